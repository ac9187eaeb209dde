"""What a rounding returns, and what it takes from a relaxation."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from ..certify.discrete import ValueGrid
from ..combinatorial import Assignment
from ..errors import InputError
from ..linalg.dense import Array
from ..result import Result
from ..support.checks import require_finite
from .recheck import Model, proven_bound

Sense = Literal["min", "max"]


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible `x` and its `value`. The optimum lies between `value` and `bound`.

    Both are in the problem's own `sense`. `proved_optimal` says that no better value fits in between: for
    integer data the gap is below 1, and for data with a few decimals it is below their last place.
    """

    x: Any
    value: float
    bound: float
    sense: Sense
    proved_optimal: bool

    @property
    def gap(self) -> float:
        return abs(self.value - self.bound)

    @property
    def relative_gap(self) -> float:
        """The gap over |value|, or over |bound| where the value is 0."""
        if self.gap in (0.0, math.inf):
            return self.gap
        return self.gap / abs(self.value or self.bound)

    @property
    def _numbers(self) -> str:
        """The value and the bound in ten digits. Short of a proof, the bound is rounded outwards."""
        bound = self.bound
        if not self.proved_optimal:
            outwards = ROUND_FLOOR if self.sense == "min" else ROUND_CEILING
            bound = float(Context(10, outwards).create_decimal(float(bound)))
        return f"value={self.value:.10g}, bound={bound:.10g}"

    def __repr__(self) -> str:
        proof = ", proved optimal" if self.proved_optimal else ""
        return f"Solution({self.sense}, {self._numbers}, gap={self.gap:.4g}{proof})"


class Relaxation:
    """A checked result of `model`, whose minimum is that of values on `grid`.

    `variants` are the forms of the model for the data at hand, of which the result must be for one.
    """

    def __init__(
        self, result: Result, order: int, model: str, variants: Iterable[Model], grid: ValueGrid, seed: int
    ) -> None:
        if not isinstance(result, Result):
            raise InputError(f"result must be the Result of minimize, but got a {type(result).__name__}")
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"seed must be an integer, 0 or more, but got {seed!r}")
        if result.order != order:
            raise InputError(f"result.X has order {result.order}, but models.{model} has order {order} here")
        self._R = result.R
        require_finite(self._R, "result.R")
        self.rng = np.random.default_rng(seed)
        self.bound = proven_bound(result, variants, model)
        self._grid = grid

    def samples(self, count: int) -> Array:
        """Normal vectors whose covariance is X, one a row. Their signs are hyperplane roundings."""
        return self.rng.standard_normal((count, self._R.shape[1])) @ self._R.T

    def diagonal(self) -> Array:
        """That of X."""
        return np.einsum("ij,ij->i", self._R, self._R)

    def is_enough(self, value: float) -> bool:
        """Whether a search may stop at a value that it has computed in floating point."""
        return value <= self.bound or self._grid.proves(value, self.bound)

    def solution(self, x: Assignment, value: Fraction, sense: Sense) -> Solution:
        """`value` is that of the minimisation, without rounding."""
        sign = 1.0 if sense == "min" else -1.0
        proved = self._grid.proves(value, self.bound)
        return Solution(x, sign * float(value) + 0.0, sign * self.bound + 0.0, sense, proved)
