"""Follows a plan: records its steps, has them tested, and decides when to stop."""

import itertools
import math
from contextlib import suppress

from ..certify.infeasibility import Proof
from ..certify.optimality import Residuals, measure
from ..certify.tester import Step, Tester
from ..errors import MemoryLimit
from ..linalg.dense import EIGENVALUE_ROUNDING
from ..methods.parts import Plan
from ..methods.plan import Layout
from ..problem import Point
from ..reduce.instance import Instance
from ..result import Progress
from .budget import Budget
from .diagnosis import Diagnosis
from .options import Options
from .printer import Printer

_LAST_SEARCH = 3000  # steps spent on why a run has stalled
_FEASIBLE = 1e-9  # unless its error is this small
_GAIN = 0.9  # an error counts as a new record below this fraction of the last
_PATIENCE = 3000  # a run stalls after so many iterations without one, plus twice those up to the last
_NEAR_ROUNDING = 1e-11  # below this error
_SHORT_PATIENCE = 30  # it stalls after so many, plus a quarter of those


class Run:
    """The state of one solve."""

    def __init__(self, instance: Instance, layout: Layout, options: Options, budget: Budget) -> None:
        self.problem, self.start = instance
        self.options = options
        self.budget = budget
        self.tester = Tester(self.problem, options.tol, self.start, layout.test)
        self.diagnosis = Diagnosis(self.problem, layout.for_proofs, options.tol, budget)
        self.history: list[Progress] = []
        self.lack_of_memory = ""
        self._record = math.inf
        self._record_at = 0

    @property
    def proof(self) -> Proof | None:
        return self.diagnosis.proof

    @property
    def _is_open(self) -> bool:
        return self.proof is None and not self.tester.passed

    def follow(self, plan: Plan) -> None:
        """Take the plan's steps. The budget tells if a limit or an interruption ended them."""
        tol = self.options.tol
        printer = Printer() if self.options.verbose else None
        steps = itertools.chain(self._trivial_steps(), plan.steps(self.problem, self.start, tol))
        while self._is_open and not self._has_stalled():
            if not self.budget.allows_iteration():
                return
            try:
                self._take(step := next(steps))
                if not self.tester.passed:
                    self.diagnosis.observe(step, self.history[-1])
            except (StopIteration, FloatingPointError):
                break
            except (MemoryError, MemoryLimit) as error:
                if not self.history:  # there is no work to lose
                    raise
                self.lack_of_memory = f": {str(error) or 'an allocation failed'}"
                return  # which frees the method's arrays for the last test
            self.budget.count()
            self.budget.report(printer, self.history[-1])
            self.budget.report(self.options.callback, self.history[-1])
            if self.tester.obstacle and step.estimate.error <= tol:
                self.lack_of_memory = f": {self.tester.obstacle}"
                return
        if self._is_open and self.tester.best().residuals.error > _FEASIBLE:
            with suppress(MemoryError, MemoryLimit):
                self.diagnosis.search(_LAST_SEARCH)

    def _trivial_steps(self) -> list[Step]:
        """The start, or a G that is PSD to rounding, if it may pass the test as it is."""
        problem, start = self.problem, self.start
        if start is None and problem.is_projection and not problem.is_factored:
            is_psd = problem.cone.is_definite(problem.G, EIGENVALUE_ROUNDING * problem.G_norm)
            start = Point.origin(problem) if is_psd else None
        if start is None:
            return []
        point = start.fitted(problem)
        if not isinstance(point, Point):  # a factored point has no cheap test, so it gets the full one
            return [Step("start", Residuals(*[math.inf] * 5), lambda: point, wants_test=True, diverges=False)]
        residuals = measure(problem, point, spectral=False)
        return [Step("start", residuals, lambda: point)] if residuals.error <= self.options.tol else []

    def _take(self, step: Step) -> None:
        residuals = self.tester.offer(step)
        iteration = len(self.history) + 1
        self.history.append(Progress(iteration, self.budget.seconds, step.stage, *map(float, residuals[:4])))
        if step.estimate.error < _GAIN * self._record:
            self._record = step.estimate.error
            self._record_at = iteration

    def _has_stalled(self) -> bool:
        idle = len(self.history) - self._record_at
        if self._record < _NEAR_ROUNDING:
            return idle > _SHORT_PATIENCE + self._record_at // 4
        return idle > _PATIENCE + 2 * self._record_at
