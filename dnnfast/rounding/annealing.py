"""Simulated annealing for min xᵀFx over binary x, for a sparse F."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from ..linalg.dense import Array, Indices
from ..linalg.jit import kernel, terms_of

_SWEEPS = 30_000
_VISITS = 4e7, 1e9  # to a variable, at the least and at the most; the former gives a small problem restarts
_VISITS_PER_CALL = 1e6  # keeps a compiled call short
# In units of a variable's typical coupling to all the others. A spin glass begins to freeze near the
# first of these, and has frozen at the second. A short quench follows, for couplings far below the typical.
_HOT, _COLD = 0.4, 0.07
_FLIP_COST = 20  # so many neighbours cost a sweep as much, in updates after flips, as a visit does


def anneal(
    F: Any, points: np.ndarray, rng: np.random.Generator, good_enough: Callable[[float], bool]
) -> Array:
    """The best x found from the best few of the given 0/1 rows, for a symmetric F."""
    F = scipy.sparse.csr_array(F)
    n, linear = F.shape[0], F.diagonal()
    couplings = scipy.sparse.csr_array(2 * (F - scipy.sparse.diags_array(linear)))
    starts, neighbours = couplings.indptr.astype(np.int64), couplings.indices.astype(np.uint32)
    strengths = np.sqrt(couplings.power(2).sum(axis=1)) / 2
    unit = float(np.median(strengths[strengths > 0])) if strengths.any() else 0.0
    visits = np.clip(_SWEEPS * n, *_VISITS) / max(1.0, couplings.nnz / n / _FLIP_COST)
    sweeps = int(np.clip(visits / n, 2, _SWEEPS))
    temperatures = (
        unit * np.r_[np.linspace(_HOT, _COLD, sweeps), np.geomspace(_COLD, 1e-3, sweeps // 50), 0, 0]
    )
    # A flip is taken if it loses less than the temperature times an exponential variate. Each sweep reads
    # its variates from another place in one table.
    variates = rng.standard_exponential(2 * n + 2**16)

    def value(x: Array) -> float:
        return float(x @ (F @ x))

    ranked = sorted((point.astype(float) for point in points), key=value)
    best = ranked[0].copy()
    for x in ranked[: max(int(visits / n / sweeps), 1)]:
        if good_enough(value(best)):
            break
        sign, slope = 1 - 2 * x, couplings @ x + linear
        for part in np.array_split(temperatures, int(n * sweeps / _VISITS_PER_CALL) + 1):
            offsets = rng.integers(len(variates) - n, size=len(part))
            _sweep(starts, neighbours, couplings.data, sign, slope, part, offsets, variates)
        best = min(best, (1 - sign) / 2, key=value)
    return best


@kernel
def _sweep(
    starts: Indices, neighbours: Indices, couplings: Array, sign: Array, slope: Array,
    temperatures: Array, offsets: Indices, variates: Array,
) -> None:  # fmt: skip
    """One Metropolis sweep at each temperature. Flipping i adds sign[i] to x[i], and sign[i] * slope[i]."""
    n = len(sign)
    for sweep in range(len(temperatures)):
        temperature, allowed = temperatures[sweep], variates[offsets[sweep] :]
        for i in range(np.uint64(n)):
            step = sign[i]
            if step * slope[i] < temperature * allowed[i]:
                sign[i] = -step
                for k in terms_of(starts, i):
                    slope[neighbours[k]] += step * couplings[k]
