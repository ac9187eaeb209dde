"""The η of the paper's general problems (1) and (5), which are given by gradients and proxes."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..linalg.dense import Array, norm

_ZERO_SOLUTION = 1e-6  # where the solution is 0, this share of the unconstrained minimiser stands in for it
_ROUNDING = 1e-7  # of Lipschitz constant times point, for a start that is a solution at which ∇h vanishes


def kkt_error(
    x: Array, free_x: Array, stationarity: Array, curvature: float,
    terms: Iterable[tuple[Callable[[Array, Any], Array], Array, Array, Any]],
) -> float:  # fmt: skip
    """The largest residual of the KKT system of (1), in the units of x and relative to its length.

    Each term χ(c(x)) comes as the prox of χ, c(x), its multiplier and the metric of that multiplier.
    """
    worst = [norm(stationarity) / curvature]
    worst += [norm((c - prox(c - m * w, m)) / np.sqrt(m * curvature)) for prox, c, w, m in terms]
    return float(np.max(worst)) / max(norm(x), _ZERO_SOLUTION * norm(free_x), 1e-150)


def subgradient_error(
    w: Sequence[Array], gradient: Sequence[Array], subgradients: Sequence[Sequence[Array]], lipschitz: float
) -> float:
    """For (5): the last of the subgradients, over the larger of the first and ∇h at w."""
    first, last, slope, size = (
        sum(norm(part) ** 2 for part in parts) ** 0.5 for parts in (*subgradients, gradient, w)
    )
    return last / (max(slope, first, _ROUNDING * lipschitz * size) or 1.0)
