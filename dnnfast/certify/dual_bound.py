"""Lower bounds on a linear objective that hold for any multipliers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..linalg.dense import EPS, Array, Indices, norm
from ..linalg.graded import eigenvalue_floor
from ..operators import Operator, SparseRows
from ..problem import Point, Problem

_GRADED = 1e4  # multipliers this many times the cost make rounding, not the iteration, limit the bound


class Multipliers(NamedTuple):
    """y, z >= 0 and an admissible Z: every feasible X has ⟨A*y + B*z + Z, X⟩ >= their `dual_value`."""

    y: Array
    z: Array
    Z: Array

    @staticmethod
    def zeros(problem: Problem) -> "Multipliers":
        return Multipliers(np.zeros(problem.A.size), np.zeros(problem.B.size), np.zeros(problem.G.shape))

    @staticmethod
    def of(problem: Problem, point: Point) -> "Multipliers":
        """Those of a point, without any entry of the wrong sign."""
        return Multipliers(point.y, np.maximum(point.z, 0.0), problem.box.admissible(point.Z))

    def combined(self, problem: Problem) -> Array:
        """A*y + B*z + Z, a new matrix."""
        M = self.Z.copy()
        problem.A.add_adjoint(self.y, M)
        problem.B.add_adjoint(self.z, M)
        return M


def dual_value(problem: Problem, multipliers: Multipliers) -> float:
    """⟨b, y⟩ + ⟨d, z⟩ + the box's term, less a margin for the rounding in that sum."""
    y, z, Z = multipliers
    bounds = np.where(Z > 0, problem.box.lower, np.where(Z < 0, problem.box.upper, 0.0))
    return safe_sum(problem.b * y, problem.d[z != 0] * z[z != 0], (bounds * Z)[Z != 0])


def safe_sum(*parts: Array) -> float:
    """At most the exact sum of all entries. NumPy sums in pairs, so errors stay small."""
    terms = np.concatenate(parts)
    return float(terms.sum() - 64 * EPS * np.abs(terms).sum())


def least_eigenvalue(problem: Problem, multipliers: Multipliers, C: Array | float) -> tuple[float, float]:
    """The smallest eigenvalue of C − A*y − B*z − Z as computed, and a margin for the rounding in it."""
    S = C - multipliers.Z
    size = norm(np.asarray(C)) + norm(multipliers.Z)
    for operator, v in ((problem.A, multipliers.y), (problem.B, multipliers.z)):
        if operator.size:
            operator.add_adjoint(-v, S)
            # Terms may cancel in A*y, so their rounding is measured where they cannot.
            size += norm(unsigned_adjoint(operator, v))
    least, order = problem.cone.least_eigenvalue(S)
    margin = (order + 16) * EPS * size
    if problem.cone.is_single and size > _GRADED * norm(np.asarray(C)) > 0:
        # Forming an entry of S rounds twice for each term; the rest of the margin is LAPACK's.
        formed = (_most_terms(problem.A) + _most_terms(problem.B) + 2) * EPS * size
        margin = min(margin, max(least - eigenvalue_floor(S), 0.0) + formed)
    return least, margin


def unsigned_adjoint(rows: Operator, v: Array) -> Array:
    """The sum of the sizes of the terms in each entry of the adjoint, as far as the operator tells them."""
    if rows.has_rows:
        if not isinstance(rows, SparseRows):
            rows = rows.rows(np.flatnonzero(v))
            v = v[v != 0]
        assert isinstance(rows, SparseRows)
        rows = rows.with_coefficients(np.abs(rows.coef))
    return np.abs(rows.adjoint(np.abs(v)))


def _most_terms(rows: Operator) -> float:
    """In any one entry of the adjoint."""
    return np.bincount(rows.pattern.entry).max(initial=0) if isinstance(rows, SparseRows) else math.inf


def certified_bound(problem: Problem, point: Point) -> float:
    """A lower bound on ⟨C, X⟩ = ⟨S, X⟩ + ⟨A*y + B*z + Z, X⟩ over the feasible X, from y, z and Z."""
    if problem.trace_bound == math.inf:
        return -math.inf
    listed, point = point.on_support(problem)
    multipliers = Multipliers.of(listed, point)
    least, margin = least_eigenvalue(listed, multipliers, -problem.G)
    return dual_value(listed, multipliers) + (1 + 4 * EPS) * problem.trace_bound * min(least - margin, 0.0)


def trace_proven_by(problem: Problem, multipliers: Multipliers) -> float:
    """The bound on the trace that follows if −(A*y + B*z + Z) is positive definite; otherwise inf."""
    least, margin = least_eigenvalue(problem, multipliers, 0.0)
    if least <= 2 * margin:
        return math.inf
    return (1 + 4 * EPS) * max(-dual_value(problem, multipliers), 0.0) / (least - margin)


def trace_from_diagonal_rows(problem: Problem) -> float:
    """A bound on the trace from the rows that sum only diagonal entries. It forms no matrix."""
    parts = [(problem.A, problem.b, 1.0), (problem.A, problem.b, -1.0), (problem.B, problem.d, -1.0)]
    parts = [part for part in parts if isinstance(part[0], SparseRows)]
    rows = SparseRows.stack([rows.with_coefficients(sign * rows.coef) for rows, _, sign in parts])  # type: ignore[attr-defined]
    all_rhs = np.concatenate([sign * rhs for _, rhs, sign in parts])
    row = rows.row_of_term
    is_diagonal = rows.sum_by_row((rows.i != rows.j) | (rows.coef < 0)) == 0
    terms = np.flatnonzero(is_diagonal[row])
    # Each index takes the row that costs it least, were the row's right-hand side split among all its terms.
    prices = all_rhs[row[terms]] / rows.coef[terms] / np.diff(rows.starts)[row[terms]]
    terms = terms[np.argsort(prices, kind="stable")]
    terms = terms[np.unique(rows.i[terms], return_index=True)[1]]
    if len(terms) < problem.order:
        return math.inf
    weights = np.zeros(rows.size)
    np.maximum.at(weights, row[terms], 1 / rows.coef[terms])
    return (1 + 4 * EPS) * max(-safe_sum(-weights * all_rhs), 0.0)


def diagonal_covers(problem: Problem) -> Iterator[Multipliers]:
    """Multipliers with −(A*y + B*z + Z) diagonal and at least I, from rows that each bound some Xᵢᵢ.

    Such a row has a nonnegative diagonal, and off it only entries that the box keeps from helping. One cover
    takes the best row for each Xᵢᵢ, and another the best row that bounds them all.
    """
    n, box, cone = problem.order, problem.box, problem.cone
    limit = cone.diagonal(box.upper).copy()  # the best bound on each Xᵢᵢ so far
    source = np.full((2, n), -1)
    weight = np.zeros(n)  # which (family, row) gives it, with what multiplier
    families = (problem.A, problem.b, 1.0), (problem.A, problem.b, -1.0), (problem.B, problem.d, -1.0)

    def cover(source: Indices, weight: Array) -> Multipliers:
        used = [np.zeros(rows.size) for rows, _, _ in families]
        for family, multiplier in enumerate(used):
            np.maximum.at(multiplier, source[1, source[0] == family], weight[source[0] == family])
        y, z = used[1] - used[0], used[2]
        Z = np.zeros(cone.shape) - problem.A.adjoint(y) - problem.B.adjoint(z)
        Z.flat[cone.diagonal_places] = np.minimum(cone.diagonal(Z) - 1, 0.0)
        return Multipliers(y, z, box.admissible(Z))

    for family, (rows, rhs, sign) in enumerate(families):
        if not isinstance(rows, SparseRows) or not rows.size:
            continue
        coef = sign * rows.coef
        row = rows.row_of_term
        is_bounded = (rows.i == rows.j) & (coef > 0)
        least = coef * np.where(
            coef > 0, cone.at(box.lower, rows.i, rows.j), cone.at(box.upper, rows.i, rows.j)
        )
        room = sign * rhs - rows.sum_by_row(np.where(is_bounded, 0.0, least))
        terms = np.flatnonzero(is_bounded)
        offer = room[row[terms]] / coef[terms]
        on_trace = np.where(rows.sum_by_row(is_bounded * 1.0) == n, -np.inf, np.inf)
        np.maximum.at(on_trace, row[terms], offer)
        if on_trace[best := on_trace.argmin()] < np.inf:
            yield cover(np.array([[family], [best]]), 1 / coef[is_bounded & (row == best)].min(keepdims=True))
        np.minimum.at(limit, rows.i[terms], offer)
        terms = terms[np.isfinite(offer) & (offer == limit[rows.i[terms]])]
        i = rows.i[terms]
        source[0, i] = family
        source[1, i] = row[terms]
        weight[i] = 1 / coef[terms]
    if np.isfinite(limit).all():
        yield cover(source, weight)
