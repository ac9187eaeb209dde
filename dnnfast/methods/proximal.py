"""Proximal-point steps, which let any method of projection minimise a linear or a weighted objective."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..certify.optimality import measure
from ..linalg.dense import inner, norm
from ..linalg.momentum import next_momentum
from ..problem import Point, Problem
from .base import Method, Step

_SHARE = 0.1  # each projection is solved to this share of the outer error
_MOST_INNER = 200  # iterations of one projection, after which the centre moves anyway
_FEW_INNER = 30  # σ is halved after a projection that takes fewer, unless the violation dominates η
_MOST_STEP = 1e6  # times X: a longer step would lose X to rounding


@dataclass(frozen=True)
class Proximal:
    """Projects X − ∇f(X) / σ again and again, each time from the last multipliers, with momentum."""

    inner: Method

    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        point = start or problem.origin()
        size = problem.order * (problem.forced_size or 1.0)
        sigma = float(np.max(problem.Q)) or (problem.G_norm or 1.0) / size
        centre, t, outer = point.X, 1.0, measure(problem, point, spectral=False)
        while True:
            target = centre - (problem.Q * centre - problem.G) / sigma
            accuracy, last, count = _SHARE * min(outer.error, _SHARE), None, 0
            projection = Problem(target, problem.constraints)
            for last in self.inner.steps(
                projection, _scaled(point, 1 / sigma), max(accuracy, _SHARE**2 * tol)
            ):
                count += 1
                if last.estimate.error <= accuracy or count >= _MOST_INNER:
                    break
                unfinished = outer._replace(error=max(outer.error, 2 * tol))
                yield Step("proximal", unfinished, partial(_unscaled, last.point, sigma))
            if last is None:
                return
            previous, point = point.X, _unscaled(last.point, sigma)
            outer = measure(problem, point, spectral=False)
            yield Step("proximal", outer, partial(_scaled, point, 1.0))
            was_easy = count < _FEW_INNER and outer.violation < outer.eta / 2
            if problem.is_linear and was_easy and norm(target) < _MOST_STEP * norm(point.X):
                sigma, t = sigma / 2, 1.0
            t = 1.0 if inner(centre - point.X, point.X - previous) > 0 else t
            t, beta = next_momentum(t)
            centre = point.X + beta * (point.X - previous)


def _scaled(point: Point, factor: float) -> Point:
    return Point(point.X, *(factor * multiplier for multiplier in point[1:]))


def _unscaled(point: Callable[[], Point], sigma: float) -> Point:
    return _scaled(point(), sigma)
