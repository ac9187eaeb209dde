"""A repair as a problem for the solver, whose unknown is Y = F∘(X − floor·I), and the way back.

F has rank one, so Y is PSD when X − floor·I is. For a weight vector w it is √w √wᵀ, which makes that case a
plain projection.
"""

from functools import lru_cache

import numpy as np

from ..constraints import Constraints
from ..linalg.dense import Array, matmul
from ..operators import SparseRows
from ..problem import Point
from ..result import Certificate
from ..support.memory import require_bytes
from .task import ExtraRows, Kind, Task, add_to_diagonal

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
        self.task = task
        self.null = null
        self.F, self.Q = _scaling(task)
        # A unit diagonal goes into the target. That moves only its own multipliers, and by a known amount.
        misses = 1 - task.G.diagonal() if task.kind.unit_diagonal else np.zeros(0)
        self.y_shift = misses if task.W is None else misses * task.W.diagonal()[: len(misses)]
        self.offset = float(misses @ self.y_shift) / 2
        target = self._inward(add_to_diagonal(task.G.copy(), misses) if misses.any() else task.G)
        self.G = target if isinstance(self.Q, float) else self.Q * target
        self.kept = task.unit_rows.size + (0 if task.extra is None else task.extra.A.size)
        self.pins = None
        # As rows, fixed entries leave a pure Newton solve. A kernel has a box anyway, and keeps them there.
        if not task.box.is_free and task.kind is not Kind.STOCHASTIC:
            self.pins = SparseRows.from_entries(task.order, *np.nonzero(np.triu(task.fixed)))
        self.null_rows = None if null is None else _null_rows(null)
        self.extra, self.constants = _without_large_constants(task)
        self.constraints = self._constraints()

    def _constraints(self) -> Constraints:
        task = self.task
        extra = self.extra
        if task.box.is_free and extra is None and self.F is None and self.null is None:
            return _unit_rows_alone(task.unit_rows, task.floor)
        parts = [(task.unit_rows, np.full(task.unit_rows.size, 1 - task.floor))]
        if extra is not None:
            parts.append((extra.A, self._lowered(extra.A, extra.b)))
        if self.pins is not None:
            parts.append((self.pins, self._lowered(self.pins, task.box.lower[self.pins.i, self.pins.j])))
        if self.null_rows is not None:
            parts.append((self.null_rows, np.zeros(self.null_rows.size)))
        rows, rhs = zip(*parts, strict=True)
        A = self._on_Y(rows[0] if len(rows) == 1 else SparseRows.stack(rows))
        B, d = (None, None) if extra is None else (self._on_Y(extra.B), self._lowered(extra.B, extra.d))
        lower, upper = self._bound(task.box.lower, -np.inf), self._bound(task.box.upper, np.inf)
        checked = Constraints(A, np.concatenate(rhs), B, d, lower=None)  # the task has checked the bounds
        return checked._replace(lower=lower, upper=upper)

    def _lowered(self, rows: SparseRows, rhs: Array) -> Array:
        return rhs - self.task.floor * rows.sum_by_row(rows.coef * (rows.i == rows.j))

    def _on_Y(self, rows: SparseRows) -> SparseRows:
        if not rows.coef.all():  # constant terms leave zeros, and the solver scales by logarithms
            rows = SparseRows.from_terms(rows.order, rows.size, rows.row_of_term, rows.i, rows.j, rows.coef)
        return rows if self.F is None else rows.with_coefficients(rows.coef / self.F[rows.i, rows.j])

    def _bound(self, bound: Array, absent: float) -> Array | None:
        """The bounds on Y, without those that an equality or the cone enforces anyway."""
        if self.task.kind is Kind.STOCHASTIC:
            return self._inward(bound) if np.isfinite(bound).any() else None
        reach = 1 - self.task.floor if self.task.kind.unit_diagonal else np.inf
        implied = self.task.fixed | (np.sign(absent) * bound >= reach)
        return None if implied.all() else self._inward(np.where(implied, absent, bound))

    def _inward(self, X: Array) -> Array:
        return self._times_F(self.task.less_floor(X) if self.task.floor else X)

    def _times_F(self, M: Array) -> Array:
        return M if self.F is None else self.F * M

    def to_task(self, point: Point) -> Point:
        X = point.X if self.F is None else point.X / self.F
        y, Z = self._kept(point.y, point.z)
        y[: len(self.y_shift)] += self.y_shift
        S = self._times_F(point.S)
        if self.null_rows is not None:
            S = S + self.null_rows.adjoint(point.y[-self.null_rows.size :])
        X = self.task.plus_floor(X) if self.task.floor else X
        return Point(X, y, point.z, S, Z + self._times_F(point.Z))

    def from_task(self, point: Point) -> Point:
        X, y, z, S, Z = point
        y = y.copy()
        Z = Z + self._offset_constants(y, z, 1.0)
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
        y, Z = self._kept(found.y, found.z)
        L, U = self._times_F(found.L), self._times_F(found.U)
        return Certificate(y, found.z, L + np.maximum(Z, 0.0), U - np.minimum(Z, 0.0))

    def _kept(self, y: Array, z: Array) -> tuple[Array, Array | float]:
        """The task's y, and what the fixed entries and the constant terms add to its Z."""
        Z = 0.0 if self.pins is None else self.pins.adjoint(y[self.kept : self.kept + self.pins.size])
        y = y[: self.kept].copy()
        return y, Z + self._offset_constants(y, z, -1.0)

    def _offset_constants(self, y: Array, z: Array, sign: float) -> Array | float:
        """Move the constant terms' part of A*y + B*z into a unit diagonal's y, and return the rest for Z."""
        if self.constants is None:
            return 0.0
        Z = sign * self.constants.adjoint(y[self.task.unit_rows.size :], z)
        if self.task.kind.unit_diagonal:
            y[: len(Z)] += Z.diagonal()
            np.fill_diagonal(Z, 0.0)
        return Z


@lru_cache(8)
def _unit_rows_alone(rows: SparseRows, floor: float) -> Constraints:
    """The plain problem's constraints, which a series of small repairs should not build again and again."""
    return Constraints(rows, np.full(rows.size, 1 - floor), lower=None)


def _without_large_constants(task: Task) -> tuple[ExtraRows | None, ExtraRows | None]:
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
    return ExtraRows(*equal[:2], *unequal[:2]), ExtraRows(*equal[2:], *unequal[2:])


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
    H = np.where(task.free, task.weights, 0.0)
    d = np.ones(task.order)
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
