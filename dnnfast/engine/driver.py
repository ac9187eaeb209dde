"""Runs a method: counts and times its steps, and decides when to stop."""

import itertools
import math
import time
from collections.abc import Callable

from ..certify.optimality import measure
from ..linalg.spectral import is_definite
from ..methods.base import Method, NoRoom, Step
from ..problem import Point, Problem
from ..result import Certificate, Progress, Status
from .diagnosis import Diagnosis
from .options import Options
from .tester import Measured, Tester

DEFAULT_MAX_ITER = 50_000  # the paper's limit
_LAST_SEARCH = 3000  # steps spent on why a run has stalled


class Run:
    """The state of one solve. `observers` get every progress record; a true reply stops the run."""

    def __init__(self, problem: Problem, options: Options, started: float) -> None:
        self.started = started
        self.max_iter = DEFAULT_MAX_ITER if options.max_iter is None else options.max_iter
        self.time_limit = math.inf if options.time_limit is None else options.time_limit
        self.observers: list[Callable[[Progress], object]] = []
        self.history: list[Progress] = []
        self.certificate: Certificate | None = None
        #: What could not be allocated, if that ended the run.
        self.lack_of_memory = ""
        #: No feasible X has a larger trace. Only a linear objective needs to know.
        self.trace = math.inf
        self.aim_at(problem, options.tol, None)

    def aim_at(self, problem: Problem, tol: float, start: Point | None) -> None:
        """Turn to a problem, keeping the clock and the history."""
        self.problem, self.tol, self.start = problem, tol, start
        self.tester = Tester(problem, tol, self.trace, start)
        self._record, self._record_at = math.inf, len(self.history)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def follow(self, method: Method) -> Status:
        """Take the method's steps until there is a reason to stop."""
        diagnosis = Diagnosis(self.problem, self.tol, self._in_time, self.trace)
        status = None if diagnosis.certificate is None else Status.INFEASIBLE
        steps = method.steps(self.problem, self.start, self.tol)
        if (candidate := self._may_be_optimal()) is not None:
            steps = itertools.chain([candidate], steps)
        while status is None and (status := self._limit()) is None:
            try:
                step = next(steps)
                status = self._take(step) or diagnosis.observe(self.history[-1])
            except (StopIteration, FloatingPointError):
                status = Status.STALLED
            except (MemoryError, NoRoom) as error:
                if not self.history:  # there is no work to lose
                    raise
                self.lack_of_memory = str(error) or "an allocation failed"
                return Status.STALLED  # which frees the method's arrays for the last test
        if status == Status.STALLED and self.tester.best().figures.error > 1e-9:
            status = diagnosis.examine(_LAST_SEARCH) or status
        self.certificate = diagnosis.certificate
        return status

    def for_user(self) -> tuple[Measured, Certificate | None]:
        """The best point and any certificate, with multipliers for the rows as the user gave them."""
        best = self.tester.best()
        return best._replace(point=self.problem.for_user(best.point)), self.certificate

    def _may_be_optimal(self) -> Step | None:
        """The start, or G itself, if it passes the cheap part of the test."""
        problem = self.problem
        if self.start is None and not (
            problem.is_projection and is_definite(problem.G, 1e-15 * problem.G_norm)
        ):
            return None
        point = problem.origin() if self.start is None else problem.fitted(self.start)
        figures = measure(problem, point, spectral=False)
        return Step("start", figures, lambda: point) if figures.error <= self.tol else None

    def _in_time(self) -> bool:
        return self.seconds < self.time_limit

    def _limit(self) -> Status | None:
        if len(self.history) >= self.max_iter:
            return Status.MAX_ITER
        if not self._in_time():
            return Status.TIME_LIMIT
        return Status.STALLED if self._has_stalled() else None

    def _take(self, step: Step) -> Status | None:
        figures = self.tester.offer(step)
        progress = Progress(len(self.history) + 1, self.seconds, step.stage, *map(float, figures[:4]))
        self.history.append(progress)
        if step.estimate.error < 0.9 * self._record:
            self._record, self._record_at = step.estimate.error, progress.iteration
        replies = [observer(progress) for observer in self.observers]
        return Status.INTERRUPTED if any(replies) else Status.OPTIMAL if self.tester.passed else None

    def _has_stalled(self) -> bool:
        """No gain of a tenth for longer than the run took to get here; sooner near rounding."""
        idle = len(self.history) - self._record_at
        if self._record < 1e-11:
            return idle > 30 + self._record_at // 4
        return idle > 3000 + 2 * self._record_at
