"""SNCG, the semismooth Newton-CG method of section 4.1, for the (y, S) block."""

from dataclasses import dataclass

import numpy as np

from ..constraints import Constraints
from ..errors import InputError
from ..linalg.dense import Array, inner, norm
from ..linalg.krylov import TOL_FRACTION, conjugate_gradients
from ..linalg.line_search import ARMIJO, interpolated
from ..linalg.spectral import PsdProjection
from ..linalg.subspace import WarmProjection
from .base import PsdSolve
from .jacobian import Jacobian

_PROJECTION_FRACTION = 0.5  # of the tolerance: the error left in X, of which AX sees only a part
_MOST_BACKTRACKS = 12
_FORCING = 0.1  # CG reduces the residual at least this much, and more as Newton's method takes hold
# The Newton system is singular where the rank is low or rows depend on each other. It is damped by a
# multiple of the relative residual, which adapts within this range as in Levenberg and Marquardt's method.
_LEAST_DAMPING = 1e-6
_FIRST_DAMPING = 0.1
_MOST_DAMPING = 1e6


@dataclass(frozen=True)
class SNCG:
    """Solves (21) by preconditioned Newton-CG steps with a line search.

    A call takes at most `max_steps` Newton steps, so that the outer loop regains control soon. With `warm`,
    a projection starts from the eigenvectors of the last; without it, each is exact.
    """

    max_steps: int = 6
    max_cg_steps: int = 200
    warm: bool = True

    def __post_init__(self) -> None:
        if self.max_steps < 1 or self.max_cg_steps < 1:
            raise InputError(f"SNCG needs at least one step of each kind, but got {self}")

    def setup(self, constraints: Constraints) -> PsdSolve:
        return _Newton(self, constraints).solve


class _Newton:
    def __init__(self, options: SNCG, constraints: Constraints) -> None:
        self.options = options
        self.A = constraints.A
        self.b = constraints.b
        self.damping = _FIRST_DAMPING
        self._cone = WarmProjection()
        self._last: PsdProjection | None = None

    def solve(self, G1: Array, y: Array, tol: float) -> tuple[Array, Array]:
        at = self._project(G1, y, tol)
        self._last = None
        gradient = self.A.apply(at.X) - self.b
        for _ in range(self.options.max_steps):
            residual = norm(gradient)
            size = norm(at.values)
            if residual <= max(tol, 1e-16 * size):
                break
            direction = self._direction(at, gradient, residual, size, tol)
            if (found := self._search(G1, y, at, gradient, direction, tol)) is None:
                break
            y, at, gradient = found
        self._last = at if norm(gradient) > tol else None
        return y, at.X

    def _project(self, G1: Array, y: Array, tol: float) -> PsdProjection:
        M = G1.copy()
        self.A.add_adjoint(y, M)
        if self._last is not None and np.array_equal(M, self._last.M):  # the last call was cut short here
            return self._last
        return self._cone(M, _PROJECTION_FRACTION * tol) if self.options.warm else PsdProjection(M)

    def _direction(
        self, at: PsdProjection, gradient: Array, residual: float, size: float, tol: float
    ) -> Array:
        jacobian = Jacobian(self.A, at)
        relative = residual / (size + residual)
        shift = max(self.damping * relative, 1e-14)
        target = max(min(_FORCING, relative / _FORCING) * residual, TOL_FRACTION * tol)
        direction, _ = conjugate_gradients(
            lambda d: jacobian.product(d) + shift * d,
            -gradient,
            jacobian.diagonal() + shift,
            target,
            self.options.max_cg_steps,
        )
        return direction

    def _search(
        self, G1: Array, y: Array, at: PsdProjection, gradient: Array, direction: Array, tol: float
    ) -> tuple[Array, PsdProjection, Array] | None:
        """Backtrack on ξ. Where its differences drown in rounding, a smaller gradient decides."""
        slope = inner(gradient, direction)
        gain = inner(self.b, direction)
        step = 1.0
        noise = 1e-14 * np.sqrt(at.squared_norm) * norm(at.values)
        for _ in range(_MOST_BACKTRACKS):
            trial = self._project(G1, y + step * direction, tol)
            change = (trial.squared_norm - at.squared_norm) / 2 - step * gain
            if change <= ARMIJO * step * slope + noise:
                new_gradient = self.A.apply(trial.X) - self.b
                if change > -noise and norm(new_gradient) >= norm(gradient):
                    return None
                damping = self.damping / (4 if step == 1 else step)
                self.damping = min(max(damping, _LEAST_DAMPING), _MOST_DAMPING)
                return y + step * direction, trial, new_gradient
            step = interpolated(step, slope, change)
        return None
