"""The η of the paper's general problems (1) and (5), which are given by gradients and proxes."""

from collections.abc import Callable, Iterable

import numpy as np

from ..linalg.dense import CANCELLED, EPS, Array, norm

_TINY = 1e-150
_GRADIENT_FLOOR = 1e-7  # of the terms of ∇h; at the default tolerance this asks for their rounding


def prox_residual(
    prox: Callable[[Array, float | Array], Array], value: Array, multiplier: Array, step: float | Array
) -> Array:
    """For a term χ(c(x)) of (1): 0 exactly if minus the multiplier is a subgradient of χ at c(x)."""
    return value - prox(value - step * multiplier, step)


def kkt_error(distances: Iterable[Array], length: float) -> float:
    """For (1): the largest of the residuals, each in the units of x, relative to the length of x."""
    return float(np.max([norm(distance) for distance in distances])) / max(length, _TINY)


def small_limit_error(misses: Array, constants: Array, terms: Array, slopes: Array) -> float:
    """For (1): a row with a constant must hold to √tol of its own terms, or to tol as a distance in x.

    Relative to the length of x, one huge entry would hide the misses of the rows on the others.
    """
    counts = (misses > 0) & (np.abs(constants) > CANCELLED * terms)
    relative = misses[counts] / (np.abs(constants) + terms)[counts]
    return float(np.minimum(relative**2, misses[counts] / slopes[counts]).max(initial=0.0))


def subgradient_error(w: Array, gradient: Array, nonsmooth: Array, metric: float, terms: float) -> float:
    """For one block of (5): the norm of the subgradient `gradient + nonsmooth`, relative to that of ∇h.

    `terms` is the size of what cancels in ∇h. It stands in where p or q is inactive, so that ∇h must vanish.
    The prox gave `nonsmooth` as a difference of points times `metric`, and that rounding counts as an error.
    """
    size = max(norm(gradient), _GRADIENT_FLOOR * terms if nonsmooth.any() else terms, _TINY)
    return (norm(gradient + nonsmooth) + EPS * metric * norm(w)) / size
