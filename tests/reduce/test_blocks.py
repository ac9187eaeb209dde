"""Products of PSD blocks and scalars, each against the same thing on one dense matrix."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
import scipy.sparse
from numpy.linalg import eigvalsh, norm
from problems import assert_optimal, planted, project_psd, symmetric
from scipy.linalg import block_diag

from dnnfast import Constraints, InputError, minimize, project
from dnnfast.engine.options import Options
from dnnfast.engine.packed import solve_packed
from dnnfast.problem import Problem
from dnnfast.problem.cone import Cone
from dnnfast.reduce.blocks import find_blocks

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")
SIZES = [3, 1, 2, 2, 6, 1]


def blocks(seed=0, **changes):
    """Shuffled blocks with X >= 0, and data that also has entries between the blocks."""
    rng, n = np.random.default_rng(seed), sum(SIZES)
    label = rng.permutation(np.repeat(np.arange(len(SIZES)), SIZES))
    inside = label[:, None] == label
    X, A, B = inside * (1 + np.eye(n)), *(np.array([symmetric(rng, n) for _ in range(m)]) for m in (4, 3))
    A = np.r_[A, [1e3 * np.eye(n)]]
    keywords = {"b": np.tensordot(A, X), "d": np.tensordot(B, X), "upper": np.where(inside, np.inf, 0.0)}
    return 3 * symmetric(rng, n), Constraints(A=A, B=B, **keywords | changes), inside


def test_the_algebra_of_the_cone_is_that_of_the_whole_matrix():
    rng, cone = np.random.default_rng(0), Cone(SIZES)
    M, N = (block_diag(*(symmetric(rng, n) for n in SIZES)) for _ in range(2))
    M[4:6, 4:6] = np.diag([2.0, -1.0])
    X = cone.pack(M)
    assert X.shape == (sum(n * n for n in SIZES),) and (cone.unpack(X) == M).all()
    assert np.allclose(cone.unpack(cone.project(X)), project_psd(M))
    assert np.allclose(cone.unpack(cone.product(X, cone.pack(N))), M @ N)
    assert np.allclose(np.sort(cone.eigenvalues(X)), eigvalsh(M)) and np.isclose(cone.trace(X), M.trace())
    assert (cone.row_maxima(np.abs(X)) == np.abs(M).max(axis=1)).all()
    least = eigvalsh(M)[0]
    assert cone.is_definite(X, 1e-9 - least) and not cone.is_definite(X, -1e-9 - least)


def test_blocks_are_the_components_of_the_entries_that_may_be_nonzero():
    G, constraints, _ = blocks()
    assert sorted(np.bincount(find_blocks(Problem.of(G, constraints)))) == sorted(SIZES)
    band = np.where(np.abs(np.subtract.outer(*[np.arange(5)] * 2)) <= 1, np.inf, 0.0)
    assert find_blocks(Problem.of(np.eye(5), Constraints(upper=band))) is None


@pytest.mark.parametrize("method", ["auto", "interior"])
def test_a_projection_on_blocks_passes_the_test_on_the_whole_matrix(method):
    G, constraints, inside = blocks()
    result = project(G, constraints, method=method)
    assert_optimal(G, constraints, result)
    assert not result.X[~inside].any() and result.objective == pytest.approx(norm(result.X - G) ** 2 / 2)
    assert result.history[-1].objective == pytest.approx(result.objective, rel=1e-5)
    assert project(G, constraints, warm_start=result).iterations == 1


@pytest.mark.parametrize("max_iter", [2, 6, None])
def test_the_bound_follows_from_the_dense_multipliers(max_iter):
    C, c, _ = blocks(1)
    r = minimize(C, c, max_iter=max_iter)
    S = C - c.A.adjoint(r.y) - c.B.adjoint(r.z) - r.Z
    assert -np.inf < r.bound <= c.b @ r.y + c.d @ r.z + 2 * len(C) * min(eigvalsh(S)[0], 0)
    assert max_iter or (r.status == "optimal" and r.bound == pytest.approx(r.objective, rel=1e-5))


def test_a_certificate_holds_on_the_whole_matrix():
    G, c, _ = blocks(d=[1e3, 0, 0])
    y, z, L, U = project(G, c).certificate
    S = -(c.A.adjoint(y) + c.B.adjoint(z) + L - U)
    assert min(z.min(), L.min(), U.min()) >= 0 and not U[np.isinf(c.upper)].any()
    assert c.b @ y + c.d @ z > max(0, -1e8 * eigvalsh(S)[0])


@pytest.mark.parametrize(("side", "status"), [(1e-19, "optimal"), (0.5, "infeasible")])
def test_a_row_between_the_blocks(side, status):
    constraints = Constraints([np.eye(2, k=1), np.eye(2)], [side, 1], upper=np.diag([np.inf, np.inf]))
    assert project(np.ones((2, 2)), constraints).status == status


@pytest.mark.parametrize("method", ["auto", "interior", "imabcd"])
def test_packed_data_gives_the_planted_projection(method):
    parts = [planted(seed, n, 2, 2, 3) for seed, n in enumerate((5, 4))]
    G, X, b, d = (np.concatenate([getattr(p, name).ravel() for p in parts]) for name in "GXbd")
    A, B = (scipy.sparse.block_diag([getattr(p, k).reshape(-1, p.X.size) for p in parts]) for k in "AB")
    options = Options(method=method, tol=1e-8)
    result, _ = solve_packed([5, 4], G, options, A=A, b=b, B=B, d=d, lower=0.0)
    assert result.status == "optimal" and norm(result.X - X) < 1e-4
    again, _ = solve_packed([5, 4], G, Options(warm_start=result), A=A, b=b, B=B, d=d, lower=0.0)
    assert again.iterations == 1
    with pytest.raises(InputError, match="the blocks have 34 entries"):
        solve_packed([5, 3], G, options)


def test_memory_follows_the_blocks():
    """The cheapest of many scalars and blocks takes the whole trace. One matrix would need 7 GB."""
    cone = Cone([1] * 20_000 + [2] * 5000)
    M = np.random.default_rng(0).standard_normal(cone.size)
    C, trace = M + cone.transpose(M), scipy.sparse.csr_array(cone.from_diagonal(1.0)[None])
    least = min(C[:20_000].min(), eigvalsh(C[20_000:].reshape(-1, 2, 2)).min())
    solve = partial(solve_packed, cone.sizes, -C, Options(), A=trace, b=[1.0], Q=0.0)
    solve()  # the compiler's memory does not count
    tracemalloc.start()
    result, _ = solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == "optimal" and least - 1e-4 < result.bound <= least and peak < 50e6
