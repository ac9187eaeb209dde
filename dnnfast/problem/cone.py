"""The cone: a product of PSD blocks, of which those of order 1 are nonnegative scalars."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..linalg import blockwise, spectral
from ..linalg.dense import Array, Indices, matmul
from ..linalg.threads import unlocked_property

_SMALL = 32  # up to this order, building the index tables takes a tenth of a solve, so they are kept


class Cone:
    """Block-diagonal PSD matrices, and the algebra of the arrays that hold them.

    One block is held as the plain n x n array. Several are packed into a vector: all the entries of each
    block, row-major, one block after the other. Either way sums, norms, inner products and entrywise bounds
    are those of the array, and indices count along the diagonal of the whole matrix.
    """

    def __init__(self, sizes: ArrayLike) -> None:
        self.sizes: Indices = np.array(sizes, np.int64)
        self.is_single = len(self.sizes) == 1
        self.order = int(self.sizes.sum())
        self.size = int(self.sizes @ self.sizes)
        self.shape = (self.order, self.order) if self.is_single else (self.size,)

    @unlocked_property
    def block_of(self) -> Indices:
        """The block of each index."""
        return np.arange(len(self.sizes)).repeat(self.sizes)

    @unlocked_property
    def first_index(self) -> Indices:
        """Of each block."""
        return self.sizes.cumsum() - self.sizes

    @unlocked_property
    def row_start(self) -> Indices:
        """The place in the flattened array at which each row of the matrix starts."""
        widths = self.sizes[self.block_of]
        return widths.cumsum() - widths

    @unlocked_property
    def _column_zero(self) -> Indices:
        return self.row_start - self.first_index[self.block_of]

    def place(self, i: Indices, j: Indices) -> Indices:
        """Where the entries (i, j), which lie within blocks, are in the flattened array."""
        return self._column_zero[i] + j

    @unlocked_property
    def entries(self) -> tuple[Indices, Indices]:
        """The (i, j) of every place."""
        i = np.arange(self.order).repeat(self.sizes[self.block_of])
        return i, np.arange(self.size) - self._column_zero[i]

    @unlocked_property
    def diagonal_places(self) -> Indices:
        return self._column_zero + np.arange(self.order)

    def pack(self, M: Array) -> Array:
        """The blocks of a whole matrix."""
        return M if self.is_single else M[self.entries]

    def unpack(self, X: Array, outside: float = 0.0) -> Array:
        """The whole matrix."""
        if self.is_single:
            return X
        M = np.full((self.order, self.order), outside)
        M[self.entries] = X
        return M

    def at(self, X: Array, i: Indices, j: Indices) -> Array:
        return X[i, j] if self.is_single else X[self.place(i, j)]

    def diagonal(self, X: Array) -> Array:
        return X.diagonal() if self.is_single else X[self.diagonal_places]

    def trace(self, X: Array) -> float:
        return float(self.diagonal(X).sum())

    def from_diagonal(self, values: Array | float) -> Array:
        X = np.zeros(self.size)
        X[self.diagonal_places] = values
        return X.reshape(self.shape)

    def outer(self, v: Array) -> Array:
        """The blocks of v vᵀ."""
        return np.outer(v, v) if self.is_single else v[self.entries[0]] * v[self.entries[1]]

    def row_maxima(self, X: Array) -> Array:
        return X.max(axis=1) if self.is_single else np.maximum.reduceat(X, self.row_start)

    def transpose(self, X: Array) -> Array:
        return X.T if self.is_single else X[self.place(*self.entries[::-1])]

    def product(self, A: Array, B: Array) -> Array:
        return matmul(A, B) if self.is_single else blockwise.product(self.sizes, A, B)

    def eigenvalues(self, X: Array) -> Array:
        """Block by block, and ascending within each."""
        return spectral.eigenvalues(X) if self.is_single else blockwise.Eigensolver(self.sizes).values(X)

    def least_eigenvalue(self, X: Array) -> tuple[float, int]:
        """With the order of the largest matrix that was decomposed for it, on which its rounding depends."""
        if not self.is_single:
            return float(self.eigenvalues(X).min()), int(self.sizes.max())
        used = np.flatnonzero(X.any(axis=0))
        least = float(spectral.eigenvalues(X[np.ix_(used, used)])[0]) if len(used) else 0.0
        return least if len(used) == len(X) else min(least, 0.0), len(used)

    def is_definite(self, X: Array, shift: float = 0.0) -> bool:
        """Whether X + shift I has a Cholesky factor."""
        if self.is_single:
            return spectral.is_definite(X, shift)
        return blockwise.cholesky(self.sizes, X + self.from_diagonal(shift)) is not None

    def project(self, M: Array) -> Array:
        """The nearest point of the cone."""
        if self.is_single:
            return spectral.project_psd(M)
        values, vectors = blockwise.Eigensolver(self.sizes).pairs(M)
        return blockwise.congruence(self.sizes, vectors, self.from_diagonal(np.maximum(values, 0.0)), True)


def single_block(order: int) -> Cone:
    return _small_block(order) if order <= _SMALL else Cone([order])


@lru_cache(8)
def _small_block(order: int) -> Cone:
    return Cone([order])
