"""A cone program in the course of its restatement, and the changes that the reductions share.

    minimise    cᵀx + ½‖s[squares]‖² + offset,  where s = F x + g
    subject to  each other row of s in its cone, and the entries among x in their PSD blocks

Multipliers y, one for each row, have Fᵀy = c on the free variables, and y = −s on the squares.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from ...linalg.dense import CANCELLED, Array, Indices, Mask
from ...reduce.base import Reduced, unchanged

Sparse: TypeAlias = csr_array

NO_SIZES = np.zeros(0, np.int64)
_ODD = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
_MOST_TERMS = 100  # a sum's terms are taken to add up to no more than so many of the largest


class RowKind(IntEnum):
    SQUARE = 0  # no constraint, but a term of the objective
    ZERO = 1
    NONNEGATIVE = 2
    SECOND_ORDER = 3  # (t, u) with ‖u‖ <= t
    PSD = 4  # all n² entries of a matrix whose symmetric part is PSD


class Pair(NamedTuple):
    """Variables and multipliers. An undo multiplies every constant and cost by `weight`.

    That is 1 for a solution. With 0, x is a ray or y a certificate of infeasibility, and the other is 0.
    """

    x: Array
    y: Array
    weight: float = 1.0


@dataclass(frozen=True)
class Program:
    F: Sparse
    g: Array
    c: Array
    #: The `RowKind` of each row. `second_order` and `psd` hold the sizes and orders of those cones in turn.
    #: The PSD rows come last.
    kind: NDArray[np.int8]
    #: The variables that are entries of blocks: upper triangles row by row, of the orders in `blocks`.
    is_entry: Mask
    second_order: Indices
    psd: Indices
    blocks: Indices
    offset: float = 0.0

    @property
    def is_quadratic(self) -> bool:
        return bool((self.kind == RowKind.SQUARE).any())

    @cached_property
    def row_of_term(self) -> Indices:
        return np.repeat(np.arange(len(self.g), dtype=self.F.indptr.dtype), self.row_lengths)

    @cached_property
    def row_lengths(self) -> Indices:
        return np.diff(self.F.indptr)

    @cached_property
    def column_lengths(self) -> Indices:
        return np.bincount(self.F.indices, minlength=len(self.c)).astype(self.F.indices.dtype)

    def rows_in(self, kind: RowKind) -> Indices:
        return np.flatnonzero(self.kind == kind)

    def matrices_of_rows(self) -> list[Indices]:
        """The rows of each PSD cone, in the shape of its matrix."""
        firsts = len(self.g) - self.psd @ self.psd + starts_of(self.psd**2)
        return [np.arange(k, k + n * n).reshape(n, n) for k, n in zip(firsts, self.psd, strict=True)]


Restated: TypeAlias = Reduced[Program, Pair]


def with_rows(program: Program, kept: Mask) -> Restated:
    """Leave out the other rows. Their multipliers are 0."""
    if kept.all():
        return unchanged(program)
    smaller = replace(program, F=program.F[kept], g=program.g[kept], kind=program.kind[kept])
    return Reduced(smaller, lambda pair: pair._replace(y=scattered(pair.y, kept)))


def lifted(
    program: Program, replaced: Indices, M: Sparse, N: Sparse, blocks: Indices, constant: Array | float = 0.0
) -> Restated:
    """Put the equations M s + N v + constant = 0 in place of some rows. v holds the entries of new blocks.

    Without blocks, v is free.
    """
    kept = np.ones(len(program.g), bool)
    kept[replaced] = False
    old = len(program.c)
    equations, new = N.shape
    rest = program.F[kept]
    rest.resize((rest.shape[0], old + new))
    larger = replace(
        program,
        F=scipy.sparse.vstack([rest, scipy.sparse.hstack([product(M, program.F), N], "csr")], "csr"),
        g=np.r_[program.g[kept], M @ program.g + constant],
        c=np.r_[program.c, np.zeros(new)],
        kind=np.r_[program.kind[kept], np.full(equations, RowKind.ZERO, np.int8)],
        is_entry=np.r_[program.is_entry, np.full(new, len(blocks) > 0)],
        blocks=np.r_[program.blocks, blocks],
    )

    def undo(pair: Pair) -> Pair:
        of_rest, of_equations = np.split(pair.y, [len(pair.y) - equations])
        return Pair(pair.x[:old], scattered(of_rest, kept) + M.T @ of_equations, pair.weight)

    return Reduced(larger, undo)


def from_terms(shape: tuple[int, int], *terms: tuple[ArrayLike, ArrayLike, ArrayLike]) -> Sparse:
    """The matrix with the sum of these (rows, columns, values), which broadcast."""
    rows, columns, values = zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
    where = (np.concatenate(part, dtype=index_type(max(shape))) for part in (rows, columns))
    return Sparse((np.concatenate(values), tuple(where)), shape=shape)


def index_type(largest: int) -> type[np.int32 | np.int64]:
    """SciPy keeps whichever type of index it is given, and the narrow one saves a third of the memory."""
    return np.int32 if largest < 2**31 else np.int64


def scattered(values: Array, where: Mask) -> Array:
    out = np.zeros(len(where))
    out[where] = values
    return out


def product(A: Sparse, B: Sparse, noise: float = CANCELLED) -> Sparse:
    """A B without the sums below `noise` times their terms, whose rounding would pass for a constraint."""
    C = A @ B
    if C.nnz and np.abs(C.data).min() <= noise * np.abs(A.data).max() * np.abs(B.data).max() * _MOST_TERMS:
        C = Sparse(C.multiply(abs(C) > noise * (abs(A) @ abs(B))))
    return C


def fingerprints(F: Sparse, g: Array | None = None) -> Indices:
    """A hash of each row and its constant, in which every bit counts. Negating a row negates it."""
    running = np.r_[0, np.cumsum(_hashed(F.data, F.indices))]
    marks = np.diff(running[F.indptr])
    return marks if g is None else marks + _hashed(g, np.full(len(g), F.shape[1]))


def _hashed(values: Array, columns: Indices) -> Indices:
    bits = np.abs(values).view(np.uint64)
    for key in columns.astype(np.uint64), np.uint64(0):
        bits ^= bits >> np.uint64(32)
        bits *= _ODD
        bits += key
        bits *= _ODD
    bits ^= bits >> np.uint64(32)
    return bits.view(np.int64) * np.sign(values).astype(np.int64)


def groups_of(marks: Indices) -> tuple[Indices, Indices]:
    """The first of each set of equal marks, and the set of each mark.

    The sets come in the order of their first members, which new values of the data do not change.
    """
    _, first, group = np.unique(marks, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[group]


def single_terms(F: Sparse, g: Array, rows: Indices) -> tuple[Indices, Array, Array]:
    """The variable, the coefficient and the limit of rows with one term."""
    term = F.indptr[rows]
    return F.indices[term], F.data[term], -g[rows] / F.data[term]


def starts_of(sizes: Indices) -> Indices:
    return np.cumsum(sizes) - sizes


def mirrored_entries(orders: Indices) -> Indices:
    """Where (i, j) and (j, i) lie, for each i <= j, if matrices of these orders are flattened in turn."""
    block = np.repeat(np.arange(len(orders)), orders)
    order = orders[block]
    i = np.arange(len(block)) - starts_of(orders)[block]
    lengths = order - i
    index = index_type(int(orders @ orders))
    diagonal = np.repeat((starts_of(orders**2)[block] + i * (order + 1)).astype(index), lengths)
    distance = np.arange(len(diagonal), dtype=index) - np.repeat(starts_of(lengths).astype(index), lengths)
    return np.stack([diagonal + distance, diagonal + distance * np.repeat(order.astype(index), lengths)], 1)
