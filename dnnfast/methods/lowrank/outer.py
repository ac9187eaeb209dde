"""The outer loop of the low-rank start: when to look at the rank, to finish, and to give up."""

import itertools
import math
from collections.abc import Callable, Generator
from functools import cache, partial

import numpy as np

from ...certify.dual_bound import Multipliers
from ...linalg import threads
from ...linalg.dense import Array, gram
from ...linalg.workers import Workers
from ...problem import Point, Problem
from ..base import Step, while_gaining
from ..imabcd import ImABCD
from ..last_step import finish
from . import rank
from .lagrangian import Lagrangian
from .spheres import Spheres

_LAG, _LIFT = 8, 1.25  # after this many steps in which the violation has not halved, the ceiling gives way
_MOST_STRUGGLES, _PATIENCE = 30, 100  # beyond either, the problem is too degenerate for this method
_LOST = 0.1  # a larger violation that is also 50 times the best so far shows a run gone astray
_FINISHING_STEPS = 10  # imABCD goes on for as long as this many of its iterations halve the error
_REVIEW_EVERY = 5  # outer steps between two looks at the rank


def lowrank_steps(problem: Problem, start: Point | None, tol: float) -> Generator[Step, None, Point | None]:
    """Iterate while low rank pays, and then return the point from which another method should go on."""
    if 2 * rank.first_width(problem.order) > problem.order:
        return start
    spheres, workers = Spheres(problem.A, problem.b), Workers(problem.order)
    size = problem.forced_size * (problem.order if len(spheres.held) else 1)  # of X, roughly
    # Idle BLAS threads spin for a tenth of a second, on the cores that the workers needs.
    with threads.limited():
        if (R := _first_factor(problem, start, spheres, size)) is None:
            return start
        state = Lagrangian(problem, spheres, workers, R, size, start, tol)
    record, record_at = math.inf, 0
    for k in itertools.count(1):
        with threads.limited():
            screen = state.screen_rank() if k % _REVIEW_EVERY == 0 else None
            estimate = state.iterate(40 + 10 * k)
        point = cache(partial(_point, problem, state.descent.R, state.multipliers, state.sigma, tol))
        if (refitted := state.refitted()) is None:
            yield Step("low-rank", estimate, point)
        else:
            estimate = estimate._replace(eta=estimate.violation, error=state.primal_error)
            yield Step("low-rank", estimate, partial(Point, *refitted))

        if not state.primal_error < max(50 * record, _LOST):
            return start
        if state.primal_error < record / 2:
            record, record_at = state.primal_error, k
        elif k > record_at + _LAG and state.primal_error > state.aim:
            state.ceiling = max(state.ceiling, state.sigma * _LIFT)
        failed_test = estimate.error < state.aim
        is_left = failed_test or (state.is_stuck and state.primal_error < state.aim)
        if problem.is_projection and refitted is None and is_left:
            # What is left lies along the smallest eigenvalues of X, where imABCD is quick and R is slow.
            yield from while_gaining(ImABCD().steps(problem, point(), tol), 0.5, _FINISHING_STEPS)
        if failed_test:
            state.aim /= 2
        if state.struggles > _MOST_STRUGGLES or k > record_at + max(_PATIENCE, record_at):
            break
        if failed_test or screen is not None:
            with threads.limited():
                if not state.review_rank(None if failed_test else screen):
                    break
    if not state.primal_error < _LOST or state.X_norm > 100 * problem.order * size:
        return start
    X, (y, z, Z) = gram(state.descent.R), state.multipliers()
    return Point(X, y, z, problem.Q * X - problem.shifted(y, z, Z), Z)


def _first_factor(problem: Problem, start: Point | None, spheres: Spheres, size: float) -> Array | None:
    """None where it is plain from the outset that low rank does not pay."""
    # Where the quadratic term outweighs G, the rank is high and the full-rank methods are quick.
    if size == 0 or problem.G_norm <= np.max(problem.Q) * size:
        return None
    if start is None:
        return rank.first_factor(problem.order, size, spheres)
    return rank.factor_of(start.X, rank.highest_rank(problem.order, int(np.count_nonzero(start.z))))


def _point(
    problem: Problem, R: Array, multipliers: Callable[[], Multipliers], sigma: float, tol: float
) -> Point:
    return finish(problem, gram(R), *multipliers(), sigma, tol)
