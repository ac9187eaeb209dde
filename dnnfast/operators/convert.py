"""Every form in which a caller may give A or B, as an operator."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..errors import InputError
from ..linalg.dense import Array, Indices
from ..support.checks import LARGEST, as_array, require_finite
from ..support.memory import require_memory
from .base import Operator
from .sparse import SparseRows, no_rows
from .user import UserOperator


def as_operator(value: Any, size: int, name: str) -> Operator:
    """Turn the rows of a constraint, in any form that `Constraints` takes, into an operator.

    Parameters
    ----------
    value : object
        None, an operator, a list of n x n matrices, or one matrix of shape (m, n²).
    size : int
        The length of the right side, which is all that tells a user's operator its rows.
    name : str
        What an error message calls `value`.

    Returns
    -------
    Operator

    Examples
    --------
    >>> as_operator([np.eye(2)], 1, "A").apply(np.diag([1.0, 2.0])).tolist()
    [3.0]
    """
    if isinstance(value, Operator):
        return value
    if value is None or (isinstance(value, list | tuple) and not value):
        return no_rows(0)
    if hasattr(value, "apply") and hasattr(value, "adjoint"):
        return UserOperator(value, size, name) if size else no_rows(0)
    if isinstance(value, list | tuple) and (scipy.sparse.issparse(value[0]) or np.ndim(value[0]) == 2):
        return _from_matrices(value, name)
    if scipy.sparse.issparse(value):
        return _from_flat(value, name)
    array = as_array(value, name, rounds=True)
    if array.ndim == 3 and array.shape[1] == array.shape[2]:
        array = array.reshape(len(array), array.shape[1] ** 2)
    return _from_flat(array, name)


def _from_flat(matrix: Array | scipy.sparse.sparray, name: str) -> SparseRows:
    order = math.isqrt(matrix.shape[-1]) if matrix.ndim == 2 else 0
    if order == 0 or order * order != matrix.shape[1]:
        raise InputError(
            f"{name} must be a list of n x n matrices, one matrix of shape (m, n²), or an object with "
            f"apply and adjoint, but has shape {matrix.shape}"
        )
    require_memory(order, order + matrix.shape[0], matrices=0)
    terms = scipy.sparse.coo_array(matrix)
    i, j = np.divmod(terms.col, order)
    return _checked(order, matrix.shape[0], terms.row, i, j, as_array(terms.data, f"{name}.data"), name)


def _from_matrices(matrices: Sequence[Array | scipy.sparse.sparray], name: str) -> SparseRows:
    terms = []
    order = 0
    for k, matrix in enumerate(matrices):
        if not scipy.sparse.issparse(matrix):
            matrix = as_array(matrix, f"{name}[{k}]", rounds=True)
        order = order or (matrix.shape[0] if matrix.ndim else 0)
        if matrix.shape != (order, order) or order == 0:
            raise InputError(f"{name}[{k}] has shape {matrix.shape}; expected ({order}, {order})")
        if isinstance(matrix, np.ndarray):
            i, j = np.nonzero(matrix)
            coef = matrix[i, j]
        else:
            matrix = matrix.tocoo()
            i, j = matrix.row, matrix.col
            coef = as_array(matrix.data, f"{name}[{k}].data")
        terms.append((np.full(len(i), k), i, j, coef))
    require_memory(order, order + len(terms), matrices=0)
    row, i, j, coef = map(np.concatenate, zip(*terms, strict=True))
    return _checked(order, len(terms), row, i, j, coef, name)


def _checked(
    order: int, size: int, row: Indices, i: Indices, j: Indices, coef: Array, name: str
) -> SparseRows:
    for t in np.flatnonzero(~(np.abs(coef) <= LARGEST))[:1]:
        require_finite(coef[t:], f"{name}[{row[t]}]", (i[t:], j[t:]))
    return SparseRows.from_terms(order, size, row, i, j, coef)
