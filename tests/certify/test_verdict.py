"""Problems on which a test by whole norms would give a wrong status."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import assert_optimal, project_psd, symmetric

from dnnfast import Constraints, minimize, models, project
from dnnfast.certify.optimality import _is_complementary, measure
from dnnfast.operators import Diagonal, SparseRows
from dnnfast.problem import Point, Problem

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")


def chain(n, ratio):
    """X₀₀ = 1, and each diagonal entry is at least `ratio` times the one before."""
    k = np.arange(n - 1)
    B = SparseRows.from_terms(n, n - 1, [k, k], [k + 1, k], [k + 1, k], [[1.0], [-ratio]])
    return Constraints([np.diag(np.eye(n)[0])], [1], B, np.zeros(n - 1), lower=None)


@pytest.mark.parametrize("method", ["auto", "imabcd"])
@pytest.mark.parametrize(("least", "status"), [(0.9, "optimal"), (2.0, "infeasible")])
def test_a_far_off_limit_does_not_hide_another_row(method, least, status):
    B = [np.outer(np.eye(6)[0], np.eye(6)[1]), -np.eye(6)]
    result = project(np.eye(6), Constraints(Diagonal(6), np.ones(6), B, [least, -1e7]), method=method)
    assert result.status == status
    assert status == "infeasible" or result.X[0, 1] == pytest.approx(0.9, abs=1e-4)


def test_a_large_right_side_does_not_hide_a_small_one():
    assert project(np.eye(2), Constraints(Diagonal(2), [1e7, -1.0]), max_iter=200).status != "optimal"


def test_small_data_where_zero_is_feasible():
    C = symmetric(np.random.default_rng(0), 8)
    result = minimize(C, Constraints(B=[-np.eye(8)], d=[-1e-10], lower=None))
    assert result.objective == pytest.approx(1e-10 * np.linalg.eigvalsh(C)[0], rel=1e-4, abs=0)
    result = project(C, Constraints(upper=1e-6))
    assert result.status == "optimal" and result.X.min() > -1e-11 and result.X.max() < 1.00001e-6


def test_a_distant_solution_is_neither_infeasible_nor_unbounded():
    assert project(np.eye(30), chain(30, 2), max_iter=100).status == "max_iter"
    result = minimize(np.diag([0.0, -1]), Constraints([np.diag([1, 1e-9])], [1]))
    assert result.objective == pytest.approx(-1e9, rel=1e-4)


def test_a_feasible_matrix_comes_back_at_once_however_badly_it_is_scaled():
    G = np.diag(10.0 ** np.arange(10))
    result = project(G, chain(10, 10))
    assert (result.status, result.iterations) == ("optimal", 1) and np.array_equal(result.X, G)


def test_a_harsh_estimate_does_not_keep_an_optimal_point_from_the_test(first_order):
    G = symmetric(np.random.default_rng(0), 40)
    constraints = Constraints(Diagonal(40), np.ones(40), [-np.ones((40, 40))], [0], lower=None)
    result = project(G, constraints)
    assert_optimal(G, constraints, result)
    assert result.history[-1].stage == "splitting"


def test_large_rows_with_a_right_side_of_zero():
    cost, c = models.exbiq(models.beasley(40, density=0.5))
    scale = np.where(c.b == 0, 1e6, 1.0)
    scaled = Constraints(c.A.matrix() * scale[:, None], c.b, c.B, c.d)
    result = project(-cost, scaled)
    assert_optimal(-cost, scaled, result)
    assert result.iterations <= 2 * project(-cost, c).iterations


@pytest.mark.parametrize("method", ["auto", "imabcd"])
@pytest.mark.parametrize("largest", [1e5, 1e7, 1e9])
def test_a_large_cost_does_not_hide_an_unbounded_small_one(method, largest):
    constraints = Constraints([np.diag([1.0, 0, 0])], [1])
    assert minimize(np.diag([largest, 1, -1]), constraints, method=method).status == "unbounded"
    assert minimize(np.diag([largest, 1, 1]), constraints, method=method).status == "optimal"


@pytest.mark.parametrize("alpha", [1e-10, 1.0, 1e6, 1e10])
def test_an_answer_of_zero_is_exact_at_any_scale(alpha):
    F = symmetric(np.random.default_rng(0), 12)
    G, constraints = -alpha * (F @ F + np.abs(F)), Constraints([np.diag(np.eye(12)[0])], [0])
    for result in (project(G, constraints), minimize(-G, constraints)):
        assert result.status == "optimal" and np.abs(result.X).max() <= 1e-6 * min(alpha, 1)


@pytest.mark.parametrize("alpha", [1e-10, 1e6, 1e10])
@pytest.mark.parametrize("kind", ["A", "B"])
def test_rows_with_a_right_side_of_zero_give_the_same_matrix_at_any_scale(alpha, kind):
    rng = np.random.default_rng(0)
    G, rows = symmetric(rng, 12), [symmetric(rng, 12) for _ in range(5)]
    constraints = Constraints(rows, np.zeros(5)) if kind == "A" else Constraints(B=rows, d=np.zeros(5))
    X, result = project(G, constraints, tol=1e-10).X, project(alpha * G, constraints)
    assert np.linalg.norm(result.X / alpha - X) <= 1e-5 * np.linalg.norm(X) and result.iterations < 500
    # At 1e10 the definition asks for less than the rounding of one row.
    assert result.status == "optimal" or (alpha, result.status) == (1e10, "stalled")


@given(st.integers(0, 10**6), st.floats(-9, 0), st.floats(-4, 4), st.sampled_from([0.0, 1e-7, 1e-2]))
def test_the_cones_term_of_eta_is_skipped_only_where_another_is_larger(seed, turn, size, negative):
    rng, n = np.random.default_rng(seed), 8
    P = np.linalg.qr(rng.standard_normal((n, n)))[0]
    V, N = P[:, :3] + 10**turn * rng.standard_normal((n, 3)), P[:, 3:]
    X, S = V @ V.T, 10**size * (N * np.r_[-negative, rng.random(4)]) @ N.T
    S = (S + S.T) / 2
    problem = Problem.of(X - S, Constraints([np.eye(n)], [X.trace() + 1e-5], lower=None)._for_order(n, "G"))
    residuals = measure(problem, Point.origin(problem)._replace(X=X, S=S), unit=1.0)
    cone = np.linalg.norm(X - project_psd(X - S)) / (1 + np.linalg.norm(X) + np.linalg.norm(S))
    assert residuals.eta == pytest.approx(max(cone, 1e-5 / (1 + X.trace() + 1e-5)), rel=1e-6)


@given(st.integers(0, 10**6), st.floats(-16, -2), st.floats(-4, 4), st.floats(-12, 0))
def test_a_proof_of_complementarity_is_never_wrong(seed, noise, size, gap):
    rng, n = np.random.default_rng(seed), 8
    P = np.linalg.qr(rng.standard_normal((n, n)))[0]
    V, N = P[:, :3] * [1, 1, 10**gap], P[:, 3:] * [1, 1, 1, 1, 10**gap]
    X, S = V @ V.T, 10**size * (N @ N.T + 10**noise * symmetric(rng, n))
    miss = np.linalg.norm(X - project_psd(X - S))
    assert not _is_complementary(X, S, 0.999 * miss)


def test_an_exact_pair_is_proved_complementary_below_the_root_of_rounding():
    M = symmetric(np.random.default_rng(0), 50)
    X = project_psd(M)
    assert _is_complementary(X, X - M, 1e-10 * np.linalg.norm(M))


@pytest.mark.parametrize("side", [lambda d: d, np.asarray, lambda d: 2 * np.asarray(d)])
@pytest.mark.parametrize("method", ["auto", "imabcd"])
def test_a_ray_of_the_working_set_is_checked_on_all_triangles(side, method):
    t = models.maxcut(np.zeros((4, 4)), True)[1]
    d = side(t.d)
    result = minimize(1 - np.eye(4), Constraints(B=t.B, d=d, lower=None), method=method)
    assert result.status == "optimal" and result.objective == pytest.approx(4 * d[0], abs=1e-4)


def test_triangles_can_still_be_unbounded_or_infeasible():
    t = models.maxcut(np.zeros((4, 4)), True)[1]
    assert minimize(-np.eye(4), Constraints(B=t.B, d=t.d, lower=None)).status == "unbounded"
    # Without the triangles this set has a point, and a ray along the diagonal.
    c = Constraints([1 - np.eye(4)], [-6.0], t.B, t.d, lower=None)
    result = minimize(-np.eye(4), c)
    y, z, _, _ = result.certificate
    assert result.status == "infeasible" and c.b @ y + c.d @ z > 0
    assert np.linalg.eigvalsh(-c.A.adjoint(y) - c.B.adjoint(z))[0] > -1e-9
