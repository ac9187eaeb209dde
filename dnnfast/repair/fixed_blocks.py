"""What the fixed entries settle before any solve: a conflict, or vectors that X − floor·I must annul.

A singular fixed block, such as a pair correlated by 1, leaves no interior point. No multipliers need exist
then, and a point that misses the constraints by ε can be √ε away from them. Stating the null vectors as
equalities cures both.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..linalg.dense import Array, Indices, Mask, norm
from ..linalg.spectral import eigh
from ..result import Certificate
from .task import Task, add_to_diagonal, rounding

# A null vector is new if the last of these shares of it lies outside the span of the earlier ones.
_NEW_PARTS = 0.5, 0.1, 1e-2, 1e-3, 1e-4


class Findings(NamedTuple):
    """`null` has orthonormal columns. Each field is None where nothing was found."""

    certificate: Certificate | None = None
    null: Array | None = None


def examine(task: Task) -> Findings:
    if task.box.is_free and (task.floor < 1 or not task.unit_diagonal):
        return Findings()
    lower, upper, order = task.box.lower, task.box.upper, task.order
    if (lower > upper).any():
        i, j = np.unravel_index((lower - upper).argmax(), lower.shape)
        both = np.zeros((order, order))
        both[i, j] = both[j, i] = 1.0
        return Findings(_certificate(task, both, both.copy()))
    if task.stochastic:
        return Findings()
    noise = rounding(order) / 4
    values, known, deviations = _of_correlations(task, noise) if task.unit_diagonal else _of_variances(task)
    diagonal = values.diagonal()
    blocks = [*np.argwhere(known.diagonal() & (diagonal <= 0))] if not task.unit_diagonal else []
    np.fill_diagonal(known, False)
    null: list[Array] = []
    for block in chain(
        blocks, _blocks(known, np.abs(values) >= np.maximum.outer(diagonal, diagonal) - noise)
    ):
        spectrum, vectors = eigh(values[np.ix_(block, block)])
        embedded = np.zeros((order, np.count_nonzero(spectrum <= noise)))
        embedded[block] = vectors[:, : embedded.shape[1]] / deviations[block, None]
        embedded /= np.linalg.norm(embedded, axis=0)
        if spectrum[0] >= -noise:
            null.extend(embedded.T)
        elif (certificate := _refutation(task, embedded[:, 0])) is not None:
            return Findings(certificate)
    return Findings(null=_basis(null) if null else None)


def _of_correlations(task: Task, noise: float) -> tuple[Array, Mask, Array]:
    """X − floor·I where it is known, and those entries. A bound as large as its diagonal fixes an entry."""
    lower, upper = task.box.lower, task.box.upper
    reach = 1 - task.floor
    known = task.fixed | (lower >= reach - noise) | (upper <= noise - reach) | (reach <= noise)
    values = np.where(known, np.clip(0.0, lower, upper), 0.0)
    np.fill_diagonal(values, reach)
    return values, known, np.ones(task.order)


def _of_variances(task: Task) -> tuple[Array, Mask, Array]:
    """The same among the variables whose variance is fixed, each divided by its deviation."""
    known = task.fixed & np.outer(task.fixed.diagonal(), task.fixed.diagonal())
    values = np.where(known, task.box.lower, 0.0)
    deviations = np.sqrt(np.where(values.diagonal() == 0, 1.0, np.abs(values.diagonal())))
    return add_to_diagonal(values, -task.floor) / np.outer(deviations, deviations), known, deviations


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
    own = -v * v if task.unit_diagonal else np.zeros(0)
    Z = -np.outer(v, v) - task.unit_rows.adjoint(own)
    if not np.array_equal(task.box.admissible(Z), Z) or task.box.support(Z) + own.sum() + task.floor <= 0:
        return None
    certificate = _certificate(task, np.maximum(Z, 0.0), np.maximum(-Z, 0.0))
    certificate.y[: len(own)] = own
    return certificate


def _certificate(task: Task, L: Array, U: Array) -> Certificate:
    _, y, z, _, _ = task.without_multipliers(L)
    return Certificate(y, z, L, U)
