"""Labelled matrices and vectors: pandas, xarray and polars objects, and the tables of `dnnfast.io`.

`split_labels` takes the labels off the main argument of a call, and `aligned` puts any other argument
in their order. Both leave a value without labels as it is, and neither rounds or checks an entry.
The libraries are never imported here: a caller who holds one of their objects has done so.
"""

import sys
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError

Labels = Sequence[Hashable]
_Axes = list[Labels | None]

_MOST_LISTED = 10
_EXACT_INTEGERS = 2**53


class Labelled(NamedTuple):
    """A matrix or a vector, taken apart."""

    values: Any  # an array that may share memory with the caller's; or the value itself, if it had no labels
    labels: Labels | None = None  # a range stands for the numbers that pandas gives by default
    columns: slice | np.ndarray = slice(None)  # the order into which the caller's columns were put


def split_labels(value: object, name: str) -> Labelled:
    """The entries of a vector, or of a square matrix with its columns in the order of its rows.

    A value of any other shape comes back as it is, for the caller to refuse or to read by position.
    """
    values, axes = _taken_apart(value)
    if len(axes) == 1:
        return Labelled(values, axes[0])
    if len(axes) != 2 or len(values) != values.shape[1]:
        return Labelled(values if _is_a(value, "polars", "DataFrame") else value)
    rows, columns = _paired(*axes)
    if rows is None or columns is None:
        return Labelled(values)
    places = _places(columns, rows, f"the header of {name}", "its index", complete=True)
    order = slice(None) if isinstance(places, range) else np.argsort(places)
    return Labelled(values[:, order], rows, order)


def aligned(value: object, name: str, labels: Labels | None, owner: str, absent: float | None = None) -> Any:
    """A matrix or a vector in the order of `labels`, which are those of the argument named `owner`.

    It goes by position if either has no labels. Labels that it lacks are an error, unless `absent` is
    given to stand for their entries.
    """
    values, axes = _taken_apart(value)
    if not axes:
        return value
    if _is_labelled_column(value, axes, labels):
        values = values[:, 0]
        axes = axes[:1]
    elif values.ndim == 2 and len(values) == values.shape[1]:
        # An index of 0, 1, ... is no default where those numbers are labels, as are those of the columns.
        axes = axes if all(_is_among(axis, labels) for axis in axes) else _paired(*axes)
    places = [_places_along(axis, labels, name, owner, absent is None) for axis in axes]
    found = [each for each in places if each is not None]
    if labels is None or not 0 < len(found) == len(places) <= 2:
        if found:
            raise InputError(f"{name} has shape {values.shape} and labels, but not one label for each entry")
        return values if values.ndim == 1 else split_labels(value, name).values
    shape = (len(labels),) * values.ndim
    if values.shape == shape:
        out = np.empty_like(values)
    else:
        out = np.full(shape, absent, object if _would_round(values) else np.result_type(values, float))
    out[np.ix_(*found)] = values
    return out


def has_labels(value: object) -> bool:
    """Whether any axis is labelled by other than the default numbers."""
    return not all(isinstance(axis, range | None) for axis in _taken_apart(value)[1])


def listed(labels: Labels) -> str:
    """The first few labels, for a message."""
    more = f" and {len(labels) - _MOST_LISTED} more" if len(labels) > _MOST_LISTED else ""
    return ", ".join(map(str, labels[:_MOST_LISTED])) + more


def _paired(rows: Labels | None, columns: Labels | None) -> _Axes:
    """The axes of a square matrix. One that has no names of its own takes those of the other."""
    if rows is not None and columns is not None and set(_keys(rows)) == set(_keys(columns)):
        return [rows, columns]
    if columns is None or (isinstance(columns, range) and rows is not None):
        return [rows, rows]
    return [columns if rows is None or isinstance(rows, range) else rows, columns]


def _places_along(
    axis: Labels | None, labels: Labels | None, name: str, owner: str, complete: bool
) -> Sequence[int] | None:
    """Where each entry along an axis belongs, or None if the labels of one side say nothing."""
    if axis is None or labels is None:
        return None
    if not _is_among(axis, labels):
        if isinstance(labels, range):
            return None
        if isinstance(axis, range) and len(axis) == len(labels):
            return axis
    return _places(axis, labels, name, owner, complete)


def _places(given: Labels, known: Labels, name: str, owner: str, complete: bool) -> Sequence[int]:
    """The position of each given label among the known ones: a range if they are in the same order."""
    given_keys = _keys(given)
    known_keys = _keys(known)
    if given_keys == known_keys or list(given) == list(known):
        return range(len(known))
    for keys, whose in ((given_keys, name), (known_keys, owner)):
        if repeated := [key for key, count in Counter(keys).items() if count > 1]:
            raise InputError(f"{name} cannot be aligned by label, as {whose} repeats {listed(repeated)}")
    position = {key: k for k, key in enumerate(known_keys)}
    if unknown := [key for key in given_keys if key not in position]:
        raise InputError(f"{name} has labels that {owner} lacks: {listed(unknown)}")
    if complete and (lacking := sorted(position.keys() - set(given_keys), key=position.__getitem__)):
        raise InputError(f"{name} lacks labels that {owner} has: {listed(lacking)}")
    return [position[key] for key in given_keys]


def _keys(labels: Iterable[Hashable]) -> list[str]:
    # A table read from text has the number 2024 in its index and the string "2024" in its header.
    # Integers turn into floats on the way through a float array.
    return [str(int(each) if isinstance(each, float) and each.is_integer() else each) for each in labels]


def _is_among(some: Labels | None, labels: Labels | None) -> bool:
    return some is not None and labels is not None and set(_keys(some)) <= set(_keys(labels))


def _is_labelled_column(value: object, axes: _Axes, labels: Labels | None) -> bool:
    """Whether this is how polars holds a vector: a column of labels, and one of numbers."""
    if not _is_a(value, "polars", "DataFrame") or axes[0] is None or len(axes[1] or ()) != 1:
        return False
    return not _is_among(axes[1], labels)


def _would_round(values: np.ndarray) -> bool:
    """Whether these are integers that float64 may not hold."""
    is_integer = values.dtype.kind in "iu" and values.size > 0
    return is_integer and max(int(values.max()), -int(values.min())) > _EXACT_INTEGERS


def _side_by_side(columns: list[np.ndarray]) -> np.ndarray:
    """The columns of a frame as a matrix, of Python numbers if their common type would round any."""
    if len({column.dtype for column in columns}) > 1 and any(map(_would_round, columns)):
        columns = [column.astype(object) for column in columns]
    return np.column_stack(columns) if columns else np.empty((0, 0))


def _taken_apart(value: Any) -> tuple[Any, _Axes]:
    """The entries, and the labels along each axis. A value of any other type has no axes."""
    if isinstance(value, np.ndarray | float | None):
        return value, []
    if _is_a(value, "pandas", "DataFrame") or _is_a(value, "pandas", "Series"):
        return _pandas_entries(value), [_from_index(axis) for axis in value.axes]
    if _is_a(value, "xarray", "DataArray"):
        return value.values, [_coordinate(value, dim) for dim in value.dims]
    if _is_a(value, "polars", "DataFrame"):
        return _from_polars(value)
    if _is_a(value, "dnnfast.io.table", "Table"):
        return np.asarray(value.values), [value.labels] * np.ndim(value.values)
    return value, []


def _pandas_entries(value: Any) -> np.ndarray:
    values = value.to_numpy()
    if value.ndim == 2 and values.dtype.kind == "f" and any(dtype.kind in "iu" for dtype in value.dtypes):
        values = _side_by_side([column.to_numpy() for _, column in value.items()])
    return np.where(value.isna().to_numpy(), np.nan, values) if values.dtype == object else values


def _from_index(index: Any) -> Labels:
    labels = list(index)
    is_default = index.dtype.kind == "i" and labels == list(range(len(labels)))
    return range(len(labels)) if is_default else labels


def _coordinate(value: Any, dim: Hashable) -> Labels | None:
    """The index of a dimension, or else its only coordinate."""
    if dim in value.indexes:
        return _from_index(value.indexes[dim])
    along = [each for each in value.coords.values() if each.dims == (dim,)]
    return list(along[0].to_index()) if len(along) == 1 else None


def _from_polars(value: Any) -> tuple[np.ndarray, _Axes]:
    """polars has no index. Rows are named by a column of labels, or else are in the order of the columns."""
    key = _column_of_labels(value)
    numbers = value if key is None else value.drop(key.name)
    columns = numbers.columns
    is_default = columns == [f"column_{k}" for k in range(len(columns))]
    axes: _Axes = [None if key is None else key.to_list(), None if is_default else columns]
    return _side_by_side([_polars_entries(column) for column in numbers]), axes


def _polars_entries(column: Any) -> np.ndarray:
    if column.dtype.is_float() or (not column.null_count() and str(column.dtype)[-3:] != "128"):
        return column.to_numpy()
    return np.array([np.nan if entry is None else entry for entry in column], dtype=object)


def _column_of_labels(frame: Any) -> Any:
    """The one column of a polars frame that is not of numbers, or whose integers name the others."""
    polars = sys.modules["polars"]
    also_numbers = polars.Boolean, polars.Null
    found = [each for each in frame if not (each.dtype.is_numeric() or each.dtype in also_numbers)]
    if not found and frame.width == frame.height + 1:
        integers = (each for each in frame if each.dtype.is_integer())
        found = [each for each in integers if {each.name, *_keys(each)} == set(frame.columns)]
    return found[0] if len(found) == 1 else None


def _is_a(value: object, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))
