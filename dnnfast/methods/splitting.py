"""Douglas-Rachford splitting: proximal-point steps that take each of imABCD's two projections once.

It iterates on T = X − S / σ. Unlike imABCD it has a step size σ to adapt, and needs no quadratic term.

    X = the projection of T onto the cone
    Y = the proximal point of the objective on the polyhedron, at 2X − T
    if T was extrapolated and ‖Y − X‖ has grown:  T = the plain step that was passed over
    elif σ is due for review and should change:   rescale the negative part of T
    else:                                         T = Anderson's extrapolation of T + 1.5 (Y − X)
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
from ..linalg.derivative import LEAST_ORDER, LinearisedProjection
from ..linalg.jit import kernel
from ..problem import Point, Problem
from ..problem.cone import Cone
from ..problem.face import Face
from ..subsolvers.polyhedron import Polyhedron
from ..support.memory import require_memory
from .base import NoRoom, Step
from .last_step import finish

SPLITTING = "splitting"
_RELAXATION = 1.5  # of the plain step; anything below 2 converges
_MEMORY = 16  # Anderson's past steps, each as large as half a matrix
_MATRICES = 26 + _MEMORY // 2  # held at once where the only constraint is X >= 0
_INNER_SHARE = 0.1  # the polyhedral projection is solved to this share of the residual
_FALLING_FROM = 100  # from this step on the share falls as 1/k, or a slow run would lose what it gains
_FIRST_RESIDUAL = 0.1  # of the data's size: stands for the residual in the first step
_WINDOW, _WINDOW_SHARE = 6, 0.1  # σ is reviewed after this many steps, or this share of all so far
_LEAST_CHANGE = 1.5  # a smaller change of σ is not worth the loss of Anderson's memory
_MOST_RATIO, _DAMPING = 100, 0.7  # σ changes by a ratio of at most the first, to the power of the second
_WARM_RANGE = 0.5, 30  # a start may move the first σ by these factors; its multipliers may be far off
_RANGE = 1e8  # σ stays within this factor of its first value, so that T resolves both X and S
_ROUNDING = 1e-13  # a move below this share of T says nothing about σ
_GROWTH = 1.01  # an extrapolation is undone if the residual grows by more than inexact projections explain
_ESTIMATE_SHARE = 0.3  # the true error is about this share of the bounds in `_estimate`


def splitting_steps(
    problem: Problem, start: Point | None, tol: float, face: Face | None = None
) -> Iterator[Step]:
    try:
        require_memory(math.isqrt(problem.cone.size), matrices=_MATRICES, what="the splitting stage")
    except InputError as error:
        raise NoRoom(*error.args) from None
    polyhedron = Polyhedron(problem.constraints, problem.cone, equalities=True)
    if start is not None and face is not None:
        start = _unlifted(problem, start, face)
    step_size = _StepSize(problem, start, face)
    anderson = Anderson(problem.cone.sizes, _MEMORY, _RELAXATION)
    cone = LinearisedProjection(face.V if face else None) if problem.cone.is_single else _Blocks(problem.cone)
    origin = start or problem.origin()
    T = np.zeros(problem.G.shape) if start is None else start.X - start.S / step_size.sigma
    y, z, F, before = origin.y, origin.z, np.empty(T.shape), (T, np.empty(T.shape))
    residual = _FIRST_RESIDUAL * (problem.G_norm / step_size.sigma + norm(T) + problem.forced_size)
    for k in itertools.count(1):
        sigma, previous = step_size.sigma, residual
        X, w = cone.project(T, residual), problem.Q + sigma
        accuracy = _INNER_SHARE * min(1, _FALLING_FROM / k) * residual
        Y, y, z, V = polyhedron.project(_reflected(X, T, problem.G, sigma, w), y, z, accuracy, w=w)
        residual, estimate = _estimate(problem, X, Y, F, polyhedron.residual, sigma)
        yield Step(SPLITTING, estimate, partial(_point, problem, X, y, z, Y, V, sigma, tol, face))

        if anderson.has_mixed and residual > _GROWTH * previous:
            T = before[0] + _RELAXATION * before[1]
            anderson.reset()
        elif step_size.changes(k, X, T):
            T = X - (sigma / step_size.sigma) * (X - T)
            cone.stretch(sigma / step_size.sigma)
            anderson.reset()
        else:
            T, before, F = anderson.next(T, F), (T, F), before[1]


def _reflected(X: Array, T: Array, G: Array, sigma: float, w: float | Array) -> Array:
    """(σ (2X − T) + G) / w: the minimiser of the objective and the proximal term, without constraints."""
    M, divisor = np.empty(T.shape), w if isinstance(w, float) else 1.0
    _combine(X.ravel(), T.ravel(), G.ravel(), sigma / divisor, 1 / divisor, M.ravel())
    return M if isinstance(w, float) else np.divide(M, w, out=M)


def _point(
    problem: Problem, X: Array, y: Array, z: Array, Y: Array, V: Array, sigma: float, tol: float,
    face: Face | None,
) -> Point:  # fmt: skip
    return finish(problem, X, y, z, (problem.Q + sigma) * (Y - V), sigma, tol, face)


def _unlifted(problem: Problem, start: Point, face: Face) -> Point:
    """The start without the huge multiple of the face's E that `finish` adds to S."""
    E = problem.A.adjoint(face.y)
    t = inner(start.S, E) / inner(E, E)
    return start._replace(y=start.y + t * face.y, S=start.S - t * E)


class _Blocks:
    """The counterpart of `LinearisedProjection` for packed blocks. Only the large ones gain by it."""

    def __init__(self, cone: Cone) -> None:
        is_large, ends = cone.sizes >= LEAST_ORDER, np.cumsum(cone.sizes**2)
        self._large = [
            (slice(end - n * n, end), n, LinearisedProjection(None))
            for n, end in zip(cone.sizes[is_large], ends[is_large], strict=True)
        ]
        self._small, self._places = (
            Cone(cone.sizes[~is_large]),
            np.flatnonzero(~is_large.repeat(cone.sizes**2)),
        )

    def project(self, T: Array, residual: float) -> Array:
        X, small = np.empty(T.shape), self._small
        if small.size:
            X[self._places] = small.project(T[self._places].reshape(small.shape)).ravel()
        for part, n, block in self._large:
            X[part] = block.project(T[part].reshape(n, n), residual / math.sqrt(len(self._large))).ravel()
        return X

    def stretch(self, factor: float) -> None:
        for _, _, block in self._large:
            block.stretch(factor)


class _StepSize:
    """Keeps σ near the ratio of how far S has lately moved to how far X has."""

    def __init__(self, problem: Problem, start: Point | None, face: Face | None) -> None:
        curvature = float(np.mean(problem.Q))
        size = problem.order * problem.expected_size or 1.0
        self.sigma = self._first = max(problem.G_norm / size, curvature) or 1.0 / size
        if start is not None and start.X.any():
            S = start.S if face is None else face.V.T @ start.S @ face.V
            low, high = (factor * self.sigma for factor in _WARM_RANGE)
            self.sigma = min(max(norm(S) / norm(start.X), low), high)
        self._reviewed: tuple[Array, Array] | None = None
        self._due = _WINDOW // 2

    def changes(self, k: int, X: Array, T: Array) -> bool:
        if k < self._due:
            return False
        last, self._reviewed = self._reviewed, (X, self.sigma * (X - T))
        self._due = k + (max(_WINDOW, int(_WINDOW_SHARE * k)) if last else _WINDOW // 2)
        if last is None:
            return False
        X_moved, S_moved = norm(X - last[0]), norm(self._reviewed[1] - last[1]) / self.sigma
        if X_moved + S_moved <= _ROUNDING * norm(T):
            return False
        factor = max(S_moved / max(X_moved, S_moved / _MOST_RATIO), 1 / _MOST_RATIO) ** _DAMPING
        in_range = 1 / _RANGE < factor * self.sigma / self._first < _RANGE
        if 1 / _LEAST_CHANGE < factor < _LEAST_CHANGE or not in_range:
            return False
        self.sigma *= factor
        return True


def _estimate(
    problem: Problem, X: Array, Y: Array, F: Array, unmet: float, sigma: float
) -> tuple[float, Figures]:
    """Write Y − X to F. X misses the polyhedron by at most ‖F‖, and stationarity by about σ‖F‖."""
    residual, X_norm, X_F, X_G = _subtract(Y.ravel(), X.ravel(), problem.G.ravel(), F.ravel())
    unit = unit_of(problem, problem.cone.diagonal(X).max())
    dual_unit = dual_unit_of(problem, unit)
    violation = (residual + unmet) / (unit + X_norm)
    size = unit + X_norm if problem.is_projection else dual_unit + problem.G_norm
    eta = max(violation, sigma * residual / size)
    Q = problem.Q
    primal = (Q * X_norm**2 if isinstance(Q, float) else inner(X, Q * X)) / 2 - X_G
    gap = sigma * abs(X_F) / (unit * dual_unit + 2 * abs(primal))
    error = _ESTIMATE_SHARE * max(eta, gap / GAP_FACTOR)
    return residual, Figures(eta, violation, gap, primal + problem.offset, error)


@kernel
def _combine(X: Array, T: Array, G: Array, a: float, b: float, out: Array) -> None:
    for i in range(len(out)):
        out[i] = a * (2 * X[i] - T[i]) + b * G[i]


@kernel
def _subtract(Y: Array, X: Array, G: Array, F: Array) -> tuple[float, float, float, float]:
    """F = Y − X. Returns ‖F‖, ‖X‖, ⟨X, F⟩ and ⟨X, G⟩, which one pass gives at the cost of the first."""
    F_F = X_X = X_F = X_G = 0.0
    for i in range(len(F)):
        F[i] = f = Y[i] - X[i]
        F_F, X_X, X_F, X_G = F_F + f * f, X_X + X[i] * X[i], X_F + X[i] * f, X_G + X[i] * G[i]
    return np.sqrt(F_F), np.sqrt(X_X), X_F, X_G
