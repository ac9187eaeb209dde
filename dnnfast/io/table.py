"""A square matrix with the names of its variables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..support.memory import require_memory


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


def check_shape(shape: Sequence[int], matrices: float) -> int:
    """The order that a header announces, if it is that of a square matrix and so many of them fit."""
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        raise InputError(f"expected a square matrix, found the shape {tuple(shape)}")
    require_memory(shape[0], matrices=matrices, what="the matrix")
    return shape[0]


def check_real(dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        raise InputError(f"expected real numbers, found the type {dtype}")
