"""Solve with more inequalities than can be listed, by adding the violated ones to a working set.

repeat:
    solve on the working set, to a fraction of the error that the last scan found
    scan all rows; add the most violated, and drop those with slack and no multiplier
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..certify.tester import Tester
from ..linalg.dense import Indices
from ..problem import Point, Problem
from ..reduce.instance import Instance, on_working_set
from .base import Step
from .parts import Plan, undone

ROWS_PER_INDEX = 40  # rows that a scan may add, for each index of X
_FIRST_TOL = 1e-3  # early rounds only have to show which rows matter
_OF_ERROR = 0.3  # a later round aims at this fraction of the last error
_OF_TOL = 0.7  # or at this fraction of the tolerance, if that is more
_GAIN = 0.8  # a round that leaves more of that error than this was not accurate enough
_KEPT_SLACK = 0.01  # a row without a multiplier stays while its slack is below this
_FIRST_SCAN = 64  # steps into a round, and every doubling: the working set may leave X unbounded
_OUTWEIGHS = 100  # such a scan ends the round if the violation is this many times the round's own error


def row_generation_steps(method: Plan, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
    target = max(tol, _FIRST_TOL)
    error = math.inf
    rows: Indices = np.zeros(0, np.int64)
    if start is not None:
        rows, _ = _scan(problem, start.sparse_z.coords[0].astype(np.int64), start.on_support(problem)[1])
    while True:
        reduced = on_working_set(rows, Instance(problem, start))
        listed, first = reduced.problem
        tester = Tester(listed, target, first)
        next_scan = _FIRST_SCAN
        for k, step in enumerate(method.steps(listed, first, target), 1):
            own = tester.offer(step)
            if tester.passed:
                break
            if k == next_scan:
                next_scan *= 2
                if _scan(problem, rows, step.point().dense(listed))[1] > _OUTWEIGHS * own.error:
                    break
            estimate = own._replace(error=max(own.error, error, target))
            yield Step(step.stage, estimate, partial(undone, reduced, step))
        else:
            return
        point = (tester.best().point if tester.passed else step.point()).dense(listed)
        start = reduced.undo(point)
        rows, violation = _scan(problem, rows, point)
        previous = error
        error = max(own.error, violation)
        yield Step(step.stage, own._replace(error=error), partial(start.dense, problem), wants_test=True)
        target = min(target, max(_OF_TOL * tol, _OF_ERROR * error))
        if error > _GAIN * previous:  # very many rows are each missed by very little
            target /= 2


def _scan(problem: Problem, rows: Indices, point: Point) -> tuple[Indices, float]:
    """From a point on these rows, the next working set and the relative violation of all rows."""
    assert problem.oracle
    kept = (point.z > 0) | (problem.B.rows(rows).apply(point.X) - problem.d[rows] < _KEPT_SLACK)
    new, violation = problem.oracle.separate(point.X, 0.0, ROWS_PER_INDEX * problem.order)
    return np.union1d(rows[kept], new), violation / (1 + problem.d_norm)
