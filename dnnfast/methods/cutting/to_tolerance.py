"""`minimize` under all triangles, by the cut loop.

repeat:
    improve, with more steps as the rounds go on, and estimate the errors
    if X rounds to a cut that is as good, offer that too, and jump to it: X would only creep there
    separate triangles; lower the barrier with the error; move σ to balance the errors
    once single precision is used up, go on in double precision
"""

import itertools
import math
from collections.abc import Generator, Iterator
from functools import partial

import numpy as np

from ...certify.optimality import GAP_FACTOR, Residuals
from ...linalg.dense import norm
from ...problem import Point
from ..base import Step, while_gaining
from .loop import CutLoop, columns_for, unit_rows
from .sign_form import SignForm

CUTS = "cuts"
_FIRST_STEPS, _MORE_STEPS = 15, 0.2  # of L-BFGS in the first round, and more in each later one
_ROUND_WORK = 1e10  # steps times n² r, under a second, which Ctrl-C has to wait for
_TRIANGLES = 4  # new ones in a round, for each vertex
_LEAST_VIOLATION = 0.02  # or the error, if that is smaller
_SIGMA_FACTOR = 6  # times that of branch and cut, since a round has more steps to cope with it
_SIGMA_RANGE, _SIGMA_CHANGE = 30, 1.1  # the factors by which σ may move in all, and in a round
_BALANCE = 0.5  # the error of the rows is kept at this fraction of the gradient's, which understates η
_BARRIER, _BARRIER_DECAY = 3.0, 0.7  # it falls to this many times the error, by this factor a round at most
_WARM_BARRIER = 1e-3  # of the usual first one, so that a warm start is not pushed far away
_SINGLE_PRECISION = 1e-4  # the error down to which it serves
_CUT_PERIOD = 8  # rounds between tests of a rounded X
_JUMP_REMAINDER = 0.01  # of R is kept when it jumps to the cut, so that it can still leave
_JUMP_SPACING = 1.4  # the rounds grow by this factor between jumps, in case the cut is not the solution
_GAIN, _PATIENCE = 0.8, 300  # the error must fall to this fraction in so many rounds


def triangle_steps(form: SignForm, start: Point | None, tol: float) -> Generator[Step, None, Point]:
    """The rounds, for as long as they gain. Returns the last point."""
    last = yield from while_gaining(_rounds(form, start, tol), _GAIN, _PATIENCE)
    return last.point().dense(form.problem)


def _rounds(form: SignForm, start: Point | None, tol: float) -> Iterator[Step]:
    loop = _first_loop(form, start)
    n = len(form.C)
    first_sigma = loop.sigma
    next_jump = 0.0
    for k in itertools.count(1):
        steps = min(_FIRST_STEPS + _MORE_STEPS * k, max(_ROUND_WORK / (n * loop.R.size), 5))
        estimate = _estimate(form, loop, loop.improve(1, int(steps)))
        iterate = loop.iterate()
        error = estimate.error
        if k % _CUT_PERIOD == 0:
            signs = np.where(loop.X[0] > 0, 1.0, -1.0)
            if signs @ form.C @ signs - loop.objective <= GAP_FACTOR * tol * abs(estimate.objective):
                rounded = iterate._replace(R=signs[:, None], tau=0.0)
                yield Step(CUTS, estimate, partial(form.point, rounded), wants_test=True)
                if k >= next_jump and loop.R.dtype == np.float64:
                    next_jump = _JUMP_SPACING * k
                    loop.R[:] = unit_rows(np.outer(signs, loop.R[0]) + _JUMP_REMAINDER * loop.R)
        yield Step(CUTS, estimate, partial(form.point, iterate))
        loop.separate(min(_LEAST_VIOLATION, error), _TRIANGLES * n)
        loop.barrier *= np.clip(_BARRIER * error * loop.unit / loop.barrier, _BARRIER_DECAY, 1.0)
        of_rows = max(estimate.violation, estimate.gap / GAP_FACTOR)
        change = _SIGMA_CHANGE ** np.tanh(np.log((of_rows + tol**2) / (_BALANCE * estimate.eta + tol**2)))
        loop.sigma = np.clip(loop.sigma * change, first_sigma / _SIGMA_RANGE, first_sigma * _SIGMA_RANGE)
        if loop.R.dtype == np.float32 and error < _SINGLE_PRECISION:
            loop.use(np.float64)


def _first_loop(form: SignForm, start: Point | None) -> CutLoop:
    C = form.C
    rng = np.random.default_rng(0)
    shape = len(C), columns_for(len(C))
    if start is None:
        loop = CutLoop(C, rng, unit_rows(rng.standard_normal(shape)))
    else:
        loop = CutLoop(C, rng, *form.start(start, shape[1]))
        loop.barrier *= _WARM_BARRIER
    loop.sigma *= _SIGMA_FACTOR
    return loop


def _estimate(form: SignForm, loop: CutLoop, bound: float) -> Residuals:
    """Estimates, in which the norm of C stands for that of S."""
    objective = loop.objective + form.constant
    bound += form.constant
    unit = min(1.0, loop.unit)
    gap = abs(objective - bound) / (unit + abs(objective) + abs(bound))
    eta = loop.gradient_norm / (unit * (1 + norm(loop.X)) + 2 * loop.unit * math.sqrt(len(loop.X)))
    violation = loop.residual / 2 / (1 + form.problem.d_norm)
    if not math.isfinite(eta + gap):
        raise FloatingPointError("the cut loop has diverged")
    return Residuals(eta, violation, gap, objective, max(eta, violation, gap / GAP_FACTOR))
