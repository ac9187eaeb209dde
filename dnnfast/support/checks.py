"""Turn what a caller passes into checked float64 arrays. The caller's own arrays are never changed."""

import os
from typing import Any

import numpy as np
import scipy.sparse

from ..errors import InputError
from ..linalg.dense import Array, symmetric_part
from .memory import require_memory

# The squares of larger numbers, summed over a matrix, would overflow.
LARGEST = 1e100


def as_array(value: Any, name: str) -> Array:
    """A row-major float64 copy of an array, a list, a DataFrame or a sparse matrix."""
    if scipy.sparse.issparse(value):
        if value.ndim == 2:
            require_memory(max(value.shape), matrices=2)
        value = value.toarray()
    if np.ma.isMaskedArray(value):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO" and value is not None:
            return np.array(array, dtype=np.float64, order="C")
        found = "None" if value is None else "text" if array.dtype.kind in "US" else f"{array.dtype} entries"
    except (TypeError, ValueError) as error:
        found = f"a {type(value).__name__} that is not one ({error})"
    raise InputError(f"{name} must be an array of real numbers, but got {found}{_hint(value)}")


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


def symmetrised(matrix: Array, name: str) -> Array:
    """Average away asymmetry from rounding, and refuse any other. Infinite entries must mirror exactly."""
    if np.array_equal(matrix, matrix.T):
        return matrix
    size = np.where(np.isfinite(matrix), np.abs(matrix), 0.0)
    # Rounding is judged against the pair itself and its diagonal entries, so that a block of small
    # entries cannot hide behind large ones elsewhere; 1e-6 admits data that passed through float32.
    root = np.sqrt(size.diagonal())
    allowed = 1e-6 * np.maximum(np.minimum(size, size.T), np.outer(root, root))
    allowed += 1e-13 * size.max() if root.min() > 0 else 1e-7 * size.max()
    with np.errstate(invalid="ignore"):
        excess = np.where(matrix == matrix.T, 0.0, np.abs(matrix - matrix.T) - allowed)
    if excess.max() > 0:
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        one_triangle = not (np.triu(matrix, 1).any() and np.tril(matrix, -1).any())
        advice = (
            "fill in the other triangle" if one_triangle else "average the two if they differ by rounding"
        )
        raise InputError(
            f"{name} must be symmetric, but {name}[{i}, {j}] = {matrix[i, j]:.10g} and "
            f"{name}[{j}, {i}] = {matrix[j, i]:.10g}; {advice}"
        )
    return symmetric_part(matrix)


def as_symmetric(value: Any, name: str) -> Array:
    """A finite, exactly symmetric matrix."""
    matrix = as_square(value, name)
    require_finite(matrix, name)
    return symmetrised(matrix, name)
