"""Sparse rows that act on a packed block-diagonal matrix."""

from __future__ import annotations

import numpy as np

from ..linalg.dense import Array, Indices
from ..linalg.jit import kernel, terms_of
from ..operators import SparseRows
from .cone import Cone


class PackedRows(SparseRows):
    """Every term lies within a block. Its entry (i, j) is packed at `place`, and (j, i) at `mirror`."""

    def __init__(self, cone: Cone, starts: Indices, i: Indices, j: Indices, coef: Array) -> None:
        super().__init__(cone.order, starts, i, j, coef)
        self.cone = cone
        self.place = cone.place(self.i, self.j).astype(np.uint64)
        self.mirror = cone.place(self.j, self.i).astype(np.uint64)

    @staticmethod
    def within(cone: Cone, rows: SparseRows) -> PackedRows:
        """The rows without their terms outside the blocks, where X is 0."""
        kept = cone.block_of[rows.i] == cone.block_of[rows.j]
        starts = np.concatenate(([0], kept.cumsum()))[rows.starts]
        return PackedRows(cone, starts, rows.i[kept], rows.j[kept], rows.coef[kept])

    def unpacked(self) -> SparseRows:
        """The same rows on the whole matrix."""
        return SparseRows(self.order, self.starts, self.i, self.j, self.coef)

    def apply(self, X: Array) -> Array:
        out = np.empty(self.size)
        _apply(self.starts, self.place, self.coef, X, out)
        return out

    def adjoint(self, v: Array) -> Array:
        out = np.zeros(self.cone.size)
        self.add_adjoint(v, out)
        return out

    def add_adjoint(self, v: Array, out: Array) -> None:
        _add_adjoint(self.starts, self.place, self.mirror, self.coef, self._vector(v), out)

    def rows(self, which: Indices) -> PackedRows:
        rows = super().rows(which)
        return PackedRows(self.cone, rows.starts, rows.i, rows.j, rows.coef)

    def with_coefficients(self, coef: Array) -> PackedRows:
        return PackedRows(self.cone, self.starts, self.i, self.j, coef)


@kernel
def _apply(starts: Indices, place: Indices, coef: Array, X: Array, out: Array) -> None:
    for k in range(len(out)):
        total = 0.0
        for t in terms_of(starts, k):
            total += coef[t] * X[place[t]]
        out[k] = total


@kernel
def _add_adjoint(starts: Indices, place: Indices, mirror: Indices, coef: Array, v: Array, out: Array) -> None:
    for k in range(len(v)):
        for t in terms_of(starts, k):
            half = 0.5 * v[k] * coef[t]
            out[place[t]] += half
            out[mirror[t]] += half
