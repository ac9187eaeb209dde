"""What a method owes the driver, which alone counts, times, tests and stops."""

import math
from collections.abc import Generator, Iterator
from typing import Protocol

from ..certify.tester import Step as Step
from ..problem import AnyPoint, Point, Problem

#: Steps that end with the point from which the next stage should go on.
Steps = Generator[Step, None, AnyPoint | None]


class Method(Protocol):
    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        """Iterate from `start`, or from scratch, for as long as the driver asks. Ending means "stalled"."""


def while_gaining(steps: Iterator[Step], ratio: float, patience: int) -> Generator[Step, None, Step]:
    """The steps, until `patience` in a row fail to cut the error by this ratio. Returns the last."""
    record = math.inf
    idle = 0
    for step in steps:
        yield step
        idle += 1
        if step.estimate.error < ratio * record:
            record = step.estimate.error
            idle = 0
        if idle >= patience:
            break
    return step
