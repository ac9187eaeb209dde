"""Try every cut of a node that has few vertices."""

import functools

import numpy as np

from ..linalg.dense import EPS, Array, Mask

LARGEST = 18  # vertices, whose cuts take less time than one round of a bound
_MOST_TIES = 256


def best_cuts(C: Array, step: float) -> Mask | None:
    """Rows among which is an s with the least sᵀCs, or None if too many are within rounding of it.

    Each entry of C may have been rounded once, and the true values are `step` or more apart.
    """
    n = len(C)
    half = n // 2
    low = _signs(half)
    high = _signs(n - half)[: 2 ** (n - half - 1)]  # −s is the same cut as s
    values = low @ (2 * C[:half, half:]) @ high.T
    values += np.sum(low @ C[:half, :half] * low, axis=1)[:, None]
    values += np.sum(high @ C[half:, half:] * high, axis=1)
    margin = 2 * (n + 4) * EPS * np.abs(C).sum()
    best = np.flatnonzero(values <= values.min() + margin) if 2 * margin >= step else [values.argmin()]
    if len(best) > _MOST_TIES:
        return None
    rows, columns = np.unravel_index(best, values.shape)
    return np.c_[low[rows], high[columns]] > 0


@functools.cache
def _signs(n: int) -> Array:
    return 1.0 - 2 * (np.arange(2**n)[:, None] >> np.arange(n) & 1)
