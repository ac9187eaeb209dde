"""Shrink a graph without changing its maximum cut, and split what is left into independent blocks.

A vertex is removed once its best side can be told from its neighbours' by a graph on them alone:

- One of its edges outweighs all the others together. Some maximum cut then cuts that edge if it is positive
  and spares it if it is negative, so the edge is contracted. That covers every vertex of degree 1 or 2, and
  every variable of a QUBO whose linear term outweighs its couplings.
- It has degree 3. Its best contribution is then a constant plus the cut of a triangle on its neighbours.

Blocks share at most one vertex, and a cut is the same with its sides swapped, so they are solved apart.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..linalg.dense import Mask
from ..support.memory import require_memory
from .weights import Edges

Star = dict[int, int]  # the weight of a vertex's edge to each neighbour


class Reduction:
    """The maximum cut is `constant` plus those of the `blocks`. All cuts must be even, and they stay so."""

    def __init__(self, edges: Edges, presolve: bool = True) -> None:
        self.constant = 0
        self._stars: list[Star] = [{} for _ in range(edges.order)]
        self._removed: list[tuple[int, Star]] = []
        for u, v, weight in zip(edges.i.tolist(), edges.j.tolist(), edges.weights.tolist(), strict=True):
            if weight:
                self._stars[u][v] = self._stars[v][u] = weight
        if presolve:
            self._remove_vertices()
        # Each block's first vertex is the only one that it may share with an earlier block.
        self._members = list(_biconnected(self._stars))[::-1] if presolve else [list(range(edges.order))]
        self.blocks = [self._edges(members) for members in self._members]

    def lift(self, assignments: Sequence[Mask]) -> Mask:
        """A cut of the whole graph, with vertex 0 at False, from one of each block."""
        whole = np.zeros(len(self._stars), bool)
        for members, own in zip(self._members, assignments, strict=True):
            whole[members] = own ^ own[0] ^ whole[members[0]]
        for vertex, star in reversed(self._removed):
            whole[vertex] = sum(-weight if whole[u] else weight for u, weight in star.items()) > 0
        return whole ^ whole[0]

    def _remove_vertices(self) -> None:
        waiting = dict.fromkeys(range(len(self._stars)))  # a set that keeps its order
        while waiting:
            batch, waiting = waiting, {}
            for vertex in batch:
                if star := self._stars[vertex]:
                    sizes = list(map(abs, star.values()))
                    if sum(sizes) <= 2 * max(sizes):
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
        i, j, weights = [], [], []
        for k, vertex in enumerate(members[1:], 1):  # the first may have a great many other neighbours
            earlier = {place[u]: weight for u, weight in self._stars[vertex].items() if place.get(u, k) < k}
            i += earlier
            j += [k] * len(earlier)
            weights += earlier.values()
        fits = sum(map(abs, weights)) < 2**61
        return Edges(
            len(members), np.array(i, int), np.array(j, int), np.array(weights, int if fits else object)
        )


def _biconnected(stars: list[Star]) -> Iterator[list[int]]:
    """Hopcroft and Tarjan's search. A block comes after all that hang from it, with its top vertex first."""
    depth, low = [-1] * len(stars), [0] * len(stars)
    unassigned: list[int] = []
    for root in range(len(stars)):
        if depth[root] >= 0:
            continue
        depth[root], path = 0, [(root, iter(stars[root]), 0)]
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
