"""What a run may spend. Every loop consults one `Budget` for time, iterations, Ctrl-C and checkpoints."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ..result import Status

Record = TypeVar("Record")

_FIRST_SAVE = 0.5  # seconds; a shorter run is cheaper to repeat than to save
_LEAST_WAIT = 1.0  # seconds between two checkpoints
_WAIT_PER_COST = 20  # so that saving takes a twentieth of the run at most


class Budget:
    """The clock starts when it is made. `stopped` is the first limit or interruption that a loop met."""

    def __init__(self, time_limit: float = math.inf, max_iter: float = math.inf) -> None:
        self.time_limit = time_limit
        self.max_iter = max_iter
        self.iterations = 0
        self.stopped: Status | None = None
        self._started = time.perf_counter()
        self._parent: Budget | None = None
        self._save: Callable[[], object] | None = None
        self._next_save = math.inf

    def part(self, time_limit: float = math.inf, max_iter: float = math.inf) -> Budget:
        """A budget within this one, which is charged for its iterations and hears of its interruption."""
        part = Budget(min(time_limit, self.seconds_left), min(max_iter, self.max_iter - self.iterations))
        part._parent = self
        if self.stopped == Status.INTERRUPTED:
            part.stopped = self.stopped
        return part

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return self.time_limit - self.seconds

    def in_time(self) -> bool:
        """Whether work that counts no iterations, such as presolve, may go on."""
        if self.seconds_left <= 0:
            self.stopped = self.stopped or Status.TIME_LIMIT
            return False
        return self.stopped != Status.INTERRUPTED

    def allows_iteration(self) -> bool:
        """Whether another iteration may start."""
        if self.iterations >= self.max_iter:
            self.stopped = self.stopped or Status.MAX_ITER
        return self.in_time() and self.stopped is None

    def count(self) -> None:
        """Count an iteration, and save a checkpoint if one is due."""
        self.iterations += 1
        if self._save is not None and (began := self.seconds) >= self._next_save:
            self._save()
            self._next_save = self.seconds + max(_LEAST_WAIT, _WAIT_PER_COST * (self.seconds - began))
        if self._parent is not None:
            self._parent.count()

    def checkpoint_with(self, save: Callable[[], object]) -> None:
        """Have `count` call this now and then."""
        self._save = save
        self._next_save = self.seconds + _FIRST_SAVE

    def interrupt(self) -> None:
        self.stopped = self.stopped or Status.INTERRUPTED
        if self._parent is not None:
            self._parent.interrupt()

    def report(self, callback: Callable[[Record], object] | None, record: Record) -> None:
        """Call the callback. It interrupts the run by a true reply or, as in SciPy, by StopIteration."""
        try:
            if callback is not None and callback(record):
                self.interrupt()
        except StopIteration:
            self.interrupt()

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """Ctrl-C ends the block, and counts as an interruption. Only a second one loses the result."""
        try:
            yield
        except KeyboardInterrupt:
            self.interrupt()
