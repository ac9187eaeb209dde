"""One step in each of the four blocks of the dual (19), for the methods that imABCD is compared with."""

from collections.abc import Callable

import numpy as np

from ...certify.optimality import measure
from ...linalg.dense import Array, distance, norm
from ...linalg.subspace import WarmProjection
from ...operators.gram import gram_solver
from ...problem import Point, Problem
from ...subsolvers import APGSNCG
from ..base import Step

#: `update(R, w, s)` minimises, over one block, the dual's linearisation at the residual R plus the block's
#: own nonsmooth term plus s/2 ‖· − w‖² in the block's metric.
Update = Callable[[Array, Array, float], Array]

_FRACTION = 0.05  # an inexact z block cuts its residual to this fraction
_PROJECTION_FRACTION = 0.02  # of the last step in S: the error left in the next


class FourBlocks:
    """The blocks (y, z, S, Z). With s = 1, the updates of y, S and Z minimise the dual exactly."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._solve_gram = gram_solver(problem.A)
        self._cone = WarmProjection()
        self._S_step = 0.0

    def residual(self, y: Array, z: Array, S: Array, Z: Array) -> Array:
        """R = G + A*y + B*z + S + Z, which is also the primal point."""
        R = self.problem.shifted(y, z, Z)
        R += S
        return R

    def step(self, stage: str, y: Array, z: Array, S: Array, Z: Array) -> Step:
        point = Point(self.residual(y, z, S, Z), y, z, S, Z)
        return Step(stage, measure(self.problem, point, spectral=False), lambda: point)

    def y(self, R: Array, y: Array, s: float) -> Array:
        """In the metric A A*."""
        return y - self._solve_gram(self.problem.A.apply(R) - self.problem.b) / s

    def S(self, R: Array, S: Array, s: float) -> Array:
        new = self._cone(S - R / s, _PROJECTION_FRACTION * self._S_step).X
        self._S_step = distance(new, S)
        return new

    def Z(self, R: Array, Z: Array, s: float) -> Array:
        V = R - s * Z
        return (self.problem.box.clip(V) - V) / s

    def z_by_gradient(self) -> Update:
        """In the metric λmax(B B*) I, which makes it one projected gradient step."""
        B, d = self.problem.B, self.problem.d
        largest = B.spectral_bound() or 1.0
        return lambda R, z, s: np.maximum(z - (B.apply(R) - d) / (s * largest), 0.0)

    def z_by_newton(self, c: float) -> Update:
        """In the metric B B* + c I. In the variable s z this is (23) without a box, for APG-SNCG."""
        problem = self.problem
        B = self.problem.B
        unboxed = problem.constraints._replace(lower=None, upper=None)
        solve = APGSNCG(c).setup(unboxed)
        calls = 0
        scale = problem.G_norm + problem.order * problem.forced_size

        def update(R: Array, z: Array, s: float) -> Array:
            nonlocal calls
            calls = calls + 1
            z = s * z
            # The second bound makes the errors summable; the third is rounding.
            tol = min(_FRACTION * norm(np.minimum(z, B.apply(R) - problem.d)), scale / calls**1.1)
            G2 = R.copy()
            B.add_adjoint(-z, G2)
            return solve(G2, z, R, max(tol, 1e-15 * scale))[0] / s

        return update
