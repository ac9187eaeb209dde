"""The problem as the interior-point method sees it, with equalities only:

    minimise ½⟨X, q X⟩ + ⟨C, X⟩ + ½⟨y, D y⟩   subject to   E X + D y = b,  X in a product of PSD blocks.

An inequality or a bound is a row with a slack, which is one more block of order 1. The weight q is one
number for each block. Where Q varies within a block, each of its terms ½ w (x − t)² is a row x + y / w = t.
"""

import numpy as np

from ...linalg.dense import Array
from ...operators import SparseRows
from ...problem import Point, Problem
from ...problem.cone import Cone
from ...problem.packed_rows import PackedRows
from .rows import Rows


class EqualityForm:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rows = Rows(problem)
        own = problem.cone
        rows, self.b, self.inequalities = self.rows.all, self.rows.rhs, self.rows.inequalities
        C = -problem.G.ravel()
        Q = np.broadcast_to(problem.Q, own.shape).ravel()
        self.D = np.zeros(rows.size)
        self.constant = 0.0
        self.is_linear = not Q.any()
        if not isinstance(problem.Q, float):
            i, j = own.entries
            starts = own.row_start[own.first_index]
            varies = (np.minimum.reduceat(Q, starts) < np.maximum.reduceat(Q, starts)).repeat(own.sizes**2)
            as_row = varies & (Q > 0)
            places = (as_row & (i <= j)).nonzero()[0]
            targets = -C[places] / Q[places]
            weights = Q[places] * np.where(i == j, 1, 2)[places]
            rows = SparseRows.stack([rows, SparseRows.from_entries(own.order, i[places], j[places])])
            self.b = np.concatenate((self.b, targets))
            self.D = np.concatenate((self.D, 1 / weights))
            C = C * ~as_row
            Q = Q * ~varies
            self.constant = -float(weights @ targets**2) / 2
        zeros = np.zeros(self.inequalities.stop - self.inequalities.start)
        self.cone = Cone(np.concatenate((own.sizes, zeros + 1))) if len(zeros) else own
        self.E = _with_slacks(self.cone, rows, self.inequalities)
        self.C, self.q = np.concatenate((C, zeros)), np.concatenate((Q, zeros))

    def point(self, X: Array, y: Array, S: Array) -> Point:
        """The problem's own point. An inequality gets the multiplier of its slack."""
        size = self.problem.cone.size
        y = y[: self.rows.all.size].copy()
        y[self.inequalities] = np.maximum(S[size:], 0.0)
        return self.rows.point(X[:size], y, S[:size])


def _with_slacks(cone: Cone, rows: SparseRows, which: slice) -> PackedRows:
    """Each of these rows ends with the term −s, for its own one of the last blocks."""
    count = which.stop - which.start
    starts = rows.starts + np.minimum(np.maximum(np.arange(rows.size + 1) - which.start, 0), count)
    is_old = np.ones(starts[-1], bool)
    is_old[starts[which.start + 1 : which.stop + 1] - 1] = False
    i = np.empty(starts[-1], np.uint32)
    coef = np.full(starts[-1], -1.0)
    i[~is_old] = np.arange(cone.order - count, cone.order)
    j = i.copy()
    i[is_old], j[is_old], coef[is_old] = rows.i, rows.j, rows.coef
    return PackedRows(cone, starts, i, j, coef)
