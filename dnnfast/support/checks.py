"""Turn what a caller passes into checked float64 arrays. The caller's own arrays are never changed."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..errors import InputError
from ..linalg.dense import Array, Indices
from .conversion import first_changed, summed
from .labels import has_labels, split_labels
from .memory import require_memory
from .symmetry import symmetrised as symmetrised

# The squares of larger numbers, summed over a matrix, would overflow.
LARGEST = 1e100


def as_array(value: Any, name: str, *, rounds: bool = False) -> Array:
    """A row-major float64 copy of an array, a list, a DataFrame or a sparse matrix, with the same numbers.

    `rounds` lets fractions round, for a caller whose tolerances and margins allow for that.
    """
    if scipy.sparse.issparse(value):
        if value.ndim != 2:
            return as_sparse(value.reshape((1, -1)), name).toarray().reshape(value.shape)
        require_memory(max(value.shape), matrices=2)
        return as_sparse(value, name).toarray()
    if np.ma.isMaskedArray(value):
        return np.where(np.ma.getmaskarray(value), np.nan, as_array(value.filled(0), name, rounds=rounds))
    try:
        given = np.asarray(value)
        is_real = given.dtype.kind in "biufO" and value is not None
        array = np.array(given, dtype=np.float64, order="C") if is_real else None
    except (TypeError, ValueError, OverflowError) as error:
        raise _not_numbers(value, name, f"a {type(value).__name__} that is not one ({error})") from None
    if array is None:
        found = "None" if value is None else "text" if given.dtype.kind in "US" else f"{given.dtype} entries"
        raise _not_numbers(value, name, found)
    if changed := first_changed(value, given, array, rounds):
        raise InputError(
            f"{entry_name(name, np.unravel_index(changed[0], array.shape))} is {changed[1]!s:.80}, which "
            "float64 cannot hold exactly; if rounding is harmless, convert it to float yourself"
        )
    return array


def as_sparse(value: object, name: str) -> scipy.sparse.csr_array:
    """A float64 copy of a sparse matrix. Repeated entries add up as numbers do, whatever their type."""
    terms = scipy.sparse.coo_array(value)
    return summed(as_array(terms.data, f"{name}.data"), terms.row, terms.col, terms.shape, name)


def _not_numbers(value: object, name: str, found: str) -> InputError:
    hint = ""
    if isinstance(value, str | os.PathLike):
        hint = "; read a file with dnnfast.io.read_matrix"
    elif hasattr(value, "columns"):
        hint = "; if a column holds the labels, make it the index, as read_csv(..., index_col=0) does"
    elif isinstance(value, tuple) and len(value) == 2 and hasattr(value[1], "trace_bound"):
        hint = "; unpack a model's pair, as in minimize(*model)"
    return InputError(f"{name} must be an array of real numbers, but got {found}{hint}")


def entry_name(name: str, index: Iterable[int | np.integer]) -> str:
    place = ", ".join(str(int(k)) for k in index)
    return f"{name}[{place}]" if place else name


def require_finite(array: Array, name: str, coordinates: Sequence[Indices] = ()) -> None:
    """Raise at the first entry that is NaN or too large. The terms of a sparse array have `coordinates`."""
    if array.size and not max(array.max(), -array.min()) <= LARGEST:
        index = tuple(np.argwhere(~(np.abs(array) <= LARGEST))[0])
        value = "NaN" if np.isnan(array[index]) else array[index]
        place = entry_name(name, [axis[index] for axis in coordinates] or index)
        raise InputError(f"{place} is {value}; expected a finite number up to {LARGEST:g}")


def finite_array(value: object, name: str, shape: tuple[int, ...] | None = None) -> Array:
    """A checked copy of an argument, or of what a caller's function returned."""
    array = as_array(value, name, rounds=True)
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}; expected {shape}")
    require_finite(array, name)
    return array


def refuse_labels(value: object, name: str) -> None:
    """Raise if a value that is read by position has labels, which would suggest that it is aligned."""
    for part in value if isinstance(value, list | tuple) else [value]:
        if has_labels(part):
            raise InputError(
                f"{name} has labels, but goes by position; put it in the order of the rows of the matrix, "
                f"and pass {name}.to_numpy()"
            )


def as_vector(value: object, name: str, *, rounds: bool = False) -> Array:
    """A finite vector. A number, a row and a column are accepted as one."""
    vector = as_array(value, name, rounds=rounds)
    if sum(length != 1 for length in vector.shape) > 1:
        raise InputError(f"{name} must be a vector, but has shape {vector.shape}")
    vector = vector.reshape(-1)
    require_finite(vector, name)
    return vector


def as_square(value: object, name: str, *, rounds: bool = False) -> Array:
    """A square matrix of order at least 1, not yet checked for NaN. Labelled columns follow the rows."""
    matrix = as_array(split_labels(value, name).values, name, rounds=rounds)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise InputError(f"{name} must be a square matrix of order 1 or more, but has shape {matrix.shape}")
    return matrix


def as_symmetric(value: object, name: str) -> Array:
    """A finite, exactly symmetric matrix."""
    matrix = as_square(value, name, rounds=True)
    require_finite(matrix, name)
    return symmetrised(matrix, name)
