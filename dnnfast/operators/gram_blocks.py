"""The blocks Mᵢ of section 4.2, for which B B* ⪯ Diag(M₁, …, M_q), as dense matrices."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import scipy.linalg

from ..linalg.dense import Array, Indices, gram
from ..support.memory import require_bytes
from .base import Operator
from .gram import gram_block

_SVD_MATRICES = 10  # the matrix, its factors, LAPACK's workspace and the two roots


class GramBlock(Protocol):
    """One Mᵢ, or a principal submatrix of one."""

    def product(self, v: Array) -> Array: ...

    def diagonal(self) -> Array: ...

    def restricted(self, which: Indices) -> "GramBlock": ...

    def spectral_bound(self) -> float:
        """At least the largest eigenvalue."""


class DenseBlock(NamedTuple):
    matrix: Array

    def product(self, v: Array) -> Array:
        return self.matrix @ v

    def diagonal(self) -> Array:
        return self.matrix.diagonal()

    def restricted(self, which: Indices) -> "DenseBlock":
        return DenseBlock(self.matrix[np.ix_(which, which)])

    def spectral_bound(self) -> float:
        return float(np.abs(self.matrix).sum(axis=1).max())


def block_majorants(cross: Callable[[int, int], Array], q: int) -> list[Array]:
    """Mᵢ = Nᵢᵢ + Σ (Nᵢⱼ Nᵢⱼᵀ)^½ over j ≠ i, given `cross(i, j)` = Nᵢⱼ = Bᵢ Bⱼ*."""
    M = [cross(i, i) for i in range(q)]
    for i in range(q):
        for j in range(i):
            # One SVD gives both roots, and keeps the accuracy that forming N Nᵀ would halve.
            left, values, right = scipy.linalg.svd(cross(i, j), full_matrices=False)
            M[i] += gram(left * np.sqrt(values))
            M[j] += gram(right.T * np.sqrt(values))
    return M


def dense_blocks(B: Operator, parts: Sequence[Indices]) -> list[GramBlock]:
    """The blocks for any partition of the rows of B."""
    squares = [len(part) ** 2 for part in parts]
    needed = 8 * (sum(squares) + _SVD_MATRICES * max(squares, default=0))
    require_bytes(
        needed, f"decomposing {B.size:,} rows into {len(parts)} dense blocks (more would be smaller)"
    )
    return [
        DenseBlock(M) for M in block_majorants(lambda i, j: gram_block(B, parts[i], parts[j]), len(parts))
    ]
