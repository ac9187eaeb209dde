"""Solves with more inequalities than can be stored, in rounds that add the violated ones to a working set."""

import copy
import math
from typing import Any

import numpy as np
import scipy.sparse

from ..constraints import Constraints
from ..linalg.dense import Array, Indices, norm
from ..methods.base import Method
from ..problem import Problem
from ..result import Certificate, Status
from .driver import Run
from .options import Options
from .tester import Measured, full_test

_FIRST_TOL = 1e-3  # early rounds only have to show which rows matter
_SHARE = 0.3  # a later round aims at this share of the error that the scan before it found
_GAIN = 0.8  # a round that leaves more of that error than this was not accurate enough
ROWS_PER_INDEX = 40  # rows that a scan may add, for each index of X
_KEPT_SLACK = 0.01  # a row without a multiplier stays while its slack is below this


class Rounds(Run):
    """A run whose B offers `separate`. Its multipliers z are a sparse vector over all the rows."""

    def __init__(
        self, G: Array, constraints: Constraints, Q: float | Array, options: Options, started: float
    ):
        self.G, self.constraints, self.Q, self.final_tol = G, constraints, Q, options.tol
        self.B: Any = constraints.B
        self.d: Any = constraints.d
        self.working: Indices = np.zeros(0, np.int64)
        if options.warm_start is not None and np.shape(options.warm_start.z) == (self.B.size,):
            self.working = np.unique(scipy.sparse.coo_array(options.warm_start.z).coords[0]).astype(np.int64)
        self._last_error = math.inf
        self._whole: tuple[Measured, Indices] | None = None  # the best point as measured on all the rows
        super().__init__(self._restricted(self.working), options, started)

    def on_working_set(self, z: Any) -> Array:
        """A warm start's multipliers, or none if they belong to other rows."""
        if np.shape(z) != (self.B.size,):
            return np.zeros(0)
        z = scipy.sparse.coo_array(z)
        return np.bincount(self.working.searchsorted(z.coords[0]), z.data, len(self.working)).astype(float)

    def follow(self, method: Method) -> Status:
        tol = max(self.final_tol, _FIRST_TOL)
        if self.start is None:
            self.aim_at(self.problem, tol, None)
        elif self._next_round(tol):
            return Status.OPTIMAL
        while True:
            status = super().follow(method)
            if status != Status.OPTIMAL or self._next_round(self.tol):
                return status

    def _next_round(self, tol: float) -> bool:
        """Scan, and aim at the rows found. True if the point is optimal on all the rows already."""
        problem, working, (point, figures, _) = self._scan()
        problem.omitted, self.working = 0.0, working
        tol = min(tol, max(0.7 * self.final_tol, _SHARE * figures.error))
        if figures.error > _GAIN * self._last_error:  # very many rows are each missed by very little
            tol /= 2
        self._last_error = figures.error
        self.aim_at(problem, tol, point)
        return figures.error <= self.final_tol

    def for_user(self) -> tuple[Measured, Certificate | None]:
        if self._whole is None or self._whole[0].figures.error > self.final_tol:
            self._scan()
        assert self._whole is not None
        measured, rows = self._whole
        point = self.problem.for_user(measured.point)._replace(z=self._spread(measured.point.z, rows))
        proof = self.certificate and self.certificate._replace(
            z=self._spread(self.certificate.z, self.working)
        )
        return measured._replace(point=point), proof

    def _scan(self) -> tuple[Problem, Indices, Measured]:
        """The next round's problem and rows, and the best point so far, measured on all the rows."""
        point, problem = self.tester.best().point, self.problem
        kept = (point.z > 0) | (problem.B.apply(point.X) - problem.d < _KEPT_SLACK)
        new, violation = self.B.separate(point.X, 0.0, ROWS_PER_INDEX * problem.order)
        rows = np.union1d(self.working[kept], new)
        z = np.zeros(len(rows))
        z[rows.searchsorted(self.working[kept])] = point.z[kept]
        problem = self._restricted(rows)
        inside = norm(np.minimum(problem.B.apply(point.X) - problem.d, 0.0))
        problem.omitted = math.sqrt(max(violation**2 - inside**2, 0.0))
        measured = full_test(problem, point._replace(z=z), self.trace)
        if self._whole is None or measured.figures.error <= self._whole[0].figures.error:
            self._whole = measured, rows
        return problem, rows, measured

    def _restricted(self, rows: Indices) -> Problem:
        constraints = copy.copy(self.constraints)
        constraints.B, constraints.d = self.B.rows(rows), self.d[rows]
        problem = Problem(self.G, constraints, self.Q)
        problem.d_norm = self.d.norm()
        return problem

    def _spread(self, z: Array, rows: Indices) -> Any:
        return scipy.sparse.coo_array((z[z != 0], (rows[z != 0],)), shape=(self.B.size,))
