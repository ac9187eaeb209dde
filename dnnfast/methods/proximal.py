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
_PATIENCE = 200  # iterations of one projection, after which the centre moves anyway
_QUICK = 30  # a projection that takes fewer iterations earns a longer step


@dataclass(frozen=True)
class Proximal:
    """Projects X − ∇f(X) / σ again and again, each time from the last multipliers, with momentum."""

    inner: Method

    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        point = start or problem.origin()
        sigma = float(np.max(problem.Q)) or (problem.G_norm or 1.0) / (
            problem.order * (problem.forced_size or 1.0)
        )
        centre, t, outer = point.X, 1.0, measure(problem, point, spectral=False)
        while True:
            target = centre - (problem.Q * centre - problem.G) / sigma
            accuracy, last, count = _SHARE * min(outer.error, 0.1), None, 0
            projection = Problem(target, problem.constraints)
            for last in self.inner.steps(projection, _scaled(point, 1 / sigma), max(accuracy, 0.01 * tol)):
                count += 1
                if last.estimate.error <= accuracy or count >= _PATIENCE:
                    break
                yield Step(
                    "proximal",
                    outer._replace(error=max(outer.error, 2 * tol)),
                    partial(_unscaled, last.point, sigma),
                )
            if last is None:
                return
            previous, point = point.X, _unscaled(last.point, sigma)
            outer = measure(problem, point, spectral=False)
            yield Step("proximal", outer, partial(_scaled, point, 1.0))
            if (
                problem.is_linear
                and count < _QUICK
                and outer.violation < 0.5 * outer.eta
                and norm(target) < 1e6 * norm(point.X)
            ):
                sigma, t = sigma / 2, 1.0
            t = 1.0 if inner(centre - point.X, point.X - previous) > 0 else t
            t, beta = next_momentum(t)
            centre = point.X + beta * (point.X - previous)


def _scaled(point: Point, factor: float) -> Point:
    return Point(point.X, *(factor * multiplier for multiplier in point[1:]))


def _unscaled(point: Callable[[], Point], sigma: float) -> Point:
    return _scaled(point(), sigma)
