"""A block of the graph, and a node of its tree: the cuts that keep certain vertices together or apart."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..linalg.dense import EPS, Array, Indices
from ..linalg.jit import kernel
from ..methods.cutting.pool import Pool, renamed
from .weights import grid_step, sum_above

_OVERHEAD = 1000  # bytes of Python objects for a node


class Block(NamedTuple):
    """Symmetric weights. Every cut is a multiple of `step`, unless that is 0."""

    W: Array
    step: float

    @staticmethod
    def of(W: Array) -> "Block":
        return Block(W, grid_step(scipy.sparse.coo_array(np.triu(W))))

    def root(self) -> "Node":
        upper = np.triu(self.W)
        bound = self.on_grid(sum_above(upper[upper > 0].tolist()))
        return Node(np.arange(1, len(upper) + 1, dtype=np.int32), bound)

    def cut(self, side: np.ndarray) -> float:
        weights = self.W[side][:, ~side]
        return float(weights.sum()) if self.step else math.fsum(weights.ravel().tolist())

    def on_grid(self, bound: float) -> float:
        """The largest weight that a cut below this bound can have."""
        return bound - math.fmod(bound, self.step) if self.step and 0 <= bound < math.inf else bound

    def contracted(self, node: "Node") -> tuple[Array, float]:
        """C and a constant, such that no cut of the node weighs more than constant − sᵀCs for its signs s."""
        order = int(np.abs(node.labels).max())
        C = np.zeros((order, order))
        constant, size = _contract(self.W, node.labels, C)
        # No sum has more terms than W has entries.
        return C, constant + (0.0 if self.step else self.W.size * EPS * size)


class WarmStart(NamedTuple):
    """What a node hands to its children, or to its own next visit, in compact types."""

    R: Array
    pool: Pool
    labels: Indices  # of the node that the rows of R and the literals belong to
    estimates: tuple[float, ...] = ()  # of the bound in that node's rounds so far, if it is not done
    barrier: float = 0.0  # and its barrier

    def merged(self, labels: Indices) -> tuple[Array, Pool]:
        """R and the pool for a node that has merged some more vertices."""
        names = np.empty(len(self.R), np.int32)
        names[np.abs(self.labels) - 1] = np.sign(self.labels) * labels
        # A merged row leans to the vertex with more cuts on it, and that also keeps it from vanishing.
        weights = np.sign(names) * (self.pool.loads(len(names)) + EPS)
        R = np.zeros((np.abs(names).max(), self.R.shape[1]))
        np.add.at(R, np.abs(names) - 1, weights[:, None] * self.R)
        R /= np.linalg.norm(R, axis=1, keepdims=True) + EPS**2
        return R, self.pool.renamed(names)


class Node(NamedTuple):
    """Vertex v of the block has the sign of labels[v] times that of the node's vertex |labels[v]| − 1."""

    labels: Indices
    bound: float
    warm: WarmStart | None = None

    @property
    def nbytes(self) -> int:
        shared = (self.warm.R, self.warm.labels, *self.warm.pool) if self.warm else ()
        return _OVERHEAD + sum(array.nbytes for array in (self.labels, *shared))

    def side(self, own: np.ndarray) -> np.ndarray:
        """The cut of the block that a cut of the node's vertices stands for."""
        return own[np.abs(self.labels) - 1] ^ (self.labels < 0)

    def child(self, i: int, j: int, sign: int) -> "Node":
        """The node in which vertex j has `sign` times the sign of vertex i."""
        names = np.cumsum(np.arange(np.abs(self.labels).max()) != j)
        names[j] = sign * names[i]
        return self._replace(labels=renamed(self.labels, names))


@kernel
def _contract(W: Array, labels: Indices, C: Array) -> tuple[float, float]:
    """An edge that is cut adds w (1 − sᵤsᵥ) / 2. Returns the constant, and the size of the terms."""
    constant = size = 0.0
    for u in range(len(W)):
        for v in range(u):
            i, j, is_opposite = abs(labels[u]) - 1, abs(labels[v]) - 1, (labels[u] ^ labels[v]) < 0
            if i != j:
                C[max(i, j), min(i, j)] += -W[u, v] / 4 if is_opposite else W[u, v] / 4
                constant, size = constant + W[u, v] / 2, size + abs(W[u, v])
            elif is_opposite:
                constant, size = constant + W[u, v], size + abs(W[u, v])
    for i in range(len(C)):
        for j in range(i):
            C[j, i] = C[i, j]
    return constant, size
