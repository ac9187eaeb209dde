"""Labelled matrices and vectors: pandas, xarray and polars objects, and the tables of `dnnfast.io`.

`split_labels` takes the labels off the main argument of a call, and `aligned` puts any other argument
in their order. Both leave a value without labels as it is, and neither rounds or checks an entry.
The libraries are never imported here: a caller who holds one of their objects has done so.
"""

import sys
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError

Labels = Sequence[Hashable]

_MOST_LISTED = 10
_EXACT_INTEGERS = 2**53


class Labelled(NamedTuple):
    """A matrix or a vector, taken apart."""

    values: Any  # an array that may share memory with the caller's; or the value itself, if it had no labels
    labels: Labels | None = None  # a range stands for the numbers that pandas gives by default
    wrap: Callable[[np.ndarray], object] = np.asarray  # gives an array of this shape the caller's type


def split_labels(value: object, name: str) -> Labelled:
    """The entries of a vector, or of a square matrix with its columns in the order of its rows.

    A value of any other shape comes back as it is, for the caller to refuse or to read by position.
    """
    if (reader := _reader(value)) is None:
        return Labelled(value)
    values, axes, wrap = reader(value)
    if values.ndim == 1:
        return Labelled(values, axes[0], lambda x: wrap(x, slice(None)))
    if values.ndim != 2 or len(values) != values.shape[1]:
        return Labelled(values if _is_a(value, "polars", "DataFrame") else value)
    rows, columns = _paired(*axes)
    order: slice | np.ndarray = slice(None)
    if rows is not None and columns is not None:
        places = _places(columns, rows, f"the header of {name}", "its index", complete=True)
        if not isinstance(places, range):
            order = np.argsort(places)
    return Labelled(values[:, order], rows, lambda X: wrap(X, order))


def aligned(value: object, name: str, labels: Labels | None, owner: str, absent: float | None = None) -> Any:
    """A matrix or a vector in the order of `labels`, which are those of the argument named `owner`.

    It goes by position if either has no labels. Labels that it lacks are an error, unless `absent` is
    given to stand for their entries.
    """
    if (reader := _reader(value)) is None:
        return value
    values, axes, _ = reader(value)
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
    out = np.empty_like(values) if values.shape == shape else np.full(shape, absent, _holding(values, absent))
    out[np.ix_(*found)] = values
    return out


def has_labels(value: object) -> bool:
    """Whether any axis is labelled by other than the default numbers."""
    reader = _reader(value)
    return reader is not None and not all(isinstance(axis, range | None) for axis in reader(value).axes)


def listed(labels: Labels) -> str:
    """The first few labels, for a message."""
    more = f" and {len(labels) - _MOST_LISTED} more" if len(labels) > _MOST_LISTED else ""
    return ", ".join(map(str, labels[:_MOST_LISTED])) + more


def _paired(rows: Labels | None, columns: Labels | None) -> list[Labels | None]:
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


def _is_labelled_column(value: object, axes: list[Labels | None], labels: Labels | None) -> bool:
    """Whether this is how polars holds a vector: a column of labels, and one of numbers."""
    if not _is_a(value, "polars", "DataFrame") or axes[0] is None or len(axes[1] or ()) != 1:
        return False
    return not _is_among(axes[1], labels)


def _holding(values: np.ndarray, absent: float | None) -> np.dtype:
    return np.dtype(object) if _would_round(values) else np.result_type(values, np.asarray(absent))


def _would_round(values: np.ndarray) -> bool:
    """Whether these are integers that float64 may not hold."""
    is_integer = values.dtype.kind in "iu" and values.size > 0
    return is_integer and max(int(values.max()), -int(values.min())) > _EXACT_INTEGERS


def _side_by_side(columns: list[np.ndarray]) -> np.ndarray:
    """The columns of a frame as a matrix, of Python numbers if their common type would round any."""
    if len({column.dtype for column in columns}) > 1 and any(map(_would_round, columns)):
        columns = [column.astype(object) for column in columns]
    return np.column_stack(columns) if columns else np.empty((0, 0))


class _Parts(NamedTuple):
    """What a reader gives. `wrap` takes new entries, and the order into which the columns were put."""

    values: np.ndarray
    axes: list[Labels | None]
    wrap: Callable[[np.ndarray, slice | np.ndarray], object]


def _from_pandas(value: Any) -> _Parts:
    values = value.to_numpy()
    if value.ndim == 2 and values.dtype.kind == "f" and any(dtype.kind in "iu" for dtype in value.dtypes):
        values = _side_by_side([column.to_numpy() for _, column in value.items()])
    if values.dtype == object:
        values = np.where(value.isna().to_numpy(), np.nan, values)

    def wrap(X: np.ndarray, order: slice | np.ndarray) -> object:
        pandas = sys.modules["pandas"]
        if X.ndim == 1:
            return pandas.Series(X, value.index)
        return pandas.DataFrame(X, value.index, value.columns[order], copy=False)

    return _Parts(values, [_from_index(axis) for axis in value.axes], wrap)


def _from_index(index: Any) -> Labels:
    labels = list(index)
    is_default = index.dtype.kind == "i" and labels == list(range(len(labels)))
    return range(len(labels)) if is_default else labels


def _from_xarray(value: Any) -> _Parts:
    if len(set(value.dims)) < value.ndim:  # xarray can hold, but not reorder, two dimensions of one name
        return _Parts(value.values, [_coordinate(value, dim) for dim in value.dims], lambda X, _: X)

    def wrap(X: np.ndarray, order: slice | np.ndarray) -> object:
        return value[..., order].copy(data=X)

    return _Parts(value.values, [_coordinate(value, dim) for dim in value.dims], wrap)


def _coordinate(value: Any, dim: Hashable) -> Labels | None:
    """The index of a dimension, or else its only coordinate."""
    if dim in value.indexes:
        return _from_index(value.indexes[dim])
    along = [each for each in value.coords.values() if each.dims == (dim,)]
    return list(along[0].to_index()) if len(along) == 1 else None


def _from_polars(value: Any) -> _Parts:
    """polars has no index. Rows are named by a column of labels, or else are in the order of the columns."""
    polars = sys.modules["polars"]
    key = _column_of_labels(value)
    numbers = value if key is None else value.drop(key.name)
    columns = numbers.columns
    is_default = columns == [f"column_{k}" for k in range(len(columns))]

    def entries(column: Any) -> np.ndarray:
        if column.dtype.is_float() or (not column.null_count() and str(column.dtype)[-3:] != "128"):
            return column.to_numpy()
        return np.array([np.nan if entry is None else entry for entry in column], dtype=object)

    def wrap(X: np.ndarray, order: slice | np.ndarray) -> object:
        frame = polars.DataFrame(X, schema=np.array(columns, dtype=object)[order].tolist(), orient="row")
        return frame if key is None else frame.insert_column(value.columns.index(key.name), key)

    axes: list[Labels | None] = [None if key is None else key.to_list(), None if is_default else columns]
    return _Parts(_side_by_side([entries(column) for column in numbers]), axes, wrap)


def _column_of_labels(frame: Any) -> Any:
    """The one column of a polars frame that is not of numbers, or whose integers name the others."""
    polars = sys.modules["polars"]
    also_numbers = polars.Boolean, polars.Null
    found = [each for each in frame if not (each.dtype.is_numeric() or each.dtype in also_numbers)]
    if not found and frame.width == frame.height + 1:
        integers = (each for each in frame if each.dtype.is_integer())
        found = [each for each in integers if {each.name, *_keys(each)} == set(frame.columns)]
    return found[0] if len(found) == 1 else None


def _from_table(value: Any) -> _Parts:
    values = np.asarray(value.values)
    return _Parts(values, [value.labels] * values.ndim, lambda X, _: X)


def _reader(value: object) -> Callable[[Any], _Parts] | None:
    if _is_a(value, "pandas", "DataFrame") or _is_a(value, "pandas", "Series"):
        return _from_pandas
    if _is_a(value, "xarray", "DataArray"):
        return _from_xarray
    if _is_a(value, "polars", "DataFrame"):
        return _from_polars
    return _from_table if _is_a(value, "dnnfast.io.table", "Table") else None


def _is_a(value: object, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))
