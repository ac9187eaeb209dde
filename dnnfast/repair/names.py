"""The names of the variables: read from a labelled matrix, used to align other arguments, and put back."""

import re
import sys
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..linalg.dense import Array
from ..support.checks import as_array, as_square

_MOST_LISTED = 10
_INDICES = re.compile(r"(?<=\w\[)\d+(?:, \d+)?(?=\])")  # as the shared checks name an entry: G[0, 2]


class Names:
    """`labels` has one name a variable, and is a range where the caller gave none."""

    def __init__(self, labels: Sequence[Hashable], axes: tuple[Any, Any] | None = None) -> None:
        self.labels, self._axes = labels, axes

    def wrap(self, X: Array) -> Any:
        """X as a DataFrame, if that is what came in."""
        return X if self._axes is None else sys.modules["pandas"].DataFrame(X, *self._axes, copy=False)

    def of(self, indices: Iterable[Any]) -> str:
        return listed([self.labels[k] for k in indices])

    def translated(self, error: InputError) -> InputError:
        """The same error, with the entries that it mentions named by label."""
        known = {str(k): label for k, label in enumerate(self.labels)}

        def by_label(found: re.Match[str]) -> str:
            return ", ".join(str(known.get(k, k)) for k in found[0].split(", "))

        return InputError(_INDICES.sub(by_label, str(error)))

    def aligned(self, value: Any, name: str, absent: float | None = None) -> Array:
        """An argument as an array in the order of the variables.

        One with labels is matched by them. What it leaves out is `absent`, or else an error.
        """
        if _is_table(value):
            array = as_square(value.values, name)
            array = array if absent is None else np.where(np.isnan(array), absent, array)
            if value.labels is None or isinstance(self.labels, range):
                return array
            places = [_match(value.labels, self.labels, name, "G", absent is None)] * 2
        elif not _is_pandas(value):
            return as_array(value, name)
        elif isinstance(self.labels, range) and not self._counts_like(value):
            return _numbers(value, name) if value.ndim == 1 else read_matrix(value, name)[0]
        else:
            array = _numbers(value, name)
            places = [self._positions(axis, name, absent is None) for axis in value.axes]
        out = np.full((len(self.labels),) * array.ndim, absent or 0.0)
        out[np.ix_(*places)] = array
        return out

    def _counts_like(self, value: Any) -> bool:
        """Whether G is a DataFrame with the default labels, and `value` uses no others."""
        known = set(_keys(self.labels))
        return self._axes is not None and all(known.issuperset(_keys(axis)) for axis in value.axes)

    def _positions(self, axis: Any, name: str, complete: bool) -> Sequence[int]:
        order = len(self.labels)
        if _counts(axis) and len(axis) == order and set(_keys(axis)) != set(_keys(self.labels)):
            return range(order)
        return _match(list(axis), self.labels, name, "G", complete)


def read_matrix(value: Any, name: str, labels: Any = None) -> tuple[Array, Names]:
    """A square matrix, not yet checked for NaN, with its columns in the order of its rows.

    It may be the caller's own array, and so must not be changed.
    """
    if _is_table(value):
        value, labels = value.values, value.labels if labels is None else labels
    _refuse_series(value, name)
    if not _is_pandas(value):
        matrix = value if _is_ready(value) else as_square(value, name)
        return matrix, Names(range(len(matrix)) if labels is None else _checked(labels, len(matrix)))
    matrix, rows, columns = as_square(_numbers(value, name), name), value.index, value.columns
    if labels is not None:
        raise InputError(f"{name} is a DataFrame, which has its own labels; leave out `labels`")
    if (_counts(rows) or _counts(columns)) and set(_keys(rows)) != set(_keys(columns)):
        return matrix, Names(list(columns if _counts(rows) else rows), (rows, columns))
    by_row = np.argsort(_match(list(columns), list(rows), f"the header of {name}", "its index", True))
    matrix = np.ascontiguousarray(matrix[:, by_row])
    return matrix, Names(range(len(rows)) if _counts(rows) else list(rows), (rows, columns[by_row]))


def listed(labels: Sequence[Hashable]) -> str:
    more = f" and {len(labels) - _MOST_LISTED} more" if len(labels) > _MOST_LISTED else ""
    return ", ".join(map(str, labels[:_MOST_LISTED])) + more


def _is_ready(value: Any) -> bool:
    """Whether this array can be read in place, which saves a large repair a sixth of its memory."""
    is_float = type(value) is np.ndarray and value.dtype == np.float64 and value.flags.c_contiguous
    return is_float and value.ndim == 2 and len(value) == value.shape[1] > 0


def _refuse_series(value: Any, name: str) -> None:
    """Raise if this is a stack of matrices, or the frame that `rolling(...).corr()` gives."""
    if _depth(value) == 3:
        raise InputError(
            f"{name} is a stack of matrices; pass one of them, or all to nearest_correlation_many"
        )
    if _is_pandas(value) and value.ndim == 2 and value.index.nlevels > 1 and len(value) > value.shape[1]:
        raise InputError(
            f"{name} holds a matrix for each key of its index, as a rolling frame does; pass "
            "[window.droplevel(0) for _, window in frame.groupby(level=0)] to nearest_correlation_many"
        )


def _depth(value: Any) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list | tuple) and value else getattr(value, "ndim", 0)


def _is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")  # a caller who holds a DataFrame has imported it
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def _is_table(value: Any) -> bool:
    io = sys.modules.get("dnnfast.io.table")  # likewise, and a repair starts sooner without the readers
    return io is not None and isinstance(value, io.Table)


def _numbers(value: Any, name: str) -> Array:
    array = value.to_numpy()
    if array.dtype == object:
        array = np.where(value.isna().to_numpy(), np.nan, array)
    return as_array(array, name)


def _counts(axis: Any) -> bool:
    """Whether these are the labels that pandas gives by default."""
    return axis.dtype.kind == "i" and list(axis) == list(range(len(axis)))


def _keys(labels: Iterable[Hashable]) -> list[str]:
    # A table read from text has the number 2024 in its index and the string "2024" in its header.
    return [str(label) for label in labels]


def _match(
    given: Sequence[Hashable], known: Sequence[Hashable], name: str, owner: str, complete: bool
) -> Sequence[int]:
    """The position of each given label among the known ones."""
    given_keys, known_keys = _keys(given), _keys(known)
    if given_keys == known_keys or list(given) == list(known):
        return range(len(known))
    for keys, whose in ((given_keys, name), (known_keys, owner)):
        distinct, counts = np.unique(keys, return_counts=True)
        if repeated := distinct[counts > 1].tolist():
            raise InputError(f"{name} cannot be aligned by label, as {whose} repeats {listed(repeated)}")
    position = {key: k for k, key in enumerate(known_keys)}
    if strangers := [key for key in given_keys if key not in position]:
        raise InputError(f"{name} has labels that {owner} lacks: {listed(strangers)}")
    if complete and (lacking := sorted(position.keys() - set(given_keys), key=position.__getitem__)):
        raise InputError(f"{name} lacks labels that {owner} has: {listed(lacking)}")
    return [position[key] for key in given_keys]


def _checked(labels: Any, order: int) -> list[Hashable]:
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"labels must be a list of {order} names, but got {labels!r:.80}")
    names = labels.tolist() if isinstance(labels, np.ndarray) else list(labels)
    if len(names) != order:
        raise InputError(f"labels has {len(names)} names, but the matrix has order {order}")
    return names
