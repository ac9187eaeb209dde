"""A program of equations, inequalities and weights, in the solver's own terms, and the way back.

Inequalities on one variable become bounds, and repeated rows are merged. A free variable becomes the
difference of two scalar blocks, less the one that its bounds rule out.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from ...linalg.dense import CANCELLED, Array, Indices
from .block_problem import BlockPoint, BlockProblem
from .program import Pair, Program, RowKind, Sparse, fingerprints, groups_of, scattered, single_terms


class _Merged(NamedTuple):
    """Rows of a program, each equal to `factor` times the `group`-th of the `distinct` ones."""

    rows: Indices
    distinct: Indices
    group: Indices
    factor: Array

    def distribute(self, multipliers: Array, y: Array) -> None:
        """Divide each multiplier equally among its rows, which keeps that of a symmetric matrix symmetric."""
        y[self.rows] = (multipliers / np.bincount(self.group))[self.group] / self.factor


class StandardForm:
    def __init__(self, program: Program) -> None:
        self.program = program
        F, g = program.F, program.g
        kind = program.kind
        lengths = program.row_lengths
        noise = CANCELLED * min(1.0, np.abs(g).max(initial=0.0))
        is_needed = (lengths > 0) | (np.where(kind == RowKind.ZERO, np.abs(g), -g) > noise)
        is_inequality = is_needed & (kind == RowKind.NONNEGATIVE)
        self._find_bounds(np.flatnonzero(is_inequality & (lengths == 1)))
        is_inequality[self._bound_rows] = False
        self._equations = self._merged(np.flatnonzero(is_needed & (kind == RowKind.ZERO)), signed=True)
        self._inequalities = self._merged(np.flatnonzero(is_inequality), signed=False)

        self._squares = program.rows_in(RowKind.SQUARE)
        H, h = F[self._squares], g[self._squares]
        cost = program.c + H.T @ h if H.nnz else program.c
        self.offset = program.offset + float(h @ h) / 2

        # The blocks come first, then the positive parts of the free variables, then their negative parts.
        is_free = ~program.is_entry & ((program.column_lengths > 0) | (cost != 0))
        lower, upper = self._lower, self._upper
        plus = np.flatnonzero(is_free & ((upper > 0) | (lower == 0)))
        minus = np.flatnonzero(is_free & (lower < 0))
        self._plus, self._minus = plus, minus
        self.problem = BlockProblem(
            orders=np.r_[program.blocks, np.ones(len(plus) + len(minus), np.int64)],
            weights=np.abs(self._split(np.bincount(H.indices, H.data**2, len(cost)).astype(float)))
            if H.nnz
            else None,
            cost=self._split(cost),
            A=self._split_rows(self._equations.distinct),
            b=-g[self._equations.distinct],
            B=self._split_rows(self._inequalities.distinct),
            d=-g[self._inequalities.distinct],
            lower=np.r_[lower[program.is_entry], np.maximum(np.r_[lower[plus], -upper[minus]], 0.0)],
            upper=np.r_[upper[program.is_entry], upper[plus], -lower[minus]],
        )

    def _split(self, values: Array) -> Array:
        return np.r_[values[self.program.is_entry], values[self._plus], -values[self._minus]]

    def _split_rows(self, rows: Indices) -> Sparse:
        F = self.program.F[rows]
        if not len(self._plus) + len(self._minus):
            return F if self.program.is_entry.all() else F[:, self.program.is_entry]
        return scipy.sparse.hstack([F[:, self.program.is_entry], F[:, self._plus], -F[:, self._minus]], "csr")

    def _joined(self, v: Array) -> Array:
        entries, plus, minus = np.split(v, len(v) - np.array([len(self._plus), 0]) - len(self._minus))
        x = scattered(entries, self.program.is_entry)
        x[self._plus] = plus
        x[self._minus] -= minus
        return x

    def _find_bounds(self, rows: Indices) -> None:
        column, value, limit = single_terms(self.program.F, self.program.g, rows)
        count = len(self.program.c)
        lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
        np.maximum.at(lower, column[value > 0], limit[value > 0])
        np.minimum.at(upper, column[value < 0], limit[value < 0])
        # Bounds that cross stay rows, so that each has a multiplier in a proof of infeasibility.
        crossed = lower > upper
        lower[crossed], upper[crossed] = -np.inf, np.inf
        self._lower, self._upper = lower, upper
        self._bound_rows = rows[~crossed[column]]

    def _merged(self, rows: Indices, signed: bool) -> _Merged:
        F: Sparse = self.program.F[rows]
        F.sort_indices()
        lengths = np.diff(F.indptr)
        scale = np.ones(len(rows))
        leading = F.data[F.indptr[:-1][lengths > 0]]
        scale[lengths > 0] = leading if signed else np.abs(leading)
        F.data /= np.repeat(scale, lengths)
        first, group = groups_of(fingerprints(F, self.program.g[rows] / scale))
        return _Merged(rows, rows[first], group, scale / scale[first[group]])

    def undo(self, point: BlockPoint) -> Pair:
        program = self.program
        x, y = self._joined(point.v), np.zeros(len(program.g))
        self._equations.distribute(point.y, y)
        self._inequalities.distribute(np.maximum(point.z, 0.0), y)
        if point.weight:
            y[self._squares] = -(program.F @ x + program.g)[self._squares]
        if len(rows := self._bound_rows):
            # The bounds of a free variable take all of its reduced cost. Of several, the tightest share it.
            price = point.weight * program.c - program.F.T @ y
            price[program.is_entry] = point.Z[: np.count_nonzero(program.is_entry)]
            column, value, limit = single_terms(self.program.F, self.program.g, rows)
            # Without a bound on the side that the price asks for, the other takes it, with the wrong sign.
            at_lower = np.where(price > 0, self._lower > -np.inf, self._upper == np.inf)[column]
            binds = (at_lower == (value > 0)) & (
                limit == np.where(at_lower, self._lower[column], self._upper[column])
            )
            column = column[binds]
            y[rows[binds]] = price[column] / (np.bincount(column)[column] * value[binds])
        return Pair(x, y, point.weight)
