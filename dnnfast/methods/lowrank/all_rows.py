"""The penalty of every constraint at once, on the dense X. It needs only `apply` and `adjoint`."""

import math
from collections.abc import Callable

import numpy as np

from ...certify.dual_bound import Multipliers
from ...linalg.dense import Array, gram, inner, matmul
from ...operators.sparse import row_weights
from ...problem import Problem


class AllRows:
    """The counterpart of `WorkingSet`, which describes the methods."""

    def __init__(self, problem: Problem, penalised: np.ndarray, start: Multipliers) -> None:
        self.problem, self.sigma = problem, 1.0
        mask = np.zeros(problem.A.size)
        mask[penalised] = 1.0
        self.A_weights, self.B_weights = mask * row_weights(problem.A), row_weights(problem.B)
        self._divisors: tuple[Array | float, ...] = (
            np.where(self.A_weights > 0, self.A_weights, 1.0),
            self.B_weights,
            1.0,
        )
        self.current = self.updated = Multipliers(start.y * mask, start.z, start.Z)

    def prepare(self, X: Array, sigma: float, margin: float) -> None:
        self.sigma = sigma

    def _next(self, X: Array) -> Multipliers:
        problem, sigma, (y, z, Z) = self.problem, self.sigma, self.current
        T = X - Z / sigma
        return Multipliers(
            y - sigma * self.A_weights * (problem.A.apply(X) - problem.b),
            np.maximum(z - sigma * self.B_weights * (problem.B.apply(X) - problem.d), 0.0),
            sigma * (problem.box.clip(T) - T),
        )

    def residuals(self, X: Array) -> tuple[float, float, float, float]:
        new = self._next(X)
        parts = [
            (a - b) / (self.sigma * w) for a, b, w in zip(self.current, new, self._divisors, strict=True)
        ]
        A, B, box = map(inner, parts, parts)
        return A, B, box, sum(map(inner, self.current, parts))

    def penalty(self, X: Array) -> tuple[float, Array]:
        """The penalty at X, and minus its gradient."""
        self.updated = self._next(X)
        W = self.updated.combined(self.problem)
        changes = zip(self.updated, self.current, self._divisors, strict=True)
        return sum(inner(new - old, (new + old) / w) for new, old, w in changes) / (2 * self.sigma), W

    @property
    def active_count(self) -> int:
        return int(np.count_nonzero(self.current.z))

    def subtract_multipliers(self, M: Array) -> None:
        M -= self.current.combined(self.problem)

    def evaluate(self, R: Array, gradient: Array) -> float:
        value, W = self.penalty(gram(R))
        gradient[:] = matmul(W, R, -1.0)
        return value

    def stiffness(self, R: Array) -> Array:
        return self.sigma * np.einsum("ij,ij->j", R, R) / math.sqrt(len(R))

    def update(self) -> Callable[[Multipliers], None]:
        self.current = y, z, Z = self.updated

        def write(full: Multipliers) -> None:
            full.y[:], full.z[:], full.Z[:] = y, z, Z

        return write
