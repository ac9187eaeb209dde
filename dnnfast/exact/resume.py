"""The checkpoint of a search: each block's best cut, and its open nodes without their warm starts."""

import hashlib

import numpy as np

from ..archive import container
from ..storage.checkpoint import CheckpointFile
from ..support.files import PathLike
from .node import Node
from .tree import Tree


class SearchCheckpoint(CheckpointFile):
    def __init__(self, path: PathLike, trees: list[Tree], constant: float, tolerance: float) -> None:
        super().__init__(path)
        self._trees, self._tolerance = trees, tolerance
        digest = hashlib.sha256(repr((constant, [len(tree.block.W) for tree in trees])).encode())
        for tree in trees:
            digest.update(np.ascontiguousarray(tree.block.W, "<f8").data)
        self._digest = digest.hexdigest()

    def save(self) -> None:
        trees, nodes = self._trees, [tree.open_nodes() for tree in self._trees]
        labels = [node.labels for own in nodes for node in own]
        self.write(
            {
                "search.digest": self._digest,
                "search.tolerance": self._tolerance,
                "search.sides": np.concatenate([np.zeros(0, bool), *(tree.best[0] for tree in trees)]),
                "search.discarded": np.array([tree.discarded for tree in trees]),
                "search.nodes": np.array([tree.nodes for tree in trees], np.int64),
                "search.open": np.array([len(own) for own in nodes], np.int64),
                "search.bounds": np.array([node.bound for own in nodes for node in own]),
                "search.labels": np.concatenate([np.zeros(0, np.int32), *labels]),
            }
        )

    def restore(self) -> bool:
        """Fill the empty trees. False if their roots are still to be added."""
        if (members := self.read()) is None:
            return False
        if str(members.get("search.digest")) != self._digest:
            raise self.refusal(f"{self.name} is the checkpoint of another problem")
        try:
            return self._fill(members)
        except (ValueError, TypeError, LookupError) as error:
            raise self.refusal(f"cannot resume: {container.damaged(self.name, error)}") from None

    def _fill(self, members: container.Members) -> bool:
        # What a search with a wider gap has discarded may hold a better cut, so only its cuts are kept.
        is_strict_enough = float(members["search.tolerance"]) <= self._tolerance
        sides, labels, bounds = members["search.sides"], members["search.labels"], members["search.bounds"]
        for k, tree in enumerate(self._trees):
            n, count = len(tree.block.W), int(members["search.open"][k])
            side, sides = sides[:n].astype(bool), sides[n:]
            tree.best = side, tree.block.cut(side)
            if is_strict_enough:
                tree.discarded = float(members["search.discarded"][k])
                tree.nodes = int(members["search.nodes"][k])
                rows = labels[: count * n].astype(np.int32).reshape(count, n)
                tree.plant([Node(*pair) for pair in zip(rows, bounds[:count].tolist(), strict=True)])
                labels, bounds = labels[count * n :], bounds[count:]
        return is_strict_enough
