"""Take a matrix that may be sparse, or sparse plus low rank, without forming or copying a large one."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from ..errors import InputError
from ..linalg.dense import Array
from ..linalg.structured import Structured
from .checks import LARGEST, as_array, as_sparse, as_symmetric, as_vector, require_finite
from .memory import require_memory
from .symmetry import symmetrised


def as_structured(value: Any, name: str) -> Array | Structured:
    """A sparse matrix or a triple (sparse, U, weights) stays what it is; anything else is a dense matrix."""
    if (
        isinstance(value, tuple)
        and len(value) == 3
        and scipy.sparse.issparse(value[0])
        and value[0].shape[0] == value[0].shape[-1] > 1
    ):
        sparse, U, weights = _sparse(value[0], name), as_array(value[1], "U"), as_vector(value[2], "weights")
        require_finite(U := U[:, None] if U.ndim == 1 else U, "U")
        if U.shape != (expected := (len(sparse), len(weights))):
            raise InputError(f"U has shape {U.shape}, but {name} and the weights need {expected}")
        return sparse.plus_low_rank(U[:, weights != 0], weights[weights != 0])
    if scipy.sparse.issparse(value) and value.ndim == 2 and value.shape[0] == value.shape[1] > 0:
        return _sparse(value, name)
    return value if _is_ready(value) else as_symmetric(value, name)


def _is_ready(value: Any) -> bool:
    """Whether this is a finite symmetric matrix as the solver wants it, which it may then read in place."""
    if type(value) is not np.ndarray or value.dtype != np.float64 or not value.flags.carray:
        return False
    is_square = value.ndim == 2 and len(value) == value.shape[1] > 0
    return is_square and max(value.max(), -value.min()) <= LARGEST and scipy.linalg.issymmetric(value)


def _sparse(value: Any, name: str) -> Structured:
    require_memory(0, value.shape[0], what=f"{name}, of order {value.shape[0]:,},")
    M = as_sparse(value, name)
    terms = M.tocoo()
    for t in np.flatnonzero(~(np.abs(terms.data) <= LARGEST))[:1]:
        found = "NaN" if np.isnan(terms.data[t]) else terms.data[t]
        raise InputError(
            f"{name}[{terms.row[t]}, {terms.col[t]}] is {found}; expected a finite number up to {LARGEST:g}"
        )
    return Structured([(1.0, symmetrised(M, name))])
