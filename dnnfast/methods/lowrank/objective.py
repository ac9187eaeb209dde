"""The augmented Lagrangian as a function of R."""

from collections.abc import Callable, Sequence

import numpy as np

from ...linalg.dense import Array
from ...linalg.workers import Workers
from ...problem import Problem
from .kernels import add_up

#: (R, gradient) -> the value of a penalty, half of whose gradient is written to the second.
Penalty = Callable[[Array, Array], float]


class Objective:
    """½⟨X, Q∘X⟩ − ⟨G, X⟩ and the penalties, at X = R Rᵀ. X is formed only if Q is a matrix.

    A thread takes one penalty and one band of rows. It uses NumPy's products, which release the GIL.
    """

    def __init__(self, problem: Problem, workers: Workers, penalties: Sequence[Penalty]) -> None:
        self.G = problem.cost
        self.Q = problem.Q
        self.workers = workers
        self.penalties = penalties
        self._GR: Array = np.zeros(0)

    def __call__(self, R: Array) -> tuple[float, float, Array]:
        bands = self.workers.bands
        gradient = np.empty(R.shape)
        if self._GR.shape != R.shape:
            self._penalty_gradients = np.zeros((len(self.penalties), *R.shape))
            self._GR = np.zeros(R.shape)
        has_squares = isinstance(self.Q, float) and self.Q != 0

        def begin(k: int) -> tuple[float, Array | float]:
            penalty = self.penalties[k](R, self._penalty_gradients[k]) if k < len(self.penalties) else 0.0
            own = R[bands[k]]
            self.G.times(R, bands[k], self._GR[bands[k]])
            return penalty, own.T @ own if has_squares else 0.0

        def end(rows: slice) -> float:
            self._quadratic(R, rows, RtR, gradient[rows])
            return add_up(R, self._GR, self._penalty_gradients, rows.start, rows.stop, gradient)

        penalties, squares = zip(*self.workers.map(begin, range(len(bands))), strict=True)
        RtR = sum(squares[1:], squares[0])
        plain = sum(self.workers.map(end, bands))
        return plain, plain + sum(penalties), gradient

    def _quadratic(self, R: Array, rows: slice, RtR: Array, out: Array) -> None:
        """These rows of (Q∘X) R."""
        if not isinstance(self.Q, float):
            np.matmul(self.Q[rows] * (R[rows] @ R.T), R, out=out)
        elif self.Q:
            np.matmul(R[rows], RtR, out=out)
        else:
            out[:] = 0.0
