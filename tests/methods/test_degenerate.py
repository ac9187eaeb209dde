"""Problems without an interior point or with many prescribed entries, and the stages that serve them."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from numpy.linalg import eigvalsh, norm
from problems import assert_optimal, planted, symmetric

import dnnfast
from dnnfast.engine.options import Options
from dnnfast.engine.packed import solve_packed
from dnnfast.linalg.anderson import Anderson
from dnnfast.linalg.graded import eigenvalue_floor
from dnnfast.methods import plan
from dnnfast.operators import SparseRows


def is_definite_exactly(S, shift):
    M = np.vectorize(Fraction)(S) - np.diag([Fraction(shift)] * len(S))
    while len(M) and M[0, 0] > 0:
        M = M[1:, 1:] - np.outer(M[1:, 0], M[0, 1:]) / M[0, 0]
    return len(M) == 0


@pytest.mark.parametrize("seed", range(6))
def test_the_floor_of_a_graded_spectrum_is_safe_and_closer_than_lapack_resolves(seed):
    rng = np.random.default_rng(seed)
    F = rng.standard_normal((10, 3))
    S = 1e13 * F @ F.T + symmetric(rng, 10)
    floor = eigenvalue_floor(S := (S + S.T) / 2)
    assert is_definite_exactly(S, floor) and not is_definite_exactly(S, floor + 1e-17 * norm(S))


def test_the_bound_of_a_tight_assignment_relaxation_reaches_its_optimum(data):
    result = dnnfast.minimize(*dnnfast.models.qap(*dnnfast.io.read_qaplib(data / "qaplib/chr12b.dat")))
    assert result.status == "optimal" and 9742 * (1 - 1e-5) <= result.bound <= 9742


def test_half_the_entries_of_a_matrix_of_rank_three_give_the_rest():
    rng = np.random.default_rng(0)
    F = rng.normal(size=(60, 3))
    F /= norm(F, axis=1)[:, None]
    gaps = np.triu(rng.random((60, 60)) < 0.5, 1)
    gaps |= gaps.T
    result = dnnfast.nearest_correlation(np.where(gaps, np.nan, F @ F.T), fill_missing=True, fixed=~gaps)
    assert result.status == "optimal" and np.abs(result.X - F @ F.T).max() < 1e-10


def test_many_prescribed_entries_keep_their_multipliers_and_a_warm_start():
    rng, n = np.random.default_rng(0), 70
    i, j = (np.r_[part, part[:3]] for part in np.triu_indices(n, 8))  # three rows repeat
    coef = rng.choice([-3.0, 0.5, 1.0], len(i))
    A = SparseRows.from_terms(n, len(i), np.arange(len(i)), i, j, coef)
    G, constraints = symmetric(rng, n), dnnfast.Constraints(A, 0.2 * coef, lower=None)
    result = dnnfast.project(G, constraints)
    assert_optimal(G, constraints, result)
    assert "imabcd" not in {step.stage for step in result.history} and not result.Z.any()
    again = dnnfast.project(G * (1 + 1e-4), constraints, warm_start=result)
    assert again.status == "optimal" and again.iterations < result.iterations


def test_a_banded_repair_keeps_its_zeros_and_agrees_with_newtons_method():
    rng, apart = np.random.default_rng(0), abs(np.subtract.outer(np.arange(80), np.arange(80)))
    G = np.where(apart > 6, 0, np.corrcoef(rng.normal(size=(80, 30)).cumsum(axis=0)))
    result, newton = (dnnfast.nearest_correlation(G, fixed=apart > 6, method=m) for m in ("auto", "imabcd"))
    assert result.status == newton.status == "optimal" and not result.X[apart > 6].any()
    assert eigvalsh(result.X)[0] > -1e-13 and norm(result.X - G) == pytest.approx(
        norm(newton.X - G), rel=1e-5
    )


@pytest.mark.parametrize("linear", [False, True])
def test_splitting_on_packed_blocks_finds_the_planted_solution(monkeypatch, linear):
    monkeypatch.setattr(plan, "_automatic", lambda *_: plan._SPLITTING)
    sizes = [5, 42, 4]
    parts = [planted(seed, n, 2, 2, 3) for seed, n in enumerate(sizes)]
    G, C, X, b, d = (np.concatenate([getattr(p, name).ravel() for p in parts]) for name in "GCXbd")
    A, B = (scipy.sparse.block_diag([getattr(p, k).reshape(-1, p.X.size) for p in parts]) for k in "AB")
    rows = {"A": A, "b": b, "B": B, "d": d, "lower": 0.0}
    result, _ = solve_packed(sizes, -C if linear else G, Options(), Q=float(not linear), **rows)
    assert result.status == "optimal" and result.history[-1].stage == "splitting"
    assert (
        abs(C @ (result.X - X)) < 1e-4 * norm(C) * norm(X) if linear else norm(result.X - X) < 1e-4 * norm(X)
    )


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_anderson_solves_a_slow_linear_iteration_in_about_as_many_steps_as_it_has_rates(scale):
    rng = np.random.default_rng(0)
    rates = 10.0 ** -(np.add.outer(np.arange(6), np.arange(6)) % 3)
    limit, T, anderson = scale * symmetric(rng, 6), np.zeros((6, 6)), Anderson(np.array([6]), 4, 1.0)
    for _ in range(8):
        T = anderson.next(T, rates * (limit - T))
    assert np.array_equal(T, T.T) and norm(T - limit) < 1e-6 * norm(limit)
