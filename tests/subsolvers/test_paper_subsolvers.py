"""APG-SNCG on problems (24), and the decomposition of section 4.2."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm
from problems import assert_optimal, planted, symmetric

import dnnfast
from dnnfast.operators import PairTriangles, as_operator
from dnnfast.operators.gram_blocks import dense_blocks
from dnnfast.operators.triangle_blocks import triangle_blocks
from dnnfast.subsolvers import APGSNCG, Decomposed, minimize_composite

seeds = st.integers(0, 2**32 - 1)


class Lasso:
    """½⟨x, Hx⟩ − ⟨h, x⟩ + ‖x‖₁, whose prox has a mask as its Jacobian."""

    def __init__(self, seed=0, n=30):
        rng = np.random.default_rng(seed)
        R = rng.standard_normal((n, n)) / np.sqrt(n)
        self.H, self.h = R @ R.T + 0.05 * np.eye(n), 2 * rng.standard_normal(n)
        self.lipschitz = norm(self.H, 2)

    def gradient(self, x):
        return self.H @ x - self.h

    def hessian(self, x):
        return self.H.__matmul__, self.H.diagonal()

    def prox(self, x, step):
        return x - np.clip(x, -step, step)

    def prox_jacobian(self, x):
        return np.abs(x) > 1

    def answer(self, order):
        x = cp.Variable(len(self.h))
        cp.Problem(cp.Minimize(cp.quad_form(x, self.H) / 2 - self.h @ x + cp.norm(x, order))).solve(
            "SCS", eps=1e-11
        )
        return x.value


class Shrunk(Lasso):
    """The same with ‖x‖₂, whose Newton system is not symmetric."""

    def prox(self, x, step):
        return x * max(0.0, 1 - step / norm(x))

    def prox_jacobian(self, x):
        size = norm(x)
        return lambda d: (size > 1) * ((1 - 1 / size) * d + x * (x @ d) / size**3)


class Misleading(Lasso):
    """A Hessian so wrong that Newton's steps are useless."""

    def hessian(self, x):
        return lambda d: 1e-6 * d, np.ones(len(x))


@pytest.mark.parametrize("kind, order", [(Lasso, 1), (Shrunk, 2)])
def test_newton_steps_solve_problem_24(kind, order):
    problem = kind()
    solved = minimize_composite(problem, np.zeros(30), 1e-11)
    assert solved.residual <= 1e-11 and 1 <= solved.newton_steps <= 20 and solved.apg_steps <= 20
    np.testing.assert_allclose(solved.x, problem.answer(order), atol=1e-7)


def test_apg_takes_over_where_newton_fails():
    problem = Misleading()
    solved = minimize_composite(problem, np.zeros(30), 1e-10, max_steps=1000)
    assert solved.residual <= 1e-10 and solved.apg_steps > 50
    np.testing.assert_allclose(solved.x, problem.answer(1), atol=1e-7)


def test_a_tolerance_below_rounding_ends():
    assert minimize_composite(Lasso(), np.zeros(30), 0.0, max_steps=10**9).residual <= 1e-12


def definition(rows, parts):
    """The paper's formula for Mᵢ, from the dense rows."""

    def root(M):
        values, vectors = np.linalg.eigh(M)
        return (vectors * np.sqrt(np.where(values > 1e-13 * (1 + values[-1]), values, 0))) @ vectors.T

    B = [rows[part] for part in parts]
    return [
        own @ own.T + sum(root(own @ other.T @ other @ own.T) for other in B if other is not own) for own in B
    ]


def check_blocks(blocks, rows, parts, rng):
    whole = np.zeros((len(rows), len(rows)))
    for block, part, expected in zip(blocks, parts, definition(rows, parts), strict=True):
        M = whole[np.ix_(part, part)] = np.array([block.product(unit) for unit in np.eye(len(part))])
        np.testing.assert_allclose(M, M.T, atol=1e-11)
        np.testing.assert_allclose(M, expected, atol=1e-6)
        np.testing.assert_allclose(block.diagonal(), M.diagonal(), atol=1e-11)
        assert norm(M, 2) <= block.spectral_bound() + 1e-10
        some = np.flatnonzero(rng.random(len(part)) < 0.5)
        v = rng.standard_normal(len(some))
        np.testing.assert_allclose(block.restricted(some).product(v), M[np.ix_(some, some)] @ v, atol=1e-10)
    assert np.linalg.eigvalsh(whole - rows @ rows.T)[0] >= -1e-10


def dense_rows(B):
    return np.array([B.adjoint(unit).ravel() for unit in np.eye(B.size)])


@given(st.integers(3, 13), seeds)
def test_triangle_blocks_are_self_adjoint_match_their_definition_and_majorise(order, seed):
    B = PairTriangles(order)
    parts = np.arange(B.size).reshape(3, -1)
    check_blocks(triangle_blocks(B), dense_rows(B), parts, np.random.default_rng(seed))


@given(st.integers(1, 6), st.integers(1, 25), st.integers(1, 6), seeds)
def test_so_do_the_blocks_of_any_partition_of_sparse_rows(order, size, q, seed):
    rng = np.random.default_rng(seed)
    rows = np.array([symmetric(rng, order) * (symmetric(rng, order) > 0.3) for _ in range(size)])
    labels = rng.integers(q, size=size)
    parts = [rng.permutation(np.flatnonzero(labels == label)) for label in np.unique(labels)]
    check_blocks(dense_blocks(as_operator(rows, size, "B"), parts), rows.reshape(size, -1), parts, rng)


def test_decomposed_minimises_the_majorant_of_section_4_2():
    rng, c = np.random.default_rng(0), 0.3
    _, constraints = dnnfast.models.exbiq(np.zeros((4, 4)))
    rows, parts = dense_rows(constraints.B), np.arange(18).reshape(3, -1)
    G2, z0, Z0 = symmetric(rng, 5), rng.standard_normal(18) / 5, symmetric(rng, 5) / 5
    z, Z = cp.Variable(18, nonneg=True), cp.Variable(25, nonneg=True)
    R = G2.ravel() + z0 @ rows + Z0.ravel()
    majorant = (rows @ R - constraints.d) @ z + R @ Z + cp.sum_squares(Z - Z0.ravel())
    for part, M in zip(parts, definition(rows, parts), strict=True):
        majorant += cp.quad_form((z - z0)[part], (M + M.T + c * np.eye(6)) / 2)
    cp.Problem(cp.Minimize(majorant)).solve("SCS", eps=1e-11)
    for blocks in (3, parts):  # matrix-free, and dense
        found = Decomposed(blocks, c).setup(constraints)(G2, z0, Z0, 1e-12)
        np.testing.assert_allclose(np.r_[found[0], found[1].ravel()], np.r_[z.value, Z.value], atol=1e-7)


@pytest.mark.parametrize("blocks", [1, 5, 100, [[11, 0, 3], [], [1, 2, 4, 5], range(6, 11)]])
def test_any_partition_reaches_the_planted_optimum(blocks):
    p = planted(seed=2, density=0.3)
    result = dnnfast.project(p.G, p.constraints, method=dnnfast.ImABCD(polyhedral_block=Decomposed(blocks)))
    assert_optimal(p.G, p.constraints, result)
    assert norm(result.X - p.X) <= 1e-4 * norm(p.X)


def test_bad_options_are_refused():
    for blocks in (0, 2.5, "ab", [0, 1], [[0.5]], None):
        with pytest.raises(dnnfast.InputError, match="blocks must be"):
            Decomposed(blocks)
    for blocks in ([[0, 1]], [range(12), [3]], [range(1, 13)]):
        with pytest.raises(dnnfast.InputError, match="each of the 12 rows"):
            Decomposed(blocks).setup(planted().constraints)
    for c in (0, -1, np.nan, "1"):
        with pytest.raises(dnnfast.InputError, match="c must be"):
            APGSNCG(c)
    with pytest.raises(dnnfast.InputError, match="dense blocks.*memory"):
        Decomposed(2).setup(dnnfast.models.exbiq(np.zeros((600, 600)))[1])


def test_decomposed_reaches_the_optimum_of_an_exbiq_instance():
    cost, constraints = dnnfast.models.exbiq(dnnfast.models.beasley(6, density=0.6) / 20)
    result = dnnfast.project(-cost, constraints, method=dnnfast.ImABCD(polyhedral_block=Decomposed()))
    assert_optimal(-cost, constraints, result)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_decomposed_runs_at_order_501_within_500_mb():
    program = """
import pathlib, re, dnnfast
cost, constraints = dnnfast.models.exbiq(dnnfast.models.beasley(500))
method = dnnfast.ImABCD(polyhedral_block=dnnfast.subsolvers.Decomposed())
result = dnnfast.project(-cost, constraints, method=method, max_iter=2)
print(result.iterations, re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    iterations, kilobytes = map(int, done.stdout.split())
    assert iterations == 2 and 1024 * kilobytes < 500e6
