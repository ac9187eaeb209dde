"""Runs a method: counts and times its steps, and decides when to stop."""

import itertools
import math
from collections.abc import Callable
from typing import Any

from ..certify.infeasibility import Ray
from ..certify.optimality import Figures, measure
from ..certify.tester import Step, Tester
from ..certify.verdict import status_of
from ..methods.base import Method, NoRoom
from ..problem import Problem
from ..problem.factored import Factored
from ..result import Certificate, Progress, Status
from .budget import Budget
from .conclusion import Conclusion
from .diagnosis import Diagnosis
from .options import Options

_LAST_SEARCH, _FEASIBLE = 3000, 1e-9  # steps spent on why a run has stalled, unless its error is this small
_GAIN = 0.9  # an error counts as a new record below this share of the last
_PATIENCE = 3000  # a run stalls after so many iterations without one, plus twice those up to the last
_NEAR_ROUNDING, _SHORT_PATIENCE = 1e-11, 30  # or, below this error, after so many plus a quarter of those


class Run:
    """The state of one solve. `observers` get every progress record, and may ask to stop."""

    def __init__(self, problem: Problem, options: Options, start: Any, budget: Budget) -> None:
        self.problem, self.options, self.start, self.budget = problem, options, start, budget
        self.tester = Tester(problem, options.tol, start)
        self.observers: list[Callable[[Progress], object]] = []
        self.history: list[Progress] = []
        self._diagnosis: Diagnosis | None = None
        self._lack_of_memory, self._record, self._record_at = "", math.inf, 0

    def follow(self, method: Method) -> Status | None:
        """Take the method's steps. Returns the limit or the interruption that ended them, if one did."""
        diagnosis = self._diagnosis = Diagnosis(self.problem, self.options.tol, self.budget.in_time)
        steps = itertools.chain(
            self._trivial_steps(), method.steps(self.problem, self.start, self.options.tol)
        )
        while diagnosis.proof is None and not self.tester.passed and not self._has_stalled():
            if not self.budget.allows_iteration():
                return self.budget.stopped
            try:
                self._take(step := next(steps))
                if step.diverges and not self.tester.passed:
                    diagnosis.inspect(step.point())
                elif step.diverges is None and not self.tester.passed:
                    diagnosis.observe(self.history[-1])
            except (StopIteration, FloatingPointError):
                break
            except (MemoryError, NoRoom) as error:
                if not self.history:  # there is no work to lose
                    raise
                self._lack_of_memory = f": {str(error) or 'an allocation failed'}"
                return None  # which frees the method's arrays for the last test
            self.budget.count()
            for observer in self.observers:
                self.budget.report(observer, self.history[-1])
            if self.budget.stopped == Status.INTERRUPTED:
                return Status.INTERRUPTED
            if self.tester.obstacle and step.estimate.error <= self.options.tol:
                self._lack_of_memory = f": {self.tester.obstacle}"
                return None
        if (
            diagnosis.proof is None
            and not self.tester.passed
            and self.tester.best().figures.error > _FEASIBLE
        ):
            diagnosis.examine(_LAST_SEARCH)
        return None

    def conclusion(self, stopped: Status | None) -> Conclusion:
        best, proof = self.tester.best(), self._diagnosis.proof if self._diagnosis else None
        return Conclusion(
            self.problem,
            best._replace(point=self.problem.for_user(best.point)),
            status_of(best.figures.error, self.options.tol, stopped, proof),
            proof if isinstance(proof, Certificate) else None,
            tuple(self.history),
            self._lack_of_memory,
            proof.D if isinstance(proof, Ray) else None,
        )

    def _trivial_steps(self) -> list[Step]:
        """The start, or a G that is PSD to rounding, if it passes the cheap part of the test."""
        problem, start = self.problem, self.start
        if isinstance(start, Factored):  # the full test replaces these figures
            return [Step("start", Figures(*[math.inf] * 5), lambda: start, wants_test=True, diverges=False)]
        if start is None and (
            problem.is_factored
            or not (problem.is_projection and problem.cone.is_definite(problem.G, 1e-15 * problem.G_norm))
        ):
            return []
        point = problem.origin() if start is None else problem.fitted(start)
        figures = measure(problem, point, spectral=False)
        return [Step("start", figures, lambda: point)] if figures.error <= self.options.tol else []

    def _take(self, step: Step) -> None:
        figures, seconds = self.tester.offer(step), self.budget.seconds
        self.history.append(Progress(len(self.history) + 1, seconds, step.stage, *map(float, figures[:4])))
        if step.estimate.error < _GAIN * self._record:
            self._record, self._record_at = step.estimate.error, len(self.history)

    def _has_stalled(self) -> bool:
        idle = len(self.history) - self._record_at
        if self._record < _NEAR_ROUNDING:
            return idle > _SHORT_PATIENCE + self._record_at // 4
        return idle > _PATIENCE + 2 * self._record_at
