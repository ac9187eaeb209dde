"""Take a matrix that may be sparse, or sparse plus low rank, without forming or copying a large one."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from ..errors import InputError
from ..linalg.dense import Array, norm
from ..linalg.structured import SparsePlusLowRank, Structured
from .checks import LARGEST, as_sparse, as_symmetric, as_vector, finite_array, refuse_labels, require_finite
from .memory import require_memory
from .symmetry import symmetrised

_MOST_CANCELLATION = 1e4  # the terms of a triple may be this many times their sum, which then keeps 12 digits


def as_structured(value: Any, name: str) -> Array | Structured:
    """A sparse matrix or a triple (sparse, U, weights) stays what it is; anything else is a dense matrix."""
    if isinstance(value, tuple) and len(value) == 3 and _is_sparse_square(value[0]):
        return _from_triple(_finite_sparse(value[0], name), value[1], value[2], name)
    if _is_sparse_square(value):
        return Structured([(1.0, symmetrised(_finite_sparse(value, name), name))])
    return value if _is_ready(value) else as_symmetric(value, name)


def _is_sparse_square(value: Any) -> bool:
    return scipy.sparse.issparse(value) and value.ndim == 2 and value.shape[0] == value.shape[1] > 0


def _from_triple(sparse: scipy.sparse.csr_array, U: object, weights: object, name: str) -> Structured:
    refuse_labels(weights, "weights")
    vector = as_vector(weights, "weights", rounds=True)
    columns = finite_array(U, "U")
    columns = columns[:, None] if columns.ndim == 1 else columns
    if columns.shape != (expected := (sparse.shape[0], len(vector))):
        raise InputError(f"U has shape {columns.shape}, but {name} and the weights need {expected}")
    symmetric = symmetrised(sparse, name)
    if not vector.any():
        return Structured([(1.0, symmetric)])
    M = SparsePlusLowRank([(1.0, symmetric)], columns[:, vector != 0], vector[vector != 0])
    if np.abs(M.roots).max() ** 2 > LARGEST:
        raise InputError(
            f"U diag(weights) Uᵀ has terms above {LARGEST:g}; expected finite numbers up to that"
        )
    # Averaging has rounded the sparse part, and cancellation would magnify that beyond the margins.
    magnifies = symmetric is not sparse and norm(sparse.data) > 8 * M.norm
    if magnifies or M.size**2 > (_MOST_CANCELLATION * M.norm) ** 2:
        raise InputError(
            f"the terms of {name}, of size {M.size:.3g}, cancel so far that rounding would change "
            "their sum; combine the terms that cancel"
        )
    return M


def _is_ready(value: object) -> bool:
    """Whether this is a finite symmetric matrix as the solver wants it, which it may then read in place."""
    if type(value) is not np.ndarray or value.dtype != np.float64 or not value.flags.carray:
        return False
    is_square = value.ndim == 2 and len(value) == value.shape[1] > 0
    return is_square and max(value.max(), -value.min()) <= LARGEST and scipy.linalg.issymmetric(value)


def _finite_sparse(value: scipy.sparse.sparray, name: str) -> scipy.sparse.csr_array:
    require_memory(0, value.shape[0], what=f"{name}, of order {value.shape[0]:,},")
    M = as_sparse(value, name)
    terms = M.tocoo()
    require_finite(terms.data, name, terms.coords)
    return M
