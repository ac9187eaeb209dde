"""Lower the couplings of a QUBO that forbid a pair, since a huge weight hides all others from the bound.

For the energy Σ lᵢxᵢ + Σ cᵢⱼxᵢxⱼ, setting xᵢ = 1 gains at most gᵢ = −min(lᵢ, 0) − Σⱼ min(cᵢⱼ, 0). If cᵢⱼ
exceeds gᵢ, no minimum has both xᵢ and xⱼ set, for it would gain by dropping xᵢ. That is still so with
cᵢⱼ = 2gᵢ, which changes neither the minima nor their value, and raises no other value.
"""

import numpy as np
import scipy.sparse

from ..linalg.dense import Indices, Mask


class Penalties:
    """`couplings` are those of the pairs i, j after the lowering. All numbers are integers."""

    def __init__(
        self, linear: np.ndarray, i: Indices, j: Indices, couplings: np.ndarray, presolve: bool = True
    ) -> None:
        gains = -np.minimum(linear, 0)
        lowering = np.minimum(couplings, 0)
        np.subtract.at(gains, i, lowering)
        np.subtract.at(gains, j, lowering)
        enough = 2 * np.minimum(gains[i], gains[j])
        forbids = (enough > 0) & (enough < couplings) & presolve
        self.couplings = np.where(forbids, enough, couplings)
        ends = np.r_[i[forbids], j[forbids]], np.r_[j[forbids], i[forbids]]
        self._forbidden = scipy.sparse.csr_array((np.ones(len(ends[0]), bool), ends), (len(gains),) * 2)
        self._by_gain = np.argsort(gains, kind="stable")

    def respected(self, x: Mask) -> Mask:
        """x without any forbidden pair. Its true energy is at most the one that x has after the lowering."""
        x = x.copy()
        starts = self._forbidden.indptr
        others = self._forbidden.indices
        for k in self._by_gain:
            x[k] &= not x[others[starts[k] : starts[k + 1]]].any()
        return x
