"""Newton's method on the dual of a small projection, with the interior-point method's Schur complement.

    minimise ½‖Π(G + E*y)‖² − ⟨b, y⟩   over y, which is nonnegative on the inequalities

Its gradient is E X − b for X = Π(G + E*y), and its Hessian is E Π′ E*, where Π′ damps each entry in the basis
of the eigenvectors. A step sets the multipliers of slack rows to 0, solves for the others, and backtracks.
It takes about half the steps of the interior-point method, each at a third of the cost, but only if the
solution is not degenerate.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...certify.optimality import GAP_FACTOR, Residuals, unit_of
from ...linalg.blockwise import Eigensolver, symmetric_product
from ...linalg.dense import Array, Indices, norm
from ...linalg.fortran import LOWER, dposv
from ...linalg.jit import kernel
from ...linalg.line_search import backtrack
from ...problem import Point, Problem
from ...problem.packed_rows import PackedRows
from ..base import Step
from .rows import Rows
from .schur import Schur

_SHIFT = 0.3  # times the relative residual is added to the Hessian, which is singular far from the solution
_BACKTRACKS, _SHORTER = 6, 1 / 3
_VALUE_NOISE = 1e-14  # of the objective
_TINY = 1e-300


class _Iterate(NamedTuple):
    y: Array
    M: Array
    X: Array
    P: Array
    damping: Array
    squares: float
    objective: float


def semismooth_steps(problem: Problem, start: Point | None) -> Iterator[Step]:
    """Ends where no step lowers the objective."""
    rows = Rows(problem)
    cone = problem.cone
    G = problem.G.ravel()
    E = PackedRows(cone, rows.all.starts, rows.all.i, rows.all.j, rows.all.coef)
    b = rows.rhs
    schur = Schur(E, np.ones(cone.size))
    eigensolver = Eigensolver(cone.sizes)
    size = problem.G_norm + problem.forced_size
    b_norm = norm(b)
    lowest = np.full(E.size, -np.inf)
    lowest[rows.inequalities] = 0.0

    def at(y: Array) -> _Iterate:
        M = G.copy()
        X = np.empty(cone.size)
        P = np.empty(cone.size)
        damping = np.empty(cone.size)
        E.add_adjoint(y, M)
        values, vectors = eigensolver.pairs(M)
        squares = _linearise(cone.sizes, values, vectors, X, P, damping)
        return _Iterate(
            y, M, symmetric_product(cone.sizes, X, X), P, damping, squares, squares / 2 - float(b @ y)
        )

    def moved(last: _Iterate, step: Array, length: float) -> _Iterate | None:
        trial = at(np.maximum(last.y + length * step, lowest))
        return trial if trial.objective <= last.objective + _VALUE_NOISE * abs(last.objective) else None

    now = at(np.zeros(E.size) if start is None else rows.multipliers(start))
    while True:
        y, X = now.y, now.X
        gradient = E.apply(X) - b
        residual = norm(np.minimum(y - lowest, gradient))
        unit = unit_of(problem, X.max())
        eta = residual / (unit + min(b_norm, math.sqrt(now.squares)))
        primal = now.squares / 2 - float(G @ X)
        gap = abs(primal + now.objective) / (unit * unit + abs(primal) + abs(now.objective))
        residuals = Residuals(eta, eta, gap, primal + problem.offset, max(eta, gap / GAP_FACTOR))
        yield Step("semismooth", residuals, partial(rows.point, X, y, X - now.M), diverges=False)

        hessian = schur.matrix(now.P, now.damping)
        step = -y
        if not _solve_free(hessian, _SHIFT * residual / size, E.squared_norms, gradient, lowest, step):
            return
        if (trial := backtrack(partial(moved, now, step), _BACKTRACKS, _SHORTER)) is None:
            return
        now = trial


@kernel
def _linearise(sizes: Indices, values: Array, vectors: Array, root: Array, P: Array, damping: Array) -> float:
    """Fills in a root of X, the eigenvectors as columns, and the square root of Π′. Returns ‖X‖²."""
    at = 0
    first = 0
    squares = 0.0
    for n in sizes:
        for j in range(n):
            one = values[first + j]
            squares += max(one, 0.0) ** 2
            for i in range(n):
                other = values[first + i]
                place = at + i * n + j
                P[place] = vectors[at + j * n + i]
                root[place] = P[place] * math.sqrt(max(one, 0.0))
                damping[place] = math.sqrt(
                    (max(one, 0.0) + max(other, 0.0)) / (abs(one) + abs(other) + _TINY)
                )
        at = at + n * n
        first = first + n
    return squares


@kernel
def _solve_free(
    H: Array, shift: float, squared_norms: Array, gradient: Array, lowest: Array, step: Array
) -> bool:
    """`step` comes as −y, and stays so on the slack rows. H is given by its upper triangle."""
    free = np.empty(len(step), np.int64)
    count = 0
    for k in range(len(step)):
        if squared_norms[k] > 0 and -step[k] - gradient[k] / squared_norms[k] > lowest[k]:
            free[count] = k
            step[k] = 0.0
            count = count + 1
    system = np.empty((count, count))
    right = np.empty(count)
    info = np.empty(1, np.int32)
    for a in range(count):
        k = free[a]
        right[a] = -gradient[k]
        for other in range(len(step)):
            right[a] -= H[min(k, other), max(k, other)] * step[other]
        for c in range(a, count):
            system[a, c] = H[k, free[c]]
        system[a, a] += shift * squared_norms[k]
    dposv(LOWER, count, 1, system, max(count, 1), right, max(count, 1), info)
    for a in range(count):
        step[free[a]] = right[a]
    return info[0] == 0
