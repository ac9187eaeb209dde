"""Solve with more inequalities than can be listed, by adding the violated ones to a working set.

repeat:
    solve on the working set, to a share of the error that the last scan found
    scan all rows; add the most violated, and drop those with slack and no multiplier

This takes any method and any other constraints. Where the default method meets a linear objective under
nothing but all triangles, the cut loop goes first, and this is left only what that fails to finish.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..certify.tester import Tester
from ..linalg.dense import Indices
from ..problem import Point, Problem
from .auto import Auto
from .base import Method, Step
from .cutting.sign_form import SignForm
from .cutting.to_tolerance import triangle_steps

ROWS_PER_INDEX = 40  # rows that a scan may add, for each index of X
_FIRST_TOL = 1e-3  # early rounds only have to show which rows matter
_SHARE, _ROOM = 0.3, 0.7  # a later round aims at this share of the last error, or at the least of `tol`
_GAIN = 0.8  # a round that leaves more of that error than this was not accurate enough
_KEPT_SLACK = 0.01  # a row without a multiplier stays while its slack is below this
_FIRST_SCAN = 64  # steps into a round, and every doubling: the working set may leave X unbounded
_OUTWEIGHS = 100  # such a scan ends the round if the violation is this many times the round's own error


@dataclass(frozen=True)
class RowGeneration:
    inner: Method

    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        if isinstance(self.inner, Auto) and (form := SignForm.of(problem)):
            start = yield from triangle_steps(form, start, tol)
        target, error = max(tol, _FIRST_TOL), math.inf
        rows: Indices = np.zeros(0, np.int64)
        if start is not None:
            rows, start, _ = _scan(problem, start.z.coords[0].astype(np.int64), problem.on_support(start)[1])
        while True:
            listed = problem.restricted(rows)
            tester, next_scan = Tester(listed, target, start), _FIRST_SCAN
            for k, step in enumerate(self.inner.steps(listed, start, target), 1):
                own = tester.offer(step)
                if tester.passed:
                    break
                if k == next_scan:
                    next_scan *= 2
                    if _scan(problem, rows, step.point())[2] > _OUTWEIGHS * own.error:
                        break
                estimate = own._replace(error=max(own.error, error, target))
                yield Step(step.stage, estimate, partial(_on_all_rows, problem, rows, step.point))
            else:
                return
            point = tester.best().point if tester.passed else step.point()
            whole = partial(_on_all_rows, problem, rows, partial(Point, *point))
            rows, start, violation = _scan(problem, rows, point)
            previous, error = error, max(own.error, violation)
            yield Step(step.stage, own._replace(error=error), whole, wants_test=True)
            target = min(target, max(_ROOM * tol, _SHARE * error))
            if error > _GAIN * previous:  # very many rows are each missed by very little
                target /= 2


def _scan(problem: Problem, rows: Indices, point: Point) -> tuple[Indices, Point, float]:
    """The next working set, the point on it, and the relative violation of all rows."""
    assert problem.separable
    kept = (point.z > 0) | (problem.B.rows(rows).apply(point.X) - problem.d[rows] < _KEPT_SLACK)
    new, violation = problem.separable.separate(point.X, 0.0, ROWS_PER_INDEX * problem.order)
    chosen = np.union1d(rows[kept], new)
    z = np.bincount(chosen.searchsorted(rows[kept]), point.z[kept], len(chosen)).astype(float)
    return chosen, point._replace(z=z), violation / (1 + problem.d_norm)


def _on_all_rows(problem: Problem, rows: Indices, build: Callable[[], Point]) -> Point:
    point = build()
    return point._replace(z=problem.sparse_z(rows, point.z))
