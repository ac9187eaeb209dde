"""The checkpoint of a search: each block's best cut, and its open nodes without their warm starts.

Bounds are saved as floats in the user's units. Files of earlier releases lack "search.weights"; their
digest and their bounds are those of the weights as floats.
"""

import hashlib
import math
from fractions import Fraction

import numpy as np

from ..archive import container
from ..certify.discrete import rounded_down
from ..linalg.dense import EPS, Mask
from ..storage.checkpoint import CheckpointFile
from ..support.files import PathLike
from .node import Node
from .tree import Tree
from .weights import CutProblem, Edges


class SearchCheckpoint(CheckpointFile):
    """For the trees of a search to the relative gap `tolerance`, whose cuts lack the weight `presolved`."""

    def __init__(
        self, path: PathLike, trees: list[Tree], problem: CutProblem, presolved: int, tolerance: float
    ) -> None:
        super().__init__(path)
        self._trees = trees
        self._constant = -problem.objective(presolved)
        self._unit = problem.unit
        self._tolerance = tolerance
        digest = hashlib.sha256(repr((self._constant, self._unit)).encode())
        for order, *arrays in (tree.block.edges for tree in trees):
            digest.update(repr((order, [array.tolist() for array in arrays])).encode())
        self._digest = digest.hexdigest()

    def save(self) -> None:
        trees = self._trees
        nodes = [node for tree in trees for node in tree.open_nodes()]
        discarded = [self._float(t.discarded) if t.discarded > t.value else -math.inf for t in trees]
        self.write(
            {
                "search.weights": self._digest,
                "search.tolerance": self._tolerance,
                "search.sides": np.concatenate([np.zeros(0, bool), *(tree.best[0] for tree in trees)]),
                "search.discarded": np.array(discarded),
                "search.nodes": np.array([tree.nodes for tree in trees], np.int64),
                "search.open": np.array([len(tree) for tree in trees], np.int64),
                "search.bounds": np.array([self._float(node.bound) for node in nodes]),
                "search.labels": np.concatenate([np.zeros(0, np.int32), *(node.labels for node in nodes)]),
            }
        )

    def restore(self) -> bool:
        """Fill the empty trees. False if there is no file yet."""
        if (members := self.read()) is None:
            return False
        if "search.weights" in members:
            is_ours = str(members["search.weights"]) == self._digest
        else:
            is_ours = str(members.get("search.digest")) == self._digest_of_floats()
        try:
            if is_ours or self._may_be_ours(members):
                self._fill(members, is_ours)
                return True
        except (ValueError, TypeError, LookupError, OverflowError) as error:
            raise self.refusal(f"cannot resume: {container.damaged(self.name, error)}") from None
        raise self.refusal(f"{self.name} is the checkpoint of another problem")

    def _fill(self, members: container.Members, is_ours: bool) -> None:
        labels = members["search.labels"]
        bounds = members["search.bounds"].tolist()
        for k, (tree, assignment) in enumerate(zip(self._trees, self._assignments(members), strict=True)):
            edges = tree.block.edges
            tree.best = assignment, edges.cut(assignment)
            count = int(members["search.open"][k])
            rows = labels[: count * edges.order].astype(np.int32).reshape(count, edges.order)
            margin = Fraction(EPS) * int(np.abs(edges.weights).sum())  # for the weights as floats
            discarded, *own = (
                0 if bound == -math.inf else tree.block.on_grid(Fraction(bound) / self._unit + margin)
                for bound in (float(members["search.discarded"][k]), *bounds[:count])
            )
            # What a search with a wider gap has discarded may hold a better cut.
            is_strict = discarded <= tree.value or float(members["search.tolerance"]) <= self._tolerance
            if is_ours and is_strict:
                tree.discarded = discarded
                tree.nodes = int(members["search.nodes"][k])
                tree.plant([Node(*pair) for pair in zip(rows, own, strict=True)])
            else:
                tree.plant([tree.block.root()])
            labels = labels[rows.size :]
            bounds = bounds[count:]

    def _assignments(self, members: container.Members) -> list[Mask]:
        ends = np.cumsum([tree.block.edges.order for tree in self._trees], dtype=int)
        return np.split(members["search.sides"].astype(bool), ends)[:-1]

    def _float(self, bound: int) -> float:
        return -rounded_down(-bound * self._unit)

    def _digest_of_floats(self) -> str:
        blocks = [tree.block.edges for tree in self._trees]
        digest = hashlib.sha256(repr((float(self._constant), [edges.order for edges in blocks])).encode())
        for order, i, j, weights in blocks:
            W = np.zeros((order, order), "<f8")
            W[i, j] = W[j, i] = weights.astype(object) * self._unit.numerator / self._unit.denominator
            digest.update(W.data)
        return digest.hexdigest()

    def _may_be_ours(self, members: container.Members) -> bool:
        """Whether a file of an earlier release has good cuts for these blocks. Only those are then used.

        That release rounded real weights in presolve, so its digest of them may differ.
        """
        if "search.digest" not in members or not float(members["search.tolerance"]) > 0:
            return False
        blocks = [tree.block.edges for tree in self._trees]
        if len(members["search.sides"]) != sum(edges.order for edges in blocks):
            return False
        return all(map(_is_local_optimum, blocks, self._assignments(members)))


def _is_local_optimum(edges: Edges, assignment: Mask) -> bool:
    is_cut = assignment[edges.i] != assignment[edges.j]
    gains = edges._replace(weights=np.where(is_cut, -edges.weights, edges.weights)).degrees()
    return bool((gains <= 0).all())
