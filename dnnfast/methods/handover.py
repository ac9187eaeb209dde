"""The first-order stages and the interior-point stage, each taking over where the other is too slow.

    the first-order stages, until what they would still need is more than a run of the interior-point stage
    the interior-point stage
    the first-order stages again, from where they were

Costs are estimated from counts and never from the clock, so that a run can be repeated exactly.
"""

import math
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from ..errors import MemoryLimit
from ..problem import AnyPoint, Problem
from ..reduce.instance import Instance
from .base import Step, Steps
from .interior.cost import Cost
from .interior.stage import interior_steps
from .parts import Plan, indented
from .splitting import SPLITTING

_LEAST_FRACTION = 0.2  # of their allowance, the first-order stages get at least this
_MOST_FRACTION = 2.0  # and at most this
# Once the interior-point stage has come close, their allowance is so many of its runs, or these microseconds.
_LAST_RUNS = 4.0
_LAST_MICROSECONDS = 1e6


@dataclass(frozen=True)
class Handover:
    first_order: Plan
    cost: Cost
    interior_first: bool
    splitting_first: bool  # whether splitting too may run before the interior-point stage
    diagnoses_first: bool  # and the search for a certificate

    def steps(self, problem: Problem, start: AnyPoint | None, tol: float) -> Steps:
        cost = self.cost
        steps: Iterator[Step] = self.first_order.steps(problem, start, tol)
        if not self.interior_first:
            for step in _within(cost.interior, steps, cost, tol):
                yield step if self.diagnoses_first else step._replace(diverges=False)
                if step.stage == SPLITTING and not self.splitting_first:
                    break
        error = math.inf
        with suppress(MemoryLimit, MemoryError):
            error = yield from interior_steps(problem, tol, cost)
        if error <= math.sqrt(tol):
            steps = _within(max(_LAST_RUNS * cost.interior, _LAST_MICROSECONDS), steps, cost, tol)
        yield from steps
        return start

    def lines(self, instance: Instance) -> list[str]:
        first_order = indented(self.first_order.lines(instance))
        steps = self.cost.interior / self.cost.projection
        interior = f"interior: {self.cost.rows:,} rows and bounds, costing {steps:,.0f} splitting steps"
        if self.interior_first:
            return [interior, "if that falls short:", *first_order]
        limit = "" if self.splitting_first else ", but for splitting"
        return [
            f"while they are cheaper{limit}:",
            *first_order,
            interior,
            "the stages above, from where they were",
        ]


def _within(allowance: float, steps: Iterator[Step], cost: Cost, tol: float) -> Iterator[Step]:
    """The steps, while their pace over the latter half of their work would reach `tol` for the allowance."""
    spent = 0.0
    error = sys.float_info.max
    trail: deque[tuple[float, float]] = deque()  # the work so far and the least error, over that half
    for step in steps:
        yield step
        spent += cost.of(step)
        error = min(error, max(step.estimate.error, tol))
        trail.append((spent, math.log(error)))
        while len(trail) > 2 and trail[1][0] <= spent / 2:
            trail.popleft()
        then, before = trail[0]
        is_slow = (math.log(error) - math.log(tol)) * (spent - then) > (before - math.log(error)) * allowance
        if spent > (_LEAST_FRACTION if is_slow else _MOST_FRACTION) * allowance:
            return
