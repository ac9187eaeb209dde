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
from collections.abc import Generator
from functools import cache, partial

from ...errors import MemoryLimit
from ...linalg import threads
from ...linalg.dense import Array, gram, matmul, symmetric_part
from ...linalg.workers import Workers
from ...problem import AnyPoint, Point, Problem
from ...problem.factored import Factored, as_factored
from ...support.memory import require_memory
from ..base import Step, Steps, while_gaining
from ..imabcd import ImABCD
from ..last_step import finish
from . import rank
from .lagrangian import Lagrangian
from .refit import Refit
from .spheres import Spheres

LOW_RANK = "low-rank"
_LAG = 8  # if the violation has not halved in so many steps
_LIFT = 1.25  # `sigma_max` is raised by this factor
_PATIENCE = 100  # leave after so many such steps, or as many as it took to get there
_MOST_FAILED = 30, 3  # or after so many failed inner solves, cold and warm: the problem is degenerate
_DIVERGED = 0.1  # or at a violation above this
_SETBACK = 50  # that is also this many times the least
_RUNAWAY = 100  # an X this many times larger than n times its expected size is no start for another method
_FINEST_TOL = 1e-17  # after so many failed tests, more accuracy is not to be had
_FINISHING_STEPS = 10  # imABCD goes on for as long as this many of its iterations halve the error
_FIRST_STEPS, _MORE_STEPS = 40, 10  # the limit on an inner solve, and its growth: early ones need no accuracy
_REVIEW_EVERY = 5  # outer steps between two looks at the rank


def lowrank_steps(problem: Problem, start: AnyPoint | None, tol: float) -> Steps:
    """Iterate while low rank pays, and then return the point from which another method should go on."""
    state = _first_state(problem, start, tol)
    if state is not None and (yield from _iterate(state, start is not None, tol)):
        start = state.point
    if problem.is_factored and not _has_room(problem):
        raise MemoryLimit(
            "the solution does not have a low rank, and dense matrices of this order do not fit"
        )
    return start


def _iterate(state: Lagrangian, warm: bool, tol: float) -> Generator[Step, None, bool]:
    """Returns whether the last point is a good start."""
    problem = state.problem
    record = math.inf
    record_at = 0
    for k in itertools.count(1):
        gradients = state.descent.gradients
        with threads.limited():  # idle BLAS threads spin for a tenth of a second, on the workers' cores
            estimate = state.iterate(_FIRST_STEPS + _MORE_STEPS * k)
        finished = cache(partial(_finished, problem, state.point, state.sigma, tol))
        if (refitted := state.refitted()) is not None:
            estimate = estimate._replace(eta=estimate.violation, error=state.primal_error)
        is_dense = refitted is None and not problem.is_factored
        point = finished if is_dense else partial(_for_test, problem, refitted or Refit(state.point))
        yield Step(LOW_RANK, estimate, point, gradients=state.descent.gradients - gradients)

        error = state.primal_error
        failed_test = estimate.error < state.target_tol
        if not error < max(_SETBACK * record, _DIVERGED):
            return False
        if problem.is_sparse and state.is_feasible:  # no dense stage would make S PSD any sooner
            record_at = record_at + 1
            state.failed_inner_solves = 0
        elif error < record / 2:
            record = error
            record_at = k
        elif k > record_at + _LAG and error > state.target_tol:
            state.sigma_max = max(state.sigma_max, state.sigma * _LIFT)
        needs_finish = failed_test or (state.inner_failed and error < state.target_tol)
        if problem.is_projection and refitted is None and needs_finish and _has_room(problem):
            # What is left lies along the smallest eigenvalues of X, where imABCD is quick and R is slow.
            yield from while_gaining(ImABCD().steps(problem, finished(), tol), 1 / 2, _FINISHING_STEPS)
        if failed_test:
            state.target_tol /= 2
        is_degenerate = state.failed_inner_solves > _MOST_FAILED[warm] or k > record_at + max(
            _PATIENCE, record_at
        )
        if is_degenerate or state.target_tol < _FINEST_TOL:
            break
        with threads.limited():
            if (failed_test or k % _REVIEW_EVERY == 0) and not state.review_rank(failed_test):
                break
    return error < _DIVERGED and state.X_norm <= _RUNAWAY * problem.order * expected_norm(
        problem, state.spheres
    )


def expected_norm(problem: Problem, spheres: Spheres) -> float:
    """That of X, roughly."""
    return problem.forced_size * (problem.order if len(spheres.held) else 1)


def _first_state(problem: Problem, start: AnyPoint | None, tol: float) -> Lagrangian | None:
    """None if the start's rank is too high."""
    spheres = Spheres(problem.A, problem.b)
    size = expected_norm(problem, spheres)
    with threads.limited():
        if start is None:
            first = Factored.origin(problem)
            R: Array | None = rank.first_factor(problem.order, size, spheres, problem.is_sparse)
        else:
            first = as_factored(start)
            R = rank.warm_factor(first.R, rank.highest_rank(problem.order, len(first.z.at)))
        if R is None:
            return None
        workers = Workers(problem.order)
        return Lagrangian(problem, spheres, workers, first._replace(R=R), size, start is not None, tol)


def _has_room(problem: Problem) -> bool:
    try:
        require_memory(problem.order, problem.A.size + problem.B.size)
    except MemoryLimit:
        return False
    return True


def _finished(problem: Problem, point: Factored, sigma: float, tol: float) -> Point:
    return finish(problem, gram(point.R), *point.multipliers(problem), sigma, tol)


def _for_test(problem: Problem, refitted: Refit) -> AnyPoint:
    if problem.is_factored:
        return refitted.point
    point = refitted.point.dense(problem)
    if refitted.V is not None and refitted.D is not None:
        point.S[:] += symmetric_part(matmul(matmul(refitted.V, refitted.D), refitted.V.T))
    return point
