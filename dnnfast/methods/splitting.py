"""Douglas-Rachford splitting: proximal-point steps that take each of imABCD's two projections once.

It iterates on T = X − S / σ, whose positive part is X and whose negative part is S / σ. Unlike imABCD it
has a step size σ to adapt, takes one eigendecomposition an iteration, and needs no quadratic term.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..certify.optimality import GAP_FACTOR, Figures, dual_unit_of, unit_of
from ..errors import InputError
from ..linalg.anderson import Anderson
from ..linalg.dense import Array, inner, norm
from ..linalg.derivative import Tracker
from ..problem import Point, Problem
from ..problem.face import Face
from ..subsolvers.polyhedron import Polyhedron
from ..support.memory import require_memory
from .base import NoRoom, Step
from .last_step import finish

SPLITTING = "splitting"
_RELAXATION = 1.5  # of the plain step; anything below 2 converges
_MEMORY = 10  # Anderson's past steps, each as large as one matrix
_MATRICES = 24 + _MEMORY  # held at once where the only constraint is X >= 0
_INNER_SHARE = 0.1  # the polyhedral projection is solved to this share of the residual
_BRISK = 100  # after this many steps that share falls, because a slow run gains less a step than it allows
_WINDOW, _WINDOW_SHARE = 6, 0.2  # σ is reviewed after this many steps, or this share of all so far
_BAND = 1.5  # a smaller change of σ is not worth the loss of Anderson's memory
_STEADY = 1e-3  # a residual that changes by less than this share is a drift
_OPTIMISM = 0.3  # the true error is about this share of the bounds in `_estimate`


def splitting_steps(
    problem: Problem, start: Point | None, tol: float, face: Face | None = None
) -> Iterator[Step]:
    try:
        require_memory(problem.order, matrices=_MATRICES, what="the splitting stage")
    except InputError as error:
        raise NoRoom(*error.args) from None
    polyhedron = Polyhedron(problem.constraints, equalities=True)
    if start is not None and face is not None:
        start = _unlifted(problem, start, face)
    balance, pace = _Balance(problem, start, face), _Pace(problem.order)
    cone = Tracker(face.V if face else None)
    origin = start or problem.origin()
    T = np.zeros(problem.G.shape) if start is None else start.X - start.S / balance.sigma
    y, z, residual = origin.y, origin.z, math.inf
    for k in itertools.count(1):
        sigma = balance.sigma
        X, w = cone.project(T, residual), problem.Q + sigma
        M = (sigma * (2 * X - T) + problem.G) / w  # in this order, NumPy reuses one temporary
        accuracy = _INNER_SHARE * min(1, _BRISK / k) * min(residual, 0.1 * (norm(M) + problem.forced_size))
        Y, y, z, Z = polyhedron.project(M, y, z, accuracy, w=w)
        F = Y - X
        residual = norm(F)
        estimate = _estimate(problem, X, F, residual, polyhedron.residual, sigma)
        yield Step(SPLITTING, estimate, partial(finish, problem, X, y, z, Z, sigma, tol, face))

        if (safe := pace.retreat(residual)) is not None:
            T = safe
        elif balance.changes(k, X, T):
            T = X - (sigma / balance.sigma) * (X - T)
            cone.stretch(sigma / balance.sigma)
            pace.reset()
        else:
            T = pace.advance(T, F, residual)


def _unlifted(problem: Problem, start: Point, face: Face) -> Point:
    """The start without the huge multiple of the face's E that `finish` adds to S."""
    E = problem.A.adjoint(face.y)
    t = inner(start.S, E) / inner(E, E)
    return start._replace(y=start.y + t * face.y, S=start.S - t * E)


class _Balance:
    """Keeps σ near the ratio of how far S has lately moved to how far X has."""

    def __init__(self, problem: Problem, start: Point | None, face: Face | None) -> None:
        curvature = float(np.mean(problem.Q))
        size = problem.order * problem.expected_size or 1.0
        self.sigma = self._first = max(problem.G_norm / size, curvature) or 1.0 / size
        if start is not None and start.X.any():
            S = start.S if face is None else face.V.T @ start.S @ face.V
            self.sigma = min(max(norm(S) / norm(start.X), 0.5 * self.sigma), 30 * self.sigma)
        self._mark: tuple[Array, Array] | None = None
        self._due = _WINDOW // 2

    def changes(self, k: int, X: Array, T: Array) -> bool:
        if k < self._due:
            return False
        mark, self._mark = self._mark, (X, self.sigma * (X - T))
        self._due = k + (max(_WINDOW, int(_WINDOW_SHARE * k)) if mark else _WINDOW // 2)
        if mark is None:
            return False
        X_moved, S_moved = norm(X - mark[0]), norm(self._mark[1] - mark[1]) / self.sigma
        if X_moved + S_moved <= 1e-13 * norm(T):
            return False
        # Most of the way there, on a logarithmic scale, and by a factor of 25 at most.
        factor = max(S_moved / max(X_moved, S_moved / 100), 1 / 100) ** 0.7
        if 1 / _BAND < factor < _BAND or not 1e-8 < factor * self.sigma / self._first < 1e8:
            return False
        self.sigma *= factor
        return True


class _Pace:
    """Goes further than the plain step, and comes back to it if the residual grows.

    Anderson's mixing serves while the residual changes. While it does not, T drifts in a straight line
    towards the next change of rank or of active rows, and ever longer steps get it there.
    """

    def __init__(self, order: int) -> None:
        self._anderson = Anderson(order, _MEMORY)
        self.reset()

    def reset(self) -> None:
        self._anderson.reset()
        self._plain: Array | None = None
        self._residual, self._stride, self._F = math.inf, 1.0, np.zeros(0)

    def retreat(self, residual: float) -> Array | None:
        plain = self._plain if residual > 1.01 * self._residual else None
        if plain is not None:
            self.reset()
        return plain

    def advance(self, T: Array, F: Array, residual: float) -> Array:
        plain = T + _RELAXATION * F
        drifting = (
            abs(residual - self._residual) < _STEADY * residual
            and norm(F - self._F) < 10 * _STEADY * residual
        )
        self._residual, self._F = residual, F
        self._stride = min(2 * self._stride, 1e4) if drifting else 1.0
        T = self._anderson.next(plain, F)
        if self._stride > 2:
            T = plain + self._stride * F
        self._plain = None if T is plain else plain
        return T


def _estimate(problem: Problem, X: Array, F: Array, residual: float, unmet: float, sigma: float) -> Figures:
    """X misses the polyhedron by at most ‖F‖ and stationarity by about σ‖F‖; both overstate a little."""
    unit, X_norm = unit_of(problem, X.diagonal().max()), norm(X)
    dual_unit = dual_unit_of(problem, unit)
    violation = (residual + unmet) / (unit + X_norm)
    size = unit + X_norm if problem.is_projection else dual_unit + problem.G_norm
    eta = max(violation, sigma * residual / size)
    Q = problem.Q
    primal = (Q * X_norm**2 if isinstance(Q, float) else inner(X, Q * X)) / 2 - inner(problem.G, X)
    gap = sigma * abs(inner(X, F)) / (unit * dual_unit + 2 * abs(primal))
    return Figures(eta, violation, gap, primal + problem.offset, _OPTIMISM * max(eta, gap / GAP_FACTOR))
