"""The triangle inequalities on every triple: far too many rows to store, so a scan finds the violated."""

import math

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, DTypeLike

from ..linalg.dense import Array, Indices
from ..linalg.jit import kernel
from ..support.memory import require_memory
from .base import Operator
from .sparse import SparseRows, all_rows

# The signs of (Xᵢⱼ, Xᵢₖ, Xⱼₖ) in the four rows of a triple. With ±1 variables each sum is at least −1.
_SIGNS = np.array([[1.0, 1.0, 1.0], [1.0, -1.0, -1.0], [-1.0, 1.0, -1.0], [-1.0, -1.0, 1.0]])
# With 0/1 variables these multiples of (xᵢ, xⱼ, xₖ) join them, and the sums are at least −1, 0, 0 and 0.
_LINEAR = np.array([[-1.0, -1.0, -1.0], [0.0, 0.0, 1.0], [0.0, 1.0, 0.0], [1.0, 0.0, 0.0]])
_ROWS_A_CHUNK = 1 << 16


class Repeated:
    """A read-only vector that repeats a short pattern, and is written out only when NumPy asks for it."""

    ndim = 1

    def __init__(self, pattern: Array, size: int) -> None:
        self.pattern = pattern
        self.size = size
        self.shape = (size,)

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, which: slice | ArrayLike) -> Array:
        which = np.arange(*which.indices(self.size)) if isinstance(which, slice) else np.asarray(which)
        which = np.flatnonzero(which) if which.dtype == bool else which
        if (which >= self.size).any():
            raise IndexError(f"the vector has {self.size} entries")
        return self.pattern[which % len(self.pattern)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.tile(self.pattern, self.size // len(self.pattern)).astype(dtype or float, copy=False)

    def __matmul__(self, v: Array | scipy.sparse.sparray) -> float:
        v = scipy.sparse.coo_array(v)
        return float(self[v.coords[0]] @ v.data)

    def equals(self, other: object) -> bool:
        if isinstance(other, Repeated):
            return other.size == self.size and np.array_equal(other.pattern, self.pattern)
        return (vector := np.asarray(other)).shape == self.shape and np.array_equal(vector, self)

    def norm(self) -> float:
        return math.sqrt(self.pattern @ self.pattern * (self.size // len(self.pattern)))


class AllTriangles(Operator):
    """Four rows for each triple i < j < k, ordered by k, then j, then i.

    With `binary`, X is [[Y, x], [xᵀ, 1]] for 0/1 variables, and the triples that hold the constant index
    give the inequalities of `PairTriangles` and Yᵢⱼ >= 0. Otherwise X is s sᵀ for ±1 variables.
    """

    has_rows = True

    def __init__(self, order: int, *, binary: bool) -> None:
        self.order = order
        self.binary = binary
        self.size = 4 * math.comb(order, 3)
        # Saved pickles name this attribute.
        self._sides = np.array([-1.0, 0.0, 0.0, 0.0]) if binary else np.full(4, -1.0)

    def right_side(self) -> Repeated:
        return Repeated(self._sides, self.size)

    def apply(self, X: Array) -> Array:
        require_memory(self.order, self.size // 8, matrices=1, what="the value of every triangle")
        out = np.empty(self.size)
        for first in range(0, self.size, _ROWS_A_CHUNK):
            which = np.arange(first, min(first + _ROWS_A_CHUNK, self.size))
            out[which] = self.rows(which).apply(X)
        return out

    def adjoint(self, v: Array | scipy.sparse.sparray) -> Array:
        """v may be a sparse vector, as the multipliers in a result are."""
        v = scipy.sparse.coo_array(v if scipy.sparse.issparse(v) else self._vector(v))
        out = np.zeros((self.order, self.order))
        for first in range(0, v.nnz, _ROWS_A_CHUNK):
            part = slice(first, first + _ROWS_A_CHUNK)
            self.rows(v.coords[-1][part]).add_adjoint(v.data[part], out)
        return out

    def normalised(self) -> tuple[Operator, Array | None]:
        """Written out, which is what any other right side than their own calls for."""
        require_memory(self.order, 2 * self.size, matrices=1, what="writing out every triangle")
        return all_rows(self), None

    @staticmethod
    def row_of(i: Indices, j: Indices, k: Indices, kind: Indices) -> Indices:
        return 4 * (k * (k - 1) * (k - 2) // 6 + j * (j - 1) // 2 + i) + kind

    def triples(self, which: Indices) -> tuple[Indices, Indices, Indices, Indices]:
        """i, j, k and which of their four rows, for each row."""
        (triple, kind) = np.divmod(which.astype(np.int64), 4)
        index = np.arange(self.order)
        k = (index * (index - 1) * (index - 2) // 6).searchsorted(triple, side="right") - 1
        pair = triple - k * (k - 1) * (k - 2) // 6
        j = (index * (index - 1) // 2).searchsorted(pair, side="right") - 1
        return pair - j * (j - 1) // 2, j, k, kind

    def rows(self, which: Indices) -> SparseRows:
        i, j, k, kind = self.triples(which)
        first, second, coef = np.c_[i, i, j], np.c_[j, k, k], _SIGNS[kind]
        if self.binary:
            first, second = np.c_[first, i, j, k], np.c_[second, np.full((len(i), 3), self.order - 1)]
            coef = np.c_[coef, _LINEAR[kind]]
            # The constant index stands for a variable that is 0, so every term with it falls away.
            coef[np.ix_(k == self.order - 1, [1, 2, 5])] = 0.0
        terms = coef != 0
        return SparseRows(
            self.order, np.r_[0, terms.sum(1).cumsum()], first[terms], second[terms], coef[terms]
        )

    def separate(self, X: Array, margin: float, most: int) -> tuple[Indices, float]:
        """Each pair (j, k) offers only its worst row, which spreads the chosen rows over the matrix."""
        X = self._matrix(X)
        if self.binary:
            # In the ±1 variables 1 − 2x the rows are those of max-cut, with four times the slack.
            x = X[-1].copy()
            X = X - (x[:, None] + x) / 2 + 0.25
            X[-1] = X[:, -1] = 0.25 - x / 2
        pairs = self.order * (self.order - 1) // 2
        rows = np.zeros(pairs, np.int64)
        slacks = np.full(pairs, np.inf)
        squares = _scan(X, 0.25 if self.binary else 1.0, margin, rows, slacks)
        worst = np.argsort(slacks, kind="stable")[:most]
        return rows[worst[slacks[worst] < margin]], math.sqrt(squares)


@kernel
def _scan(X: Array, constant: float, margin: float, rows: Indices, slacks: Array) -> float:
    """Record each pair's worst row below the margin, and return the sum of all squared violations."""
    squares = 0.0
    triple = 0
    pair = 0
    for k in range(len(X)):
        for j in range(k):
            jk = X[k, j]
            found = 0
            for i in range(j):  # no branches, so that this pass over all triples vectorises
                total, difference = X[j, i] + X[k, i], X[j, i] - X[k, i]
                first, second = constant + jk + total, constant - jk + difference
                third, fourth = constant - jk - difference, constant + jk - total
                squares += (
                    min(first, 0.0) ** 2
                    + min(second, 0.0) ** 2
                    + min(third, 0.0) ** 2
                    + min(fourth, 0.0) ** 2
                )
                found += min(min(first, second), min(third, fourth)) < margin
            for i in range(j if found else 0):
                total, difference = X[j, i] + X[k, i], X[j, i] - X[k, i]
                for kind, slack in enumerate((jk + total, difference - jk, -jk - difference, jk - total)):
                    if constant + slack < slacks[pair]:
                        rows[pair], slacks[pair] = 4 * (triple + i) + kind, constant + slack
            triple = triple + j
            pair = pair + 1
    return squares
