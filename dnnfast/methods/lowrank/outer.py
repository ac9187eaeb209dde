"""The outer loop of the low-rank start.

repeat:
    minimise the augmented Lagrangian over R, roughly; update the multipliers and σ
    yield the refitted point if there is one, and otherwise one made from R Rᵀ
    if the constraints are met and that point will not do: take steps of imABCD from it
    every few steps, and after a failed test: add columns to R at a saddle, and drop unused ones
until the violation runs away or stops falling, or the rank is too high
"""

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

_LAG, _LIFT = 8, 1.25  # raise `sigma_max` by this factor if the violation has not halved in this many steps
_PATIENCE = 100  # leave after so many such steps, or as many as it took to get there
_MOST_FAILED = 30, 3  # or after so many failed inner solves, cold and warm: the problem is degenerate
_DIVERGED, _SETBACK = 0.1, 50  # or at a violation above the first that is also this many times the least
_RUNAWAY = 100  # an X this many times larger than n times its expected size is no start for another method
_FINISHING_STEPS = 10  # imABCD goes on for as long as this many of its iterations halve the error
_FIRST_STEPS, _MORE_STEPS = 40, 10  # the limit on an inner solve, and its growth: early ones need no accuracy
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
        state.descent.gradients = 0
        with threads.limited():
            estimate = state.iterate(_FIRST_STEPS + _MORE_STEPS * k)
        point = cache(partial(_point, problem, state.descent.R, state.multipliers, state.sigma, tol))
        if (refitted := state.refitted()) is not None:
            estimate = estimate._replace(eta=estimate.violation, error=state.primal_error)
        offered = point if refitted is None else partial(Point, *refitted)
        yield Step("low-rank", estimate, offered, gradients=state.descent.gradients)

        error, failed_test = state.primal_error, estimate.error < state.target_tol
        if not error < max(_SETBACK * record, _DIVERGED):
            return start
        if error < record / 2:
            record, record_at = error, k
        elif k > record_at + _LAG and error > state.target_tol:
            state.sigma_max = max(state.sigma_max, state.sigma * _LIFT)
        needs_finish = failed_test or (state.inner_failed and error < state.target_tol)
        if problem.is_projection and refitted is None and needs_finish:
            # What is left lies along the smallest eigenvalues of X, where imABCD is quick and R is slow.
            yield from while_gaining(ImABCD().steps(problem, point(), tol), 1 / 2, _FINISHING_STEPS)
        if failed_test:
            state.target_tol /= 2
        if state.failed_inner_solves > _MOST_FAILED[start is not None] or k > record_at + max(
            _PATIENCE, record_at
        ):
            break
        with threads.limited():
            if (failed_test or k % _REVIEW_EVERY == 0) and not state.review_rank():
                break
    if not state.primal_error < _DIVERGED or state.X_norm > _RUNAWAY * problem.order * size:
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
