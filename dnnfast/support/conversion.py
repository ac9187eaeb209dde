"""Find the numbers that a conversion to float64 changes, and add repeated entries without cancellation."""

import math
from decimal import Decimal
from fractions import Fraction
from numbers import Rational

import numpy as np
import scipy.sparse

from ..errors import InputError
from ..linalg.dense import Array, Indices

WHOLE_LIMIT = 2.0**53  # up to here, every integer is a float64


def first_changed(
    value: object, given: np.ndarray, converted: Array, rounds: bool
) -> tuple[int, object] | None:
    """The flat index and the value of the first number that `converted` does not hold.

    `given` is `np.asarray(value)`, which has already rounded any integers that stood among floats. With
    `rounds`, a fraction such as 1/3 counts as held by its nearest float.
    """
    is_wide = given.dtype.kind == "O" or given.dtype.itemsize > 8
    if not is_wide and (
        given.dtype.itemsize < 8 or (given.dtype.kind == "f" and given is value) or isinstance(value, float)
    ):
        return None
    sizes = np.abs(converted)
    is_changed = is_wide and (given != converted) & (sizes < np.finfo(float).tiny if rounds else True)
    suspects = np.flatnonzero((sizes >= WHOLE_LIMIT) | is_changed)
    if len(suspects) and given.dtype == np.float64:
        given = _as_objects(value)
    for k, number in zip(suspects, given.flat[suspects], strict=True):
        if not isinstance(number, float) and not _holds(float(converted.flat[k]), number):
            return int(k), number
    return None


def _as_objects(value: object) -> np.ndarray:
    if hasattr(value, "iter_rows"):  # polars
        value = list(value.iter_rows())
    elif hasattr(value, "iloc") and hasattr(value, "astype"):  # pandas
        value = value.astype(object)
    return np.asarray(value, dtype=object)


def _holds(near: float, number: object) -> bool:
    """Whether the float is the number. A decimal fraction need only print alike, as one in a file does."""
    if isinstance(number, Rational):
        exact = Fraction(int(number.numerator), int(number.denominator))
    elif isinstance(number, Decimal | np.floating) and not math.isnan(near) and abs(number) != math.inf:
        exact = Fraction(*number.as_integer_ratio())
    else:
        return True
    return math.isfinite(near) and (
        exact == near or (exact.denominator > 1 and exact == Fraction(repr(near)))
    )


def summed(
    values: Array, rows: Indices, columns: Indices, shape: tuple[int, int], name: str | None = None
) -> scipy.sparse.csr_array:
    """The matrix whose entries are the sums of these terms, each rounded only once, whatever cancels in it.

    With a `name`, a sum beyond 2**53 must be exact, as an integer must.
    """
    total = np.abs(values).sum()
    if not total < math.inf or (total < WHOLE_LIMIT and np.array_equal(values, np.rint(values))):
        return scipy.sparse.csr_array((values, (rows, columns)), shape)
    # The imaginary part counts the terms.
    both = scipy.sparse.csr_array((values + 1j, (rows, columns)), shape)
    sums = both.data.real.copy()
    counts = both.data.imag.astype(np.int64)
    redone = np.flatnonzero(counts > (np.where(np.abs(sums) < WHOLE_LIMIT, 2, 1) if name else 2))
    if len(redone):
        order = np.lexsort((columns, rows))
        ordered = values[order].tolist()
        ends = counts.cumsum()
        for k, start, end in zip(
            redone, (ends - counts)[redone].tolist(), ends[redone].tolist(), strict=True
        ):
            sums[k] = entry = math.fsum(ordered[start:end])
            if name and abs(entry) >= WHOLE_LIMIT and math.fsum([-entry, *ordered[start:end]]):
                raise InputError(
                    f"the repeated entries {name}[{rows[order[start]]}, {columns[order[start]]}] add up to a "
                    "number that float64 cannot hold exactly; if rounding is harmless, add them up yourself"
                )
    both.data = sums
    return both
