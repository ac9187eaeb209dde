"""The default method: the cheapest stage that suits the problem, then the next where it does not pay."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..problem import Point, Problem
from ..problem.face import find_face
from ..subsolvers import SNCG
from .base import Step, while_gaining
from .imabcd import ImABCD
from .lowrank import lowrank_steps
from .splitting import splitting_steps

# Newton steps that leave more of the error than this have met a degenerate system.
_NEWTON_STEPS, _NEWTON_GAIN = 6, 0.2
_SLOW_ORDER = 1000  # from here on one step takes long enough to be reported, and stopped at, by itself


@dataclass(frozen=True)
class Auto:
    """Low rank first, then Newton's method if there are only equalities, then splitting."""

    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        # Without a Slater point the multipliers are unbounded, which only work on the face avoids.
        face = find_face(problem)
        if face is None:
            start = yield from lowrank_steps(problem, start, tol)
            if problem.is_projection and problem.B.size == 0 and problem.box.is_free:
                # With no second block, imABCD is Newton's method.
                at_a_time = 1 if problem.order >= _SLOW_ORDER else _NEWTON_STEPS
                newton = ImABCD(SNCG(max_steps=at_a_time)).steps(problem, start, tol)
                last = yield from while_gaining(newton, _NEWTON_GAIN, _NEWTON_STEPS // at_a_time)
                start = last.point()
        yield from splitting_steps(problem, start, tol, face)
