import itertools

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from problems import planted, symmetric

import dnnfast
from dnnfast import Constraints, minimize, models
from dnnfast.operators import Diagonal

seeds, cuts = st.integers(0, 10**6), st.sampled_from([0, 1, 5, 50, 300])
cut_short = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")


def binary_points(n):
    return np.array(list(itertools.product([0.0, 1.0], repeat=n)))


@pytest.mark.parametrize("method", ["auto", "imabcd"])
def test_a_known_minimum_is_found_and_certified(method):
    p = planted(1)
    minimum, result = (
        np.vdot(p.C, p.X),
        minimize(p.C, p.constraints, method=method, trace_bound=2 * p.X.trace()),
    )
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.vdot(p.C, result.X)) == pytest.approx(minimum, rel=3e-5)
    assert minimum - 3e-5 * (1 + abs(minimum)) <= result.bound <= minimum


@cut_short
@given(seeds, st.integers(1, 10), cuts, st.sampled_from([models.biq, models.exbiq]), st.booleans())
def test_no_qubo_bound_passes_brute_force(seed, n, max_iter, model, triangles):
    F, x = models.beasley(n, density=0.7, seed=seed), binary_points(n)
    bound = minimize(*model(F, triangles=triangles), max_iter=max_iter).bound
    assert -np.inf < bound <= ((x @ F) * x).sum(axis=1).min()


@cut_short
@given(seeds, st.integers(1, 10), cuts, st.booleans())
def test_no_maxcut_or_stable_set_bound_passes_brute_force(seed, n, max_iter, triangles):
    W, x = np.triu(models.beasley(n, density=0.5, seed=seed), 1), binary_points(n)
    W = W + W.T
    assert (
        -minimize(*models.maxcut(W, triangles), max_iter=max_iter).bound
        >= ((x @ W) * (1 - x)).sum(axis=1).max()
    )
    stable = x[((x @ (W != 0)) * x).sum(axis=1) == 0]
    assert -minimize(*models.theta_plus(W != 0), max_iter=max_iter).bound >= stable.sum(axis=1).max()


@cut_short
@given(seeds, st.integers(1, 4), cuts)
def test_no_qap_bound_passes_brute_force(seed, n, max_iter):
    F, D = np.random.default_rng(seed).integers(0, 9, (2, n, n))
    least = min((F * D[np.ix_(p, p)]).sum() for p in itertools.permutations(range(n)))
    result = minimize(*models.qap(F, D), max_iter=max_iter)
    assert -np.inf < result.bound <= least
    assert result.status != "optimal" or n > 3 or result.bound >= least - 1e-3 * (1 + least)


def test_theta_of_the_pentagon():
    adjacency = np.roll(np.eye(5), 1, axis=0) + np.roll(np.eye(5), -1, axis=0)
    assert -minimize(*models.theta_plus(adjacency)).bound == pytest.approx(5**0.5, rel=2e-5)


@pytest.mark.parametrize("binary", [False, True])
def test_all_triangles_agree_with_scs_on_the_explicit_rows(binary):
    F = np.sign(models.beasley(25, density=0.9, seed=2)) * (1 - np.eye(25))
    F, model = (F - np.diag(F.sum(axis=1)), models.exbiq) if binary else (np.abs(F), models.maxcut)
    cost, constraints = model(F, triangles=True)
    result, n = minimize(cost, constraints), len(cost)
    X = cp.Variable((n, n), PSD=True)
    A, B = constraints.A.matrix(), constraints.B.rows(np.arange(constraints.B.size)).matrix()
    rules = [A @ X.flatten("C") == constraints.b, B @ X.flatten("C") >= np.asarray(constraints.d)]
    reference = cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, X))), rules).solve("SCS", eps=1e-7)
    assert result.status == "optimal" and result.bound == pytest.approx(reference, rel=3e-5)
    assert result.bound > minimize(*model(F)).bound + 0.1
    assert scipy.sparse.issparse(result.z) and result.z.shape == (constraints.B.size,)
    S = cost - constraints.A.adjoint(result.y) - constraints.B.adjoint(result.z) - result.Z
    recomputed = constraints.b @ result.y + constraints.d @ result.z + n * min(np.linalg.eigvalsh(S)[0], 0)
    assert result.bound <= recomputed == pytest.approx(result.bound, rel=1e-9)
    assert minimize(cost, constraints, warm_start=result).iterations < result.iterations / 2


def test_a_projection_with_all_triangles_meets_every_one():
    cost, constraints = models.maxcut(np.abs(models.beasley(14, density=0.8)) / 20, triangles=True)
    result = dnnfast.project(-cost, constraints)
    missed = np.linalg.norm(np.minimum(constraints.B.apply(result.X) - constraints.d, 0))
    assert result.status == "optimal" and result.z.nnz > 0
    assert missed <= 1e-6 * (1 + np.linalg.norm(constraints.d))
    sums = constraints.A.adjoint(result.y) + constraints.B.adjoint(result.z) + result.S
    np.testing.assert_allclose(result.X, sums - cost, atol=1e-10)


ROW_SUMS = [np.outer(np.eye(5)[i], np.ones(5)) for i in range(5)]


@pytest.mark.parametrize(
    "constraints",
    [
        Constraints(Diagonal(5), np.arange(1, 6), lower=None),
        Constraints(upper=2.0),
        Constraints(B=[-np.eye(5)], d=[-3], lower=None),
        Constraints(ROW_SUMS, np.ones(5)),
        Constraints(models.biq(np.eye(4))[1].A, np.eye(5)[4]),
        Constraints([np.eye(5) + 0.1], [2], lower=None),
    ],
)
def test_a_trace_bound_is_derived_from_the_constraints(constraints):
    result = minimize(symmetric(np.random.default_rng(0), 5), constraints)
    assert result.status == "optimal" and result.bound == pytest.approx(result.objective, rel=3e-5)


def test_without_a_trace_bound_the_result_says_why():
    constraints = Constraints([np.diag([1.0, 0])], [1])
    result = minimize(np.eye(2), constraints)
    assert (result.status, result.bound) == ("optimal", -np.inf) and "trace_bound" in result.message
    assert minimize(np.eye(2), constraints, trace_bound=5).bound == pytest.approx(1, abs=2e-5)


def test_a_trace_bound_that_the_solution_disproves_is_not_used():
    result = minimize(-np.eye(3), Constraints(upper=1.0), trace_bound=1)
    assert result.bound == -np.inf and "above the trace_bound" in result.message
