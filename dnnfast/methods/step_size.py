"""The step size of the splitting stage: σ for the whole matrix, and a scale dᵢ for each index.

The stage works on D X D and D⁻¹ S D⁻¹, which lie in the cone when X and S do. So entry (i, j) has the step
size σ dᵢ² dⱼ², and both projections stay as easy as they were. The iteration is quickest where the scaled X
and S / σ move equally far, as a whole and in each row.
"""

import numpy as np

from ..linalg.dense import CANCELLED, Array, norm
from ..problem import Point, Problem

_WINDOW = 6  # a review follows this many steps, or a fraction of all so far:
_WINDOW_FRACTIONS = 0.1, 0.25  # early and late in a run, when a slow run's moves swing widely
_LATE = 300  # steps
_LEAST_CHANGE = 1.5  # a smaller change of the step sizes is not worth the loss of Anderson's memory
_MOST_RATIO = 100  # σ changes by a ratio of at most this
_DAMPING = 0.7  # to this power
_WARM_RANGE = 0.5, 30  # a start may move the first σ by these factors; its multipliers may be far off
_RANGE = 1e8  # σ stays within this factor of its first value, so that T resolves both X and S
_SCALING_FROM = 30  # a run that ends sooner would only lose its eigenvectors by a new scale
_SCALE_DAMPING = 0.25  # dᵢ changes by this power of its row's ratio; 1/2 would balance the row at once
_LEAST_MOVE = 0.05  # of the mean row's, added to each: the ratio of two rows at rest means nothing
_SCALE_RANGE = 6.0  # dᵢ stays within this factor of 1, or the polyhedral projection becomes hard


class StepSize:
    def __init__(self, problem: Problem, start: Point | None) -> None:
        self.cone = problem.cone
        self.d = np.ones(problem.order)
        size = problem.order * problem.expected_size or 1.0
        self.sigma = self._first = max(problem.G_norm / size, float(np.mean(problem.Q))) or 1.0 / size
        if start is not None and start.X.any():
            face = problem.face
            S = start.S if face is None else face.V.T @ start.S @ face.V
            low, high = (factor * self.sigma for factor in _WARM_RANGE)
            self.sigma = min(max(norm(S) / norm(start.X), low), high)
        self._reviewed: tuple[Array, Array] | None = None
        self._due = _WINDOW // 2

    def review(self, k: int, X: Array, T: Array) -> Array | None:
        """If the step sizes change at step k, the T that stands for the same X and S. All are scaled."""
        if k < self._due:
            return None
        S = self.sigma * (X - T)
        last = self._reviewed
        self._reviewed = (X, S)
        self._due = k + (max(_WINDOW, int(_WINDOW_FRACTIONS[k >= _LATE] * k)) if last else _WINDOW // 2)
        if last is None:
            return None
        X_moves = self._row_norms(X - last[0])
        S_moves = self._row_norms(S - last[1]) / self.sigma
        X_moved, S_moved = norm(X_moves), norm(S_moves)
        if X_moved + S_moved <= CANCELLED * norm(T):
            return None
        factor = max(S_moved / max(X_moved, S_moved / _MOST_RATIO), 1 / _MOST_RATIO) ** _DAMPING
        in_range = 1 / _RANGE < factor * self.sigma / self._first < _RANGE
        if changes := in_range and not 1 / _LEAST_CHANGE < factor < _LEAST_CHANGE:
            self.sigma *= factor
        if k >= _SCALING_FROM and X_moved and S_moved and (d := self._balanced(X_moves, S_moves)) is not None:
            ratio = self.cone.outer(d / self.d)
            self.d = d
            changes = True
            self._reviewed = X, S = X * ratio, S / ratio
        return X - S / self.sigma if changes else None

    def _row_norms(self, M: Array) -> Array:
        return np.sqrt(np.add.reduceat(np.square(M, out=M).ravel(), self.cone.row_start))

    def _balanced(self, X_moves: Array, S_moves: Array) -> Array | None:
        """A better d, unless it is nearly the same."""
        X_logs, S_logs = (np.log(moves + _LEAST_MOVE * moves.mean()) for moves in (X_moves, S_moves))
        logs = np.log(self.d) + _SCALE_DAMPING * (S_logs - X_logs)
        d = np.clip(np.exp(logs - logs.mean()), 1 / _SCALE_RANGE, _SCALE_RANGE)
        return d if np.log((d / self.d) ** 4).std() > np.log(_LEAST_CHANGE) else None
