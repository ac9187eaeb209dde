"""The parts of the low-rank stage, each against a plain statement of what it computes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import eigvalsh, norm
from problems import assert_optimal, planted

from dnnfast import minimize, models, project
from dnnfast.linalg import spectral
from dnnfast.linalg.dense import gram
from dnnfast.linalg.lbfgs import Memory
from dnnfast.linalg.workers import Workers, slices
from dnnfast.methods.lowrank import lagrangian
from dnnfast.methods.lowrank.refit import schur_complement

seeds = st.integers(0, 10**6)
COST, CONSTRAINTS = models.exbiq(models.beasley(120, density=0.5, seed=4))


@given(seeds, st.integers(0, 7), st.integers(1, 3))
def test_the_direction_is_that_of_bfgs_on_the_last_pairs(seed, steps, bands):
    rng, shape = np.random.default_rng(seed), (5, 8)
    curvature, D = rng.uniform(1, 3, (2, *shape))
    xs = rng.standard_normal((steps + 1, *shape))
    gs, memory = curvature * xs, Memory(shape, 3, 2.0, 5.0)
    memory.begin(gs[0], 1 / D, Workers(5))
    for k in range(steps):
        memory.remember(sum(memory.record(*xs[k : k + 2], *gs[k : k + 2], rows) for rows in slices(5, bands)))
    memory.plan()
    direction = np.empty(shape)
    slope = sum(memory.direction(gs[-1], direction, rows) for rows in slices(5, bands))

    pairs = list(zip(np.diff(xs, axis=0).reshape(-1, 40), np.diff(gs, axis=0).reshape(-1, 40), strict=True))
    H = np.diag(D.ravel())
    if pairs:
        s, y = pairs[-1]
        H *= (s @ y) / (y @ H @ y)
    for s, y in pairs[-3:]:
        turn = np.eye(40) - np.outer(s, y) / (s @ y)
        H = turn @ H @ turn.T + np.outer(s, s) / (s @ y)
    np.testing.assert_allclose(direction.ravel(), -H @ gs[-1].ravel(), atol=1e-4)
    assert slope == pytest.approx(np.vdot(direction, gs[-1]))


@given(seeds)
def test_the_schur_complement_is_the_most_that_leaves_a_psd_matrix(seed):
    rng = np.random.default_rng(seed)
    V, F = np.linalg.qr(rng.standard_normal((9, 3)))[0], rng.standard_normal((9, 20))
    S = F @ F.T - 30 * V @ V.T
    values = eigvalsh(S - V @ (schur_complement(S + 40 * V @ V.T, V) - 40 * np.eye(3)) @ V.T)
    assert np.abs(values[:3]).max() < 1e-10 < values[3]
    assert schur_complement(S - 100 * np.eye(9) + 400 * V @ V.T, V) is None


@given(seeds, st.integers(0, 9))
def test_a_pivoted_factor_has_the_rank_of_its_matrix(seed, rank):
    F = np.random.default_rng(seed).standard_normal((12, rank))
    R = spectral.pivoted_cholesky(F @ F.T, 1e-9)
    assert R.shape == F.shape and np.allclose(R @ R.T, F @ F.T)


@pytest.fixture
def refits(monkeypatch):
    points, refit = [], lagrangian.refit
    monkeypatch.setattr(lagrangian, "refit", lambda *given: points.append(refit(*given)) or points[-1])
    return points


def test_a_refitted_projection_has_exact_cones(refits):
    result = project(-COST, CONSTRAINTS)
    assert np.array_equal(result.X, gram(refits[-1].point.R))
    assert_optimal(-COST, CONSTRAINTS, result)
    for M in (result.X, result.S):
        assert np.array_equal(M, M.T) and eigvalsh(M)[0] > -1e-14 * norm(M)
    assert norm(result.X - project(-COST, CONSTRAINTS, tol=1e-9).X) < 1e-4 * norm(result.X)


def test_a_refitted_bound_lies_just_below_the_minimum(refits):
    result = minimize(COST, CONSTRAINTS)
    assert result.status == "optimal" and np.array_equal(result.X, gram(refits[-1].point.R))
    least = minimize(COST, CONSTRAINTS, tol=1e-8).objective
    assert least - 1e-5 * abs(least) < result.bound < least + 1e-7 * abs(least)


@pytest.mark.parametrize("solve", [project, minimize])
def test_a_run_ends_well_where_no_refit_succeeds(monkeypatch, solve):
    expected = solve(-COST, CONSTRAINTS).objective
    failures = []
    monkeypatch.setattr(lagrangian, "refit", lambda *_: failures.append(None))
    result = solve(-COST, CONSTRAINTS)
    assert failures
    assert result.status == "optimal" and result.objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")
@given(seeds, st.sampled_from([1, 3, 10, 30]))
def test_no_bound_of_the_low_rank_stage_passes_a_planted_minimum(seed, max_iter):
    p = planted(seed, n=34, rank=1 + seed % 4, equalities=10, inequalities=30, density=0.05)
    result = minimize(p.C, p.constraints, trace_bound=1.5 * p.X.trace(), max_iter=max_iter)
    assert result.history[0].stage == "low-rank" and -np.inf < result.bound <= np.vdot(p.C, p.X)
