"""A repair as a problem for the solver, whose unknown is Y = F∘(X − floor·I), and the way back.

F has rank one, so Y is PSD when X − floor·I is. For a weight vector w it is √w √wᵀ, which makes that case a
plain projection.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ..constraints import Constraints
from ..linalg.dense import Array, matmul
from ..operators import SparseRows
from ..problem import Point
from ..result import Certificate
from ..support.memory import require_bytes
from .task import Rows, Task, add_to_diagonal

#: If F spanned more than this, the light rows of Y would drown in rounding.
WIDEST_RESCALING = 1e14
_EQUILIBRATIONS = 6
_DOMINANT = 1e3  # constant terms this much larger than the rest of a row would hide it from the solver


class Formulation:
    """`G`, `Q` and `constraints` go to the solver. `null` holds vectors that X − floor·I must annul.

    The equalities are the unit rows, the extra rows, fixed correlations and (X − floor·I) null = 0. Only
    the first two kinds keep their place in y; the multipliers of the others join Z and S.
    """

    def __init__(self, task: Task, null: Array | None) -> None:
        self.task, self.null = task, null
        self.F, self.Q = _scaling(task)
        # A unit diagonal goes into the target. That moves only its own multipliers, and by a known amount.
        self.gaps = 1 - task.G.diagonal() if task.unit_diagonal else np.zeros(task.order)
        self.y_shift = self.gaps if task.W is None else self.gaps * task.W.diagonal()
        self.offset = float(self.gaps @ self.y_shift) / 2
        target = self._inward(add_to_diagonal(task.G.copy(), self.gaps) if self.gaps.any() else task.G)
        self.G = target if isinstance(self.Q, float) else self.Q * target
        self.kept = task.unit_rows.size + (0 if task.extra is None else task.extra.A.size)
        self.y_shift = self.y_shift[: task.unit_rows.size]
        self.pins = None
        # As rows, fixed entries leave a pure Newton solve. A kernel has a box anyway, and keeps them there.
        if not task.box.is_free and not task.stochastic:
            self.pins = SparseRows.from_entries(task.order, *np.nonzero(np.triu(task.fixed)))
        self.null_rows = None if null is None else _null_rows(null)
        self.extra, self.constants = _without_large_constants(task)
        self.constraints = self._constraints()

    def _constraints(self) -> Constraints:
        task, extra = self.task, self.extra
        if task.box.is_free and extra is None and self.F is None and self.null is None:
            return _unit_rows_alone(task.unit_rows, task.floor)
        parts = [(task.unit_rows, np.full(task.unit_rows.size, 1 - task.floor))]
        if extra is not None:
            parts.append((extra.A, self._lowered(extra.A, extra.b)))
        if self.pins is not None:
            parts.append((self.pins, self._lowered(self.pins, task.box.lower[self.pins.i, self.pins.j])))
        if self.null_rows is not None:
            parts.append((self.null_rows, np.zeros(self.null_rows.size)))
        rows, sides = zip(*parts, strict=True)
        A = self._on_Y(rows[0] if len(rows) == 1 else SparseRows.stack(rows))
        B, d = (None, None) if extra is None else (self._on_Y(extra.B), self._lowered(extra.B, extra.d))
        if task.box.is_free:
            return Constraints(A, np.concatenate(sides), B, d, None)
        lower, upper = self._bound(task.box.lower, -np.inf), self._bound(task.box.upper, np.inf)
        return Constraints(A, np.concatenate(sides), B, d, lower, upper)

    def _lowered(self, rows: Any, side: Array) -> Array:
        return side - self.task.floor * rows.sum_by_row(rows.coef * (rows.i == rows.j))

    def _on_Y(self, rows: Any) -> SparseRows:
        return rows if self.F is None else rows.with_coefficients(rows.coef / self.F[rows.i, rows.j])

    def _bound(self, bound: Array, absent: float) -> Array | None:
        """The bounds on Y, without those that an equality or the cone enforces anyway."""
        if self.task.stochastic:
            return self._inward(bound) if np.isfinite(bound).any() else None
        reach = 1 - self.task.floor if self.task.unit_diagonal else np.inf
        implied = self.task.fixed | (np.sign(absent) * bound >= reach)
        return None if implied.all() else self._inward(np.where(implied, absent, bound))

    def _inward(self, X: Array) -> Array:
        X = add_to_diagonal(X.copy(), -self.task.floor) if self.task.floor else X
        return self._times_F(X)

    def _times_F(self, M: Array) -> Array:
        return M if self.F is None else self.F * M

    def to_task(self, point: Point) -> Point:
        X = point.X if self.F is None else point.X / self.F
        X = add_to_diagonal(X.copy(), self.task.floor) if self.task.floor else X
        y, S, Z = point.y[: self.kept].copy(), self._times_F(point.S), self._times_F(point.Z)
        y[: len(self.y_shift)] += self.y_shift
        if self.pins is not None:
            Z = Z + self._of_pins(point.y)
        if self.constants is not None:
            Z = Z + self._offset_constants(y, point.z, -1.0)
        if self.null_rows is not None:
            S = S + self.null_rows.adjoint(point.y[-self.null_rows.size :])
        return Point(X, y, point.z, S, Z)

    def from_task(self, point: Point) -> Point:
        X, y, z, S, Z = point
        if self.constants is not None:
            Z = Z + self._offset_constants(y := y.copy(), z, 1.0)
        parts = [y[: len(self.y_shift)] - self.y_shift, y[len(self.y_shift) :]]
        if self.pins is not None:
            parts.append(self.pins.apply(Z) / self.pins.squared_norms)
            Z = np.where(self.task.fixed, 0.0, Z)
        if self.null is not None and self.null_rows is not None:
            image = matmul(S, self.null)
            parts.append((2 * image - matmul(self.null, matmul(self.null.T, image))).ravel())
            S = S - self.null_rows.adjoint(parts[-1])
        S, Z = (S, Z) if self.F is None else (S / self.F, Z / self.F)
        return Point(self._inward(X), np.concatenate(parts), z, S, Z)

    def certificate(self, found: Certificate) -> Certificate:
        """The solver's certificate in terms of the task. It is one only where `null` is None."""
        L, U = self._times_F(found.L), self._times_F(found.U)
        y = found.y[: self.kept].copy()
        Z = np.zeros(L.shape) if self.pins is None else self._of_pins(found.y)
        if self.constants is not None:
            Z += self._offset_constants(y, found.z, -1.0)
        return Certificate(y, found.z, L + np.maximum(Z, 0.0), U - np.minimum(Z, 0.0))

    def _offset_constants(self, y: Array, z: Array, sign: float) -> Array:
        """Move the constant terms' part of A*y + B*z into a unit diagonal's y, and return the rest for Z."""
        assert self.constants is not None
        Z = sign * self.constants.adjoint(y[self.task.unit_rows.size :], z)
        if self.task.unit_diagonal:
            y[: len(Z)] += Z.diagonal()
            np.fill_diagonal(Z, 0.0)
        return Z

    def _of_pins(self, y: Array) -> Array:
        assert self.pins is not None
        return self.pins.adjoint(y[self.kept : self.kept + self.pins.size])


@lru_cache(8)
def _unit_rows_alone(rows: SparseRows, floor: float) -> Constraints:
    """The plain problem's constraints, which a series of small repairs should not build again and again."""
    return Constraints(rows, np.full(rows.size, 1 - floor), lower=None)


def _without_large_constants(task: Task) -> tuple[Rows | None, Rows | None]:
    """The extra rows with their constant terms on the right side where those dominate; and those terms."""
    if task.extra is None:
        return None, None
    known = task.snapped(task.G)

    def split(rows: SparseRows, rhs: Array) -> tuple[SparseRows, Array, SparseRows, Array]:
        constant = ~task.free[rows.i, rows.j]
        rest = rows.sum_by_row(np.abs(rows.coef) * ~constant)
        dominated = (rest > 0) & (rows.sum_by_row(np.abs(rows.coef)) > _DOMINANT * rest)
        moved = rows.with_coefficients(rows.coef * (constant & dominated[rows.row_of_term]))
        values = moved.apply(known)
        return rows.with_coefficients(rows.coef - moved.coef), rhs - values, moved, values

    equal, unequal = split(task.extra.A, task.extra.b), split(task.extra.B, task.extra.d)
    return Rows(*equal[:2], *unequal[:2]), Rows(*equal[2:], *unequal[2:])


def _scaling(task: Task) -> tuple[Array | None, float | Array]:
    """F, and the squared weights Q that remain on Y."""
    if task.weights is None or task.W is None:
        return None, 1.0
    if task.weights.ndim == 1:
        root = np.sqrt(task.weights)
        return np.outer(root, root), 1.0
    if (task.W[task.free] == 1).all():
        return None, 1.0
    # Ruiz's equilibration brings the largest weight of every row near 1. With heavy weights on a block of
    # variables, that cuts the iterations severalfold.
    H, d = np.where(task.free, task.weights, 0.0), np.ones(task.order)
    for _ in range(_EQUILIBRATIONS):
        heaviest = (H / d).max(axis=1) / d
        d = np.maximum(d * np.sqrt(np.where(heaviest > 0, heaviest, 1.0)), WIDEST_RESCALING**-0.5)
    F = np.outer(d, d)
    return F, np.where(task.free, (H / F) ** 2, 1.0)


def _null_rows(null: Array) -> SparseRows:
    """The entries of X @ null, in row-major order."""
    order, count = null.shape
    j, column = np.nonzero(null)
    require_bytes(100 * order * len(j), f"holding singular fixed blocks with {count} null vectors")
    i = np.arange(order)[:, None]
    return SparseRows.from_terms(order, order * count, i * count + column, i, j, null[j, column])
