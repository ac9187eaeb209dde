"""The blocks Mᵢ of section 4.2 for the three families of `PairTriangles`, in O(n²) memory and time.

Let U = [E₁ E₂] be the incidence of the pairs with their first and second index. Then
Bᵢ Bⱼ* = (sᵢ sⱼ I + U Cᵢ Cⱼᵀ Uᵀ) / 2, where sᵢ is the family's sign on Yᵢⱼ and Cᵢ holds its coefficients
on x. Outside the range of U every such product is ±I/2, so Mᵢ = 1.5 I + U Kᵢ Uᵀ with Kᵢ of order 2n.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.dense import Array, Indices, gram, matmul, symmetric_part
from ..linalg.jit import kernel
from ..linalg.spectral import eigenvalues, eigh
from .gram_blocks import GramBlock, block_majorants
from .triangles import PairTriangles

_SIGNS = (-1.0, -1.0, 1.0)


class TriangleBlock(NamedTuple):
    """1.5 I + U K Uᵀ on some triples (i, j, constant index): row t of U has ones at first[t], second[t]."""

    K: Array
    first: Indices
    second: Indices
    largest: float

    def product(self, v: Array) -> Array:
        out = np.empty(len(self.first))
        _product(self.K, self.first, self.second, v, np.zeros((2, len(self.K))), out)
        return out

    def diagonal(self) -> Array:
        K, a, b = self.K, self.first, self.second
        return 1.5 + K[a, a] + K[b, b] + 2 * K[a, b]

    def restricted(self, which: Indices) -> "TriangleBlock":
        return self._replace(first=self.first[which], second=self.second[which])

    def spectral_bound(self) -> float:
        return self.largest


def triangle_blocks(B: PairTriangles) -> list[GramBlock]:
    """M₁, M₂ and M₃ for an operator with at least one pair."""
    n = B.order - 1
    earlier = np.triu(np.ones((n, n)), 1)
    values, vectors = eigh(
        np.block([[np.diag(earlier.sum(1)), earlier], [earlier.T, np.diag(earlier.sum(0))]])
    )
    # UᵀU is the signless Laplacian of a bipartite graph, whose nonzero eigenvalues exceed one half.
    root = np.sqrt(values[values > 1e-3])
    vectors = vectors[:, values > 1e-3]
    # With U = Q R and Q = U T orthonormal, F[i] = R Cᵢ and all the products act on the range of U.
    T = vectors / root
    R = (vectors * root).T
    identity = np.eye(len(root))
    F = R[:, :n], R[:, n:], -R[:, :n] - R[:, n:]

    def cross(i: int, j: int) -> Array:
        return ((gram(F[i]) if i == j else matmul(F[i], F[j].T)) + _SIGNS[i] * _SIGNS[j] * identity) / 2

    i, j = np.triu_indices(n, 1)
    first, second = i.astype(np.uint32), (n + j).astype(np.uint32)
    blocks: list[GramBlock] = []
    for M in block_majorants(cross, 3):
        K = np.ascontiguousarray(symmetric_part(matmul(matmul(T, M - 1.5 * identity), T.T)))
        blocks.append(TriangleBlock(K, first, second, max(1.5, float(eigenvalues(M)[-1]))))
    return blocks


@kernel
def _product(K: Array, first: Indices, second: Indices, v: Array, work: Array, out: Array) -> None:
    sums, mixed = work[0], work[1]
    for t in range(len(out)):
        sums[first[t]] += v[t]
        sums[second[t]] += v[t]
    for a in range(len(K)):
        weight = sums[a]
        if weight != 0.0:
            for b in range(len(K)):
                mixed[b] += weight * K[a, b]
    for t in range(len(out)):
        out[t] = 1.5 * v[t] + mixed[first[t]] + mixed[second[t]]
