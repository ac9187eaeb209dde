"""The budget, the history and the reports that all steps of one repair share."""

import math
from dataclasses import replace

from ..engine.budget import Budget
from ..engine.conclusion import Conclusion
from ..engine.entry import conclude
from ..engine.options import Options
from ..engine.printer import Printer
from ..problem import Point
from ..result import Progress, Status
from .formulation import Formulation

_PAUSE = 1.0  # seconds between two reports, so that quick work makes none
_GRACE = 2.0  # a valid matrix is worth so many seconds beyond a limit,
_GRACE_FRACTION = 0.1  # or this fraction of the run if that is more


class Overdue(Exception):
    """The run has been cut short, and its grace is over."""


class Watch:
    """Records are in the caller's units, in which the objective is `factor` times the task's."""

    def __init__(self, options: Options, budget: Budget, factor: float) -> None:
        self.options = options
        self.budget = budget
        self.factor = factor
        self.history: list[Progress] = []
        self._reported = 0.0
        self._grace: Budget | None = None
        self._printer = Printer() if options.verbose else None

    def solve(self, form: Formulation, tol: float, start: Point | None, saves: bool) -> Conclusion:
        """Run the general solver on what is left of the budget. Only if it `saves` is there a checkpoint."""
        done = len(self.history)
        began = self.budget.seconds
        report = self.options.callback

        def continued(now: Progress) -> Progress:
            objective = (now.objective + form.offset) * self.factor
            return now._replace(
                iteration=done + now.iteration, seconds=began + now.seconds, objective=objective
            )

        options = self.options
        if tol != options.tol or report is not None or options.warm_start or not saves:
            callback = None if report is None else lambda now: report(continued(now))
            checkpoint = options.checkpoint if saves else None
            options = replace(options, tol=tol, warm_start=None, callback=callback, checkpoint=checkpoint)
        solved = conclude(form.G, form.constraints, options, self.budget.part(), Q=form.Q, start=start)
        self.history += map(continued, solved.history)
        self._reported = self.budget.seconds
        if solved.status in (Status.MAX_ITER, Status.TIME_LIMIT, Status.INTERRUPTED):
            self.budget.stopped = solved.status
        return solved

    def announce(self, plan: str) -> None:
        """Print the plan of a repair that bypasses the general solver, which prints its own."""
        if self.options.verbose:
            print(f"plan: {plan}", flush=True)

    def record(self, stage: str, error: float, objective: float) -> None:
        """Count and report an iteration that is not the general solver's."""
        self.budget.count()
        number = len(self.history) + 1
        now = Progress(number, self.budget.seconds, stage, error, error, math.nan, objective * self.factor)
        self.history.append(now)
        self._report(now)

    def tick(self, stage: str, error: float) -> None:
        """Report work that counts no iterations, if it is time to. Raises Overdue."""
        seconds = self.budget.seconds
        if seconds > self._reported + _PAUSE:
            last = self.history[-1] if self.history else Progress(0, 0.0, stage, *[math.nan] * 4)
            self._report(last._replace(seconds=seconds, stage=stage, violation=error))
        if not self.budget.in_time() or self.budget.stopped:
            self._grace = self._grace or Budget(max(_GRACE, _GRACE_FRACTION * seconds))
            if not self._grace.in_time():
                raise Overdue

    def _report(self, now: Progress) -> None:
        self._reported = now.seconds
        self.budget.report(self._printer, now)
        self.budget.report(self.options.callback, now)
