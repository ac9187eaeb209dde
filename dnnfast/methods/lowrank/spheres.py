"""Equalities that hold a row of R on a sphere, and so need no penalty."""

import numpy as np

from ...linalg.dense import Array
from ...linalg.jit import kernel
from ...linalg.simd import LANES, fma, load, splat, store, total
from ...operators import Operator, SparseRows


class Spheres:
    """Row i of R lies at distance `radius[i]` from `centre[i]` e₁; a negative radius leaves it free.

    A fixed diagonal entry gives a sphere about the origin. If one such row h is pinned at √Xₕₕ e₁, a row
    of the form Xᵢᵢ + κ Xᵢₕ = β gives a sphere too; diag(Y) = x is of that form.
    """

    def __init__(self, A: Operator, b: Array) -> None:
        n = A.order
        self.centre = np.zeros(n)
        self.radius = np.full(n, -1.0)
        self.pinned = -1
        self._row = np.full(n, -1)
        self._coef = np.ones(n)  # the row of A for each sphere, and its Xᵢᵢ term
        if isinstance(A, SparseRows) and A.size:
            self._find_fixed_diagonal(A, b)
            self._find_shifted(A, b)
        self.held = np.flatnonzero(self._row >= 0)
        #: The rows of A that are left for the penalty.
        self.other_rows = np.delete(np.arange(A.size), self._row[self.held])

    def _find_fixed_diagonal(self, A: SparseRows, b: Array) -> None:
        rows = np.flatnonzero(np.diff(A.starts) == 1)
        t = A.starts[rows]
        keep = (A.i[t] == A.j[t]) & (b[rows] * A.coef[t] > 0)
        rows, t = rows[keep], t[keep]
        self._row[A.i[t]] = rows
        self._coef[A.i[t]] = A.coef[t]
        self.radius[A.i[t]] = np.sqrt(b[rows] / A.coef[t])

    def _find_shifted(self, A: SparseRows, b: Array) -> None:
        rows = np.flatnonzero(np.diff(A.starts) == 2)
        first = A.starts[rows]
        square = first + (A.i[first] != A.j[first])
        cross = 2 * first + 1 - square
        i = A.i[square].astype(np.int64)
        h = np.where(A.i[cross] == i, A.j[cross], A.i[cross]).astype(np.int64)
        keep = (
            (A.j[square] == i)
            & ((A.i[cross] == i) | (A.j[cross] == i))
            & (self._row[h] >= 0)
            & (self._row[i] < 0)
        )
        if not keep.any():
            return
        self.pinned = pinned = int(np.bincount(h[keep]).argmax())
        centre = -A.coef[cross] / A.coef[square] * self.radius[pinned] / 2
        squared_radius = b[rows] / A.coef[square] + centre**2
        keep &= (h == pinned) & (squared_radius > 0)
        i = i[keep]
        self._row[i] = rows[keep]
        self._coef[i] = A.coef[square[keep]]
        self.centre[i] = centre[keep]
        self.radius[i] = np.sqrt(squared_radius[keep])
        self.centre[pinned] = self.radius[pinned]
        self.radius[pinned] = 0.0

    def placed(self, R: Array) -> Array:
        """R with the pinned row turned onto e₁, and every row moved onto its sphere."""
        if self.pinned >= 0 and R[self.pinned, 1:].any():
            v = R[self.pinned] / np.linalg.norm(R[self.pinned])
            sign = 1.0 if v[0] > 0 else -1.0
            v[0] += sign
            R = sign * (np.outer(R @ v, v / abs(v[0])) - R)  # a Householder reflection
        out = np.empty(R.shape)
        retract(np.ascontiguousarray(R), 0.0, np.zeros(R.shape), self.centre, self.radius, 0, len(R), out)
        return out

    def multipliers(self, R: Array, normal: Array, y: Array) -> None:
        """Fill in y from stationarity, given the normal parts that `to_tangent` took from the gradient."""
        normal = normal.copy()
        if (h := self.pinned) >= 0:
            pull = np.where(self.radius > 0, normal * self.centre, 0.0) @ R[:, 0]
            normal[h] = (normal[h] + pull / self.centre[h]) / self.centre[h]
        y[self._row[self.held]] = normal[self.held] / self._coef[self.held]


@kernel
def retract(
    R: Array, step: float, direction: Array, centre: Array, radius: Array, first: int, end: int, out: Array
) -> None:
    """In some rows, out = R + step * direction, pulled back onto the sphere."""
    r = R.shape[1]
    length = splat(step)
    zero = splat(0.0)
    for i in range(first, end):
        squares = zero
        shift = centre[i]
        for c in range(i * r, (i + 1) * r, LANES):
            store(out, c, fma(length, load(direction, c), load(R, c)))
        if radius[i] >= 0.0:
            out[i, 0] -= shift
            for c in range(i * r, (i + 1) * r, LANES):
                squares = fma(load(out, c), load(out, c), squares)
            scale = splat(radius[i] / (np.sqrt(total(squares)) + 1e-300))
            for c in range(i * r, (i + 1) * r, LANES):
                store(out, c, fma(scale, load(out, c), zero))
            out[i, 0] += shift


@kernel
def to_tangent(
    R: Array, gradient: Array, centre: Array, radius: Array, first: int, end: int, normal: Array
) -> float:
    """Take from some rows of the gradient `normal[i] * (R[i] − centre[i] e₁)`; return their squared norm."""
    r = R.shape[1]
    squares = zero = splat(0.0)
    for i in range(first, end):
        if radius[i] == 0.0:
            normal[i] = gradient[i, 0]
            for c in range(i * r, (i + 1) * r, LANES):
                store(gradient, c, zero)
            continue
        radial = 0.0
        if radius[i] > 0.0:
            dot = zero
            for c in range(i * r, (i + 1) * r, LANES):
                dot = fma(load(gradient, c), load(R, c), dot)
            radial = (total(dot) - centre[i] * gradient[i, 0]) / radius[i] ** 2
            gradient[i, 0] += radial * centre[i]
        normal[i] = radial
        minus = splat(-radial)
        for c in range(i * r, (i + 1) * r, LANES):
            value = fma(minus, load(R, c), load(gradient, c))
            store(gradient, c, value)
            squares = fma(value, value, squares)
    return total(squares)
