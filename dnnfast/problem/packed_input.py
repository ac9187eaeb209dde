"""Constraints for data that is packed already, built without an array of the size of the whole matrix."""

from typing import Any

import numpy as np
import scipy.sparse

from ..constraints import Constraints
from ..errors import InputError
from ..linalg.dense import Array
from ..operators import SparseRows
from .cone import Cone


def packed_constraints(cone: Cone, A: Any, b: Any, B: Any, d: Any, lower: Any, upper: Any) -> Constraints:
    """A and B are None or sparse, with a column for each place. A bound is None, a number or packed."""
    constraints = Constraints(lower=None)._for_order(cone.order, "the cone")
    if A is not None:
        constraints.A, constraints.b = _rows(cone, A, b, "A")
    if B is not None:
        constraints.B, constraints.d = _rows(cone, B, d, "B")
    constraints.lower, constraints.upper = _bound(cone, lower, "lower"), _bound(cone, upper, "upper")
    return constraints


def shaped(cone: Cone, values: Any, name: str) -> Array:
    """A packed vector in the shape that the cone holds it in."""
    if np.shape(values) != (cone.size,):
        raise InputError(f"{name} has shape {np.shape(values)}, but the blocks have {cone.size} entries")
    return np.ascontiguousarray(values, float).reshape(cone.shape)


def _rows(cone: Cone, matrix: Any, side: Any, name: str) -> tuple[SparseRows, Array]:
    terms, side = scipy.sparse.coo_array(matrix), np.ascontiguousarray(side, float)
    if terms.shape != (len(side), cone.size):
        raise InputError(f"{name} has shape {terms.shape}; expected {(len(side), cone.size)}")
    i, j = (index[terms.col] for index in cone.entries)
    return SparseRows.from_terms(cone.order, len(side), terms.row, i, j, terms.data), side


def _bound(cone: Cone, bound: Any, name: str) -> float | Array | None:
    if bound is None or np.isinf(bound).all():
        return None
    return shaped(cone, bound, name) if np.ndim(bound) else float(bound)
