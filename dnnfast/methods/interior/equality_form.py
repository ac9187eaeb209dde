"""The problem as the interior-point method sees it, with equalities only:

    minimise ½⟨X, q X⟩ + ⟨C, X⟩ + ½⟨y, D y⟩   subject to   E X + D y = b,  X in a product of PSD blocks.

An inequality or a bound is a row with a slack, which is one more block of order 1. The weight q is one
number for each block. Where Q varies within a block, each of its terms ½ w (x − t)² is a row x + y / w = t.
"""

from typing import NamedTuple

import numpy as np

from ...linalg.dense import Array, Indices
from ...operators import Operator, SparseRows
from ...problem import Point, Problem
from ...problem.cone import Cone
from ...problem.packed_rows import PackedRows


class EntryRows(NamedTuple):
    """The places in the upper triangle that need a row of their own, and the q of every place."""

    fixed: Indices
    lower: Indices
    upper: Indices
    weighted: Indices
    q: Array

    @staticmethod
    def of(problem: Problem) -> "EntryRows":
        cone, (i, j) = problem.cone, problem.cone.entries
        in_triangle, fixed = i <= j, np.zeros(0, np.int64)
        below = above = weighted = fixed
        if not problem.box.is_free:
            lower, upper = problem.box.lower.ravel(), problem.box.upper.ravel()
            fixed, loose = (in_triangle & (lower == upper)).nonzero()[0], in_triangle & (lower != upper)
            below = (loose & (lower > np.where(i == j, 0.0, -np.inf))).nonzero()[0]  # the cone has Xᵢᵢ >= 0
            above = (loose & (upper < np.inf)).nonzero()[0]
        if isinstance(problem.Q, float):
            return EntryRows(fixed, below, above, weighted, np.full(cone.size, problem.Q))
        Q, starts = problem.Q.ravel(), cone.row_start[cone.first_index]
        varies = (np.minimum.reduceat(Q, starts) < np.maximum.reduceat(Q, starts)).repeat(cone.sizes**2)
        weighted = (in_triangle & varies & (Q > 0)).nonzero()[0]
        return EntryRows(fixed, below, above, weighted, np.where(varies, 0.0, Q))


class EqualityForm:
    """The rows are, in order: A, B, lower bounds, upper bounds, fixed entries and weighted entries."""

    def __init__(self, problem: Problem) -> None:
        self.problem, own, box = problem, problem.cone, problem.box
        fixed, lower, upper, weighted, q = EntryRows.of(problem)
        places = np.concatenate((lower, upper, fixed, weighted))
        i, j = own.entries[0][places], own.entries[1][places]
        sign = np.ones(len(places))
        sign[len(lower) : len(lower) + len(upper)] = -1.0
        on_entries = SparseRows(own.order, np.arange(len(places) + 1), i, j, sign)
        rows = SparseRows.stack([_written_out(problem.A), _written_out(problem.B), on_entries])

        slacks = problem.B.size + len(lower) + len(upper)
        #: The rows that have a slack, in the order of the slacks.
        self.inequalities = slice(problem.A.size, problem.A.size + slacks)
        self.cone = Cone(np.concatenate((own.sizes, np.ones(slacks, np.int64))))
        self.E = _with_slacks(self.cone, rows, self.inequalities)
        self.q = np.concatenate((q, np.zeros(slacks)))
        self.C = np.concatenate((-problem.G.ravel(), np.zeros(slacks)))
        sides = [
            problem.b,
            problem.d[:],
            box.lower.flat[lower],
            -box.upper.flat[upper],
            box.lower.flat[fixed],
        ]
        self.D, self.constant = np.zeros(rows.size), 0.0
        mirrors = own.place(j, i)
        if count := len(weighted):
            weights = np.ravel(problem.Q)[weighted]
            sides.append(-self.C[weighted] / weights)
            self.D[-count:] = np.where(i == j, 1.0, 0.5)[-count:] / weights
            self.C[weighted] = self.C[mirrors[-count:]] = 0.0
            self.constant = -float(sides[-1] ** 2 @ (0.5 / self.D[-count:]))
        self.b = np.concatenate(sides)
        self.is_linear = not (count or q.any())
        bounds = len(places) - count
        self._bounds = np.concatenate((places[:bounds], mirrors[:bounds])), sign[:bounds] / 2

    def point(self, X: Array, y: Array, S: Array) -> Point:
        """The problem's own point. An inequality gets its slack's multiplier, which is never negative."""
        problem, size, shape = self.problem, self.problem.cone.size, self.problem.cone.shape
        v = np.concatenate((S[size:], y[self.inequalities.stop :]))
        places, halves = self._bounds
        on_bounds = halves * v[problem.B.size :][: len(halves)]
        Z = np.bincount(places, np.concatenate((on_bounds, on_bounds)), size).astype(float, copy=False)
        X, S, Z = (M[:size].reshape(shape) for M in (X, S, Z))
        return Point(X, y[: problem.A.size], v[: problem.B.size], S, Z)

    def multipliers(self, point: Point) -> Array:
        """The y of a projection's point."""
        places, halves = self._bounds
        own, mirrors = np.split(places, 2)
        y = np.concatenate((point.y, point.z, point.Z.ravel()[own] * halves * np.where(own == mirrors, 2, 4)))
        y[self.inequalities] = np.maximum(y[self.inequalities], 0.0)
        return y


def _written_out(operator: Operator) -> SparseRows:
    if isinstance(operator, SparseRows):
        return operator
    if operator.has_rows:
        return operator.rows(np.arange(operator.size))
    parts = []
    for k in range(operator.size):
        M = operator.adjoint(np.eye(1, operator.size, k)[0])
        i, j = M.nonzero()
        parts.append(SparseRows.from_terms(operator.order, 1, 0, i, j, M[i, j]))
    return SparseRows.stack(parts)


def _with_slacks(cone: Cone, rows: SparseRows, which: slice) -> PackedRows:
    """Each of these rows ends with the term −s, for its own one of the last blocks."""
    count = which.stop - which.start
    starts = rows.starts + np.minimum(np.maximum(np.arange(rows.size + 1) - which.start, 0), count)
    is_old = np.ones(starts[-1], bool)
    is_old[starts[which.start + 1 : which.stop + 1] - 1] = False
    i, coef = np.empty(starts[-1], np.uint32), np.full(starts[-1], -1.0)
    i[~is_old] = np.arange(cone.order - count, cone.order)
    j = i.copy()
    i[is_old], j[is_old], coef[is_old] = rows.i, rows.j, rows.coef
    return PackedRows(cone, starts, i, j, coef)
