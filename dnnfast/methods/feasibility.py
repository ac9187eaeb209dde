"""Least-squares searches that settle whether a problem is infeasible or unbounded, whatever the method.

Where the squared violation is least over the PSD cone, its residuals are a certificate of infeasibility.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..certify.dual_bound import Multipliers
from ..certify.infeasibility import REACH, harmless_violation, proof_from
from ..certify.optimality import NEGLIGIBLE
from ..certify.sharpen import likely_ranks, sharpened
from ..linalg.dense import Array, inner, matmul, norm, symmetric_part
from ..linalg.simd import padded
from ..linalg.workers import Workers
from ..operators.sparse import no_rows
from ..problem import Problem
from .lowrank.all_rows import AllRows
from .lowrank.inner import Descent
from .lowrank.spheres import Spheres

_CHUNK = 20  # steps between two looks at the residuals
_EXTENSION = 5 * _CHUNK  # steps that a search may add for as long as it halves its error
# The shortfall is the fraction of the squared violation that a certificate from the residuals would lose.
_SUSPECT = 30.0  # a smaller shortfall is rare on a feasible set
_BOOST = 10  # and multiplies the steps by this
_PROMISING = 0.1  # below this a certificate is tried, and sharpened whenever it falls by this factor again
_SETTLED = 1e-3  # below this and with no certificate, R lacks columns
_NOISE = 0.1, 0.003  # of the violation, added to R with new columns and without, where it mostly undoes work
_VANISHING = 1e-9  # of the largest: a diagonal entry of a ray that should be 0
_CURVATURE = 10  # times the size of X: a cautious first guess, which L-BFGS soon rescales
_CANCELLED = 1e-2  # a gradient below this fraction of the violation shows residuals that nearly cancel


class _LeastSquares:
    """Minimises half the squared violation at X = R Rᵀ, a chunk of steps at a time."""

    def __init__(self, problem: Problem, size: float) -> None:
        n = problem.order
        self.problem = problem
        self.size = size
        self.rng = np.random.default_rng(0)
        self.rows = AllRows(problem, np.arange(problem.A.size), Multipliers.zeros(problem))
        free = Spheres(no_rows(n), np.zeros(0))
        self.descent = Descent(self._evaluate, free, Workers(n), math.sqrt(size), size**1.5)
        self.width = padded(min(n, 8 + 2 * math.isqrt(n)))
        self.descent.move_to(self.rng.standard_normal((n, self.width)) * math.sqrt(size / self.width / n))
        self.descent.begin()

    def _evaluate(self, R: Array) -> tuple[float, float, Array]:
        gradient = np.empty(R.shape)
        return 0.0, self.rows.evaluate(R, gradient), gradient

    def advance(self) -> None:
        self.descent.descend(np.full(self.descent.R.shape, _CURVATURE * self.size), 0.0, _CHUNK)

    def widen(self) -> None:
        """Give R more columns, up to n, and small new entries, which also lead it off a saddle."""
        R = self.descent.R
        self.width = padded(min(len(R), 2 * self.width))
        fraction = _NOISE[self.width == R.shape[1]]
        R = np.pad(R, ((0, 0), (0, self.width - R.shape[1])))
        noise = fraction * math.sqrt(min(self.violation(), self.size) / R.size)
        self.descent.move_to(R + noise * self.rng.standard_normal(R.shape))
        self.descent.begin()

    @property
    def trace(self) -> float:
        return norm(self.descent.R) ** 2

    def violation(self) -> float:
        return math.sqrt(2 * max(self.descent.value - self.descent.plain, 0.0))


class FeasibilitySearch(_LeastSquares):
    """Ends with `feasible` set, with `proof` set, or not yet; then `run` may be called again."""

    def __init__(self, problem: Problem, tol: float) -> None:
        super().__init__(problem, problem.forced_size)
        self.small = harmless_violation(problem, tol)
        self.feasible = False
        self.looks_empty = False
        self.proof: Multipliers | None = None

    def run(self, steps: int, in_time: Callable[[], bool]) -> None:
        """Take about this many steps, and more while the set looks empty or a certificate comes closer."""
        closest = math.inf
        sharpened_at = math.inf
        left = steps
        while left > 0 and in_time():
            self.advance()
            left -= _CHUNK // _BOOST if self.looks_empty else _CHUNK
            violation = self.violation()
            R = self.descent.R
            if violation <= self.small:
                self.feasible = True
                self.looks_empty = False
                return
            # ‖S R‖ ‖R‖ bounds ⟨S, X⟩, by which the certificate's value falls short of the violation squared.
            shortfall = self.descent.size * max(norm(R), math.sqrt(self.size)) / violation**2
            self.looks_empty = shortfall < _SUSPECT
            if shortfall >= _PROMISING:
                continue
            sharpen = shortfall < _PROMISING * sharpened_at
            if self._prove(sharpen, in_time):
                return
            if sharpen:
                sharpened_at = shortfall
            if shortfall < _SETTLED and self.width < len(R):
                self.widen()
            elif shortfall < closest / 2:
                closest = shortfall
                left = max(left, _EXTENSION)
        self.widen()

    def _prove(self, sharpen: bool, in_time: Callable[[], bool]) -> bool:
        """From the residuals as they are, or as Newton's method leaves them."""
        first = self.rows.updated
        trace = self.trace
        self.proof = proof_from(self.problem, first, trace)
        for rank in likely_ranks(self.problem, first) if sharpen else []:
            if self.proof is None:
                self.proof = proof_from(self.problem, sharpened(self.problem, first, rank, in_time), trace)
        return self.proof is not None


class PolyhedronSearch:
    """The same without the cone. It is convex, and its least violation is attained, so it is much surer."""

    def __init__(self, problem: Problem) -> None:
        n, size = problem.order, problem.forced_size
        self.problem, self.feasible = problem, False
        self.rows = AllRows(problem, np.arange(problem.A.size), Multipliers.zeros(problem))
        self.descent = Descent(self._evaluate, Spheres(no_rows(n), np.zeros(0)), Workers(n), size, size)
        self.descent.move_to(np.zeros((n, padded(n))))
        self.descent.begin()

    @property
    def trace(self) -> float:
        """What stands for it, as X need not be PSD."""
        return norm(self.descent.R)

    def _evaluate(self, X: Array) -> tuple[float, float, Array]:
        value, W = self.rows.penalty(symmetric_part(X[:, : len(X)]))
        return 0.0, value, np.pad(-W / 2, ((0, 0), (0, X.shape[1] - len(X))))

    def run(self, steps: int, looks_empty: bool, in_time: Callable[[], bool]) -> Multipliers | None:
        """Take about this many steps, and return a certificate if they find one."""
        descent = self.descent
        sharpened_at = _CANCELLED
        for _ in range(steps * (_BOOST if looks_empty else 1) // _CHUNK):
            if self.feasible or not in_time():
                break
            descent.descend(np.ones(descent.R.shape), 0.0, _CHUNK)
            violation = math.sqrt(2 * descent.value)
            self.feasible = violation <= NEGLIGIBLE * self.problem.forced_size
            if descent.size < sharpened_at * violation:  # the residuals nearly cancel
                sharpened_at = _CANCELLED * descent.size / violation
                guess = sharpened(self.problem, self.rows.updated, 0, in_time)
                if (proof := proof_from(self.problem, guess, self.trace)) is not None:
                    return proof
        return None


class RaySearch(_LeastSquares):
    """Looks for a PSD direction D that keeps every constraint and has ⟨C, D⟩ = −‖C‖."""

    def __init__(self, problem: Problem) -> None:
        lower, upper = (np.where(np.isinf(v), v, 0.0) for v in (problem.box.lower, problem.box.upper))
        b, d = np.zeros(problem.A.size), np.zeros(problem.B.size)
        directions = problem.constraints._replace(b=b, d=d, lower=lower, upper=upper)
        self.gain = problem.G / problem.G_norm
        super().__init__(replace(problem, constraints=directions), 1.0)

    def _evaluate(self, R: Array) -> tuple[float, float, Array]:
        _, penalty, gradient = super()._evaluate(R)
        GR = matmul(self.gain, R)
        excess = inner(GR, R) - 1
        return excess**2 / 2, excess**2 / 2 + penalty, gradient + excess * GR

    def run(self, steps: int, in_time: Callable[[], bool]) -> Array | None:
        """The factor of such a direction, if about this many steps find one."""
        lowest = math.inf
        left = steps
        while left > 0 and in_time():
            self.advance()
            left -= _CHUNK
            if self.descent.value < 0.25 / REACH**2:
                if not self._drop_vanishing_rows():
                    return self.descent.R
                lowest = math.inf
            if self.descent.value < lowest / 2:
                lowest = self.descent.value
                left = max(left, _EXTENSION)
            # Such rows enter the value to the fourth power, so rounding may halt them short of the target.
            if left <= 0 and self.descent.value < _VANISHING and self._drop_vanishing_rows():
                lowest = math.inf
                left = _EXTENSION
        self.widen()
        return None

    def _drop_vanishing_rows(self) -> bool:
        """Hold at 0 the rows of R that only tend to it, and tell whether there were any."""
        descent = self.descent
        squares = np.einsum("ij,ij->i", descent.R, descent.R)
        vanishing = (squares > 0) & (squares < _VANISHING * squares.max())
        if vanishing.any():
            descent.spheres.radius[vanishing] = 0.0
            descent.move_to(descent.R)
            descent.begin()
        return bool(vanishing.any())
