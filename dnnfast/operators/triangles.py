"""The paper's inequalities: the triangles on the triples (i, j, constant index)."""

import numpy as np

from ..linalg.dense import Array, Indices, mirror
from ..linalg.jit import kernel
from .base import Operator
from .sparse import SparseRows


class PairTriangles(Operator):
    """Three families of rows over the pairs i < j of X = [[Y, x], [xᵀ, α]], one family after the other:

    xᵢ − Yᵢⱼ,  xⱼ − Yᵢⱼ  and  Yᵢⱼ − xᵢ − xⱼ.  Pairs run in the order of `numpy.triu_indices`.
    """

    has_rows = True

    def __init__(self, order: int) -> None:
        self.order = order
        self.pairs = (order - 1) * (order - 2) // 2
        self.size = 3 * self.pairs

    def right_side(self) -> Array:
        """The d for which B X >= d holds at every binary point."""
        d = np.zeros(self.size)  # whose pages take no memory until they are written
        d[2 * self.pairs :] = -1.0
        return d

    def apply(self, X: Array) -> Array:
        out = np.empty((3, self.pairs))
        _apply(self._matrix(X), out)
        return out.reshape(-1)

    def adjoint(self, v: Array) -> Array:
        out = np.zeros((self.order, self.order))
        self.add_adjoint(v, out)
        return out

    def add_adjoint(self, v: Array, out: Array) -> None:
        _add_adjoint(self._vector(v).reshape(3, self.pairs), np.zeros(self.order - 1), out)
        mirror(out)

    def slacks(self, tile: Array, top: int, last: Array, d: Array) -> list[tuple[int, Array]]:
        n = self.order - 1
        first, end = (i * (2 * n - i - 1) // 2 for i in (top, min(top + len(tile), n)))
        out = np.empty((3, end - first))
        _slacks(tile, last[top:], d, first, out)
        return [(family * self.pairs + first, out[family]) for family in range(3)]

    def rows(self, which: Indices) -> SparseRows:
        starts = np.zeros(len(which) + 1, np.int64)
        i, j = np.empty((2, 3 * len(which)), np.uint32)
        coef = np.empty(3 * len(which))
        terms = _write_rows(self.order - 1, np.asarray(which, np.int64), starts, i, j, coef)
        return SparseRows(self.order, starts, i[:terms], j[:terms], coef[:terms])


@kernel
def _apply(X: Array, out: Array) -> None:
    n = len(X) - 1
    at = 0
    for i in range(n - 1):
        Y = X[i, i + 1 : n]
        x = X[n, i + 1 : n]
        x_i = X[n, i]
        end = at + n - 1 - i
        first, second, third = out[0, at:end], out[1, at:end], out[2, at:end]
        for j in range(len(Y)):
            first[j] = x_i - Y[j]
            second[j] = x[j] - Y[j]
            third[j] = Y[j] - x_i - x[j]
        at = end


@kernel
def _slacks(tile: Array, last: Array, d: Array, first: int, out: Array) -> None:
    n = len(last) - 1
    pairs = len(d) // 3
    for family, (of_i, of_j, of_Y) in enumerate(((1.0, 0.0, -1.0), (0.0, 1.0, -1.0), (-1.0, -1.0, 1.0))):
        at = 0
        for i in range(min(len(tile), n)):
            Y, x, x_i = tile[i, i + 1 : n], last[i + 1 : n], last[i]
            slack, rhs = out[family, at:], d[family * pairs + first + at :]
            for j in range(len(Y)):
                slack[j] = of_i * x_i + of_j * x[j] + of_Y * Y[j] - rhs[j]
            at += len(Y)


@kernel
def _add_adjoint(v: Array, column: Array, out: Array) -> None:
    """Adds to the upper triangle only."""
    n = len(out) - 1
    at = 0
    for i in range(n - 1):
        Y = out[i, i + 1 : n]
        x = column[i + 1 : n]
        x_i = 0.0
        end = at + n - 1 - i
        first, second, third = v[0, at:end], v[1, at:end], v[2, at:end]
        for j in range(len(Y)):
            Y[j] += 0.5 * (third[j] - first[j] - second[j])
            x[j] += second[j] - third[j]
            x_i += first[j] - third[j]
        column[i] += x_i
        at = end
    for i in range(n):
        out[i, n] += 0.5 * column[i]


@kernel
def _write_rows(n: int, which: Indices, starts: Indices, first: Indices, second: Indices, coef: Array) -> int:
    pairs = n * (n - 1) // 2
    t = 0
    i, offset = 0, 0  # the pairs (i, ·) begin at `offset`; ascending rows walk through them once a family
    for k in range(len(which)):
        family = (which[k] >= pairs) + (which[k] >= 2 * pairs)
        pair = which[k] - family * pairs
        if pair < offset:
            i, offset = 0, 0
        while i < n and pair >= offset + n - 1 - i:
            offset += n - 1 - i
            i += 1
        j = i + 1 + pair - offset
        sign = 1.0 if family == 2 else -1.0
        first[t], second[t], coef[t] = i, j, sign
        t += 1
        if family != 1:
            first[t] = i
            second[t] = n
            coef[t] = -sign
            t += 1
        if family != 0:
            first[t] = j
            second[t] = n
            coef[t] = -sign
            t += 1
        starts[k + 1] = t
    return t
