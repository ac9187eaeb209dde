"""Tell asymmetry that is rounding from asymmetry that is data, by one rule for dense and sparse matrices."""

from typing import TypeVar

import numpy as np
import scipy.sparse

from ..errors import InputError
from ..linalg.dense import Array, Mask

Matrix = TypeVar("Matrix", Array, scipy.sparse.csr_array)

_SINGLE = 1e-6  # the relative rounding of data that was computed in float32
_DOUBLE = 1e-13  # and in float64
_CLOSE = 1e-3  # two entries that agree this well are one number, whose sum lost a few digits
_SPREAD = 1e3  # the largest rounding error of a matrix is within this factor of its median one
_FEW_ROUNDINGS = 0.005, 10  # times ε and the diagonal: by how much two computed zeros differ
_WHOLE_SINGLE, _WHOLE_DOUBLE = 2.0**20, 2.0**40  # below these, computed entries are hardly ever all whole


def symmetrised(matrix: Matrix, name: str) -> Matrix:
    """Average away asymmetry from rounding, and refuse any other. Infinite entries must mirror exactly."""
    differs = matrix != matrix.T
    if not differs.max():
        return matrix
    i, j = differs.nonzero()
    i, j = i[i < j], j[i < j]
    above, below = matrix[i, j], matrix[j, i]
    for k in np.flatnonzero(~_is_rounding(matrix, i, j, above, below))[:1]:
        rows, columns = matrix.nonzero()
        has_both = (rows < columns).any() and (rows > columns).any()
        advice = "average the two if they differ by rounding" if has_both else "fill in the other triangle"
        raise InputError(
            f"{name} must be symmetric, but {name}[{i[k]}, {j[k]}] = {above[k]:.13g} and "
            f"{name}[{j[k]}, {i[k]}] = {below[k]:.13g}; {advice}"
        )
    return (matrix + matrix.T) * 0.5


def _is_rounding(matrix: Matrix, i: np.ndarray, j: np.ndarray, above: Array, below: Array) -> Mask:
    """For each pair of mirrored entries that differ, whether rounding explains it.

    A pair may differ by a millionth of itself. An entry in which larger terms cancelled differs by more, up
    to a millionth of its diagonal entries. Large entries must not hide a real difference, so that needs
    evidence: the two nearly agree, or the other pairs show as much rounding, or the difference is tiny, or
    the pairs look like computed zeros.
    """
    difference = np.abs(above - below)
    if _are_integers(np.concatenate((above, below))):
        return difference == 0
    own = np.minimum(np.abs(above), np.abs(below))
    is_plain = difference / _SINGLE < own
    if is_plain.all():
        return is_plain
    entries = matrix if isinstance(matrix, np.ndarray) else matrix.data
    largest = np.abs(entries).max(where=np.isfinite(entries), initial=0.0)
    root = np.sqrt(np.abs(np.nan_to_num(matrix.diagonal(), posinf=0.0, neginf=0.0)))
    diagonal = root[i] * root[j]
    scale = diagonal if root.all() else np.full(len(i), largest)
    noise = np.median(difference[is_plain] / scale[is_plain]) if is_plain.any() else 0.0
    noise = max(
        noise, _noise_of_zeros(entries, own / scale, difference / scale, above) if root.all() else 0.0
    )
    evident = np.maximum(_CLOSE * own, _SPREAD * noise * scale)
    tiny = np.minimum(_SINGLE * diagonal + _DOUBLE * largest, _SINGLE)
    allowed = np.maximum(np.minimum(evident, _SINGLE * scale + _DOUBLE * largest), tiny)
    return is_plain | (difference <= allowed)


def _noise_of_zeros(entries: Array, own: Array, differences: Array, values: Array) -> float:
    """The median difference, relative to the diagonal, if it is that of sums that cancel, as in Q Qᵀ; else 0.

    Those differ by about one rounding of the diagonal, fill both triangles, and are no short numbers.
    """
    with np.errstate(over="ignore"):
        eps = np.finfo(np.float32 if np.array_equal(entries, entries.astype(np.float32)) else float).eps
    mantissas = np.frexp(values)[0]
    if not own.any() or np.array_equal(mantissas, mantissas.astype(np.float16)):
        return 0.0
    median = float(np.median(differences))
    return median if _FEW_ROUNDINGS[0] * eps < median < _FEW_ROUNDINGS[1] * eps else 0.0


def _are_integers(values: Array) -> bool:
    """Whether these are whole numbers because they were meant so, and not for lack of digits."""
    if not np.array_equal(values, np.rint(values)):
        return False
    largest = np.abs(values).max()
    return largest < _WHOLE_SINGLE or (
        largest < _WHOLE_DOUBLE and (values != values.astype(np.float32)).any()
    )
