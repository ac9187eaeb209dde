"""What the fixed entries settle before any solve: a conflict, or vectors that X − floor·I must annul.

A singular fixed block, such as a pair correlated by 1, leaves no interior point. No multipliers need exist
then, and a point that misses the constraints by ε can be √ε away from them. Stating the null vectors as
equalities cures both.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..linalg.dense import Array, Indices, norm
from ..linalg.spectral import eigh
from ..problem.repair_task import Mask, Task, add_to_diagonal, rounding
from ..result import Certificate

# A null vector is new if the last of these shares of it lies outside the span of the earlier ones.
_NEW_PARTS = 0.5, 0.1, 1e-2, 1e-3, 1e-4


class Findings(NamedTuple):
    """`null` has orthonormal columns. Each field is None where nothing was found."""

    certificate: Certificate | None = None
    null: Array | None = None


def examine(task: Task) -> Findings:
    if task.box.is_free and task.floor < 1:
        return Findings()
    lower, upper, order = task.box.lower, task.box.upper, task.order
    if (lower > upper).any():
        i, j = np.unravel_index((lower - upper).argmax(), lower.shape)
        both = np.zeros((order, order))
        both[i, j] = both[j, i] = 1.0
        return Findings(_certificate(task, np.zeros(order), both, both.copy()))
    if task.stochastic:
        return Findings()
    # No correlation exceeds 1 − floor in size, so a bound that reaches this far fixes its entry.
    reach, noise = 1 - task.floor, rounding(order) / 4
    known = task.fixed | (lower >= reach - noise) | (upper <= noise - reach) | (reach <= noise)
    np.fill_diagonal(known, False)
    values = add_to_diagonal(np.where(known, np.clip(0.0, lower, upper), 0.0), reach)
    null: list[Array] = []
    for block in _blocks(known, np.abs(values) >= reach - noise):
        spectrum, vectors = eigh(values[np.ix_(block, block)])
        embedded = np.zeros((order, np.count_nonzero(spectrum <= noise)))
        embedded[block] = vectors[:, : embedded.shape[1]]
        if spectrum[0] >= -noise:
            null.extend(embedded.T)
        elif (certificate := _refutation(task, embedded[:, 0])) is not None:
            return Findings(certificate)
    return Findings(null=_basis(null) if null else None)


def _blocks(known: Mask, extreme: Mask) -> Iterator[Indices]:
    """Sets of variables whose entries are all known: the extreme pairs, and then large sets.

    The search finds every maximal set where the pattern is chordal, as blocks and bands are.
    """
    yield from np.argwhere(np.triu(known & extreme, 1))
    seen = np.zeros(len(known), bool)
    block: list[int] = []
    for newest in search_order(known).tolist() if known.any() else ():
        if not known[newest].any():
            continue
        if not known[newest, block].all():
            yield np.array(block)
            block, candidates = [], known[newest] & seen
            while candidates.any():
                block.append(int(candidates.argmax()))
                candidates &= known[block[-1]]
        block.append(newest)
        seen[newest] = True
    if block:
        yield np.array(block)


def search_order(known: Mask) -> Indices:
    """Maximum cardinality search: next comes the variable that has the most entries with those before."""
    order, score = np.empty(len(known), np.int64), np.zeros(len(known))
    for k in range(len(known)):
        order[k] = score.argmax()
        score += known[order[k]]
        score[order[k]] = -np.inf
    return order


def _basis(vectors: list[Array]) -> Array:
    """Gram-Schmidt, which unlike a QR factorisation keeps the zeros between separate blocks.

    A small new part magnifies rounding, so a vector waits until those with larger parts are in.
    """
    basis, count = np.empty((min(len(vectors), len(vectors[0])), len(vectors[0]))), 0
    for least in _NEW_PARTS:
        waiting = []
        for vector in vectors:
            for _ in range(2):
                vector = vector - (basis[:count] @ vector) @ basis[:count]
            if (length := norm(vector)) > least:
                basis[count], count = vector / length, count + 1
            elif length > _NEW_PARTS[-1]:
                waiting.append(vector)
        vectors = waiting
    return basis[:count].T


def _refutation(task: Task, v: Array) -> Certificate | None:
    """The proof that vᵀ(X − floor·I)v < 0, unless it would lean on a bound that the caller did not set."""
    Z = add_to_diagonal(-np.outer(v, v), v * v)
    if not np.array_equal(task.box.admissible(Z), Z) or task.box.support(Z) <= 1 - task.floor:
        return None
    return _certificate(task, -v * v, np.maximum(Z, 0.0), np.maximum(-Z, 0.0))


def _certificate(task: Task, y: Array, L: Array, U: Array) -> Certificate:
    equalities, inequalities = task.extra_sizes
    return Certificate(np.concatenate((y, np.zeros(equalities))), np.zeros(inequalities), L, U)
