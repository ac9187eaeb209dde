"""Every constraint as a written-out row on the packed X, and the way between its multipliers and a point."""

from typing import NamedTuple

import numpy as np

from ...linalg.dense import Array, Indices
from ...operators import SparseRows
from ...problem import Point, Problem

_NONE: Indices = np.zeros(0, np.int64)


class Places(NamedTuple):
    """The places in the upper triangle that need a row of their own."""

    lower: Indices
    upper: Indices
    fixed: Indices

    @staticmethod
    def of(problem: Problem) -> "Places":
        if problem.box.is_free:
            return Places(_NONE, _NONE, _NONE)
        i, j = problem.cone.entries
        lower = problem.box.lower.ravel()
        upper = problem.box.upper.ravel()
        is_fixed = (i <= j) & (lower == upper)
        loose = (i <= j) ^ is_fixed
        below = loose & (lower > np.where(i == j, 0.0, -np.inf))  # the cone keeps Xᵢᵢ >= 0
        return Places(below.nonzero()[0], (loose & (upper < np.inf)).nonzero()[0], is_fixed.nonzero()[0])


class Rows:
    """`all` has A, B, the lower bounds, the upper bounds and the fixed entries, in this order."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        cone = problem.cone
        box = problem.box
        lower, upper, fixed = Places.of(problem)
        self._places = places = np.concatenate((lower, upper, fixed))
        i, j = cone.entries[0][places], cone.entries[1][places]
        self._mirrors = cone.place(j, i)
        self._sign = np.ones(len(places))
        self._sign[len(lower) : len(lower) + len(upper)] = -1.0
        on_bounds = SparseRows(cone.order, np.arange(len(places) + 1), i, j, self._sign)
        parts = [rows for rows in (problem.A, problem.B) if rows.size]
        self.all = SparseRows.stack([*parts, on_bounds]) if parts else on_bounds
        self.rhs = np.concatenate(
            (problem.b, problem.d[:], box.lower.flat[lower], -box.upper.flat[upper], box.lower.flat[fixed])
        )
        self.inequalities = slice(problem.A.size, self.all.size - len(fixed))

    def point(self, X: Array, y: Array, S: Array) -> Point:
        """From flat matrices, and a multiplier for each row."""
        problem = self.problem
        shape = self.problem.cone.shape
        equalities = problem.A.size
        listed = problem.A.size + problem.B.size
        halves = self._sign * y[listed:] / 2
        Z = np.zeros(len(X))
        for places in (self._places, self._mirrors):
            Z += np.bincount(places, halves, len(X))
        return Point(
            X.reshape(shape), y[:equalities], y[equalities:listed], S.reshape(shape), Z.reshape(shape)
        )

    def multipliers(self, point: Point) -> Array:
        on_bounds = point.Z.ravel()[self._places] * self._sign * np.where(self._places == self._mirrors, 1, 2)
        y = np.concatenate((point.y, point.z, on_bounds))
        y[self.inequalities] = np.maximum(y[self.inequalities], 0.0)
        return y
