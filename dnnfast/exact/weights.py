"""The graph that a search cuts, and exact arithmetic on its weights."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..rounding.solution import Sense

_EXACT_BITS = 51  # of a double's 53: a sum of weights may be halved or doubled on the way


class CutProblem(NamedTuple):
    """Maximise `offset` plus the weight of a cut. In the sense "min" the user's objective is minus that.

    `edges` is a COO array of the upper triangle. `decode` gives the user's x and its value for a boolean
    vector of sides, False at vertex 0. No cut's weight is further than `error` from what the user meant.
    """

    edges: Any
    decode: Callable[[np.ndarray], tuple[Any, float]]
    sense: Sense
    offset: float = 0.0
    error: float = 0.0


def rounded_sum(terms: list[float]) -> tuple[float, float]:
    """The sum, and the size of its rounding error, which is 0 if it is exact."""
    total = math.fsum(terms)
    return total, abs(math.fsum([*terms, -total]))


def sum_above(terms: list[float]) -> float:
    """The sum, rounded up."""
    total = math.fsum(terms)
    return math.nextafter(total, math.inf) if math.fsum([*terms, -total]) > 0 else total


def grid_step(edges: Any) -> float:
    """A number of which every cut is a multiple, or 0 if sums of these weights may be rounded.

    A cut weighs Σ degreeᵢ xᵢ − Σ 2wᵢⱼ xᵢxⱼ, so that is the greatest common divisor of those coefficients.
    """
    if not edges.data.any():
        return 1.0
    exponent = math.frexp(np.abs(edges.data).sum())[1] - _EXACT_BITS
    whole = np.rint(np.ldexp(edges.data, -exponent))
    if not np.array_equal(np.ldexp(whole, exponent), edges.data):
        return 0.0
    degrees = np.bincount(np.r_[edges.row, edges.col], np.r_[whole, whole])
    return math.ldexp(np.gcd.reduce(np.r_[degrees, 2 * whole].astype(np.int64)), exponent)
