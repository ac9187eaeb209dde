"""The Schur complement M = F Fᵀ + D, where row k of F is Pᵀ Eₖ P, entry by entry times a damping.

A block adds to M for the rows that touch it. Without damping its term is ⟨Eₖ, W Eₗ W⟩ for W = P Pᵀ, and
each row takes the cheaper of two formulas, after Fujisawa, Kojima and Nakata: a sum over pairs of terms,
or the dense W Eₖ W, read at the other rows' terms. With damping, or dense rows, its part of F is formed.
"""

import math

import numpy as np

from ...linalg import blockwise
from ...linalg.dense import Array, Indices
from ...linalg.fortran import LOWER, NO, TRANSPOSE, dgemm, dsyrk
from ...linalg.jit import kernel, terms_of
from ...problem.packed_rows import PackedRows

#: An entry read from a scattered place takes as long as this many operations in a matrix product.
GATHER = 30.0
_CALL = 8000.0  # and a call of BLAS, which each row of F needs, as long as this many
_DENSE = 10  # a row with more than one in so many entries is multiplied as a dense matrix
# Mₖₖ is taken from F where its terms cancel to this fraction, as for a row that confines X to a face.
_CANCELLED = 1e-10


class Schur:
    """A row's terms in one block are a piece. The pieces are sorted by block, the longest first."""

    def __init__(self, E: PackedRows, q: Array) -> None:
        cone, self.rows = E.cone, E.size
        block = cone.block_of[E.i]
        order = np.lexsort((E.i, E.row_of_term, block))
        block = block[order]
        row = E.row_of_term[order]
        is_first = np.ones(len(order) + 1, bool)
        is_first[1:-1] = (block[1:] != block[:-1]) | (row[1:] != row[:-1])
        starts = is_first.nonzero()[0]
        lengths = starts[1:] - starts[:-1]
        pieces = np.lexsort((-lengths, block[starts[:-1]]))
        first, lengths = starts[pieces], lengths[pieces]
        starts[1:] = lengths.cumsum()
        order = order[np.arange(len(order)) + (first - starts[:-1]).repeat(lengths)]
        base = cone.first_index[block]
        i, j = (E.i[order] - base).astype(np.uint64), (E.j[order] - base).astype(np.uint64)
        first_piece = block[first].searchsorted(np.arange(len(cone.sizes) + 1))
        self.sizes = n = cone.sizes
        self._terms = first_piece, row[first], starts, i, j, E.coef[order]

        counts, terms = (v[1:] - v[:-1] for v in (first_piece, starts[first_piece]))
        is_dense = GATHER * terms > counts * n * (n + 1.0) + _CALL
        self._is_formed = (n > 1) & (is_dense | (q[cone.row_start[cone.first_index]] > 0))
        self._any_sparse = not self._is_formed.all()
        self.width = int(n @ (n + 1)) // 2
        formed = counts * self._is_formed
        self._scratch = np.empty(3 * int(n.max()) ** 2)
        self._F = np.empty(int((formed * n * (n + 1)).max()) // 2)
        self._gram = np.empty(int(formed.max()) ** 2)

    def matrix(self, P: Array, damping: Array) -> Array:
        """F Fᵀ, in the upper triangle."""
        M = np.zeros((self.rows, self.rows))
        pieces = self.sizes, self._is_formed, *self._terms
        if self._any_sparse:
            W = blockwise.symmetric_product(self.sizes, P, P) * damping  # only scalars are damped here
            _add_sparse_blocks(*pieces, P, W, self._scratch, M)
        if len(self._F):
            _add_formed_blocks(*pieces, P, damping, self._scratch, self._F, self._gram, M)
        return M

    def root(self, P: Array, damping: Array, spare: int) -> Array:
        """F itself, followed by `spare` columns of zeros."""
        F = np.zeros((self.rows, self.width + spare))
        _form_all(self.sizes, *self._terms, P, damping, self._scratch, F)
        return F


@kernel
def _sandwich(
    n: int, P: Array, first: int, end: int, i: Indices, j: Indices, coef: Array, out: Array
) -> None:
    """Pᵀ U P, for the triangle U that holds these terms. `out` has room for three matrices."""
    left = out[n * n :]
    right = out[2 * n * n :]
    used = 0
    if _DENSE * (end - first) > n * n + _CALL / GATHER:
        left[: n * n] = 0.0
        for t in range(first, end):
            left[i[t] * np.uint64(n) + j[t]] = coef[t]
        dgemm(NO, NO, n, n, n, 1.0, P, n, left, n, 0.0, right, n)
        dgemm(NO, TRANSPOSE, n, n, n, 1.0, right, n, P, n, 0.0, out, n)
        return
    for t in range(first, end):
        if t == first or i[t] != i[t - 1]:
            for c in range(n):
                left[np.uint64(used * n + c)] = P[i[t] * np.uint64(n) + np.uint64(c)]
                right[np.uint64(used * n + c)] = 0.0
            used += 1
        for c in range(n):
            right[np.uint64((used - 1) * n + c)] += coef[t] * P[j[t] * np.uint64(n) + np.uint64(c)]
    dgemm(NO, TRANSPOSE, n, n, used, 1.0, right, n, left, n, 0.0, out, n)


@kernel
def _triangle(n: int, U: Array, damping: Array, out: Array) -> None:
    """The damped symmetric part of U, as a vector of the same norm."""
    at = 0
    for a in range(n):
        for c in range(a):
            lower, upper = np.uint64(a * n + c), np.uint64(c * n + a)
            out[np.uint64(at + c)] = math.sqrt(0.5) * (U[lower] + U[upper]) * damping[lower]
        out[at + a] = U[a * n + a] * damping[a * n + a]
        at += a + 1


@kernel
def _add_sparse_blocks(
    sizes: Indices, is_formed: Indices, first_piece: Indices, row: Indices, starts: Indices, i: Indices,
    j: Indices, coef: Array, P: Array, all_W: Array, U: Array, M: Array,
) -> None:  # fmt: skip
    at = 0
    for block in range(len(sizes)):
        W = all_W[at:]
        n = np.uint64(sizes[block])
        end = first_piece[block + 1]
        for k in range(first_piece[block], 0 if is_formed[block] else end):
            length = starts[k + 1] - starts[k]
            later = starts[end] - starts[k]
            by_pairs = (length - 1) * later * GATHER <= min(length, sizes[block]) * n * n
            if not by_pairs:
                _sandwich(sizes[block], W, starts[k], starts[k + 1], i, j, coef, U)
            for other in range(k, end):
                total = 0.0
                if by_pairs:
                    for s in terms_of(starts, k):
                        a, c = i[s] * n, j[s] * n
                        for t in terms_of(starts, other):
                            total += (
                                coef[s] * coef[t] * (W[a + i[t]] * W[c + j[t]] + W[a + j[t]] * W[c + i[t]])
                            )
                else:
                    for t in terms_of(starts, other):
                        total += coef[t] * (U[i[t] * n + j[t]] + U[j[t] * n + i[t]])
                M[np.uint64(min(row[k], row[other])), np.uint64(max(row[k], row[other]))] += 0.5 * total
                if other == k:
                    own = 0.5 * total
            if length > 1:
                size = 0.0
                for t in terms_of(starts, k):
                    size += abs(coef[t]) * math.sqrt(W[i[t] * n + i[t]] * W[j[t] * n + j[t]])
                if own < _CANCELLED * size * size:
                    _sandwich(sizes[block], P[at:], starts[k], starts[k + 1], i, j, coef, U)
                    for a in range(n):
                        for c in range(n):
                            own -= 0.25 * (U[a * n + c] + U[c * n + a]) ** 2
                    M[row[k], row[k]] -= own
        at += sizes[block] ** 2


@kernel
def _add_formed_blocks(
    sizes: Indices, is_formed: Indices, first_piece: Indices, row: Indices, starts: Indices, i: Indices,
    j: Indices, coef: Array, P: Array, damping: Array, U: Array, F: Array, gram: Array, M: Array,
) -> None:  # fmt: skip
    at = 0
    for block in range(len(sizes)):
        n, first = sizes[block], first_piece[block]
        count = first_piece[block + 1] - first
        width = n * (n + 1) // 2
        if is_formed[block] and count:
            for k in range(count):
                _sandwich(n, P[at:], starts[first + k], starts[first + k + 1], i, j, coef, U)
                _triangle(n, U, damping[at:], F[k * width :])
            dsyrk(LOWER, TRANSPOSE, count, width, 1.0, F, width, 0.0, gram, count)
            for k in range(count):
                for other in range(k, count):
                    a, c = row[first + k], row[first + other]
                    M[np.uint64(min(a, c)), np.uint64(max(a, c))] += gram[np.uint64(k * count + other)]
        at += n * n


@kernel
def _form_all(
    sizes: Indices, first_piece: Indices, row: Indices, starts: Indices, i: Indices, j: Indices, coef: Array,
    P: Array, damping: Array, U: Array, F: Array,
) -> None:  # fmt: skip
    at = column = 0
    for block in range(len(sizes)):
        n = sizes[block]
        for k in range(first_piece[block], first_piece[block + 1]):
            _sandwich(n, P[at:], starts[k], starts[k + 1], i, j, coef, U)
            _triangle(n, U, damping[at:], F[row[k]][column:])
        at = at + n * n
        column = column + n * (n + 1) // 2
