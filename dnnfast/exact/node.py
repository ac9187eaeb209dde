"""A block of the graph, and a node of its tree: the cuts that keep certain vertices together or apart."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..linalg.dense import EPS, Array, Indices, Mask
from ..methods.cutting.pool import Pool, renamed
from .weights import Edges

_OVERHEAD = 1000  # bytes of Python objects for a node
_FLOAT_BITS = 400  # longer weights are scaled down for floating point, where their squares must fit


class Block(NamedTuple):
    """Every cut is a multiple of `step`. In floating point, weights are in units of `unit`."""

    edges: Edges
    step: int
    unit: int

    @staticmethod
    def of(edges: Edges) -> "Block":
        """A cut weighs Σ degreeᵢ xᵢ − Σ 2wᵢⱼ xᵢxⱼ, so the step is the common divisor of those numbers."""
        step = math.gcd(*edges.degrees().tolist(), 2 * math.gcd(*edges.weights.tolist()))
        bits = int(np.abs(edges.weights).sum()).bit_length()
        if bits < 62:
            edges = edges._replace(weights=edges.weights.astype(np.int64))
        return Block(edges, step or 1, 2 ** max(bits - _FLOAT_BITS, 0))

    def root(self) -> "Node":
        weights = self.edges.weights
        labels = np.arange(1, self.edges.order + 1, dtype=np.int32)
        return Node(labels, self.on_grid(int(weights[weights > 0].sum())))

    def on_grid(self, bound: Fraction | int) -> int:
        """The largest weight that a cut can have, if none is above this bound."""
        return bound // self.step * self.step

    def contracted(self, node: "Node") -> tuple[Array, Fraction]:
        """C and a constant, such that the node's cut with the signs s weighs constant − `unit` sᵀCs.

        The sums are exact, and then each entry of C is rounded once.
        """
        names = np.abs(node.labels).astype(np.intp) - 1
        order = int(names.max()) + 1
        i, j = names[self.edges.i], names[self.edges.j]
        is_opposite = (node.labels[self.edges.i] ^ node.labels[self.edges.j]) < 0
        weights = self.edges.weights
        signed = np.where(is_opposite, -weights, weights)[i != j]
        sums = np.zeros(order * order, weights.dtype)
        np.add.at(sums, (np.minimum(i, j) * order + np.maximum(i, j))[i != j], signed)
        upper = (sums if self.unit == 1 else sums / self.unit).astype(float).reshape(order, order) / 4
        return upper + upper.T, int(weights[is_opposite].sum()) + Fraction(int(signed.sum()), 2)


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
    bound: int
    warm: WarmStart | None = None

    @property
    def nbytes(self) -> int:
        shared = (self.warm.R, self.warm.labels, *self.warm.pool) if self.warm else ()
        return _OVERHEAD + sum(array.nbytes for array in (self.labels, *shared))

    def assignment(self, own: Mask) -> Mask:
        """The cut of the block that a cut of the node's vertices stands for."""
        return own[np.abs(self.labels) - 1] ^ (self.labels < 0)

    def child(self, i: int, j: int, sign: int) -> "Node":
        """The node in which vertex j has `sign` times the sign of vertex i."""
        names = np.cumsum(np.arange(np.abs(self.labels).max()) != j)
        names[j] = sign * names[i]
        return self._replace(labels=renamed(self.labels, names))
