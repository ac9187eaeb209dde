"""Rounding for the quadratic assignment problem: a linear assignment, then a tabu search over swaps."""

from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from .. import models
from ..certify.discrete import ValueGrid
from ..linalg.dense import Array, Indices
from ..linalg.jit import kernel
from ..models.qap import as_qap
from ..result import Result
from .solution import Relaxation, Solution

_STARTS = 20
_MOVES_PER_FACILITY = 100
_MOST_TERMS = 2e7  # summed by one start; keeps the search under a second


def qap(F: ArrayLike, D: ArrayLike, result: Result, *, seed: int = 0) -> Solution:
    """Round a relaxation to a permutation x with a low Σ F[i, j] D[x[i], x[j]].

    Parameters
    ----------
    F, D : square matrices
    result : Result
        Of `models.qap(F, D)`.
    seed : int

    Returns
    -------
    Solution

    Examples
    --------
    >>> from dnnfast import minimize
    >>> F, D = [[0, 1], [2, 0]], [[0, 3], [5, 0]]
    >>> qap(F, D, minimize(*models.qap(F, D))).value
    11.0
    """
    from scipy.optimize import linear_sum_assignment

    F, D = as_qap(F, D)
    n = len(F)
    relaxation = Relaxation(result, n * n, "qap", [models.qap(F, D)], _grid(F, D), seed)
    moves = max(n, min(_MOVES_PER_FACILITY * n, int(2 * _MOST_TERMS / n**3)))
    # The diagonal averages over the symmetric optima, and a sample leans to one of them.
    best, lowest = np.arange(n), np.inf
    for weights in (relaxation.diagonal(), *np.abs(relaxation.samples(_STARTS - 1))):
        x = linear_sum_assignment(weights.reshape(n, n), maximize=True)[1].astype(np.int64)
        tenures = relaxation.rng.integers(n // 2, 2 * n, moves)
        _walk(F, D, x.copy(), np.zeros((n, n), np.int64), tenures, x)
        if (value := float(np.sum(F * D[np.ix_(x, x)]))) < lowest:
            best, lowest = x, value
        if relaxation.is_enough(lowest):
            break
    pairs = zip(F[F != 0].tolist(), D[np.ix_(best, best)][F != 0].tolist(), strict=True)
    total = sum((Fraction(flow) * Fraction(distance) for flow, distance in pairs), Fraction(0))
    return relaxation.solution(best, total, "min")


def _grid(F: Array, D: Array) -> ValueGrid:
    """That of the products, in which each entry of F and of D is used once."""
    flows = ValueGrid.of(F)
    distances = ValueGrid.of(D)
    noise = flows.noise * (Fraction(np.abs(D).max()) + distances.noise)
    return ValueGrid(flows.step * distances.step, noise + distances.noise * Fraction(np.abs(F).max()))


@kernel
def _walk(F: Array, D: Array, x: Indices, free_at: Indices, tenures: Indices, best: Indices) -> None:
    """Make the best swap that does not put both facilities back where they lately were."""
    n = len(x)
    above_best = 0.0
    for move in range(len(tenures)):
        first = 0
        second = 0
        change = np.inf
        for r in range(n):
            for s in range(r + 1, n):
                a, b = x[r], x[s]
                gain = (F[r, r] - F[s, s]) * (D[b, b] - D[a, a]) + (F[r, s] - F[s, r]) * (D[b, a] - D[a, b])
                for k in range(n):
                    if k != r and k != s:
                        c = x[k]
                        gain += (F[k, r] - F[k, s]) * (D[c, b] - D[c, a])
                        gain += (F[r, k] - F[s, k]) * (D[b, c] - D[a, c])
                free = free_at[r, b] <= move or free_at[s, a] <= move
                if gain < change and (free or above_best + gain < 0):
                    first = r
                    second = s
                    change = gain
        if first == second:
            continue
        free_at[first, x[first]] = free_at[second, x[second]] = move + 1 + tenures[move]
        x[first], x[second] = x[second], x[first]
        above_best += change
        if above_best < 0:
            above_best = 0.0
            for k in range(n):
                best[k] = x[k]
