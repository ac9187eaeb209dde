"""The matrix of a QUBO, a graph or an assignment problem, as its user holds it."""

import numpy as np
import scipy.sparse

from ..combinatorial import Matrix
from ..errors import InputError
from ..linalg.dense import Array
from ..support.checks import as_square, require_finite
from ..support.conversion import WHOLE_LIMIT
from ..support.labels import split_labels
from .pauli import is_from_qiskit


def entries_of(value: object, name: str) -> object:
    """A labelled matrix with its columns in the order of its rows. Any other stays as it is."""
    if is_from_qiskit(value):
        raise InputError(f"{name} is Qiskit's {type(value).__name__}; give it to models.qubo or exact.qubo")
    return split_labels(value, name).values


def as_finite_square(value: object, name: str) -> Array:
    """A checked dense copy."""
    matrix = as_square(entries_of(value, name), name)
    require_finite(matrix, name)
    return matrix


def may_repeat(value: Matrix) -> bool:
    """Whether this is a sparse matrix with repeated floats, whose sums may be rounded."""
    if (
        not scipy.sparse.issparse(value)
        or value.dtype.kind != "f"
        or getattr(value, "has_canonical_format", True)
    ):
        return False
    entries = scipy.sparse.coo_array(value)
    sizes = np.abs(entries.data.astype(float))
    if sizes.sum() < WHOLE_LIMIT and np.array_equal(sizes, np.rint(sizes)):
        return False
    return bool(entries.tocsr().nnz < entries.nnz)
