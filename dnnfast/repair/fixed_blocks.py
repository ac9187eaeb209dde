"""What the fixed entries settle before any solve: a conflict, or vectors that X − floor·I must annul.

A singular fixed block, such as a pair correlated by 1, leaves no interior point. No multipliers need exist
then, and a point that misses the constraints by ε can be √ε away from them. Stating the null vectors as
equalities cures both.
"""

from collections.abc import Iterator

import numpy as np

from ..linalg.dense import Array, Indices, Mask, norm
from ..linalg.spectral import eigh
from ..result import Certificate
from .task import Kind, Task, rounding

# A null vector is new if the last of these fractions of it lies outside the span of the earlier ones.
_NEW_PARTS = 0.5, 0.1, 1e-2, 1e-3, 1e-4


def examine(task: Task) -> tuple[Certificate | None, Array | None]:
    """A certificate of a conflict, and the null vectors as orthonormal columns; each may be None."""
    if task.box.is_free and (task.floor < 1 or not task.kind.unit_diagonal):
        return None, None
    lower = task.box.lower
    upper = task.box.upper
    order = task.order
    if (lower > upper).any():
        i, j = np.unravel_index((lower - upper).argmax(), lower.shape)
        _, y, z, both, _ = task.without_multipliers(task.G)
        both[i, j] = both[j, i] = 1.0
        return Certificate(y, z, both, both.copy()), None
    if task.kind is Kind.STOCHASTIC:
        return None, None
    noise = rounding(order) / 4
    values, known, deviations = (
        _of_correlations(task, noise) if task.kind.unit_diagonal else _of_variances(task)
    )
    null: list[Array] = []
    for block in _blocks(values, known, noise):
        spectrum, vectors = eigh(values[np.ix_(block, block)])
        embedded = np.zeros((order, np.count_nonzero(spectrum <= noise)))
        embedded[block] = vectors[:, : embedded.shape[1]] / deviations[block, None]
        embedded /= np.linalg.norm(embedded, axis=0)
        if spectrum[0] >= -noise:
            null.extend(embedded.T)
        elif (certificate := _refutation(task, embedded[:, 0])) is not None:
            return certificate, None
    return None, _basis(null) if null else None


def _of_correlations(task: Task, noise: float) -> tuple[Array, Mask, Array]:
    """X − floor·I where it is known, and those entries. A bound as large as its diagonal fixes an entry."""
    lower, upper = task.box.lower, task.box.upper
    reach = 1 - task.floor
    known = task.fixed | (lower >= reach - noise) | (upper <= noise - reach) | (reach <= noise)
    values = np.where(known, np.clip(0.0, lower, upper), 0.0)
    np.fill_diagonal(values, reach)
    np.fill_diagonal(known, False)
    return values, known, np.ones(task.order)


def _of_variances(task: Task) -> tuple[Array, Mask, Array]:
    """The same among the variables whose variance is fixed, each divided by its deviation."""
    known = task.fixed & np.outer(task.fixed.diagonal(), task.fixed.diagonal())
    values = np.where(known, task.box.lower, 0.0)
    deviations = np.sqrt(np.where(values.diagonal() == 0, 1.0, np.abs(values.diagonal())))
    return task.less_floor(values) / np.outer(deviations, deviations), known, deviations


def _blocks(values: Array, known: Mask, noise: float) -> Iterator[Indices]:
    """Sets of variables whose entries are all known: singular variables and pairs, and then large sets.

    The search finds every maximal set where the pattern is chordal, as blocks and bands are.
    """
    diagonal = values.diagonal()
    yield from np.argwhere(known.diagonal() & (diagonal <= 0))
    np.fill_diagonal(known, False)
    if not known.any():
        return
    yield from np.argwhere(np.triu(known & (np.abs(values) >= np.maximum.outer(diagonal, diagonal) - noise)))
    seen = np.zeros(len(known), bool)
    block: list[int] = []
    for newest in search_order(known).tolist():
        if not known[newest].any():
            continue
        if not known[newest, block].all():
            yield np.array(block)
            block = []
            candidates = known[newest] & seen
            while candidates.any():
                block.append(int(candidates.argmax()))
                candidates &= known[block[-1]]
        block.append(newest)
        seen[newest] = True
    if block:
        yield np.array(block)


def search_order(known: Mask) -> Indices:
    """Maximum cardinality search: next comes the variable that has the most entries with those before."""
    order = np.empty(len(known), np.int64)
    score = np.zeros(len(known))
    for k in range(len(known)):
        order[k] = score.argmax()
        score += known[order[k]]
        score[order[k]] = -np.inf
    return order


def _basis(vectors: list[Array]) -> Array:
    """Gram-Schmidt, which unlike a QR factorisation keeps the zeros between separate blocks.

    A small new part magnifies rounding, so a vector waits until those with larger parts are in.
    """
    basis = np.empty((min(len(vectors), len(vectors[0])), len(vectors[0])))
    count = 0
    for least in _NEW_PARTS:
        waiting = []
        for vector in vectors:
            for _ in range(2):
                vector = vector - (basis[:count] @ vector) @ basis[:count]
            if (length := norm(vector)) > least:
                basis[count] = vector / length
                count += 1
            elif length > _NEW_PARTS[-1]:
                waiting.append(vector)
        vectors = waiting
    return basis[:count].T


def _refutation(task: Task, v: Array) -> Certificate | None:
    """The proof that vᵀ(X − floor·I)v < 0, unless it would lean on a bound that the caller did not set."""
    own = -v * v if task.kind.unit_diagonal else np.zeros(0)
    Z = -np.outer(v, v) - task.unit_rows.adjoint(own)
    if not np.array_equal(task.box.admissible(Z), Z) or task.box.support(Z) + own.sum() + task.floor <= 0:
        return None
    _, y, z, _, _ = task.without_multipliers(Z)
    y[: len(own)] = own
    return Certificate(y, z, np.maximum(Z, 0.0), np.maximum(-Z, 0.0))
