"""Simulated annealing for min xᵀFx over binary x, for a sparse F.

    cool the best of the given points slowly
    repeat: heat the best point again, and cool it quickly
        in each connected region where the result differs from the best point, keep the better of the two

On a graph with locality, such as a grid, each run is right in other places, and the regions gather those.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..combinatorial import Matrix
from ..linalg.dense import Array, Indices
from ..linalg.jit import kernel, terms_of

_SWEEPS = 20_000  # of the slow run
_QUICK_RUNS, _QUICK_FRACTION = 36, 0.02  # and the sweeps of each, as a fraction of those
_MOST_VISITS = 5e8  # to a variable in the slow run; a few seconds
_VISITS_PER_CALL = 1e6  # keeps a compiled call short
_FLIP_COST = 20  # so many neighbours cost a sweep as much, in updates after flips, as a visit does
# In units of a variable's typical coupling to all the others. A spin glass begins to freeze near the first
# and has frozen at the last. A short quench follows, for couplings far below the typical.
_HOT = 0.4
_COLD = 0.08
_REHEATS = (0.26, 1.0)  # in turns: one keeps most of the best point, the other loosens even strong couplings
_QUENCH_FRACTION = 0.02
_QUENCHED = 1e-3
_SPARE_VARIATES = 2**16


def anneal(
    F: Matrix, points: np.ndarray, rng: np.random.Generator, good_enough: Callable[[float], bool]
) -> Array:
    """The best x found from the best of the given 0/1 rows, for a symmetric F."""
    F = scipy.sparse.csr_array(F)
    n = F.shape[0]
    linear = F.diagonal()
    couplings = scipy.sparse.csr_array(2 * (F - scipy.sparse.diags_array(linear)))
    graph = couplings.indptr.astype(np.int64), couplings.indices.astype(np.uint32), couplings.data
    strengths = np.sqrt(couplings.power(2).sum(axis=1)) / 2
    unit = float(np.median(strengths[strengths > 0])) if strengths.any() else 0.0
    slow = min(_SWEEPS, _MOST_VISITS / n) / max(1.0, couplings.nnz / n / _FLIP_COST)
    # A flip is taken if it loses less than the temperature times an exponential variate. Each sweep reads
    # its variates from another place in one table.
    variates = rng.standard_exponential(2 * n + _SPARE_VARIATES)

    def cooled(x: Array, heat: float, sweeps: float) -> Array:
        quench = np.geomspace(_COLD, _QUENCHED, int(_QUENCH_FRACTION * sweeps) + 2)
        temperatures = unit * np.r_[np.linspace(heat, _COLD, int(sweeps)), quench, 0.0]
        sign = 1 - 2 * x
        slope = couplings @ x + linear
        for part in np.array_split(temperatures, int(n * sweeps / _VISITS_PER_CALL) + 1):
            _sweep(*graph, sign, slope, part, rng.integers(len(variates) - n, size=len(part)), variates)
        return (1 - sign) / 2

    def value(x: Array) -> float:
        return float(x @ (F @ x))

    best = min((point.astype(float) for point in points), key=value)
    quick = [(heat, _QUICK_FRACTION * slow) for heat in np.resize(_REHEATS, _QUICK_RUNS)]
    for heat, sweeps in [(_HOT, slow), *quick]:
        if good_enough(value(best)):
            break
        best = _merged(F, best, cooled(best, heat, sweeps))
    return best


def _merged(F: Matrix, x: Array, other: Array) -> Array:
    """x with the values of `other` in each connected region of their difference where those are no worse."""
    differ = np.flatnonzero(x != other)
    _, region = connected_components(F[differ][:, differ], directed=False)
    gains = np.bincount(region, ((x - other) * (F @ (x + other)))[differ])
    merged = x.copy()
    taken = differ[gains[region] >= 0]
    merged[taken] = other[taken]
    return merged


@kernel
def _sweep(
    starts: Indices, neighbours: Indices, couplings: Array, sign: Array, slope: Array,
    temperatures: Array, offsets: Indices, variates: Array,
) -> None:  # fmt: skip
    """One Metropolis sweep at each temperature. Flipping i adds sign[i] to x[i], and sign[i] * slope[i]."""
    n = len(sign)
    for sweep in range(len(temperatures)):
        temperature = temperatures[sweep]
        allowed = variates[offsets[sweep] :]
        for i in range(np.uint64(n)):
            step = sign[i]
            if step * slope[i] < temperature * allowed[i]:
                sign[i] = -step
                for k in terms_of(starts, i):
                    slope[neighbours[k]] += step * couplings[k]
