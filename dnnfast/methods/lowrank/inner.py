"""The inner problem: minimise the augmented Lagrangian over R, by L-BFGS on the spheres."""

import math
from collections.abc import Callable

import numpy as np

from ...linalg.dense import CANCELLED, Array, inner
from ...linalg.lbfgs import Memory
from ...linalg.line_search import ARMIJO, interpolated
from ...linalg.workers import Workers
from .spheres import Spheres, retract, to_tangent

#: R -> the objective alone, the objective with the penalty, and half the gradient of the latter.
Function = Callable[[Array], tuple[float, float, Array]]

_PAIRS = 6  # more pairs save a few gradients, and cost as much as they save
_MOST_BACKTRACKS = 12


class Descent:
    """R, with the value and half the tangent gradient of the augmented Lagrangian there."""

    def __init__(
        self, function: Function, spheres: Spheres, workers: Workers, x_unit: float, g_unit: float
    ) -> None:
        """The units are the rough sizes of R and of the gradient."""
        self.function = function
        self.spheres = spheres
        self.workers = workers
        self.gradients = 0  # so far
        self.units = (x_unit, g_unit)
        self.normal = np.zeros(len(spheres.radius))

    def move_to(self, R: Array) -> None:
        self.R = self.spheres.placed(R)
        self.memory = Memory(R.shape, _PAIRS, *self.units)
        self._direction = np.empty(R.shape)

    def _evaluate(self, R: Array) -> tuple[float, Array]:
        self.plain, value, gradient = self.function(R)
        self.gradients += 1
        return value, gradient

    def _to_tangent(self, R: Array, gradient: Array, rows: slice) -> float:
        spheres = self.spheres
        return to_tangent(R, gradient, spheres.centre, spheres.radius, rows.start, rows.stop, self.normal)

    def begin(self) -> None:
        """Start on a new inner problem. The memory is kept, because its curvature is much the same."""
        self.value, self.gradient = self._evaluate(self.R)
        self.size = math.sqrt(self._to_tangent(self.R, self.gradient, slice(0, len(self.R))))

    def descend(self, curvature: Array, target: float, most_steps: int) -> bool:
        """Take steps until the gradient is at most `target`, and tell whether it got there.

        `curvature` is about the diagonal of the Hessian.
        """
        self.memory.begin(self.gradient, curvature, self.workers)
        for _ in range(most_steps):
            if self.size <= target:
                break
            if not self._step():
                self.memory.forget()
                if not self._step():
                    self.begin()  # so that the last evaluation is at R itself
                    break
        return self.size <= target

    def _step(self) -> bool:
        direction, spheres, memory, workers = self._direction, self.spheres, self.memory, self.workers
        R = np.empty(self.R.shape)
        step = 1.0

        def move(rows: slice) -> None:
            retract(self.R, step, direction, spheres.centre, spheres.radius, rows.start, rows.stop, R)

        def direct_and_move(rows: slice) -> float:
            slope = memory.direction(self.gradient, direction, rows)
            move(rows)
            return 2 * slope

        def arrive(rows: slice) -> tuple[float, Array]:
            squares = self._to_tangent(R, gradient, rows)
            return squares, memory.record(self.R, R, self.gradient, gradient, rows)

        memory.plan()
        slope = sum(workers.map(direct_and_move, workers.bands))
        noise = CANCELLED * (abs(self.value) + self.units[0] * self.units[1])
        for _ in range(_MOST_BACKTRACKS if slope < 0 else 0):
            value, gradient = self._evaluate(R)
            squares, products = zip(*workers.map(arrive, workers.bands), strict=True)
            change = value - self.value
            if abs(change) <= noise:  # the difference is rounding, so the two slopes estimate it
                change = step * (slope / 2 + inner(gradient, direction))
            if change <= ARMIJO * step * slope:
                memory.remember(sum(products[1:], products[0]))
                self.R = R
                self.value = value
                self.gradient = gradient
                self.size = math.sqrt(sum(squares))
                return True
            step = interpolated(step, slope, change)
            workers.map(move, workers.bands)
        return False
