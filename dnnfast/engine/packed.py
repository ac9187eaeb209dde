"""A solve for data that is packed in blocks already, without an array of the size of the whole matrix."""

from dataclasses import replace

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..constraints import Bound, Constraints
from ..errors import InputError
from ..linalg.dense import Array
from ..operators import SparseRows
from ..problem.cone import Cone
from ..result import Result
from .budget import Budget
from .conclusion import result_of
from .entry import conclude
from .options import Options


def solve_packed(
    sizes: ArrayLike,
    G: Array,
    options: Options,
    *,
    A: scipy.sparse.sparray | None = None,
    b: ArrayLike = (),
    B: scipy.sparse.sparray | None = None,
    d: ArrayLike = (),
    lower: Bound = None,
    upper: Bound = None,
    Q: float | Array = 1.0,
    trace: float | None = None,
    budget: Budget | None = None,
) -> tuple[Result, Array | None]:
    """The result for finite data in blocks of these orders, and the ray if its status is "unbounded".

    Every matrix, given or returned, is a vector with all the entries of each block in turn. A and B have a
    column for each.
    """
    budget = budget or options.budget()
    cone = Cone(sizes)
    constraints = Constraints(lower=None)._for_order(cone.order, "the cone")
    constraints.lower, constraints.upper = _bound(cone, lower, "lower"), _bound(cone, upper, "upper")
    if A is not None:
        constraints.A, constraints.b = _rows(cone, A, b, "A")
    if B is not None:
        constraints.B, constraints.d = _rows(cone, B, d, "B")
    if isinstance(Q, np.ndarray):
        Q = _shaped(cone, Q, "Q")
    else:
        Q = float(Q) if Q in (0, 1) else np.full(cone.shape, float(Q))
    if (warm := options.warm_start) is not None:
        X, S, Z = (_shaped(cone, getattr(warm, name), f"warm_start.{name}") for name in "XSZ")
        options = replace(options, warm_start=replace(warm, X=X, S=S, Z=Z))
    G = _shaped(cone, G, "G")
    found = conclude(
        G, constraints, options, budget, Q=Q, trace=trace, may_factor=cone.is_single, blocks=cone
    )
    result = result_of(found, options.tol, budget.seconds)
    proof = result.certificate
    proof = proof and proof._replace(L=proof.L.ravel(), U=proof.U.ravel())
    result = replace(result, X=result.X.ravel(), S=result.S.ravel(), Z=result.Z.ravel(), certificate=proof)
    return result, None if found.ray is None else found.ray.ravel()


def _shaped(cone: Cone, values: Array, name: str) -> Array:
    """A packed vector in the shape that the cone holds it in."""
    if np.shape(values) != (cone.size,):
        raise InputError(f"{name} has shape {np.shape(values)}, but the blocks have {cone.size} entries")
    return np.ascontiguousarray(values, float).reshape(cone.shape)


def _rows(cone: Cone, matrix: scipy.sparse.sparray, rhs: ArrayLike, name: str) -> tuple[SparseRows, Array]:
    terms = scipy.sparse.coo_array(matrix)
    rhs = np.ascontiguousarray(rhs, float)
    if terms.shape != (len(rhs), cone.size):
        raise InputError(f"{name} has shape {terms.shape}; expected {(len(rhs), cone.size)}")
    i, j = (index[terms.col] for index in cone.entries)
    return SparseRows.from_terms(cone.order, len(rhs), terms.row, i, j, terms.data), rhs


def _bound(cone: Cone, bound: Bound, name: str) -> Bound:
    if bound is None or np.isinf(bound).all():
        return None
    return _shaped(cone, bound, name) if isinstance(bound, np.ndarray) else float(bound)
