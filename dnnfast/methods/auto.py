"""The default method: the cheapest stage that suits the problem, then the next where it does not pay.

a small projection: Newton's method on its dual, while that gains
the first-order stages, until what they would still need is more than a run of the interior-point stage
the interior-point stage
the first-order stages again, from where they were

Costs are estimated from counts and never from the clock, so that a run can be repeated exactly.
"""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass

from ..problem import Point, Problem
from ..problem.face import find_face
from ..subsolvers import SNCG
from .base import NoRoom, Step, while_gaining
from .imabcd import ImABCD
from .interior.cost import Cost
from .interior.semismooth import semismooth_steps
from .interior.stage import interior_steps
from .lowrank import lowrank_steps
from .pinned import Pinned
from .splitting import splitting_steps

# Newton steps that leave more of the error than this have met a degenerate system.
_NEWTON_STEPS, _NEWTON_GAIN = 6, 0.2
_SLOW_ORDER = 1000  # from here on one step takes long enough to be reported, and stopped at, by itself
_FEW = 30  # splitting rarely takes fewer steps
_SLIGHT = 12e3  # microseconds: the first-order stages rarely minimise a linear objective in less
# Of the interior-point stage's cost, the first-order stages get at least and at most these shares before it,
_TRIAL, _MOST = 0.25, 2.0
_AFTERWARDS = 3.0  # and this much after it to beat a point that is nearly a solution


@dataclass(frozen=True)
class Auto:
    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        cost = Cost(problem)
        if problem.is_projection and _has_inequalities(problem) and cost.semismooth < _FEW * cost.projection:
            yield from while_gaining(semismooth_steps(problem, start), _NEWTON_GAIN, _NEWTON_STEPS)
        steps = (Pinned(FirstOrder()).steps if problem.cone.is_single else splitting_steps)(
            problem, start, tol
        )
        is_slight = start is None and problem.is_linear and cost.interior < _SLIGHT
        if not is_slight and cost.interior > cost.projection:
            yield from _while_cheaper(steps, cost, tol)
        best = math.inf
        with suppress(NoRoom, MemoryError):
            best = (yield from interior_steps(problem, tol, cost)).estimate.error
        spent = 0.0
        for step in steps:
            yield step
            spent, best = spent + cost.of(step), math.inf if step.estimate.error < best else best
            if best <= math.sqrt(tol) and spent > _AFTERWARDS * cost.interior:
                return


def _while_cheaper(steps: Iterator[Step], cost: Cost, tol: float) -> Generator[Step, None, None]:
    """The steps, while their pace over the latter half of their work would reach `tol` within that cost."""
    interior, spent, error = cost.interior, 0.0, math.inf
    trail: list[tuple[float, float]] = []  # the work so far and the least error, from half of that work on
    for step in steps:
        yield step
        spent, error = spent + cost.of(step), min(error, max(step.estimate.error, tol))
        trail.append((spent, error))
        while len(trail) > 2 and trail[1][0] <= spent / 2:
            del trail[0]
        gained, needed = math.log(trail[0][1] / error), math.log(error / tol)
        is_slow = needed * (spent - trail[0][0]) > gained * interior
        if spent > (_TRIAL if is_slow else _MOST) * interior:
            return


def _has_inequalities(problem: Problem) -> bool:
    return problem.B.size > 0 or not problem.box.is_free


@dataclass(frozen=True)
class FirstOrder:
    """Low rank first, then imABCD if there are only equalities, then splitting."""

    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        # Without a Slater point the multipliers are unbounded, which only work on the face avoids.
        face = None if problem.is_factored else find_face(problem)
        if face is None:
            start = yield from lowrank_steps(problem, start, tol)
            if problem.is_projection and not _has_inequalities(problem):
                # With no second block, imABCD is Newton's method.
                at_a_time = 1 if problem.order >= _SLOW_ORDER else _NEWTON_STEPS
                newton = ImABCD(SNCG(max_steps=at_a_time)).steps(problem, start, tol)
                last = yield from while_gaining(newton, _NEWTON_GAIN, _NEWTON_STEPS // at_a_time)
                start = last.point()
        yield from splitting_steps(problem, start, tol, face)
