"""Numbers as files spell them, and sums that lose no digit of a whole number in silence."""

import re
import sys
from fractions import Fraction

import numpy as np

from ..errors import InputError
from ..linalg.dense import Array, Indices

EXACT = 2.0**53  # float64 holds every whole number up to here
ROUNDED = "has more digits than float64 holds"

_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|nan|inf|infinity)", re.I | re.A)
_COUNT = re.compile(r"\+?(\d{1,300})(?:\.0*)?", re.A)
_CANCELLATION = 1024  # a sum so many times smaller than its terms has lost digits that the file gave


def to_number(field: str) -> float | None:
    """The value of a field, also with Fortran's exponent D; None if it is not a number."""
    return float(field.lower().replace("d", "e")) if _NUMBER.fullmatch(field) else None


def to_count(field: str) -> int | None:
    """The value of a field that is a whole number from 0 up, else None."""
    if found := _COUNT.fullmatch(field):
        return int(found[1])
    value = to_number(field)
    return int(value) if value is not None and value >= 0 and value.is_integer() else None


def is_rounded(field: str) -> bool:
    """Whether the field spells out a whole number that float64 does not hold."""
    found = _COUNT.fullmatch(field.removeprefix("-"))
    return found is not None and int(found[1]) != float(found[1])


def sums(groups: Indices, values: Array) -> Array:
    """The sum of the values in each group. Groups count from 0."""
    totals = np.bincount(groups, values).astype(np.float64)
    if len(totals) == len(values):
        return totals
    counts = np.bincount(groups)
    sizes = np.bincount(groups, np.abs(values))
    doubtful = (counts > 1) & np.isfinite(sizes)
    doubtful &= (sizes >= EXACT) | ((counts > 2) & (sizes / _CANCELLATION > np.abs(totals)))
    exact = dict.fromkeys(np.flatnonzero(doubtful).tolist(), Fraction())
    members = doubtful[groups]
    for group, value in zip(groups[members].tolist(), values[members].tolist(), strict=True):
        exact[group] += Fraction(value if value.is_integer() else repr(value))
    totals[doubtful] = [_to_float(total) for total in exact.values()]
    return totals


def _to_float(total: Fraction) -> float:
    if abs(total) >= EXACT and (abs(total) > sys.float_info.max or float(total) != total):
        raise InputError(f"the sum of a repeated entry {ROUNDED}")
    return float(total)
