"""One-flip tabu search for min xᵀFx over binary x."""

from collections.abc import Callable

import numpy as np

from ..linalg.dense import Array, Indices
from ..linalg.jit import kernel

STARTS = 24
_MOVES_PER_VARIABLE = 40
_MOST_ENTRIES_READ = 2e7  # by one start; keeps a search under a second and each compiled call short
# A flip is frozen for up to 10 moves plus one of these fractions of n. Dense problems want a short time and
# sparse graphs a long one, so the starts take turns.
_TENURES = (0.01, 0.1, 0.25)


def values(F: Array, points: Array) -> Array:
    """xᵀFx for each row x."""
    return np.sum((points @ F) * points, axis=-1)


def search(
    F: Array, points: np.ndarray, rng: np.random.Generator, good_enough: Callable[[float], bool]
) -> Array:
    """The best x found from the best few of the given 0/1 rows, for a symmetric F."""
    n = len(F)
    points = np.asarray(points, float)
    starts = points[np.argsort(values(F, points), kind="stable")[:STARTS]]
    moves = max(n, min(_MOVES_PER_VARIABLE * n, int(_MOST_ENTRIES_READ / n)))
    best, lowest = starts[0].copy(), float(values(F, starts[0]))
    for k, x in enumerate(starts):
        if good_enough(lowest):
            break
        longest = min(10 + int(_TENURES[k % len(_TENURES)] * n), n - 1)
        tenures = rng.integers(longest // 8, longest + 1, moves)
        slope = 2 * (F @ x - F.diagonal() * x) + F.diagonal()
        _walk(F, 1 - 2 * x, slope, np.zeros(n, np.int64), tenures, rng.integers(n, size=moves), x)
        if (value := float(values(F, x))) < lowest:
            best, lowest = x, value
    return best


@kernel
def _walk(
    F: Array, sign: Array, slope: Array, free_at: Indices, tenures: Indices, offsets: Indices, best: Array
) -> None:
    """Make the best flip that is not frozen, again and again, and leave the best point met in `best`.

    Flipping i adds sign[i] to x[i] and sign[i] * slope[i] to the value. Ties go to the first from a random
    offset on, so that a plateau is not crossed in circles.
    """
    n = len(sign)
    above_best = 0.0
    for move in range(len(tenures)):
        chosen, change = offsets[move], np.inf
        for first, last in ((offsets[move], n), (0, offsets[move])):
            for i in range(np.uint64(first), np.uint64(last)):
                gain = sign[i] * slope[i]
                if gain < change and (free_at[i] <= move or above_best + gain < 0):
                    chosen, change = np.int64(i), gain
        above_best += sign[chosen] * slope[chosen]
        row = F[chosen]
        twice = 2 * sign[chosen]
        own = slope[chosen]
        for j in range(n):
            slope[j] += twice * row[j]
        slope[chosen] = own
        sign[chosen] = -sign[chosen]
        free_at[chosen] = move + 1 + tenures[move]
        if above_best < 0:
            above_best = 0.0
            for j in range(n):
                best[j] = 0.5 - 0.5 * sign[j]
