"""The augmented Lagrangian as a function of R."""

from collections.abc import Callable, Sequence

import numpy as np

from ...linalg.dense import Array, Indices
from ...linalg.workers import Workers
from ...problem import Problem
from .kernels import add_up, sparse_times

_SPARSE_BELOW = 0.25  # the density at which the compiled sparse product and BLAS take equally long

#: (R, gradient) -> the value of a penalty, half of whose gradient is written to the second.
Penalty = Callable[[Array, Array], float]


class Objective:
    """½⟨X, Q∘X⟩ − ⟨G, X⟩ and the penalties, at X = R Rᵀ. X is formed only if Q is a matrix.

    A thread takes one penalty and one band of rows. It uses NumPy's products, which release the GIL.
    """

    def __init__(self, problem: Problem, workers: Workers, penalties: Sequence[Penalty]) -> None:
        self.G, self.Q, self.workers, self.penalties = problem.G, problem.Q, workers, penalties
        is_sparse = np.count_nonzero(self.G != 0) < _SPARSE_BELOW * self.G.size
        self.sparse = (
            workers.map(lambda rows: _padded_rows(self.G[rows]), workers.bands) if is_sparse else None
        )
        self._GR: Array = np.zeros(0)

    def __call__(self, R: Array) -> tuple[float, float, Array]:
        bands, gradient = self.workers.bands, np.empty(R.shape)
        if self._GR.shape != R.shape:
            self._penalty_gradients, self._GR = np.zeros((len(self.penalties), *R.shape)), np.zeros(R.shape)
        has_squares = isinstance(self.Q, float) and self.Q != 0

        def begin(k: int) -> tuple[float, Array | float]:
            penalty = self.penalties[k](R, self._penalty_gradients[k]) if k < len(self.penalties) else 0.0
            own, GR = R[bands[k]], self._GR[bands[k]]
            if self.sparse is None:
                np.matmul(self.G[bands[k]], R, out=GR)
            else:
                sparse_times(*self.sparse[k], R, GR)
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


def _padded_rows(G: Array) -> tuple[Indices, Indices, Array]:
    """G by rows, each padded with zeros to a multiple of four terms."""
    i, j = np.divmod(np.flatnonzero(G != 0), G.shape[1])
    counts = np.bincount(i, minlength=len(G))
    starts = np.r_[0, np.cumsum(-(-counts // 4) * 4)]
    slots = np.arange(len(i)) + (starts[:-1] - np.cumsum(counts) + counts)[i]
    columns, values = np.zeros(starts[-1], np.uint32), np.zeros(starts[-1])
    columns[slots], values[slots] = j, G[i, j]
    return starts, columns, values
