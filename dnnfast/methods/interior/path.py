"""An infeasible path-following method with Mehrotra's predictor and corrector.

    predict: Newton's step towards X S = 0, whose reach chooses the fraction σ of ⟨X, S⟩ to aim at
    correct: Newton's step towards that point of the central path, with the predictor's second-order term
    if asked, correct again with the new second-order term, for as long as the step gets no shorter
    go most of the way to the boundary of the cone

The repeated corrector also keeps the eigenvectors of X and S aligned. Without it ‖X S‖, which the test of
optimality sees, would fall only as the square root of ⟨X, S⟩.
"""

import math

import numpy as np

from ...linalg.blockwise import Eigensolver, cholesky, congruence, product, symmetric_product
from ...linalg.dense import CANCELLED, Array, norm
from .equality_form import EqualityForm
from .newton import Direction, Newton

# Under a linear objective X and S start this many times larger than the data. A start below the solution
# costs many short steps, and one a hundred times too large only one more.
_MARGINS = 30.0, 200.0
# A step goes this fraction of the way to the boundary, after a blocked and after a full step.
_SHORTEST_FRACTION, _LONGEST_FRACTION = 0.9, 0.99
_MISS = 0.01  # a step may leave this fraction of the primal residual through an inexact solve
# Along nearly dependent rows the central path has huge multipliers, whose rounding would spoil the solution.
# A proximal term holds each change of them to about this multiple of the first S, until they diverge.
_LONGEST_CHANGE = 1e3


class Path:
    """The iterate (X, y, S), and a scaling R for which R⁻¹ X R⁻ᵀ and Rᵀ S R both have the diagonal `scaled`.

    A step is taken in the scaled matrices, which stay well conditioned however near X and S come to singular.
    """

    def __init__(self, form: EqualityForm) -> None:
        self.form = form
        self._sizes = form.cone.sizes
        self._eigensolver = Eigensolver(form.cone.sizes)
        self.newton = Newton(form, self._eigensolver)
        x, s = _start(form)
        self.X = self._diagonal(x)
        self.y = np.zeros(form.E.size)
        self.S = self._diagonal(s)
        self.R = self._diagonal((x / s) ** 0.25)
        self.scaled = np.sqrt(x * s)
        self.lengths = (1.0, 1.0)
        self._longest = _LONGEST_CHANGE * s[0]
        self._measure()
        self.first_gap = self.complementarity
        self._dual_rounding = CANCELLED * form.problem.G_norm

    def _diagonal(self, values: Array) -> Array:
        M = np.zeros(self.form.cone.size)
        M[self.form.cone.diagonal_places] = values
        return M

    def _measure(self) -> None:
        form, X, y = self.form, self.X, self.y
        self.primal_residual = form.b - form.E.apply(X)
        self.dual_residual = form.C - self.S - form.E.adjoint(y)
        quadratic = 0.0
        if not form.is_linear:
            qX, Dy = form.q * X, form.D * y
            self.primal_residual -= Dy
            self.dual_residual += qX
            quadratic = float(qX @ X + Dy @ y) / 2
        self.primal_value = float(form.C @ X + quadratic) + form.constant
        self.dual_value = float(form.b @ y - quadratic) + form.constant
        self.complementarity = float(self.scaled @ self.scaled)
        self._roots = np.sqrt(self.scaled)
        self.primal_miss, self.dual_miss = norm(self.primal_residual), norm(self.dual_residual)

    def step(self, accuracy: float, correctors: int, in_proportion: bool) -> None:
        """`accuracy` is a primal residual that is as good as none.

        The residuals are aimed at 0, or else they fall `in_proportion` to ⟨X, S⟩. That keeps the iterates
        bounded where the problem has no interior.
        """
        newton = self.newton
        scaled = self.scaled
        i, j = self.form.cone.entries
        self._point = self._diagonal(scaled)
        self._weights = 1 / self._roots
        sums = scaled[i] + scaled[j]
        accuracy = max(accuracy, _MISS * self.primal_miss)
        mu = self.complementarity / len(scaled)
        longest = self._longest * max(self.dual_value / self.first_gap, 1.0)
        # A dual residual that is only rounding is not worth two matrix products.
        dual_residual = self.dual_residual * (self.dual_miss > self._dual_rounding)
        newton.factor(self.R, self.primal_residual, dual_residual, mu / longest / longest)

        target = -self._point
        dX = newton.predict(target)
        dS = target - dX
        sigma = self._centring(dX, dS)
        centre = self._diagonal(sigma * mu / scaled - scaled)
        fraction = 1 - sigma if in_proportion else 1.0
        best = None
        reach = _SHORTEST_FRACTION + (_LONGEST_FRACTION - _SHORTEST_FRACTION) * min(self.lengths)
        for _ in range(correctors):
            direction = newton.solve(
                centre - 2 * symmetric_product(self._sizes, dX, dS) / sums, fraction, accuracy
            )
            dX, dS = direction.scaled_X, direction.scaled_S
            of_X, of_S = (self._eigensolver.extremes(M, self._weights, -reach, math.inf)[0] for M in (dX, dS))
            lengths = self._lengths(of_X, of_S, reach)
            if best is not None and min(lengths) < min(self.lengths):
                break
            best = direction
            self.lengths = lengths
        assert best is not None
        self._take(best)

    def _centring(self, dX: Array, dS: Array) -> float:
        """The fraction of ⟨X, S⟩ that the predictor would leave, squared; cubed if it takes a full step."""
        low, high = self._eigensolver.extremes(dX, self._weights, -1.0, 0.0)
        primal, dual = self._lengths(low, -1 - high, 1.0)
        left = float((self._point + primal * dX) @ (self._point + dual * dS)) / self.complementarity
        return float(min(max(left, 0.0), 1.0) ** max(2.0, 3 * min(primal, dual) ** 2))

    def _lengths(self, lowest_X: float, lowest_S: float, reach: float) -> tuple[float, float]:
        """From the lowest eigenvalues of the relative changes. A quadratic term ties the two together."""
        primal, dual = reach / -lowest_X, reach / -lowest_S
        return (primal, dual) if self.form.is_linear else (min(primal, dual), min(primal, dual))

    def _take(self, move: Direction) -> None:
        sizes, (primal, dual) = self._sizes, self.lengths
        if (L := cholesky(sizes, self._point + primal * move.scaled_X)) is None:
            raise FloatingPointError("rounding took X out of the cone")
        squares, V = self._eigensolver.pairs(congruence(sizes, L, self._point + dual * move.scaled_S, True))
        if not 0 < squares.min() < math.inf:
            raise FloatingPointError("rounding took S out of the cone")
        root = product(sizes, self.R, product(sizes, L, V, False, True))
        self.scaled = np.sqrt(squares)
        self.X = symmetric_product(sizes, root, root)
        self.y, self.S = self.y + dual * move.y, self.S + dual * move.S
        self._measure()
        self.R = root / self._roots[self.form.cone.entries[1]]


def _start(form: EqualityForm) -> tuple[Array, Array]:
    """The diagonals of X and S, on the central path. The slack of a far-off limit starts as far off."""
    problem = form.problem
    if form.is_linear:
        x, s = _MARGINS[0] * (problem.expected_size or 1.0), _MARGINS[1] * (problem.G_norm or 1.0)
    else:
        q = float(np.max(problem.Q))
        x = max(problem.forced_size, problem.G_norm / q / math.sqrt(problem.order)) or 1.0
        s = q * x
    X = np.full(form.cone.order, x)
    X[problem.order :] = np.maximum(-form.b[form.inequalities], x)
    return X, s * x / X
