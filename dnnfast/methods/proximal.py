"""Proximal-point steps, which let any method of projection minimise a linear or a weighted objective.

repeat: project X − ∇f(X) / σ, from the last multipliers; extrapolate X
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..certify.optimality import measure
from ..linalg.dense import inner, norm
from ..linalg.momentum import next_momentum
from ..problem import Point, Problem
from .base import Step
from .parts import Plan

_FRACTION = 0.1  # each projection is solved to this fraction of the outer error
_MOST_INNER = 200  # iterations of one projection, after which the centre moves anyway
_FEW_INNER = 30  # σ is halved after a projection that takes fewer, unless the violation dominates η
_MOST_STEP = 1e6  # times X: a longer step would lose X to rounding


def proximal_steps(method: Plan, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
    point = start or Point.origin(problem)
    size = problem.order * (problem.forced_size or 1.0)
    sigma = float(np.max(problem.Q)) or (problem.G_norm or 1.0) / size
    centre = point.X
    t = 1.0
    outer = measure(problem, point, spectral=False)
    while True:
        target = centre - (problem.Q * centre - problem.G) / sigma
        projection = Problem(target, problem.constraints, problem.cone)
        accuracy = _FRACTION * min(outer.error, _FRACTION)
        steps = method.steps(projection, _scaled(point, 1 / sigma), max(accuracy, _FRACTION**2 * tol))
        last = None
        for count, last in enumerate(steps, 1):
            if last.estimate.error <= accuracy or count >= _MOST_INNER:
                break
            unfinished = outer._replace(error=max(outer.error, 2 * tol))
            yield Step("proximal", unfinished, partial(_unscaled, projection, last, sigma))
        if last is None:
            return
        previous = point.X
        point = _unscaled(projection, last, sigma)
        outer = measure(problem, point, spectral=False)
        yield Step("proximal", outer, partial(point.dense, problem))
        was_easy = count < _FEW_INNER and outer.violation < outer.eta / 2
        if problem.is_linear and was_easy and norm(target) < _MOST_STEP * norm(point.X):
            sigma /= 2
            t = 1.0
        t = 1.0 if inner(centre - point.X, point.X - previous) > 0 else t
        t, beta = next_momentum(t)
        centre = point.X + beta * (point.X - previous)


def _scaled(point: Point, factor: float) -> Point:
    return Point(point.X, *(factor * multiplier for multiplier in point[1:]))


def _unscaled(projection: Problem, step: Step, sigma: float) -> Point:
    return _scaled(step.point().dense(projection), sigma)
