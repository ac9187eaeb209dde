"""Every reduction of a cone program keeps its solution, and its certificate or ray.

Clarabel solves the reduced program. The undo must give what the program that went in asks for.
"""

import math
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import dnnfast

cp = pytest.importorskip("cvxpy")
clarabel = pytest.importorskip("clarabel")

from cvxpy_families import box_lp, semidefinite  # noqa: E402
from cvxpy_spellings import problem_from  # noqa: E402

from dnnfast.engine.budget import Budget  # noqa: E402
from dnnfast.interfaces.conic import elimination, hermitian, lifting, program_verdict, scaling, squares  # noqa: E402
from dnnfast.interfaces.conic.program import Pair, RowKind  # noqa: E402
from dnnfast.interfaces.cvxpy_solver import program_of  # noqa: E402
from dnnfast.reduce.base import backwards  # noqa: E402

ELIMINATED = partial(elimination.eliminated, budget=Budget())
TO_BLOCKS = [lifting.without_implied_blocks, hermitian.with_hermitian_multipliers]
TO_WEIGHTS = [
    ELIMINATED,
    partial(squares.norm_as_squares, tol=1e-6),
    squares.squared_norms_expanded,
    squares.with_zero_derivatives,
    lifting.second_order_as_blocks,
    lifting.with_slacks,
    squares.squares_as_weights,
]
CHAINS = (
    [squares.with_squares, *TO_BLOCKS, lifting.psd_as_blocks, *TO_WEIGHTS],
    [scaling.rescaled, *TO_BLOCKS, lifting.dual, *TO_WEIGHTS],
)


def solved_by_clarabel(program):
    """A solution, or else a certificate or a ray."""
    kind, F, g = program.kind, program.F, program.g
    order = [program.rows_in(k) for k in (RowKind.ZERO, RowKind.NONNEGATIVE, RowKind.SECOND_ORDER)]
    cones = [clarabel.ZeroConeT(len(order[0])), clarabel.NonnegativeConeT(len(order[1]))]
    cones += [clarabel.SecondOrderConeT(n) for n in program.second_order]
    cones += [clarabel.PSDTriangleConeT(n) for n in (*program.psd, *program.blocks)]
    # Clarabel takes the upper triangle by columns, with √2 on the entries off the diagonal.
    rows, entries = np.eye(len(g)), np.eye(len(program.c))[program.is_entry]
    of_rows, of_entries = [rows[np.concatenate(order)]], []
    for matrix in program.matrices_of_rows():
        j, i = np.tril_indices(len(matrix))
        of_rows.append((rows[matrix[i, j]] + rows[matrix[j, i]]) / np.where(i == j, 2, 2**0.5)[:, None])
    for n in program.blocks:
        i, j = np.triu_indices(n)
        of_entries.append((entries[: len(i)] * np.where(i == j, 1, 2**0.5)[:, None])[np.lexsort((i, j))])
        entries = entries[len(i) :]
    M = np.vstack(of_rows)
    A = np.vstack([M @ F, *of_entries])
    b = np.r_[M @ g, np.zeros(len(A) - len(M))]
    H, h = F[kind == RowKind.SQUARE], g[kind == RowKind.SQUARE]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    data = sparse.csc_matrix(sparse.triu(H.T @ H)), program.c + H.T @ h, sparse.csc_matrix(-A), b
    found = clarabel.DefaultSolver(*data, cones, settings).solve()
    x, y = np.array(found.x), M.T @ found.z[: len(M)]
    if "PrimalInfeasible" in str(found.status):
        return Pair(0 * x, y, 0.0)
    if "DualInfeasible" in str(found.status):
        return Pair(x, 0 * y, 0.0)
    assert "Solved" in str(found.status)
    y[kind == RowKind.SQUARE] = -(H @ x + h)
    return Pair(x, y)


def assert_answers(program, pair):
    """To Clarabel's accuracy, which is less than the verdict asks of a certificate or a ray."""
    x, y, weight = pair
    sizes = np.ones(len(program.measured))
    if weight:
        assert max(program_verdict.PointTest(program, x, y).residuals[:3]) < 1e-3
    elif program.g @ y < 0:
        assert np.abs(np.r_[program.F.T @ y, program.shortfall(y, sizes)]).max() < -1e-5 * program.g @ y
    else:
        s = program.F @ x
        misses = np.r_[s[: program.equations], program.shortfall(s, sizes), program.P @ x]
        assert np.abs(misses).max() < -1e-5 * program.c @ x


def problems():
    yield from map(problem_from, [*range(18), 26, 35, 44, 53, 62, 80])
    yield from (family(np.random.default_rng(0))[0] for family in (box_lp, semidefinite))
    G = np.random.default_rng(0).normal(size=(3, 3))
    X = cp.Variable((3, 3))
    yield cp.Problem(cp.Minimize(cp.sum_squares(X - G)), [X >> 0])
    H = cp.Variable((3, 3), hermitian=True)
    yield cp.Problem(cp.Minimize(cp.sum(cp.square(cp.abs(H - G * (1 + 1j))))), [H >> 0])


def test_every_reduction_keeps_the_answer():
    applied, weights = set(), set()
    for problem in problems():
        stated = program_of(problem.get_problem_data(dnnfast.CvxpySolver())[0])[0]
        for chain in CHAINS:
            program, undos = stated, []
            for reduction in chain:
                reduced, undo = reduction(program)
                undos.append(undo)
                if reduced is not program or reduction is hermitian.with_hermitian_multipliers:
                    pair = backwards(undos)(solved_by_clarabel(reduced))
                    assert_answers(stated, pair)
                    applied.add(reduction)
                    weights.add((pair.weight, math.copysign(1, stated.g @ pair.y)))
                program = reduced
    assert applied == {*CHAINS[0], *CHAINS[1]} and {(0, 1), (0, -1)} <= weights
