"""The names of the variables: read from a labelled matrix, used to align other arguments, and put back."""

import re
import sys
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, SupportsIndex

import numpy as np

from ..errors import InputError
from ..linalg.dense import Array
from ..support.checks import as_array, as_square
from ..support.labels import Labels, aligned, listed, split_labels

_INDICES = re.compile(r"(?<=\w\[)\d+(?:, \d+)?(?=\])")  # as the shared checks name an entry: G[0, 2]


class Names:
    """`labels` has one name a variable, and is a range where the caller gave none.

    `axes` are the index and the columns of a pandas frame, if that is what came in.
    """

    def __init__(self, labels: Labels | None, order: int = 0, axes: tuple[object, ...] = ()) -> None:
        self._given = labels
        self._axes = axes
        self.labels = range(order) if labels is None else labels

    def wrap(self, X: Array) -> object:
        return sys.modules["pandas"].DataFrame(X, *self._axes, copy=False) if self._axes else X

    def of(self, indices: Iterable[SupportsIndex]) -> str:
        return listed([self.labels[int(k)] for k in indices])

    def translated(self, error: InputError) -> InputError:
        """The same error, with the entries that it mentions named by label."""
        known = {str(k): label for k, label in enumerate(self.labels)}

        def by_label(found: re.Match[str]) -> str:
            return ", ".join(str(known.get(k, k)) for k in found[0].split(", "))

        return InputError(_INDICES.sub(by_label, str(error)))

    def aligned(
        self, value: object, name: str, absent: float | None = None, ndims: Sequence[int] = (2,)
    ) -> Array:
        """An argument as a new array, with one of these numbers of axes, in the order of the variables.

        One with labels is matched by them. What it leaves out is `absent`, or else an error.
        """
        array = as_array(aligned(value, name, self._given, "G", absent), name, rounds=True)
        shapes = [(len(self.labels),) * ndim for ndim in ndims]
        if array.shape not in shapes:
            expected = " or ".join(f"shape {shape}" if shape else "a number" for shape in shapes)
            raise InputError(f"{name} has shape {array.shape}; expected {expected}")
        if absent is not None and hasattr(value, "mirrored"):  # a file's empty cells, in an `io.Table`
            array[np.isnan(array)] = absent
        return array


def read_matrix(value: Any, name: str, labels: object = None) -> tuple[Array, Names]:
    """A square matrix, not yet checked for NaN, with its columns in the order of its rows.

    It may be the caller's own array, and so must not be changed.
    """
    _refuse_series(value, name)
    values, own, columns = split_labels(value, name)
    # Reading an array in place saves a large repair a sixth of its memory.
    is_float = type(values) is np.ndarray and values.dtype == np.float64 and values.flags.c_contiguous
    is_ready = is_float and values.ndim == 2 and len(values) == values.shape[1] > 0
    matrix = values if is_ready else as_square(values, name, rounds=True)
    if not _is_frame(value):
        return matrix, Names(own if labels is None else _checked(labels, len(matrix)), len(matrix))
    if labels is not None:
        raise InputError(f"{name} is a DataFrame, which has its own labels; leave out `labels`")
    return matrix, Names(own, axes=(value.index, value.columns[columns]))


def _refuse_series(value: Any, name: str) -> None:
    """Raise if this is a stack of matrices, or the frame that `rolling(...).corr()` gives."""
    if _depth(value) == 3:
        raise InputError(
            f"{name} is a stack of matrices; pass one of them, or all to nearest_correlation_many"
        )
    if _is_frame(value) and value.index.nlevels > 1 and len(value) > value.shape[1]:
        raise InputError(
            f"{name} holds a matrix for each key of its index, as a rolling frame does; pass "
            "[window.droplevel(0) for _, window in frame.groupby(level=0)] to nearest_correlation_many"
        )


def _depth(value: object) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list | tuple) and value else getattr(value, "ndim", 0)


def _is_frame(value: Any) -> bool:
    """Whether this is a pandas DataFrame."""
    return hasattr(value, "iloc") and value.ndim == 2


def _checked(labels: object, order: int) -> list[Hashable]:
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"labels must be a list of {order} names, but got {labels!r:.80}")
    names = labels.tolist() if isinstance(labels, np.ndarray) else list(labels)
    if len(names) != order:
        raise InputError(f"labels has {len(names)} names, but the matrix has order {order}")
    return names
