"""What a method owes the driver, which alone counts, times, tests and stops."""

import math
from collections.abc import Generator, Iterator
from typing import Protocol

from ..certify.tester import Step as Step
from ..errors import InputError
from ..problem import Point, Problem


class NoRoom(InputError):
    """A stage needs more memory than there is. The driver keeps what earlier stages have found."""


class Method(Protocol):
    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        """Iterate from `start`, or from scratch, for as long as the driver asks. Ending means "stalled"."""


def while_gaining(steps: Iterator[Step], share: float, patience: int) -> Generator[Step, None, Step]:
    """The steps, until `patience` in a row fail to cut the error to this share. Returns the last."""
    record, idle = math.inf, 0
    for step in steps:
        yield step
        error = step.estimate.error
        record, idle = (error, 0) if error < share * record else (record, idle + 1)
        if idle >= patience:
            break
    return step
