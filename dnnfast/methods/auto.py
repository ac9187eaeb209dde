"""The default method: the cheapest stage that suits the problem, then the next where it does not pay.

a small projection: Newton's method on its dual, while that gains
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
from .splitting import SPLITTING, splitting_steps
from .unpacked import Unpacked

# Newton steps that leave more of the error than this have met a degenerate system.
_NEWTON_STEPS, _NEWTON_GAIN = 6, 0.2
_SLOW_ORDER = 1000  # from here on one step takes long enough to be reported, and stopped at, by itself
_DOMINANT = 0.8  # a block with this share of the order has half the work of the whole matrix
_FEW, _MANY = 30, 200  # splitting rarely takes fewer steps for an easy projection, and for anything else
_SLIGHT = 12e3  # microseconds: the first-order stages rarely need less, except for an easy projection
_LITTLE_MEMORY = 5e7  # bytes; a stage that is only a first try must not raise the peak of a solve
_LEAST_SHARE, _MOST_SHARE = 0.2, 2.0  # of their allowance, the first-order stages get at least and at most
# Once the interior-point stage has come close, their allowance is so many of its runs, or these microseconds.
_LAST_ALLOWANCE = 4.0, 1e6


@dataclass(frozen=True)
class Auto:
    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        cost, may_be_easy = Cost(problem), problem.is_projection or start is not None
        if problem.is_projection and _has_inequalities(problem) and _is_small(cost):
            yield from while_gaining(semismooth_steps(problem, start), _NEWTON_GAIN, _NEWTON_STEPS)
            may_be_easy = False
        steps = _first_order_steps(problem, start, tol)
        if cost.interior > max(cost.projection, 0.0 if may_be_easy else _SLIGHT):
            is_dear = cost.interior > _MANY * cost.projection
            for step in _within(cost.interior, steps, cost, tol):
                yield step if is_dear else step._replace(diverges=False)  # no search for a certificate yet
                if step.stage == SPLITTING and not (is_dear or may_be_easy):
                    break
        error = math.inf
        with suppress(NoRoom, MemoryError):
            error = yield from interior_steps(problem, tol, cost)
        if error <= math.sqrt(tol):
            steps = _within(max(_LAST_ALLOWANCE[0] * cost.interior, _LAST_ALLOWANCE[1]), steps, cost, tol)
        yield from steps


def _within(allowance: float, steps: Iterator[Step], cost: Cost, tol: float) -> Iterator[Step]:
    """The steps, while their pace over the latter half of their work would reach `tol` for the allowance."""
    spent, error = 0.0, sys.float_info.max
    trail: deque[tuple[float, float]] = deque()  # the work so far and the least error, over that half
    for step in steps:
        yield step
        spent, error = spent + cost.of(step), min(error, max(step.estimate.error, tol))
        trail.append((spent, math.log(error)))
        while len(trail) > 2 and trail[1][0] <= spent / 2:
            trail.popleft()
        (then, before), (_, now) = trail[0], trail[-1]
        is_slow = (now - math.log(tol)) * (spent - then) > (before - now) * allowance
        if spent > (_LEAST_SHARE if is_slow else _MOST_SHARE) * allowance:
            return


def _first_order_steps(problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
    """Only splitting works on blocks, so a block that is most of X is worth one dense matrix."""
    if problem.cone.is_single:
        return Pinned(FirstOrder()).steps(problem, start, tol)
    if problem.cone.sizes.max() >= _DOMINANT * problem.order:
        return Unpacked(Pinned(FirstOrder())).steps(problem, start, tol)
    return splitting_steps(problem, start, tol)


def _is_small(cost: Cost) -> bool:
    return cost.semismooth < _FEW * cost.projection and cost.memory < _LITTLE_MEMORY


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
