"""Problems that are solved on a factor, against the dense path and plain formulas."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import eigvalsh, norm
from problems import assert_optimal, project_psd

from dnnfast import Constraints, InputError, Result, minimize, models, plot, project
from dnnfast.certify import on_factor
from dnnfast.engine import entry, trace_bound
from dnnfast.linalg.workers import Workers
from dnnfast.methods import plan
from dnnfast.operators import Diagonal, SparseRows
from dnnfast.problem import Problem, scan
from dnnfast.support import memory

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")
seeds = st.integers(0, 10**6)


def torus(side, seed=0):
    """The cost and constraints of max-cut on a grid with weights of ±1."""
    index = np.arange(side**2).reshape(side, side)
    ends = np.tile(index.ravel(), 2), np.r_[np.roll(index, 1, 0).ravel(), np.roll(index, 1, 1).ravel()]
    W = scipy.sparse.csr_array((np.random.default_rng(seed).choice([-1.0, 1.0], 2 * side**2), ends))
    W = W + W.T
    cost = (W - scipy.sparse.diags_array(W.sum(axis=1))) / 4
    return cost, Constraints(Diagonal(side**2), np.ones(side**2), lower=None)


def with_more_rows(c):
    """Some scaled inequalities between neighbours."""
    k = np.arange(0, c.A.order - 1, 7)
    B = SparseRows.from_terms(c.A.order, len(k), k // 7, k, k + 1, 5.0)
    return Constraints(c.A, c.b, B, np.full(len(k), -1.0), lower=None)


def assert_true_figures(cost, c, result):
    X, S = result.X, cost - c.A.adjoint(result.y) - c.B.adjoint(result.z)
    assert np.allclose(result.S, S) and result.objective == pytest.approx(np.vdot(cost, X), abs=1e-9)
    assert norm(X - project_psd(X - S)) / (1 + norm(X) + norm(S)) <= result.eta + 1e-15
    assert result.bound <= c.b @ result.y + c.d @ result.z + len(X) * min(eigvalsh(S)[0], 0)


@pytest.fixture
def all_factored(monkeypatch):
    for module in entry, plan, trace_bound:
        monkeypatch.setattr(module, "LARGE_ORDER", 50)


@pytest.mark.parametrize("weights", [[], [0.02], [-0.01]])
@pytest.mark.parametrize("rows", [lambda c: c, with_more_rows])
def test_the_sparse_path_agrees_with_the_dense_one(weights, rows):
    cost, c = torus(18)
    c, U = rows(c), np.ones((324, len(weights)))
    dense = cost.toarray() + (U * weights) @ U.T
    result = minimize((cost, U, weights), c)
    assert result.status == "optimal" and "X" not in vars(result)
    assert_true_figures(dense, c, result)
    twin = minimize(dense, Constraints(c.A, c.b, *((c.B, c.d) if c.B.size else ()), lower=-2.0))
    assert "X" in vars(twin) and result.bound == pytest.approx(twin.bound, rel=1e-5)


@pytest.mark.parametrize("max_iter", [0, 1, 3])
def test_a_run_cut_short_has_true_figures_and_a_valid_bound(max_iter):
    cost, c = torus(18)
    result = minimize(cost, c, max_iter=max_iter)
    assert result.status == "max_iter" and result.bound > -np.inf
    assert_true_figures(cost.toarray(), c, result)


def test_nothing_of_order_n_squared_is_formed_from_the_cost_to_the_file(tmp_path):
    plot.summary(torus(18)[0], minimize(*torus(18)))  # compiling and importing would count
    cost, c = torus(70)
    tracemalloc.start()
    result = minimize(cost, c, checkpoint=tmp_path / "run.npz")
    result.save(tmp_path / "result.npz")
    loaded = pickle.loads(pickle.dumps(Result.load(tmp_path / "result.npz")))
    again = [minimize(cost, c, warm_start=loaded), minimize(cost, c, checkpoint=tmp_path / "run.npz")]
    plot.summary(cost, loaded)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "order=4900" in repr(loaded) and peak < 2 * 4900**2
    assert [(each.status, each.iterations) for each in again] == [("optimal", 1)] * 2
    with pytest.raises(InputError, match="another problem"):
        minimize(2 * cost, c, checkpoint=tmp_path / "run.npz")


def test_a_dense_cost_takes_the_same_path_and_keeps_the_first_format(tmp_path):
    cost, c = torus(18)
    for given_cost, version in ((cost, 2), (cost.toarray(), 1)):
        result = minimize(given_cost, c)
        assert "X" not in vars(result)
        result.save(tmp_path / "result.npz")
        loaded = Result.load(tmp_path / "result.npz")
        assert np.load(tmp_path / "result.npz")["version"] == version
        assert all(np.allclose(getattr(loaded, name), getattr(result, name)) for name in "XyzSZ")
        assert np.allclose(loaded.R @ loaded.R.T, result.X)


def test_without_memory_the_bound_is_weak_and_says_so_and_x_is_refused(monkeypatch):
    cost, c = torus(18)
    best = minimize(cost, c)
    monkeypatch.setattr(on_factor, "memory_limit", lambda: (1000, "a test"))
    result = minimize(cost, c)
    assert result.status == "stalled" and "factorisation" in result.message
    assert -np.inf < result.bound < best.bound and result.objective == pytest.approx(best.objective, rel=1e-5)
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "memory_limit", lambda: (1000, "a test"))
    with pytest.raises(InputError, match="result.X .* needs"):
        _ = result.X


def test_an_infeasible_sparse_problem_is_still_found_out():
    cost, c = torus(12)
    B = SparseRows.from_entries(144, np.array([0]), np.array([1]))
    assert minimize(cost, Constraints(c.A, c.b, B, [1.5], lower=None)).status == "infeasible"


@pytest.mark.parametrize(
    ("cost", "complaint"),
    [
        (scipy.sparse.csr_array([[0, 1.0], [2, 0]]), r"symmetric, but C\[0, 1\] = 1"),
        (scipy.sparse.csr_array([[0, np.nan], [2, 0]]), r"C\[0, 1\] is NaN"),
        ((scipy.sparse.eye_array(2), np.ones((3, 1)), [1.0]), "U has shape"),
    ],
)
def test_a_bad_sparse_cost_is_refused(cost, complaint):
    with pytest.raises(InputError, match=complaint):
        minimize(cost)


def test_a_degenerate_large_projection_is_solved_whichever_stage_ends_it(all_factored):
    """Rounding decides whether the low-rank stage gets there, or hands over to dense matrices."""
    cost, c = models.exbiq(models.beasley(130, density=0.6, seed=1))
    assert_optimal(-cost, c, project(-cost, c))


@pytest.mark.parametrize(("density", "seed"), [(0.1, 1), (0.6, 2)])
def test_a_large_projection_and_its_bound_are_those_of_the_dense_path(density, seed, request, tmp_path):
    cost, c = models.exbiq(models.beasley(130, density=density, seed=seed))
    dense = project(-cost, c), minimize(cost, c)
    request.getfixturevalue("all_factored")
    result, relaxation = project(-cost, c), minimize(cost, c)
    assert not {"X", "z", "S", "Z"} & (vars(result).keys() | vars(relaxation).keys())
    result.save(tmp_path / "result.npz")
    assert_optimal(-cost, c, loaded := Result.load(tmp_path / "result.npz"))
    assert isinstance(loaded.z, np.ndarray) and result.objective == pytest.approx(
        dense[0].objective, rel=1e-7
    )
    assert relaxation.status == "optimal" and relaxation.bound == pytest.approx(dense[1].bound, rel=1e-5)
    assert project(-cost, c, warm_start=dense[0]).iterations < dense[0].iterations / 2


def test_the_figures_of_a_large_projection_cover_the_rows_left_out(all_factored):
    cost, c = models.exbiq(models.beasley(130, seed=1))
    result = project(-cost, c, max_iter=3)
    assert "X" not in vars(result)
    X = result.X
    parts = norm(np.minimum(c.B.apply(X) - c.d, 0)) / (1 + norm(c.d)), norm(np.minimum(X, 0)) / (1 + norm(X))
    assert result.violation == pytest.approx(max(parts), rel=1e-9)


@given(seeds, st.integers(2, 90), st.sampled_from([0.02, 1.0]))
def test_a_scan_by_tiles_finds_what_the_dense_matrix_shows(seed, n, share):
    R, c = np.random.default_rng(seed).standard_normal((n, 8)) / 3, models.exbiq(np.zeros((n - 1, n - 1)))[1]
    X = R @ R.T
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scan, "_TILE", 1)
        found = scan.scan(Problem.of(X, c), R, 0.1, share, Workers(n))
    for near, slack, count in zip(
        found, (c.B.apply(X) - c.d, (X + np.tril(9 + 0 * X, -1)).ravel()), (1, 2), strict=True
    ):
        assert share < 1 or np.array_equal(near.at, np.flatnonzero(slack < 0.1))
        assert near.left_out == pytest.approx(count * norm(np.minimum(np.delete(slack, near.at), 0)) ** 2)


@given(seeds, st.floats(-8, 0), st.floats(-8, 0))
def test_the_bound_on_the_cones_residual_holds(seed, noise, small):
    rng = np.random.default_rng(seed)
    P = np.linalg.qr(rng.standard_normal((9, 9)))[0]
    R, E = P[:, :3] * [1, 1, 10**small], 10**noise * rng.standard_normal((9, 9))
    X, S = R @ R.T, P[:, 2:] @ P[:, 2:].T + E + E.T
    assert (
        norm(X - project_psd(X - S)) <= on_factor.cone_residual(R, S @ R, max(-eigvalsh(S)[0], 0))[0] + 1e-14
    )
