"""Equalities that each prescribe one entry, treated as bounds where they cover most of X.

As rows, so many make Newton's system large and nearly singular, and a sweep over them slow. As bounds they
cost one clip.
"""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..linalg.dense import Indices
from ..operators import SparseRows
from ..problem import Point, Problem
from .base import Method, Step

_LEAST_SHARE = 0.5  # of the entries


@dataclass(frozen=True)
class Pinned:
    """Runs `inner` with those equalities as bounds, or on the problem as it is if they are few."""

    inner: Method

    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        least = _LEAST_SHARE * problem.order * (problem.order + 1) / 2
        if problem.A.size < least or len(rows := _pinning_rows(problem)) < least:
            yield from self.inner.steps(problem, start, tol)
            return
        moved = _AsBounds(problem, rows)
        for step in self.inner.steps(moved.problem, start and moved.inward(start), tol):
            yield step._replace(point=partial(moved.outward, step.point))


def _pinning_rows(problem: Problem) -> Indices:
    """One row for each entry off the diagonal that is prescribed, at a value that its bounds allow."""
    A, box = problem.A, problem.box
    if not isinstance(A, SparseRows):
        return np.zeros(0, np.int64)
    rows = np.flatnonzero(np.diff(A.starts) == 1)
    single = A.rows(rows)
    i, j, values = single.i, single.j, problem.b[rows] / single.coef
    usable = (i != j) & (box.lower[i, j] <= values) & (values <= box.upper[i, j])
    return rows[usable][np.unique(single.pattern.entry[usable], return_index=True)[1]]


class _AsBounds:
    def __init__(self, problem: Problem, rows: Indices) -> None:
        self.rows, self.others = rows, np.delete(np.arange(problem.A.size), rows)
        self.pins = pins = problem.A.rows(rows)
        constraints = copy.copy(problem.constraints)
        constraints.A, constraints.b = problem.A.rows(self.others), problem.b[self.others]
        constraints.lower, constraints.upper = bounds = problem.box.lower.copy(), problem.box.upper.copy()
        for bound in bounds:
            bound[pins.i, pins.j] = bound[pins.j, pins.i] = problem.b[rows] / pins.coef
        self.problem = Problem(problem.G, constraints, problem.Q, problem.trace_bound)

    def inward(self, point: Point) -> Point:
        return point._replace(y=point.y[self.others], Z=point.Z + self.pins.adjoint(point.y[self.rows]))

    def outward(self, found: Callable[[], Point]) -> Point:
        point, pins = found(), self.pins
        y, Z = np.empty(len(self.rows) + len(self.others)), point.Z.copy()
        y[self.others], y[self.rows] = point.y, 2 * Z[pins.i, pins.j] / pins.coef
        Z[pins.i, pins.j] = Z[pins.j, pins.i] = 0.0
        return point._replace(y=y, Z=Z)
