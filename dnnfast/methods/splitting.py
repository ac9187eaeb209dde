"""Douglas-Rachford splitting: proximal-point steps that take each of imABCD's two projections once.

It iterates on T = X − S / σ, with X and S scaled as `step_size` describes. Unlike imABCD it has step sizes
to adapt, and needs no quadratic term.

    X = the projection of T onto the cone
    Y = the proximal point of the objective on the polyhedron, at 2X − T
    if T was extrapolated and ‖Y − X‖ has grown:  T = the plain step that was passed over
    elif the step sizes are due and should change:  T = the same X and S under the new ones
    else:  T = Anderson's extrapolation of T + 1.5 (Y − X)
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..certify.optimality import GAP_FACTOR, Residuals, dual_unit_of, unit_of
from ..linalg.anderson import Anderson
from ..linalg.dense import Array, Indices, inner, mirror, norm
from ..linalg.derivative import LEAST_ORDER, LinearisedProjection
from ..linalg.jit import kernel
from ..problem import Point, Problem
from ..problem.cone import Cone
from ..problem.standard_form import Face
from ..subsolvers.polyhedron import Polyhedron
from ..support.memory import require_memory
from .base import Step
from .last_step import finish, scaled_basis
from .step_size import StepSize

SPLITTING = "splitting"
_RELAXATION = 1.5  # of the plain step; anything below 2 converges
_MEMORY = 16  # Anderson's past steps, each as large as half a matrix
_MATRICES = 26 + _MEMORY // 2  # held at once where the only constraint is X >= 0
_INNER_FRACTION = 0.1  # the polyhedral projection is solved to this fraction of the residual
_FALLING_FROM = 100  # from this step on the fraction falls as 1/k, or a slow run would lose what it gains
_FIRST_RESIDUAL = 0.1  # of the data's size: stands for the residual in the first step
_GROWTH = 1.01  # an extrapolation is undone if the residual grows by more than inexact projections explain
_ESTIMATE_FRACTION = 0.3  # the true error is about this fraction of the bounds in `_estimate`


def splitting_steps(problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
    require_memory(math.isqrt(problem.cone.size), matrices=_MATRICES, what="the splitting stage")
    face = problem.face
    sizes = problem.cone.sizes
    step_size = StepSize(problem, start)
    sigma = step_size.sigma
    d = step_size.d
    w = problem.Q + step_size.sigma
    polyhedron = Polyhedron(problem.constraints, problem.cone, equalities=True)
    cone = _projection(problem.cone, face, d)
    anderson = Anderson(sizes, _MEMORY, _RELAXATION)
    T = np.zeros(problem.G.shape) if start is None else start.X - start.S / sigma
    y, z = (start or Point.origin(problem))[1:3]
    F = np.empty(T.shape)
    residual = violation = _FIRST_RESIDUAL * (problem.G_norm / sigma + norm(T) + problem.forced_size)
    for k in itertools.count(1):
        X = cone.project(T, residual)
        H = np.empty(T.shape)
        previous = residual
        _reflect(sizes, d, sigma, X.ravel(), T.ravel(), problem.G.ravel(), H.ravel())
        accuracy = _INNER_FRACTION * min(1, _FALLING_FROM / k) * min(violation, residual)
        Y, y, z, V = polyhedron.project(H, y, z, accuracy, w=w)
        residual, violation, *sums = _subtract(sizes, d, Y.ravel(), X.ravel(), problem.G.ravel(), F.ravel())
        estimate = _estimate(problem, Y, sigma, violation + polyhedron.residual, *sums)
        point = partial(_point, problem, X, y, z, Y, V, w, sigma, d, tol)
        yield Step(SPLITTING, estimate, point, gradients=polyhedron.passes)

        if anderson.has_mixed and residual > _GROWTH * previous:
            T = anderson.image()
            anderson.reset()
        elif (rescaled := step_size.review(k, X, T)) is not None:
            if step_size.d is d:
                cone.stretch(sigma / step_size.sigma)
            else:
                cone = _projection(problem.cone, face, step_size.d)
            T = rescaled
            sigma = step_size.sigma
            d = step_size.d
            w = problem.Q + (sigma if (d == 1).all() else sigma * problem.cone.outer(d * d))
            anderson.reset()
        else:
            T = anderson.next(T, F)


def _point(
    problem: Problem, X: Array, y: Array, z: Array, Y: Array, V: Array, w: float | Array,
    sigma: float, d: Array, tol: float,
) -> Point:  # fmt: skip
    return finish(problem, X / problem.cone.outer(d), y, z, w * (Y - V), sigma, tol, d)


def _projection(cone: Cone, face: Face | None, d: Array) -> "LinearisedProjection | _BlockProjection":
    if cone.is_single:
        return LinearisedProjection(None if face is None else scaled_basis(face, d))
    return _BlockProjection(cone)


class _BlockProjection:
    """The counterpart of `LinearisedProjection` for packed blocks. Only the large ones gain by it."""

    def __init__(self, cone: Cone) -> None:
        is_large = cone.sizes >= LEAST_ORDER
        ends = np.cumsum(cone.sizes**2)
        self._large = [
            (slice(end - n * n, end), n, LinearisedProjection(None))
            for n, end in zip(cone.sizes[is_large], ends[is_large], strict=True)
        ]
        self._small = Cone(cone.sizes[~is_large])
        self._places = np.flatnonzero(~is_large.repeat(cone.sizes**2))

    def project(self, T: Array, residual: float) -> Array:
        X = np.empty(T.shape)
        small = self._small
        if small.size:
            X[self._places] = small.project(T[self._places].reshape(small.shape)).ravel()
        for part, n, block in self._large:
            X[part] = block.project(T[part].reshape(n, n), residual / math.sqrt(len(self._large))).ravel()
        return X

    def stretch(self, factor: float) -> None:
        for _, _, block in self._large:
            block.stretch(factor)


def _estimate(
    problem: Problem,
    Y: Array,
    sigma: float,
    missed: float,
    unbalanced: float,
    X_norm: float,
    X_F: float,
    X_G: float,
) -> Residuals:
    """X misses the polyhedron by at most `missed`, and stationarity by about σ `unbalanced`."""
    unit = unit_of(problem, problem.cone.diagonal(Y).max())
    Q = problem.Q
    dual_unit = dual_unit_of(problem, unit)
    violation = missed / (unit + X_norm)
    size = unit + X_norm if problem.is_projection else dual_unit + problem.G_norm
    eta = max(violation, sigma * unbalanced / size)
    primal = (Q * X_norm**2 if isinstance(Q, float) else inner(Y, Q * Y)) / 2 - X_G
    gap = sigma * abs(X_F) / (unit * dual_unit + 2 * abs(primal))
    error = _ESTIMATE_FRACTION * max(eta, gap / GAP_FACTOR)
    return Residuals(eta, violation, gap, primal + problem.offset, error)


@kernel
def _reflect(sizes: Indices, d: Array, sigma: float, X: Array, T: Array, G: Array, out: Array) -> None:
    """out = σ D (2X − T) D + G: the linear term of the problem on the polyhedron."""
    corner = 0
    first = 0
    for n in sizes:
        for i in range(n):
            at = corner + i * (n + 1)
            scale = d[first + i :]
            x = X[at:]
            t = T[at:]
            g = G[at:]
            row = out[at:]
            factor = sigma * scale[0]
            for j in range(n - i):
                row[j] = factor * scale[j] * (2 * x[j] - t[j]) + g[j]
        mirror(out[corner : corner + n * n].reshape(n, n))
        corner = corner + n * n
        first = first + n


@kernel
def _subtract(sizes: Indices, d: Array, Y: Array, X: Array, G: Array, F: Array) -> tuple[float, ...]:
    """Write the upper triangle of F = D Y D − X, for the scaled X.

    The same pass gives ‖F‖, ‖D⁻¹FD⁻¹‖, ‖DFD‖, ‖D⁻¹XD⁻¹‖, ⟨X, F⟩ and ⟨D⁻¹XD⁻¹, G⟩.
    """
    corner = 0
    first = 0
    F_F = primal = dual = X_X = X_F = X_G = 0.0
    for n in sizes:
        for i in range(n):
            at = corner + i * (n + 1)
            scale = d[first + i :]
            y = Y[at:]
            x = X[at:]
            g = G[at:]
            row = F[at:]
            d_i = scale[0]
            for j in range(n - i):
                e = d_i * scale[j]
                count = 1.0 if j == 0 else 2.0
                row[j] = f = e * y[j] - x[j]
                unscaled = x[j] / e
                F_F += count * f * f
                primal += count * (y[j] - unscaled) ** 2
                dual += count * (e * f) ** 2
                X_X += count * unscaled * unscaled
                X_F += count * x[j] * f
                X_G += count * unscaled * g[j]
        corner = corner + n * n
        first = first + n
    return np.sqrt(F_F), np.sqrt(primal), np.sqrt(dual), np.sqrt(X_X), X_F, X_G
