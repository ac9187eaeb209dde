"""Cut down the couplings of a QUBO that forbid a pair, since a huge weight hides all others from the bound.

Setting xᵢ = 1 lowers xᵀFx by at most gᵢ = −Fᵢᵢ − 2 Σⱼ min(Fᵢⱼ, 0). If 2Fᵢⱼ exceeds gᵢ, no minimum has both
xᵢ and xⱼ set, for it would gain by dropping xᵢ. That is still so with Fᵢⱼ = gᵢ, which changes neither the
minima nor their value, and raises no other value.
"""

import numpy as np

from ..linalg.dense import Array


class Penalties:
    """`F` is the QUBO with such couplings cut down."""

    def __init__(self, F: Array, presolve: bool = True) -> None:
        lowering = np.minimum(F, 0.0)
        # A positive Fᵢᵢ is not counted, so that no rounding can cancel in the sum.
        self._gains = lowering.diagonal() - 2 * lowering.sum(axis=1)
        enough = np.minimum.outer(self._gains, self._gains)
        self._forbidden = (enough > 0) & (enough < F) & presolve
        np.fill_diagonal(self._forbidden, False)
        self.F = np.where(self._forbidden, enough, F)

    def respected(self, x: np.ndarray) -> np.ndarray:
        """x without any forbidden pair. Its true value is at most the one that x has in `F`."""
        x = x.copy()
        for i in np.argsort(self._gains, kind="stable"):
            x[i] &= not (self._forbidden[i] & x).any()
        return x
