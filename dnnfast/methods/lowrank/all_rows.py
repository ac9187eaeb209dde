"""The penalty of every constraint at once, on the dense X. It needs only `apply` and `adjoint`."""

import math

import numpy as np

from ...certify.dual_bound import Multipliers
from ...linalg.dense import Array, gram, inner, matmul
from ...operators.sparse import row_weights
from ...problem import Problem
from ...problem.factored import Factored


class AllRows:
    """The counterpart of `WorkingSet`, which describes the methods."""

    def __init__(self, problem: Problem, penalised: np.ndarray, start: Multipliers) -> None:
        self.problem, self.sigma = problem, 1.0
        mask = np.zeros(problem.A.size)
        mask[penalised] = 1.0
        self.A_weights = mask * row_weights(problem.A)
        self.B_weights = row_weights(problem.B)
        self._divisors: tuple[Array | float, ...] = (
            np.where(self.A_weights > 0, self.A_weights, 1.0),
            self.B_weights,
            1.0,
        )
        self.current = self.updated = Multipliers(start.y * mask, start.z, start.Z)
        self.penalties = [self.evaluate]

    def _next(self, X: Array) -> Multipliers:
        problem, sigma, (y, z, Z) = self.problem, self.sigma, self.current
        T = X - Z / sigma
        return Multipliers(
            y - sigma * self.A_weights * (problem.A.apply(X) - problem.b),
            np.maximum(z - sigma * self.B_weights * (problem.B.apply(X) - problem.d), 0.0),
            sigma * (problem.box.clip(T) - T),
        )

    def prepare(self, R: Array, sigma: float, margin: float) -> Array:
        self.sigma = sigma
        new = self._next(gram(R))
        parts = [
            (a - b) / (self.sigma * w) for a, b, w in zip(self.current, new, self._divisors, strict=True)
        ]
        return np.array([*map(inner, parts, parts), sum(map(inner, self.current, parts))])

    def penalty(self, X: Array) -> tuple[float, Array]:
        """The penalty at X, and minus its gradient."""
        self.updated = self._next(X)
        W = self.updated.combined(self.problem)
        changes = zip(self.updated, self.current, self._divisors, strict=True)
        return sum(inner(new - old, (new + old) / w) for new, old, w in changes) / (2 * self.sigma), W

    def evaluate(self, R: Array, gradient: Array) -> float:
        value, W = self.penalty(gram(R))
        gradient[:] = matmul(W, R, -1.0)
        return value

    def stiffness(self, R: Array) -> Array:
        return np.tile(self.sigma * np.einsum("ij,ij->j", R, R) / math.sqrt(len(R)), (len(R), 1))

    def update(self, R: Array) -> Factored:
        self.current = y, z, Z = self.updated
        return Factored.of(R, y.copy(), z, Z)
