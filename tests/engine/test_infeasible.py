import itertools

import numpy as np
import pytest
from problems import symmetric
from stresstest.generate import DenseOperator, generate
from stresstest.verdict import judge

import dnnfast
from dnnfast import Constraints, ConvergenceWarning, minimize, models, project
from dnnfast.operators import Diagonal


def entry(n, i, j):
    return np.outer(np.eye(n)[i], np.eye(n)[j])


def fixed_correlations(n, r12, r13, r23):
    rows = [entry(n, i, i) for i in range(n)] + [entry(n, 0, 1), entry(n, 0, 2), entry(n, 1, 2)]
    return Constraints(rows, [1] * n + [r12, r13, r23], lower=None)


def exbiq_with_a_tiny_trace():
    _, c = models.exbiq(np.eye(39))
    return Constraints(
        c.A, c.b, c.B, c.d, lower=np.where(np.eye(40), 0.9, 0), upper=np.where(np.eye(40), 1, 0.7)
    )


EMPTY = {
    "equalities that contradict": (4, Constraints([np.eye(4), 2 * np.eye(4)], [1, 2.001])),
    "a row of zeros": (3, Constraints([np.zeros((3, 3))], [1e-3])),
    "bounds that cross": (3, Constraints(lower=np.eye(3), upper=0.5)),
    "an equality against a bound": (3, Constraints([entry(3, 0, 1)], [-1])),
    "inequalities that contradict": (3, Constraints(B=[entry(3, 0, 1), -entry(3, 0, 1)], d=[2, -1])),
    "a negative diagonal": (3, Constraints(lower=None, upper=-1e-9)),
    "the cone alone": (30, fixed_correlations(30, 0.9, 0.9, -0.9)),
    "the cone, barely": (3, fixed_correlations(3, -0.5, -0.5, -0.501)),
    "the cone and a box": (6, Constraints(Diagonal(6), np.ones(6), lower=None, upper=1.3 * np.eye(6) - 0.3)),
    "the cone, with a free index": (
        3,
        Constraints([entry(3, 0, 0), entry(3, 1, 1), entry(3, 0, 1)], [1, 1, 2]),
    ),
    "triangles": (40, exbiq_with_a_tiny_trace()),
}


@pytest.mark.parametrize(("solve", "method"), [(project, "auto"), (project, "imabcd"), (minimize, "auto")])
@pytest.mark.parametrize("name", EMPTY)
def test_an_empty_set_gives_a_certificate(name, solve, method):
    n, c = EMPTY[name]
    with pytest.warns(ConvergenceWarning, match="infeasible"):
        result = solve(symmetric(np.random.default_rng(0), n), c, method=method)
    assert result.status == "infeasible" and result.iterations < 500
    y, z, L, U = result.certificate
    S = -(c.A.adjoint(y) + c.B.adjoint(z) + L - U)
    lower, upper = (np.broadcast_to(0 if bound is None else bound, (n, n)) for bound in (c.lower, c.upper))
    value = c.b @ y + c.d @ z + lower[L > 0] @ L[L > 0] - upper[U > 0] @ U[U > 0]
    assert min(z.min(initial=0), L.min(), U.min()) >= 0
    assert value > 0 and value > -1e8 * np.linalg.eigvalsh(S)[0]


@pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")
@pytest.mark.parametrize("method", ["auto", "imabcd"])
@pytest.mark.parametrize(
    "constraints",
    [
        fixed_correlations(3, 1, 0.3, 0.3),
        fixed_correlations(3, -0.5, -0.5, -0.5),
        Constraints([entry(3, 0, 0), entry(3, 0, 1)], [1e-6, 1], lower=None),
    ],
)
def test_a_feasible_set_without_interior_or_far_away_is_never_called_infeasible(constraints, method):
    result = project(symmetric(np.random.default_rng(0), 3), constraints, method=method, max_iter=300)
    assert result.status != "infeasible" and result.certificate is None


# A hidden row shows no face, and without one the absolute test of b = 0 is out of reach at the scale 1e6.
@pytest.mark.parametrize(
    ("hidden", "scale"), [(False, 1e-10), (False, 1), (False, 1e6), (True, 1e-10), (True, 1)]
)
@pytest.mark.parametrize(("solve", "sign"), [(project, 1), (minimize, -1)])
def test_a_right_side_that_is_zero_but_for_rounding_acts_as_zero(hidden, solve, sign, scale, opaque):
    G, v = sign * symmetric(np.random.default_rng(1), 4), np.array([0.6, -0.8, 0, 0])
    A = DenseOperator(np.outer(v, v)[None]) if hidden else [np.outer(v, v)]
    noisy, exact = (
        solve(scale * G, Constraints(A, [scale * b], [-np.eye(4)], [-scale])) for b in (-1e-17, 0.0)
    )
    assert noisy.status == exact.status == "optimal"
    assert noisy.objective == pytest.approx(exact.objective, rel=1e-4, abs=0)


def test_a_small_contradiction_is_found_beside_a_huge_matrix():
    with pytest.warns(ConvergenceWarning, match="infeasible"):
        assert project(1e16 * np.eye(3), Constraints([np.eye(3)], [-1])).status == "infeasible"


@pytest.mark.parametrize("method", ["auto", "imabcd"])
@pytest.mark.parametrize("constraints", [None, Constraints([entry(3, 0, 0)], [1]), Constraints(lower=None)])
def test_an_unbounded_objective(constraints, method):
    with pytest.warns(ConvergenceWarning, match="unbounded"):
        result = dnnfast.minimize(-np.ones((3, 3)), constraints, method=method)
    assert (result.status, result.bound) == ("unbounded", -np.inf)


@pytest.mark.parametrize("seed", range(8))
def test_a_ray_that_must_vanish_at_some_indices(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 8)
    held = rng.integers(1, n - 1)
    C = -rng.uniform(0.5, 1.5, (n, n))
    constraints = Constraints([entry(n, i, i) for i in range(held)], np.ones(held))
    with pytest.warns(ConvergenceWarning, match="unbounded"):
        assert dnnfast.minimize(C + C.T, constraints, method="imabcd", max_iter=100).status == "unbounded"


FAULTS = {
    "an empty polyhedron": [13, 367],
    "a cost of zero": [211],
    "equalities whose contradiction must be refined to rounding": [1669],
    "every certificate is singular": [94, 2686, 5147, 8766],
    "an answer of zero among large data": [422, 1179, 1288],
    "a right side that is rounding alone": [3407, 7270, 9909],
}


@pytest.mark.parametrize("seed", [*range(1000, 1100), *itertools.chain(*FAULTS.values())])
def test_a_slice_of_the_stress_run(seed):
    outcome, reason = judge(generate(seed))
    assert outcome == "right", reason


FIRST_ORDER_FAULTS = {
    "a low-rank start that runs away": [108],
    "a face with a small S": [309],
    "a narrow box, in which a row's root is hard to bracket": [200, 1342, 1671],
    "a slow run that inexact inner solves would stall": [2047, 2688, 6722],
}


@pytest.mark.parametrize("seed", list(itertools.chain(*FIRST_ORDER_FAULTS.values())))
def test_stress_problems_that_are_hard_for_the_first_order_stages(seed, first_order):
    case = generate(seed)
    outcome, reason = judge(case)
    assert outcome == "right", reason
    assert case.tags[-1] == "splitting"
    assert "low-rank" in case.tags or seed not in FIRST_ORDER_FAULTS["a low-rank start that runs away"]
