"""A square matrix with the names of its variables."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..linalg.dense import Array
from ..support.memory import require_free
from .cells import EXACT, ROUNDED
from .faults import ProblemChanged, warn


class Remark(NamedTuple):
    """A comment, or a row that is no part of the matrix, and where it stands."""

    place: str
    text: str


@dataclass(frozen=True, eq=False)
class Table:
    """Square float64 `values`, with NaN where an entry is missing, and one label a row, or None.

    `mirrored` says that the file left one triangle blank, and that nonzero entries were copied into it.
    `notes` says in words how the file was understood, and what of it was left out.
    """

    values: np.ndarray
    labels: tuple[str, ...] | None = None
    mirrored: bool = False
    notes: tuple[str, ...] = ()
    _remarks: tuple[Remark, ...] = field(default=(), repr=False)
    _doubts: tuple[Warning, ...] = field(default=(), repr=False)  # due if this reading of a sheet is taken


def check_shape(shape: Sequence[int], matrices: float, place: str = "") -> int:
    """The order that a header announces, if it is that of a square matrix and so many of them fit."""
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        raise InputError(f"{place}expected a square matrix, found the shape {tuple(shape)}")
    require_matrices(shape[0], matrices, f"{place}the matrix")
    return shape[0]


def require_matrices(order: int, count: float, what: str = "the matrix") -> None:
    """Raise unless `count` dense matrices of this order fit in the memory that is left."""
    require_free(int(8 * count) * int(order) ** 2, f"{what} (order {order:,})")


def as_floats(array: np.ndarray) -> Array:
    """The array as row-major float64, with a warning if that changes a whole number."""
    with np.errstate(all="ignore"):
        values = np.ascontiguousarray(array, dtype=np.float64)
    if array.dtype.itemsize >= 8 and array.dtype.type is not np.float64:
        for i in np.flatnonzero(np.maximum(values.max(axis=1), -values.min(axis=1)) >= EXACT):
            for j in np.flatnonzero(np.isfinite(values[i]) & (np.abs(values[i]) >= EXACT)):
                if int(array[i, j]) != int(values[i, j]):
                    warn(f"entry ({i + 1}, {j + 1}), {array[i, j]}, {ROUNDED}", ProblemChanged)
                    return values
    return values


def check_real(dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        raise InputError(f"expected real numbers, found the type {dtype}")
