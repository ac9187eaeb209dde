"""The open nodes of one block, its best cut, and the bound that follows from them."""

import heapq
import itertools

import numpy as np

from .bounding import Subtree
from .node import Block, Node


class Tree:
    """Nodes are taken best bound first, which improves the bound, or depth first, which saves memory.

    A node is entered in its new place before it leaves the old one, so Ctrl-C can lose none.
    """

    def __init__(self, block: Block) -> None:
        self.block = block
        self.nodes = 0
        self.nbytes = 0
        #: The best cut, and its weight.
        self.best = np.zeros(block.edges.order, bool), 0
        #: No cut in a discarded node weighs more than this or the best cut.
        self.discarded = 0
        #: No cut at all weighs more.
        self.bound = block.root().bound
        self._heap: list[tuple[int, int, Node]] = []
        self._stack: list[Node] = []
        self._taken: dict[int, Node] = {}
        self._tickets = itertools.count()

    @property
    def value(self) -> int:
        return self.best[1]

    @property
    def waiting(self) -> int:
        return len(self._heap) + len(self._stack)

    def __len__(self) -> int:
        return self.waiting + len(self._taken)

    def open_nodes(self) -> list[Node]:
        return [*(entry[2] for entry in self._heap), *self._stack, *self._taken.values()]

    def plant(self, nodes: list[Node]) -> None:
        """Begin with these open nodes: the root, or those of a checkpoint."""
        for node in nodes:
            self._add(node, depth_first=False)
        self._update_bound()

    def take(self) -> Node:
        """The next node. It stays open until it is settled."""
        node = self._stack[-1] if self._stack else self._heap[0][2]
        self._taken[id(node)] = node
        if self._stack:
            self._stack.pop()
        else:
            heapq.heappop(self._heap)
        return node

    def keep_record(self, subtree: Subtree) -> None:
        if subtree.assignment is not None and subtree.value > self.value:
            self.best = subtree.assignment, subtree.value

    def settle(self, node: Node, subtree: Subtree, depth_first: bool) -> None:
        """Replace a node that was taken by what has become of it."""
        self.keep_record(subtree)
        self.discarded = max(self.discarded, subtree.discarded)
        self.nodes = self.nodes + subtree.nodes
        for left in subtree.open:
            self._add(left, depth_first)
        self.nbytes -= self._taken.pop(id(node)).nbytes
        self._update_bound()

    def _add(self, node: Node, depth_first: bool) -> None:
        self.nbytes += node.nbytes
        if depth_first:
            self._stack.append(node)
        else:  # among equal bounds the latest comes first
            heapq.heappush(self._heap, (-node.bound, -next(self._tickets), node))

    def _update_bound(self) -> None:
        others = itertools.chain(self._stack, self._taken.values(), (top[2] for top in self._heap[:1]))
        self.bound = max(self.value, self.discarded, *(node.bound for node in others))
