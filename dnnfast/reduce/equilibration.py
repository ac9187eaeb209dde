"""Units for the indices of X in which the data is balanced, and the problem in those units.

With X = D X̃ D for a diagonal D, a term c Xᵢⱼ becomes c dᵢ dⱼ X̃ᵢⱼ. After Curtis and Reid, log d is the
least-squares solution that makes the terms of each row alike. So other units for an index change nothing
but its dᵢ. These are powers of two, which makes the reduction exact.
"""

import math

import numpy as np

from ..linalg.dense import CANCELLED, Array, norm
from ..linalg.krylov import conjugate_gradients
from ..operators import SparseRows
from ..problem import Point, Problem
from .base import Reduced
from .instance import Instance, ReducedInstance

_LEAST_SPREAD = 7  # in log₂ d: norms resolve entries of X whose units differ by less than 2¹⁴
HIDES_ONE = 4.0**_LEAST_SPREAD  # beside an entry of this size, one of size 1 is not resolved
_SIGNIFICANT = 4  # the spread must be this many times what is left unexplained, or it is chance
_UNRESOLVED = 24  # in log₂: data that differs by more is balanced, whatever that does to the objective
_UNEVEN = 0.5  # in log₂: otherwise the deviation of the objective's diagonal may grow only by this
_MOST_BITS = 60  # in log₂ d, so that nothing overflows
_WEAK = 1e-3  # beside a row's weight of 1: costs and limits tell only the units that the rows leave open
_RIDGE = 1e-6
_CG_TOL, _CG_STEPS = 1e-4, 200


def find_units(problem: Problem) -> Array | None:
    """d, if the units of the indices differ widely. Under a quadratic objective only the rows tell them."""
    A, B, n = problem.A, problem.B, problem.order
    if not (isinstance(A, SparseRows) and isinstance(B, SparseRows)):
        return None
    costs = rhs = limits = np.zeros(0)
    if problem.is_linear:
        costs = problem.cone.diagonal(problem.G)
        rhs = problem.b * (A.sum_by_row(1.0 * (A.i == A.j)) > 0)
        limits = _diagonal_limits(problem, B)
    if not any(map(_is_wide, (A.coef, B.coef, costs, np.concatenate((rhs, limits))))):
        return None
    # The diagonal of the cost is one more row, and so is each limit. A constant is a term of an index n.
    rows = SparseRows.stack([A, B])
    costly, forced, limited = map(np.flatnonzero, (costs, rhs, limits))
    of_limits = rows.size + 1 + np.arange(len(limited))
    row = np.concatenate((rows.row_of_term, np.full(len(costly), rows.size), of_limits, of_limits, forced))
    indices = np.concatenate((costly, limited, np.full(len(limited) + len(forced), n)))
    i, j = np.concatenate((rows.i, indices)), np.concatenate((rows.j, indices))
    sizes = np.abs(np.r_[rows.coef, costs[costly], np.ones(len(limited)), limits[limited], rhs[forced]])
    row, i, j, logs = row[sizes > 0], i[sizes > 0], j[sizes > 0], np.log2(sizes[sizes > 0])
    lengths = np.bincount(row)[row]
    weights = np.where(row >= rows.size, _WEAK, 1.0) * (lengths > 1)

    def centred(terms: Array) -> Array:
        return terms - np.bincount(row, terms)[row] / lengths

    def by_index(terms: Array) -> Array:
        return (np.bincount(i, weights * terms, n + 1) + np.bincount(j, weights * terms, n + 1)).astype(float)

    def normal(u: Array) -> Array:
        return by_index(centred(u[i] + u[j])) + _RIDGE * u

    diagonal = by_index(np.ones(len(row))) + _RIDGE
    u = conjugate_gradients(normal, -by_index(centred(logs)), diagonal, _CG_TOL, _CG_STEPS)[0]
    unexplained = norm(np.sqrt(weights) * centred(logs + u[i] + u[j])) / math.sqrt(weights.sum() or 1.0)
    if not np.ptp(u[:n]) > max(_LEAST_SPREAD, _SIGNIFICANT * unexplained):
        return None
    limits_tell = _is_wide(np.concatenate((rhs, limits)), _UNRESOLVED) and 2 * np.ptp(u[:n]) > _UNRESOLVED
    if not (limits_tell or _is_wide(rows.coef, _UNRESOLVED)) and _unbalances_objective(problem, u[:n]):
        return None
    d = _powers_of_two(u[:n] - np.median(u[:n]))
    size = in_units(d, Instance(problem)).problem.problem.largest_rhs
    return _powers_of_two(np.log2(d) + math.log2(size or 1.0) / 2)


def units_of_G(problem: Problem) -> Array | None:
    """For a projection, d from the rows of G, if some are so large that a norm hides entries of size 1."""
    is_listed = isinstance(problem.A, SparseRows) and isinstance(problem.B, SparseRows)
    if not (problem.is_projection and is_listed and problem.G_largest > HIDES_ONE):
        return None
    sizes = problem.cone.row_maxima(np.abs(problem.G))
    sizes = np.where(sizes > 0, np.maximum(sizes, 1.0), problem.G_largest)
    return _powers_of_two(np.log2(sizes) / 2) if _is_wide(sizes, 2 * _LEAST_SPREAD) else None


def _unbalances_objective(problem: Problem, u: Array) -> bool:
    """Whether the diagonal of G is more uneven in the units 2ᵘ. A few rows can suggest units by chance."""
    sizes = np.abs(problem.cone.diagonal(problem.G))
    if not (known := sizes > CANCELLED * sizes.max()).any():
        return False
    logs = np.log2(sizes[known])
    return bool(np.std(logs + (2 if problem.is_linear else -2) * u[known]) > np.std(logs) + _UNEVEN)


def _diagonal_limits(problem: Problem, B: SparseRows) -> Array:
    """The least upper limit on each Xᵢᵢ from a bound or a row of one term, or 0 for none."""
    limits = problem.cone.diagonal(problem.box.upper).copy()
    rows = np.flatnonzero(np.diff(B.starts) == 1)
    terms = B.starts[rows]
    is_limit = (B.i[terms] == B.j[terms]) & (B.coef[terms] < 0)
    np.minimum.at(limits, B.i[terms[is_limit]], (problem.d[rows] / B.coef[terms])[is_limit])
    return np.where(np.isfinite(limits), limits, 0.0)


def _is_wide(values: Array, bits: int = _LEAST_SPREAD) -> bool:
    if len(values) < 2:
        return False
    sizes = np.abs(values)
    return bool(sizes.min(where=sizes > 0, initial=math.inf) < 2.0**-bits * sizes.max(initial=0.0))


def _powers_of_two(logs: Array) -> Array:
    return np.exp2(np.clip(np.rint(logs), -_MOST_BITS, _MOST_BITS))


def in_units(d: Array, instance: Instance) -> ReducedInstance:
    """The problem in X̃. A quadratic objective is left out, so that only the constraints carry over."""
    given = instance.problem
    scale = given.cone.outer(d)

    def scaled(rows: object, row_scale: Array | None, rhs: Array) -> tuple[SparseRows, Array]:
        assert isinstance(rows, SparseRows)
        row_scale = np.ones(rows.size) if row_scale is None else row_scale
        factors = d[rows.i] * d[rows.j] * row_scale[rows.row_of_term]
        return rows.with_coefficients(rows.coef * factors), rhs * row_scale

    A, b = scaled(given.A, given.A_scale, given.b)
    B, rhs = scaled(given.B, given.B_scale, given.d)
    bounds = given.constraints.lower, given.constraints.upper
    lower, upper = (bound / scale if bound is not None and np.any(bound) else bound for bound in bounds)
    constraints = given.constraints._replace(A=A, b=b, B=B, d=rhs, lower=lower, upper=upper)
    G = given.G * scale if given.is_linear else np.zeros(given.cone.shape)
    problem = Problem.of(G, constraints, 0.0, given.trace_bound / d.min() ** 2, given.cone)
    start = instance.dense_start()
    start = start and _converted(start, given, problem, 1 / scale)
    return Reduced(Instance(problem, start), lambda point: _converted(point, problem, given, scale))


def _converted(point: Point, source: Problem, target: Problem, factors: Array) -> Point:
    X, y, z, S, Z = point.for_user(source)
    return Point(X * factors, y, z, S / factors, Z / factors).from_user(target)
