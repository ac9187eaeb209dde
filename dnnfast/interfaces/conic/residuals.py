"""How well a point solves the program as the user wrote it."""

from typing import NamedTuple

import numpy as np

from ...certify.optimality import GAP_FACTOR
from ...linalg.dense import Array, Indices, norm
from ...linalg.spectral import eigenvalues, is_definite
from .program import Program, RowKind, starts_of

_ROUNDING = 1e-13  # a Cholesky factor with this shift shows that no eigenvalue is worth computing


class Residuals(NamedTuple):
    violation: float
    stationarity: float
    gap: float

    @property
    def error(self) -> float:
        return max(self.violation, self.stationarity, self.gap / GAP_FACTOR)


NO_POINT = Residuals(np.inf, np.inf, np.inf)


def residuals(program: Program, x: Array, y: Array, variables: Indices) -> Residuals:
    """The worst miss of any one constraint, over 1 plus the size of its own terms, and the dual figures.

    A row without a constant has no scale of its own, so there an entry counts as at least the mean of its
    variable. `variables` holds the sizes of those.
    """
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        return NO_POINT
    s, kind = program.F @ x + program.g, program.kind
    F, magnitude = abs(program.F), np.abs(x)
    mean = np.repeat(np.add.reduceat(magnitude, starts_of(variables)) / variables, variables)
    size = 1 + np.where(program.g == 0, F @ np.maximum(magnitude, mean), F @ magnitude + np.abs(program.g))
    misses = np.where(kind == RowKind.ZERO, np.abs(s), np.where(kind == RowKind.NONNEGATIVE, -s, 0.0)) / size
    violation = max(
        misses.max(initial=0.0), _second_order_miss(program, s, size), _psd_miss(program, s, size)
    )
    is_square = kind == RowKind.SQUARE
    quadratic = s[is_square] @ s[is_square] / 2
    primal = program.c @ x + quadratic + program.offset
    dual = program.offset - program.g @ y - y[is_square] @ y[is_square] / 2
    y = np.where(is_square, -s, y)
    stationarity = norm(program.c - program.F.T @ y) / (1 + norm(program.c) + norm(F.T @ np.abs(y)))
    return Residuals(
        float(violation), stationarity, float(abs(primal - dual) / (1 + abs(primal) + abs(dual)))
    )


def _second_order_miss(program: Program, s: Array, size: Array) -> float:
    if not len(program.second_order):
        return 0.0
    rows, first = program.rows_in(RowKind.SECOND_ORDER), starts_of(program.second_order)
    squares = s[rows] ** 2
    squares[first] = 0.0
    misses = np.sqrt(np.add.reduceat(squares, first)) - s[rows[first]]
    return float(np.max(misses / np.maximum.reduceat(size[rows], first)))


def _psd_miss(program: Program, s: Array, size: Array) -> float:
    worst = 0.0
    for rows in program.matrices_of_rows():
        M = s[rows] / (2 * size[rows].max())
        M += M.T
        if not is_definite(M, _ROUNDING * len(M)):
            worst = max(worst, -float(eigenvalues(M)[0]))
    return worst
