"""Rows that are written out: each is a short sum of entries of X."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..linalg.dense import Array, Indices
from ..linalg.jit import kernel, terms_of
from ..linalg.threads import unlocked_property
from ..support.conversion import summed
from .base import Operator

_BITS_PER_TERM = 2000  # with a larger matrix, sorting the terms is quicker than a bit for each entry


class Pattern(NamedTuple):
    """The distinct entries (i, j) that some rows touch, in row-major order, and the entry of each term."""

    i: Indices
    j: Indices
    entry: Indices


class SparseRows(Operator):
    """Row k is the sum of `coef[t] * X[i[t], j[t]]` over the terms `starts[k] <= t < starts[k + 1]`.

    Every term has i <= j, and no row names an entry twice.
    """

    has_rows = True

    def __init__(self, order: int, starts: Indices, i: Indices, j: Indices, coef: Array) -> None:
        self.order = order
        self.size = len(starts) - 1
        # Unsigned indices spare the kernels a test for negative ones.
        self.starts = np.asarray(starts, np.int64)
        self.coef = np.asarray(coef, np.float64)
        self.i, self.j = np.asarray(i, np.uint32), np.asarray(j, np.uint32)

    @staticmethod
    def from_terms(
        order: int, size: int, row: ArrayLike, i: ArrayLike, j: ArrayLike, coef: ArrayLike
    ) -> SparseRows:
        """Rows from terms `coef * X[i, j]` in any order and either triangle; the arguments broadcast."""
        row, i, j, coef = (a.ravel() for a in np.broadcast_arrays(row, i, j, np.asarray(coef, float)))
        key = np.minimum(i, j).astype(np.int64) * order + np.maximum(i, j).astype(np.int64)
        matrix = summed(coef, row.astype(np.int64), key, (size, order * order))
        matrix.eliminate_zeros()
        i, j = np.divmod(matrix.indices, order)
        return SparseRows(order, matrix.indptr, i, j, matrix.data)

    @staticmethod
    def from_entries(order: int, i: Indices, j: Indices) -> SparseRows:
        """One row for each entry (i, j), with i <= j."""
        return SparseRows(order, np.arange(len(i) + 1), i, j, np.ones(len(i)))

    @staticmethod
    def stack(operators: Sequence[Operator]) -> SparseRows:
        """The rows of these operators, one below the other."""
        parts = [all_rows(operator) for operator in operators]
        starts = [np.zeros(1, np.int64)]
        terms = 0
        for part in parts:
            starts.append(part.starts[1:] + terms)
            terms += len(part.coef)
        i, j, coef = (np.concatenate([getattr(p, name) for p in parts]) for name in ("i", "j", "coef"))
        return SparseRows(parts[0].order, np.concatenate(starts), i, j, coef)

    def apply(self, X: Array) -> Array:
        out = np.zeros(self.size)
        if self.size:
            _apply(self.starts, self.i, self.j, self.coef, self._matrix(X), out)
        return out

    def apply_factor(self, R: Array, other: Array | None = None) -> Array:
        """The value of every row at R Rᵀ, or at a symmetric R `other`ᵀ."""
        i, j, entry = self.pattern
        R = np.ascontiguousarray(R)
        out = np.empty(self.size)
        other = R if other is None else np.ascontiguousarray(other)
        _apply_factor(self.starts, entry, self.coef, i, j, R, other, np.empty(len(i)), out)
        return out

    def sparse_adjoint(self, v: Array) -> scipy.sparse.csr_array:
        i, j, entry = self.pattern
        half = np.bincount(entry, self.coef * v[self.row_of_term] / 2, len(i))
        upper = scipy.sparse.csr_array((half, (i.astype(np.int32), j.astype(np.int32))), (self.order,) * 2)
        return upper + upper.T

    def adjoint(self, v: Array) -> Array:
        # Absent rows of unknown order give a 1 x 1 zero, which adds to a matrix of any order.
        out = np.zeros((self.order or 1, self.order or 1))
        self.add_adjoint(v, out)
        return out

    def add_adjoint(self, v: Array, out: Array) -> None:
        if self.size:
            _add_adjoint(self.starts, self.i, self.j, self.coef, self._vector(v), out)

    def rows(self, which: Indices) -> SparseRows:
        counts = self.starts[which + 1] - self.starts[which]
        starts = np.concatenate(([0], counts.cumsum()))
        terms = np.arange(starts[-1]) + np.repeat(self.starts[which] - starts[:-1], counts)
        return SparseRows(self.order, starts, self.i[terms], self.j[terms], self.coef[terms])

    def with_coefficients(self, coef: Array) -> SparseRows:
        return SparseRows(self.order, self.starts, self.i, self.j, coef)

    def normalised(self) -> tuple[Operator, Array | None]:
        largest = np.zeros(self.size)
        np.maximum.at(largest, self.row_of_term, np.abs(self.coef))
        scale = power_of_two(largest)
        if (scale == 1).all():
            return self, None
        return self.with_coefficients(self.coef / scale[self.row_of_term]), scale

    @unlocked_property
    def row_of_term(self) -> Indices:
        return np.repeat(np.arange(self.size), self.starts[1:] - self.starts[:-1])

    @unlocked_property
    def squared_terms(self) -> Array:
        """What each term adds to the squared Frobenius norm of its row."""
        return self.coef**2 * np.where(self.i == self.j, 1.0, 0.5)

    @unlocked_property
    def squared_norms(self) -> Array:
        out = np.empty(self.size)
        _squared_norms(self.starts, self.i, self.j, self.coef, out)
        return out

    def sum_by_row(self, terms: Array) -> Array:
        return np.bincount(self.row_of_term, terms, self.size).astype(float, copy=False)

    @unlocked_property
    def pattern(self) -> Pattern:
        if self.order**2 > _BITS_PER_TERM * len(self.coef):
            places, numbers = np.unique(self.i * np.int64(self.order) + self.j, return_inverse=True)
            return Pattern(*(part.astype(np.uint32) for part in (*np.divmod(places, self.order), numbers)))
        bits, before = np.zeros((2, self.order**2 // 32 + 1), np.uint32)
        i, j, entry = (np.empty(len(self.coef), np.uint32) for _ in range(3))
        count = _number_entries(self.order, self.i, self.j, bits, before, i, j, entry)
        return Pattern(i[:count], j[:count], entry)

    def matrix(self) -> scipy.sparse.csr_array:
        """The rows as a sparse matrix of shape (size, order²) that acts on `X.ravel()`."""
        i = self.i.astype(np.int64)
        j = self.j.astype(np.int64)
        row = self.row_of_term
        where = np.r_[row, row], np.r_[i * self.order + j, j * self.order + i]
        return scipy.sparse.csr_array((np.tile(self.coef / 2, 2), where), shape=(self.size, self.order**2))


class Diagonal(SparseRows):
    """X -> diag(X)."""

    def __init__(self, order: int) -> None:
        index = np.arange(order)
        super().__init__(order, np.arange(order + 1), index, index, np.ones(order))


def no_rows(order: int) -> SparseRows:
    return SparseRows.from_entries(order, np.zeros(0, np.uint32), np.zeros(0, np.uint32))


def all_rows(operator: Operator, most_terms: float = math.inf) -> SparseRows:
    """Every row, read off the adjoint if need be. If that finds over `most_terms`, raise MemoryError."""
    if isinstance(operator, SparseRows):
        return operator
    if operator.has_rows:
        return operator.rows(np.arange(operator.size))
    rows = []
    for k in range(operator.size):
        row = operator.adjoint(np.eye(1, operator.size, k)[0])
        i, j = np.nonzero(np.triu(row))
        rows.append((i, j, row[i, j] * np.where(i == j, 1.0, 2.0)))
        if (most_terms := most_terms - len(i)) < 0:
            raise MemoryError
    starts = np.cumsum([0] + [len(row[0]) for row in rows])
    return SparseRows(operator.order, starts, *map(np.concatenate, zip(*rows, strict=True)))


def row_weights(rows: Operator) -> Array:
    """1 over each row's squared norm, as far as the operator tells it."""
    if isinstance(rows, SparseRows):
        return 1 / np.where(rows.squared_norms > 0, rows.squared_norms, 1.0)
    return np.ones(rows.size)


def power_of_two(size: Array) -> Array:
    """The power of two at or just below each size, or 1 for 0. Dividing by it is exact."""
    return np.where(size > 0, np.ldexp(0.5, np.frexp(size)[1]), 1.0)


@kernel
def _apply(starts: Indices, i: Indices, j: Indices, coef: Array, X: Array, out: Array) -> None:
    for k in range(len(out)):
        total = 0.0
        for t in terms_of(starts, k):
            total += coef[t] * X[i[t], j[t]]
        out[k] = total


@kernel
def _apply_factor(
    starts: Indices, entry: Indices, coef: Array, i: Indices, j: Indices, U: Array, V: Array, x: Array,
    out: Array,
) -> None:  # fmt: skip
    for e in range(len(x)):
        u = U[i[e]]
        v = V[j[e]]
        dot = 0.0
        for c in range(len(u)):
            dot += u[c] * v[c]
        x[e] = dot
    for k in range(len(out)):
        out[k] = 0.0
        for t in terms_of(starts, k):
            out[k] += coef[t] * x[entry[t]]


@kernel
def _add_adjoint(starts: Indices, i: Indices, j: Indices, coef: Array, v: Array, out: Array) -> None:
    for k in range(len(v)):
        if v[k] != 0.0:
            for t in terms_of(starts, k):
                half = 0.5 * v[k] * coef[t]
                out[i[t], j[t]] += half
                out[j[t], i[t]] += half


@kernel
def _squared_norms(starts: Indices, i: Indices, j: Indices, coef: Array, out: Array) -> None:
    for k in range(len(out)):
        out[k] = 0.0
        for t in terms_of(starts, k):
            out[k] += coef[t] ** 2 * (1.0 if i[t] == j[t] else 0.5)


@kernel
def _ones(word: int) -> int:
    """The number of set bits among 32."""
    word -= (word >> 1) & 0x55555555
    word = (word & 0x33333333) + ((word >> 2) & 0x33333333)
    return ((((word + (word >> 4)) & 0x0F0F0F0F) * 0x01010101) >> 24) & 0xFF


@kernel
def _number_entries(
    n: int, i: Indices, j: Indices, bits: Indices, before: Indices, first: Indices, second: Indices,
    entry: Indices,
) -> int:  # fmt: skip
    """Each entry in use sets a bit, and its number is the count of the bits before that."""
    for t in range(len(i)):
        place = n * i[t] + j[t]
        bits[place >> 5] |= 1 << (place & 31)
    count = 0
    for k in range(len(bits)):
        before[k] = count
        count += _ones(np.int64(bits[k]))
    for t in range(len(i)):
        place = n * i[t] + j[t]
        entry[t] = e = before[place >> 5] + _ones(bits[place >> 5] & ((1 << (place & 31)) - 1))
        first[e], second[e] = i[t], j[t]
    return count
