"""Every method and every pair of subsolvers, against SCS and against planted optima."""

import itertools
from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from numpy.linalg import norm
from problems import assert_optimal, planted, project_psd, symmetric

import dnnfast
from dnnfast.methods import BCD, ERABCD, MABCD, PAPER, ImABCD, resolve
from dnnfast.operators import Operator
from dnnfast.problem import Problem
from dnnfast.subsolvers import APGSNCG, SNCG, CoordinateDescent, Decomposed


class Opaque(Operator):
    """Rows that offer only `apply` and `adjoint`, as those of a large user's operator do."""

    def __init__(self, rows):
        self.dense, self.size, self.order = rows, len(rows), rows.shape[1]

    def apply(self, X):
        return np.tensordot(self.dense, X)

    def adjoint(self, v):
        return np.tensordot(v, self.dense, 1)


class DualGradient:
    """A second subsolver for (21): plain gradient steps."""

    def setup(self, constraints):
        A, b = constraints.A, constraints.b
        step = 1 / (A.spectral_bound() or 1.0)

        def solve(G1, y, tol):
            while norm(residual := A.apply(X := project_psd(G1 + A.adjoint(y))) - b) > tol:
                y = y - step * residual
            return y, (X + X.T) / 2

        return solve


METHODS = {name: name for name in ("abcgd", "bcd", "mbcd")}
METHODS |= {"paper": PAPER, "mabcd": MABCD}
METHODS |= {
    f"{type(first).__name__}+{type(second).__name__}": ImABCD(first, second)
    for first in (SNCG(), DualGradient())
    for second in (CoordinateDescent(), APGSNCG(), Decomposed())
}
CASES = ["general", "dependent rows", "opaque rows", "no rows", "two-sided box", "no box"]


@cache
def case(name):
    """G, the constraints, and the X that SCS finds."""
    p = planted(seed=3, n=5, rank=2, equalities=2, inequalities=6)
    A, b, B, d, lower, upper = p.A, p.b, p.B, p.d, np.zeros((5, 5)), np.full((5, 5), np.inf)
    if name == "dependent rows":
        A, b = np.r_[A, [A[0] - 3 * A[1]], 0 * A[:1]], np.r_[b, b[0] - 3 * b[1], 0]
        B, d = np.r_[B, 2 * B, 0 * B[:1]], np.r_[d, 2 * d, -1]
    elif name == "no rows":
        A, b, B, d = A[:0], b[:0], B[:0], d[:0]
    elif name == "two-sided box":
        lower, upper = np.where(p.X == 0, -0.05, -np.inf), np.where(p.X > 0.5, p.X - 0.01, np.inf)
        A, b, d = A[:1], b[:1], d - 0.05
    elif name == "no box":
        lower = lower - np.inf
    X = cp.Variable((5, 5), PSD=True)
    rules = [cp.trace(row @ X) == side for row, side in zip(A, b, strict=True)]
    rules += [cp.trace(row @ X) >= side for row, side in zip(B, d, strict=True)]
    rules += [X[k] >= lower[k] for k in np.ndindex(5, 5) if np.isfinite(lower[k])]
    rules += [X[k] <= upper[k] for k in np.ndindex(5, 5) if np.isfinite(upper[k])]
    reference = cp.Problem(cp.Minimize(cp.sum_squares(X - p.G)), rules)
    reference.solve(solver="SCS", eps=1e-10)
    assert reference.status == "optimal"
    if name == "opaque rows":
        A, B = Opaque(A), Opaque(B)
    return p.G, dnnfast.Constraints(A, b, B, d, None if name == "no box" else lower, upper), X.value


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("method", METHODS)
def test_reaches_the_answer_of_scs(method, name):
    G, constraints, X = case(name)
    result = dnnfast.project(G, constraints, method=METHODS[method])
    assert_optimal(G, constraints, result)
    assert norm(result.X - X) <= 1e-4 * norm(X)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("method", ["erabcd", "erabcd2"])
def test_the_randomised_methods_reach_it_too(method, name):
    G, constraints, X = case(name)
    steps = resolve(method).steps(Problem.of(G, constraints._for_order(5, "G")), None, 1e-6)
    assert norm(next(itertools.islice(steps, 700, None)).point().X - X) <= 1e-4 * norm(X)


def test_erabcd_proves_optimality_in_the_end():
    G, constraints, _ = case("general")
    assert_optimal(G, constraints, dnnfast.project(G, constraints, method="erabcd"))


def test_the_two_sided_box_binds_on_both_sides():
    Z = dnnfast.project(*case("two-sided box")[:2], method=PAPER).Z
    assert Z.min() < -1e-3 and Z.max() > 1e-3


@pytest.mark.parametrize("method", ["abcgd", "bcd", "mbcd", "erabcd", "erabcd2", "paper"])
def test_a_warm_start_at_the_answer_ends_at_once(method):
    G, constraints, _ = case("general")
    warm = dnnfast.project(G, constraints, method="imabcd", tol=1e-11)
    result = dnnfast.project(G, constraints, method=METHODS.get(method, method), warm_start=warm)
    assert result.status == "optimal" and result.iterations <= 1


def iterates(method, problem, count):
    steps = method.steps(problem, None, 1e-6)
    return [next(steps).point() for _ in range(count)]


def test_erabcd_depends_on_its_seed_alone():
    problem = Problem.of(*case("general")[:2])
    first, again, other = (iterates(ERABCD(seed=seed), problem, 5)[-1].X for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)
    with pytest.raises(dnnfast.InputError, match="seed"):
        ERABCD(seed=-1)


@pytest.mark.parametrize("newton", [True, False])
def test_bcd_never_raises_the_dual_objective(newton):
    problem = Problem.of(*case("general")[:2])
    values = [
        norm(X) ** 2 / 2 - problem.b @ y - problem.d @ z
        for X, y, z, _, _ in iterates(BCD(newton), problem, 40)
    ]
    assert (np.diff(values) <= 1e-12).all() and values[-1] < values[0]


def test_abcgd_takes_the_papers_steps():
    problem = Problem.of(*case("general")[:2])
    A, B = (rows.matrix().toarray() for rows in (problem.A, problem.B))
    G, largest = problem.G.ravel(), problem.B.spectral_bound()
    assert 1 <= largest / norm(B, 2) ** 2 <= 1.03
    W = previous = [np.zeros(size) for size in (len(A), len(B), 25, 25)]
    t = 1.0
    for point in iterates(dnnfast.methods.ABCGD(), problem, 12):
        y, z, S, Z = W
        R = y @ A + z @ B + S + Z + G
        y = y - np.linalg.solve(A @ A.T, A @ R - problem.b) / 2
        S = project_psd((S - R / 2).reshape(5, 5)).ravel()
        R = y @ A + z @ B + S + Z + G
        new = [y, np.maximum(z - (B @ R - problem.d) / (2 * largest), 0), S, np.maximum(Z - R / 2, 0)]
        np.testing.assert_allclose(
            np.concatenate([a.ravel() for a in point[1:]]), np.concatenate(new), atol=1e-8
        )
        t, before = (1 + np.sqrt(1 + 4 * t * t)) / 2, t
        W, previous = [a + (before - 1) / t * (a - b) for a, b in zip(new, previous, strict=True)], new


class Recording:
    """Passes a subsolver's calls through, and keeps each with its answer."""

    def __init__(self, subsolver):
        self.subsolver, self.calls = subsolver, []

    def setup(self, constraints):
        self.constraints, solve = constraints, self.subsolver.setup(constraints)

        def recorded(*arguments):
            self.calls.append(([np.copy(a) for a in arguments], solve(*arguments)))
            return self.calls[-1][1]

        return recorded


@pytest.mark.parametrize("instance", ["planted", "exbiq"])
def test_mabcd_solves_both_blocks_to_rounding(instance):
    if instance == "planted":
        G, constraints = (p := planted(seed=1)).G + symmetric(np.random.default_rng(0), 8), p.constraints
    else:
        cost, constraints = dnnfast.models.exbiq(dnnfast.models.beasley(20, density=0.3))
        G = -cost
    first, second = Recording(MABCD.psd_block), Recording(MABCD.polyhedral_block)
    steps = ImABCD(first, second, MABCD.restart, MABCD.exact).steps(Problem.of(G, constraints), None, 1e-6)
    for _ in range(40):
        next(steps)
    rows, rounding, c = first.constraints, 1e-12 * norm(G), MABCD.polyhedral_block.c
    assert len(first.calls) == len(second.calls) == 40
    for (G1, _, _), (y, _) in first.calls:
        assert norm(rows.A.apply(project_psd(G1 + rows.A.adjoint(y))) - rows.b) <= rounding
    for (G2, z0, _, _), (z, Z) in second.calls:
        Y = G2 + rows.B.adjoint(z) + Z
        assert norm(np.minimum(z, rows.B.apply(Y) - rows.d + c * (z - z0))) <= rounding
        assert norm(np.minimum(Y, Z)) <= rounding
