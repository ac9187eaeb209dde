"""The one test for "proved", which takes the exact value of a discrete solution and a bound.

A solution is proved optimal if the gap between its value and a bound is too small to hold another value. All
values lie on the grid of the coefficients, however fine that is, so the test has no tolerance for a constant
or a penalty to inflate.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..linalg.dense import EPS, Array

_ROUNDED = 8 * EPS  # how far a few operations take a float from the number that it stands for
_DIGITS = 11  # of a decimal at most, so that the float's other digits confirm it
_MOST_RATIO = 10**6  # of a number to any other step, and to 1


class ValueGrid(NamedTuple):
    """Numbers that are multiples of `step`, but for distances that add up to `noise` at most."""

    step: Fraction
    noise: Fraction = Fraction(0)

    @staticmethod
    def of(values: Array, *, literally: bool = False) -> "ValueGrid":
        """The grid of their last bit, unless they are rounded from a coarser one, as decimals are."""
        sizes = np.abs(values[values != 0])
        if np.array_equal(sizes, np.rint(sizes)):
            return ValueGrid(Fraction(1))
        binary = ValueGrid(Fraction(2) ** int(_odd_parts(sizes)[1].min()))
        if literally or Fraction(sizes.max()) <= _MOST_RATIO * binary.step or sizes.min() < 1e-290:
            return binary
        step = _decimal_step(sizes) or _common_step(sizes)
        noise = Fraction(_ROUNDED + 2 * EPS) * Fraction(sizes.sum())
        # Floats hold multiples of 1 or 1/4, so a distance from those is data: a cost beside a penalty.
        is_rounded = step.denominator.bit_count() > 1 or step.numerator > 1
        return ValueGrid(step, noise) if is_rounded and 8 * noise < step else binary

    def multiples(self, values: Array) -> np.ndarray:
        """The values over the step, as an array of Python's integers."""
        if self.noise:
            return np.rint(values * float(1 / self.step)).astype(np.int64).astype(object)
        odd, exponents = _odd_parts(values)
        return odd.astype(object) << (exponents + self.step.denominator.bit_length() - 1).astype(object)

    def scaled(self, factor: Fraction) -> "ValueGrid":
        return ValueGrid(self.step * abs(factor), self.noise * abs(factor))

    def proves(self, value: Fraction | float, bound: Fraction | float) -> bool:
        """Whether no sum of these numbers lies below `value`, given that none lies below `bound`."""
        if not -math.inf < bound <= value:
            return False
        return bound == value or Fraction(value) - Fraction(bound) + 2 * self.noise < self.step


def rounded_down(number: Fraction) -> float:
    nearest = float(number)
    return math.nextafter(nearest, -math.inf) if nearest > number else nearest


def _decimal_step(sizes: Array) -> Fraction:
    """The last decimal place of numbers such as 3.25 and 0.1; 0 if they have too many digits."""
    places = math.floor(_DIGITS - math.log10(sizes.max()))
    multiples = sizes * 10.0**places
    if places < 0 or len(_not_whole(multiples)):
        return Fraction(0)
    divisor = int(np.gcd.reduce(np.rint(multiples).astype(np.int64)))
    return Fraction(math.gcd(divisor, 10**places), 10**places)


def _common_step(sizes: Array) -> Fraction:
    """A number of which all are small multiples, such as 1/3 or π; 0 if there is none."""
    step = Fraction(sizes.min())
    while sizes.max() <= _MOST_RATIO * min(float(step), 1.0):
        others = _not_whole(sizes * float(1 / step))
        if not len(others):
            return step
        step /= max(Fraction(others[0]).limit_denominator(_MOST_RATIO).denominator, 2)
    return Fraction(0)


def _not_whole(numbers: Array) -> Array:
    return numbers[np.abs(numbers - np.rint(numbers)) > _ROUNDED * numbers]


def _odd_parts(values: Array) -> tuple[np.ndarray, np.ndarray]:
    """Odd m and e such that the values, which are not 0, are m 2ᵉ."""
    fractions, exponents = np.frexp(values)
    mantissas = np.ldexp(fractions, 53).astype(np.int64)
    zeros = np.frexp(mantissas & -mantissas)[1] - 1
    return mantissas >> zeros, exponents - 53 + zeros
