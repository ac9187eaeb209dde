"""Shrink a graph without changing its maximum cut, and split what is left into independent blocks.

A vertex is removed once its best side can be told from its neighbours' by a graph on them alone:

- One of its edges outweighs all the others together. Some maximum cut then cuts that edge if it is positive
  and spares it if it is negative, so the edge is contracted. That covers every vertex of degree 1 or 2, and
  every variable of a QUBO whose linear term outweighs its couplings.
- It has degree 3. Its best contribution is then a constant plus the cut of a triangle on its neighbours.

Blocks share at most one vertex, and a cut is the same with its sides swapped, so they are solved apart.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..engine.budget import Budget
from ..linalg.dense import Mask
from ..support.memory import require_memory
from .weights import Edges

Star = dict[int, int]  # the weight of a vertex's edge to each neighbour
_STEPS_PER_LOOK = 10_000  # vertices between two looks at the clock, so that a small graph is always finished


class Reduction:
    """The maximum cut is `constant` plus those of the `blocks`. All cuts must be even, and they stay so.

    Without a budget, or once that is spent, the graph is left as it is, and `is_done` is false.
    """

    def __init__(self, edges: Edges, budget: Budget | None) -> None:
        self.constant = 0
        self._stars: list[Star] = [{} for _ in range(edges.order)]
        self._removed: list[tuple[int, Star]] = []
        self.is_done = False
        if budget is not None:
            with budget.catching_ctrl_c():
                self.is_done = self._remove_vertices(edges, budget)
        if self.is_done:
            # Each block's first vertex is the only one that it may share with an earlier block.
            self._members = list(_biconnected(self._stars))[::-1]
            self.blocks = [self._edges(members) for members in self._members]
        else:
            self.constant = 0
            self._removed = []
            self._members = [list(range(edges.order))]
            self.blocks = [edges]

    def lift(self, assignments: Sequence[Mask]) -> Mask:
        """A cut of the whole graph, with vertex 0 at False, from one of each block."""
        whole = np.zeros(len(self._stars), bool)
        for members, own in zip(self._members, assignments, strict=True):
            whole[members] = own ^ own[0] ^ whole[members[0]]
        for vertex, star in reversed(self._removed):
            whole[vertex] = sum(-weight if whole[u] else weight for u, weight in star.items()) > 0
        return whole ^ whole[0]

    def _remove_vertices(self, edges: Edges, budget: Budget) -> bool:
        """False if the budget ran out."""
        for u, v, weight in zip(edges.i.tolist(), edges.j.tolist(), edges.weights.tolist(), strict=True):
            if weight:
                self._stars[u][v] = self._stars[v][u] = weight
        waiting = dict.fromkeys(range(edges.order))  # a set that keeps its order
        steps = itertools.count(1)
        while waiting:
            batch = waiting
            waiting = {}
            for vertex in batch:
                if next(steps) % _STEPS_PER_LOOK == 0 and not budget.in_time():
                    return False
                star = self._stars[vertex]
                sizes = list(map(abs, star.values()))
                if star and sum(sizes) <= 2 * max(sizes):
                    self._contract(star, list(star)[sizes.index(max(sizes))])
                elif len(star) == 3:
                    self._replace_by_triangle(star)
                else:
                    continue
                for neighbour in star:
                    del self._stars[neighbour][vertex]
                self._removed.append((vertex, star))
                self._stars[vertex] = {}
                waiting |= dict.fromkeys(star)
        return True

    def _contract(self, star: Star, into: int) -> None:
        """The star's centre takes the side of `into`, or the other side if their edge is positive."""
        is_opposite = star[into] > 0
        if is_opposite:
            self.constant += sum(star.values())
        for neighbour, weight in star.items():
            if neighbour != into:
                self._add_edge(into, neighbour, -weight if is_opposite else weight)

    def _replace_by_triangle(self, star: Star) -> None:
        """With p where the neighbours agree and qᵤ where u stands alone, wᵤᵥ = (qᵤ + qᵥ − qₓ − p) / 2.

        That is an integer, because twice any weight is a signed sum of three cuts.
        """
        total = sum(star.values())
        together = max(total, 0)
        alone = {u: max(weight, total - weight) for u, weight in star.items()}
        self.constant += together
        for x in star:
            u, v = (end for end in star if end != x)
            self._add_edge(u, v, (alone[u] + alone[v] - alone[x] - together) // 2)

    def _add_edge(self, u: int, v: int, weight: int) -> None:
        weight += self._stars[u].pop(v, 0)
        self._stars[v].pop(u, None)
        if weight:
            self._stars[u][v] = self._stars[v][u] = weight

    def _edges(self, members: list[int]) -> Edges:
        require_memory(len(members), matrices=12, what="the largest block that presolve leaves")
        place = {vertex: k for k, vertex in enumerate(members)}
        i: list[int] = []
        j: list[int] = []
        weights: list[int] = []
        for k, vertex in enumerate(members[1:], 1):  # the first may have a great many other neighbours
            earlier = {place[u]: weight for u, weight in self._stars[vertex].items() if place.get(u, k) < k}
            i += earlier
            j += [k] * len(earlier)
            weights += earlier.values()
        return Edges(len(members), np.array(i, np.intp), np.array(j, np.intp), np.array(weights, object))


def _biconnected(stars: list[Star]) -> Iterator[list[int]]:
    """Hopcroft and Tarjan's search. A block comes after all that hang from it, with its top vertex first."""
    depth = [-1] * len(stars)
    low = [0] * len(stars)
    unassigned: list[int] = []
    for root in range(len(stars)):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        path = [(root, iter(stars[root]), 0)]
        while path:
            vertex, neighbours, position = path[-1]
            for u in neighbours:
                if depth[u] < 0:
                    depth[u] = low[u] = len(path)
                    path.append((u, iter(stars[u]), len(unassigned)))
                    unassigned.append(u)
                    break
                low[vertex] = min(low[vertex], depth[u])
            else:
                path.pop()
                if path:
                    parent = path[-1][0]
                    low[parent] = min(low[parent], low[vertex])
                    if low[vertex] >= depth[parent]:
                        yield [parent, *sorted(unassigned[position:])]
                        del unassigned[position:]
