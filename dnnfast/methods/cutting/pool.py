"""The pool of cuts.

A cut is bᵀXb >= 1 for a sum b of an odd number of signed unit vectors, which holds for every X = s sᵀ with
signs s, as bᵀs is odd. Three terms give a triangle, five a pentagon and seven a heptagon. A cut is stored as
a row of literals: +(v + 1) or −(v + 1) for vertex v, in rising order of v, the first positive, then zeros.
"""

from typing import NamedTuple

import numpy as np

from ...linalg.dense import Array, Indices
from ...linalg.jit import kernel

WIDTH = 7  # the most terms of a cut; with nine the trees were no faster
Cuts = tuple[Indices, Indices, Array]  # the size, the vertices and the signs of each


class Pool(NamedTuple):
    """Distinct cuts, the short ones first, and their multipliers."""

    literals: Indices
    multipliers: Array

    @staticmethod
    def empty() -> "Pool":
        return Pool(np.zeros((0, WIDTH), np.int32), np.zeros(0))

    @staticmethod
    def of(literals: Indices, multipliers: Array) -> "Pool":
        """The pool of these cuts, in any form. Repeated cuts add their multipliers, and trivial ones go."""
        return Pool.empty().renewed(literals, multipliers)

    def renewed(self, literals: Indices, multipliers: Array | None = None) -> "Pool":
        """The cuts that have a multiplier, and these new ones."""
        new = np.zeros(len(literals)) if multipliers is None else multipliers
        return Pool(*_union(self.literals, self.multipliers.astype(float), literals, new.astype(float)))

    def renamed(self, names: Indices) -> "Pool":
        """The pool once vertex v has become the literal names[v]."""
        return Pool.of(renamed(self.literals, names), self.multipliers)

    def loads(self, order: int) -> Array:
        """For each vertex, the sum of the multipliers of its cuts."""
        weights = np.repeat(self.multipliers, WIDTH)
        return np.bincount(np.abs(self.literals).ravel(), weights, order + 1)[1:].astype(float)


def renamed(literals: Indices, names: Indices) -> Indices:
    """The literals once vertex v has become the literal names[v]."""
    return np.concatenate(([0], names, -names[::-1])).astype(np.int32)[literals]


@kernel
def unpack(literals: Indices, X: Array) -> tuple[Cuts, Array]:
    """Each cut's size, vertices and signs, in the precision of X, and the number of cuts on each vertex."""
    sizes = np.zeros(len(literals), np.int32)
    counts = np.zeros(len(X), X.dtype)
    vertices = np.zeros(literals.shape, np.uint32)
    signs = np.zeros(literals.shape, X.dtype)
    for k in range(len(literals)):
        for t in range(WIDTH):
            literal = literals[k, t]
            if literal != 0:
                sizes[k] = t + 1
                vertices[k, t] = abs(literal) - 1
                signs[k, t] = 2 * (literal > 0) - 1
                counts[vertices[k, t]] += 1
    return (sizes, vertices, signs), counts


@kernel
def _normalise(cut: Indices) -> None:
    """Sort a cut, cancel opposite literals and make the first positive. A trivial cut becomes zeros."""
    size = 0
    for t in range(WIDTH):
        literal = cut[t]
        at = size
        cut[t] = 0
        if literal == 0:
            break
        while at and abs(cut[at - 1]) > abs(literal):
            at -= 1
        if at and cut[at - 1] == -literal:
            for u in range(at, size):
                cut[u - 1] = cut[u]
            size -= 1
            cut[size] = 0
        else:
            for u in range(size, at, -1):
                cut[u] = cut[u - 1]
            cut[at] = literal
            size += 1
    vertices = 1
    for t in range(1, size):
        vertices += cut[t] != cut[t - 1]
    sign = 0 if vertices < 3 else 1 if cut[0] > 0 else -1
    for t in range(size):
        cut[t] *= sign


@kernel
def _union(old: Indices, of_old: Array, new: Indices, of_new: Array) -> tuple[Indices, Array]:
    """Cuts are told apart by a hash. A collision would only lose a cut, never make a wrong one."""
    most = len(old) + len(new)
    cuts = np.empty((most, WIDTH), np.int32)
    weights = np.empty(most)
    sizes = np.empty(most, np.int64)
    keys = np.empty(most, np.int64)
    ends = np.zeros(WIDTH + 2, np.int64)
    slots = 4
    while slots < 4 * most:
        slots *= 2
    table = np.zeros(slots, np.int32)
    count = 0
    for k in range(most):
        is_old = k < len(old)
        weight = of_old[k] if is_old else of_new[k - len(old)]
        if is_old and not weight > 0:
            continue
        for t in range(WIDTH):
            cuts[count, t] = old[k, t] if is_old else new[k - len(old), t]
        if not is_old:
            _normalise(cuts[count])
        key = size = 0
        for t in range(WIDTH):
            key = (key + cuts[count, t]) * 0x2545F4914F6CDD1D
            size += cuts[count, t] != 0
        slot = (key >> 32) & (slots - 1)
        while table[slot] and keys[table[slot] - 1] != key:
            slot = (slot + 1) & (slots - 1)
        if table[slot]:
            weights[table[slot] - 1] += weight
        elif size:
            keys[count] = key
            sizes[count] = size
            weights[count] = weight
            table[slot] = count + 1
            ends[size + 1] += 1
            count += 1
    for size in range(WIDTH):
        ends[size + 1] += ends[size]
    literals = np.empty((count, WIDTH), np.int32)
    multipliers = np.empty(count)
    for k in range(count):
        at = ends[sizes[k]]
        multipliers[at] = weights[k]
        ends[sizes[k]] = at + 1
        for t in range(WIDTH):
            literals[at, t] = cuts[k, t]
    return literals, multipliers
