"""Progress and limits for the work that follows the solver's iterations."""

import math
import time

from ..engine.options import Options, asks_to_stop
from ..engine.printer import Printer
from ..result import Progress, Status

_PAUSE = 1.0  # seconds between two reports, so that quick work makes none
# A valid matrix is worth some time beyond a limit: these seconds, or this share of the run if that is more.
_GRACE, _GRACE_SHARE = 2.0, 0.1


class Overdue(Exception):
    """The run has been cut short, and its grace is over."""


class Watch:
    """`history` holds the solver's iterations. `stopped` is the limit or the wish that cut the run short."""

    def __init__(self, options: Options, started: float) -> None:
        self.options, self.started = options, started
        self.history: tuple[Progress, ...] = ()
        self.stopped: Status | None = None
        self._reported, self._deadline = 0.0, math.inf
        self._printer = Printer() if options.verbose else None

    def record(self, stage: str, error: float, objective: float) -> None:
        """Count and report an iteration that is not the general solver's."""
        seconds = time.perf_counter() - self.started
        self.history += (Progress(len(self.history) + 1, seconds, stage, error, error, math.nan, objective),)
        self._report(self.history[-1])

    def is_over(self) -> bool:
        """Whether no further iteration may start."""
        if len(self.history) >= self.options.iteration_limit:
            self.stopped = self.stopped or Status.MAX_ITER
        if time.perf_counter() - self.started >= self.options.seconds_limit:
            self.stopped = self.stopped or Status.TIME_LIMIT
        return self.stopped is not None

    def tick(self, stage: str, error: float) -> None:
        """Report if it is time to, under the number of the last iteration. Raises Overdue."""
        seconds = time.perf_counter() - self.started
        last = self.history[-1] if self.history else Progress(0, 0.0, stage, *[math.nan] * 4)
        if seconds > max(self._reported, last.seconds) + _PAUSE:
            self._reported = seconds
            self._report(last._replace(seconds=seconds, stage=stage, violation=error))
        if seconds > self.options.seconds_limit:
            self.stopped = self.stopped or Status.TIME_LIMIT
        if self.stopped:
            self._deadline = min(self._deadline, seconds + max(_GRACE, _GRACE_SHARE * seconds))
        if seconds > self._deadline:
            raise Overdue

    def _report(self, now: Progress) -> None:
        if self._printer is not None:
            self._printer(now)
        if asks_to_stop(self.options.callback, now):
            self.stopped = self.stopped or Status.INTERRUPTED
