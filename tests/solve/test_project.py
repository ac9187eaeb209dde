import dataclasses

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm
from problems import assert_optimal, planted, project_psd, symmetric
from stresstest.generate import DenseOperator

import dnnfast
from dnnfast import Constraints, models, project
from dnnfast.operators import Diagonal

methods = pytest.mark.parametrize("method", ["auto", "imabcd"])
seeds = st.integers(0, 10**6)


def stages(result):
    return list(dict.fromkeys(record.stage for record in result.history))


@methods
@pytest.mark.parametrize("seed", range(4))
def test_a_known_optimum_is_found(method, seed):
    p = planted(seed)
    result = project(p.G, p.constraints, method=method)
    assert_optimal(p.G, p.constraints, result)
    assert norm(result.X - p.X) <= 1e-4 * norm(p.X)
    assert result.objective == pytest.approx(norm(result.X - p.G) ** 2 / 2)


@methods
def test_operators_with_only_apply_and_adjoint(method, opaque, first_order):
    p = planted(1)
    constraints = Constraints(DenseOperator(p.A), p.b, DenseOperator(p.B), p.d)
    result = project(p.G, constraints, method=method)
    assert_optimal(p.G, constraints, result)
    assert norm(result.X - p.X) <= 1e-4 * norm(p.X)
    assert stages(result)[-1] == ("splitting" if method == "auto" else method)


def test_the_low_rank_start_needs_only_apply_and_adjoint(opaque):
    @dataclasses.dataclass
    class Hidden:
        apply: object
        adjoint: object

    cost, known = models.exbiq(models.beasley(60, density=0.5))
    constraints = Constraints(known.A, known.b, Hidden(known.B.apply, known.B.adjoint), known.d)
    result = project(-cost, constraints)
    assert_optimal(-cost, known, result)
    assert stages(result) == ["low-rank"]


@methods
def test_a_box_agrees_with_scs(method):
    rng = np.random.default_rng(0)
    G, upper = symmetric(rng, 9), np.where(np.eye(9), np.inf, 0.3)
    constraints = Constraints(Diagonal(9), np.ones(9), lower=-0.1, upper=upper)
    result = project(G, constraints, method=method)
    assert_optimal(G, constraints, result)
    X = cp.Variable((9, 9), PSD=True)
    rules = [cp.diag(X) == 1, X >= -0.1, np.minimum(upper, 2) >= X]
    cp.Problem(cp.Minimize(cp.sum_squares(X - G)), rules).solve("SCS", eps=1e-9)
    np.testing.assert_allclose(result.X, X.value, atol=2e-5)
    assert result.Z.min() < 0 < result.Z.max()


@methods
def test_no_constraints_at_all_is_the_psd_projection(method):
    G = symmetric(np.random.default_rng(0), 7)
    np.testing.assert_allclose(
        project(G, Constraints(lower=None), method=method).X, project_psd(G), atol=1e-12
    )


@methods
def test_exbiq(method):
    cost, constraints = models.exbiq(models.beasley(15, density=0.6))
    assert_optimal(-cost, constraints, project(-cost, constraints, method=method))


def test_the_low_rank_start_grows_its_rank_beyond_its_first_width():
    cost, constraints = models.theta_plus(models.beasley(100, density=0.15, seed=1) != 0)
    result = project(-cost, constraints)
    assert_optimal(-cost, constraints, result)
    assert stages(result)[0] == "low-rank" and "splitting" not in stages(result)
    assert np.linalg.matrix_rank(result.X, 1e-6) > 24


def test_a_high_rank_is_noticed_early():
    G, constraints = (
        40 * np.eye(80) + symmetric(np.random.default_rng(0), 80),
        Constraints([np.eye(80)], [3000.0]),
    )
    G = G + 2000 * np.eye(80)
    result = project(G, constraints)
    assert_optimal(G, constraints, result)
    assert stages(result) == ["low-rank", "splitting"]
    assert sum(record.stage == "low-rank" for record in result.history) <= 15


def test_a_problem_without_a_slater_point_is_solved_on_its_face():
    rng = np.random.default_rng(0)
    cost, constraints = models.qap(*rng.integers(0, 5, (2, 5, 5)))
    result = project(-cost, constraints)
    assert_optimal(-cost, constraints, result)
    assert stages(result) == ["splitting"]  # the only stage that works on a face


@methods
@pytest.mark.parametrize(
    ("G", "constraints", "X"),
    [
        ([[-2.0]], None, [[0.0]]),
        ([[2]], Constraints(upper=1.5), [[1.5]]),
        (np.zeros((3, 3)), None, np.zeros((3, 3))),
        (np.zeros((3, 3)), Constraints([np.eye(3)], [3]), np.eye(3)),
        (np.eye(4) + 1, None, np.eye(4) + 1),
        (-np.eye(4), Constraints([np.eye(4)] * 2 + [np.zeros((4, 4))], [2, 2, 0]), np.eye(4) / 2),
        (np.ones((3, 3)), Constraints([np.eye(3)], [0]), np.zeros((3, 3))),
        (np.eye(2), Constraints(lower=1, upper=1), np.ones((2, 2))),
    ],
)
def test_edge_cases(method, G, constraints, X):
    result = project(G, constraints, method=method)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.X, X, atol=1e-5)


def feasible_set(seed):
    p = planted(seed, n=6, equalities=2, inequalities=5)
    rng = np.random.default_rng(seed + 1)
    return p, p.X + symmetric(rng, 6), p.X + symmetric(rng, 6)


def nearest(G, constraints):
    result = project(G, constraints, tol=1e-8)
    assert result.status == "optimal"
    return result.X


@given(seeds)
def test_a_projection_is_idempotent_non_expansive_and_meets_the_variational_inequality(seed):
    p, G, H = feasible_set(seed)
    X, Y = nearest(G, p.constraints), nearest(H, p.constraints)
    assert norm(nearest(X, p.constraints) - X) <= 1e-5
    assert norm(X - Y) <= norm(G - H) + 1e-5
    assert max(np.vdot(G - X, feasible - X) for feasible in (Y, p.X)) <= 1e-5


@given(seeds)
def test_a_projection_commutes_with_permutations(seed):
    p, G, _ = feasible_set(seed)
    order = np.random.default_rng(seed).permutation(6)
    permuted = Constraints(p.A[:, order][:, :, order], p.b, p.B[:, order][:, :, order], p.d)
    X = nearest(G, p.constraints)
    np.testing.assert_allclose(nearest(G[np.ix_(order, order)], permuted), X[np.ix_(order, order)], atol=1e-5)


@pytest.mark.parametrize("alpha", [1e-10, 1e-3, 1e4, 1e10])
def test_scaling_the_data_scales_the_answer(alpha):
    p = planted(2)
    for method in ("auto", "imabcd"):
        result = project(alpha * p.G, Constraints(p.A, alpha * p.b, p.B, alpha * p.d), method=method)
        assert result.status == "optimal" and norm(result.X / alpha - p.X) <= 1e-4 * norm(p.X)
    cost, c = models.exbiq(models.beasley(60, density=0.5))
    X, result = (
        project(-cost, c, tol=1e-9).X,
        project(-alpha * cost, Constraints(c.A, alpha * c.b, c.B, alpha * c.d)),
    )
    assert result.status == "optimal" and norm(result.X / alpha - X) <= 1e-3 * norm(X)


@methods
def test_scaling_rows_changes_neither_the_answer_nor_much_the_work(method):
    p, rng = planted(3), np.random.default_rng(0)
    first, second = 10 ** rng.uniform(-6, 6, len(p.b)), 10 ** rng.uniform(-6, 6, len(p.d))
    constraints = Constraints(
        p.A * first[:, None, None], p.b * first, p.B * second[:, None, None], p.d * second
    )
    result = project(p.G, constraints, method=method)
    assert_optimal(p.G, constraints, result)
    assert norm(result.X - p.X) <= 1e-4 * norm(p.X)
    assert result.iterations <= 2 * project(p.G, p.constraints, method=method).iterations


def test_a_tight_tolerance_is_reached_and_an_impossible_one_stalls_soon():
    cost, constraints = models.exbiq(models.beasley(60, density=0.5))
    assert_optimal(-cost, constraints, project(-cost, constraints, tol=1e-9), tol=1e-9)
    p = planted(0)
    with pytest.warns(dnnfast.ConvergenceWarning, match="stalled"):
        result = project(p.G, p.constraints, tol=1e-17)
    assert result.iterations < 1000 and result.eta < 1e-12


def test_a_subsolver_that_lies_cannot_make_a_point_optimal():
    class Liar:
        def setup(self, constraints):
            return lambda G1, y, tol: (y, G1)

    G = np.ones((3, 3)) - 2 * np.eye(3)
    with pytest.warns(dnnfast.ConvergenceWarning):
        result = project(G, Constraints(lower=None), method=dnnfast.ImABCD(psd_block=Liar()), max_iter=5)
    assert result.status != "optimal" and result.violation > 0.1
