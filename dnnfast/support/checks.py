"""Turn what a caller passes into checked float64 arrays. The caller's own arrays are never changed."""

import os
from typing import Any

import numpy as np
import scipy.sparse

from ..errors import InputError
from ..linalg.dense import Array
from .conversion import first_changed, summed
from .memory import require_memory
from .symmetry import symmetrised as symmetrised

# The squares of larger numbers, summed over a matrix, would overflow.
LARGEST = 1e100


def as_array(value: Any, name: str) -> Array:
    """A row-major float64 copy of an array, a list, a DataFrame or a sparse matrix, with the same numbers."""
    if scipy.sparse.issparse(value):
        if value.ndim != 2:
            return as_sparse(value.reshape((1, -1)), name).toarray().reshape(value.shape)
        require_memory(max(value.shape), matrices=2)
        return as_sparse(value, name).toarray()
    if np.ma.isMaskedArray(value):
        return np.where(np.ma.getmaskarray(value), np.nan, as_array(value.filled(0), name))
    try:
        given = np.asarray(value)
        is_real = given.dtype.kind in "biufO" and value is not None
        array = np.array(given, dtype=np.float64, order="C") if is_real else None
    except (TypeError, ValueError, OverflowError) as error:
        raise _not_numbers(value, name, f"a {type(value).__name__} that is not one ({error})") from None
    if array is None:
        found = "None" if value is None else "text" if given.dtype.kind in "US" else f"{given.dtype} entries"
        raise _not_numbers(value, name, found)
    if changed := first_changed(value, given, array):
        raise InputError(
            f"{entry_name(name, np.unravel_index(changed[0], array.shape))} is {changed[1]!s:.80}, which "
            "float64 cannot hold exactly; if rounding is harmless, convert it to float yourself"
        )
    return array


def as_sparse(value: Any, name: str) -> scipy.sparse.csr_array:
    """A float64 copy of a sparse matrix. Repeated entries add up as numbers do, whatever their type."""
    terms = scipy.sparse.coo_array(value)
    return summed(as_array(terms.data, f"{name}.data"), terms.row, terms.col, terms.shape, name)


def _not_numbers(value: object, name: str, found: str) -> InputError:
    return InputError(f"{name} must be an array of real numbers, but got {found}{_hint(value)}")


def _hint(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return "; read a file with dnnfast.io.read_matrix"
    if hasattr(value, "columns"):
        return "; if a column holds the labels, make it the index, as read_csv(..., index_col=0) does"
    if isinstance(value, tuple) and len(value) == 2 and hasattr(value[1], "trace_bound"):
        return "; unpack a model's pair, as in minimize(*model)"
    return ""


def entry_name(name: str, index: Any) -> str:
    return f"{name}[{', '.join(str(int(k)) for k in index)}]" if len(index) else name


def require_finite(array: Array, name: str) -> None:
    if array.size and not max(array.max(), -array.min()) <= LARGEST:
        index = tuple(np.argwhere(~(np.abs(array) <= LARGEST))[0])
        value = "NaN" if np.isnan(array[index]) else array[index]
        raise InputError(f"{entry_name(name, index)} is {value}; expected a finite number up to {LARGEST:g}")


def refuse_labels(value: Any, name: str) -> None:
    """Constraints go by position. Labels would suggest that they are aligned with those of G."""
    for part in value if isinstance(value, list | tuple) else [value]:
        if hasattr(part, "columns") and list(part.columns) != list(range(part.shape[1])):
            raise InputError(
                f"{name} is a labelled frame, but constraints go by position; put it in the order of the "
                "matrix and pass frame.to_numpy()"
            )


def as_vector(value: Any, name: str) -> Array:
    """A finite vector. A number, a row and a column are accepted as one."""
    vector = as_array(value, name)
    if sum(length != 1 for length in vector.shape) > 1:
        raise InputError(f"{name} must be a vector, but has shape {vector.shape}")
    vector = vector.reshape(-1)
    require_finite(vector, name)
    return vector


def as_square(value: Any, name: str) -> Array:
    """A square matrix of order at least 1, not yet checked for NaN."""
    matrix = as_array(value, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise InputError(f"{name} must be a square matrix of order 1 or more, but has shape {matrix.shape}")
    return matrix


def as_symmetric(value: Any, name: str) -> Array:
    """A finite, exactly symmetric matrix."""
    matrix = as_square(value, name)
    require_finite(matrix, name)
    return symmetrised(matrix, name)
