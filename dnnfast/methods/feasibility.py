"""Least-squares searches that settle whether a problem is infeasible or unbounded, whatever the method.

Where the squared violation is least over the PSD cone, its residuals are a certificate of infeasibility.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..certify.dual_bound import Multipliers
from ..certify.infeasibility import REACH, proof_from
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
_SUSPECT, _BOOST = 30.0, 10  # a shortfall below the first is rare on a feasible set, and earns more steps
_SETTLED = 1e-3  # with a shortfall below this and no certificate, R lacks columns


class _LeastSquares(ABC):
    """Minimises half the squared violation at X = R Rᵀ, plus `extra`, a chunk of steps at a time."""

    def __init__(self, problem: Problem, size: float) -> None:
        n = problem.order
        self.problem, self.size, self.rng = problem, size, np.random.default_rng(0)
        self.rows = AllRows(problem, np.arange(problem.A.size), Multipliers.zeros(problem))
        free = Spheres(no_rows(n), np.zeros(0))
        self.descent = Descent(self._evaluate, free, Workers(n), math.sqrt(size), size**1.5)
        self.width = padded(min(n, 8 + 2 * math.isqrt(n)))
        self.descent.move_to(self.rng.standard_normal((n, self.width)) * math.sqrt(size / self.width / n))
        self.descent.begin()

    @abstractmethod
    def extra(self, R: Array) -> tuple[float, Array]:
        """The value and half the gradient of the term beside the violation."""

    def _evaluate(self, R: Array) -> tuple[float, float, Array]:
        (extra, gradient), pull = self.extra(R), np.empty(R.shape)
        penalty = self.rows.evaluate(R, pull)
        return extra, extra + penalty, gradient + pull

    def advance(self) -> None:
        self.descent.descend(np.full(self.descent.R.shape, 10 * self.size), 0.0, _CHUNK)

    def widen(self) -> None:
        """Give R more columns, up to n, and small new entries, which also lead it off a saddle."""
        R = self.descent.R
        self.width = padded(min(len(R), 2 * self.width))
        share = 0.1 if self.width > R.shape[1] else 0.003  # without new columns, noise mostly undoes work
        R = np.pad(R, ((0, 0), (0, self.width - R.shape[1])))
        noise = share * math.sqrt(min(self.violation(), self.size) / R.size)
        self.descent.move_to(R + noise * self.rng.standard_normal(R.shape))
        self.descent.begin()

    def violation(self) -> float:
        return math.sqrt(2 * max(self.descent.value - self.descent.plain, 0.0))


class FeasibilitySearch(_LeastSquares):
    """Ends with `feasible` set, with `proof` set, or not yet; then `run` may be called again."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self.push = np.zeros((problem.order, 1))
        super().__init__(problem, problem.forced_size)
        sides = np.r_[np.abs(problem.b), problem.d[problem.d > 0]]
        smallest = sides.min(where=sides > NEGLIGIBLE * self.size, initial=self.size)
        self.small = 0.1 * min(min(tol, 1e-6) * self.size, 1e-3 * smallest)
        self.feasible, self.looks_empty, self.may_push = False, False, True
        self.proof: Multipliers | None = None

    def extra(self, R: Array) -> tuple[float, Array]:
        """A small reward for the trace, which makes the certificate definite and so safe from rounding."""
        gradient = -self.push * R
        return inner(gradient, R), gradient

    def run(self, steps: int, in_time: Callable[[], bool]) -> None:
        """Take about this many steps, and more while the set looks empty or a certificate comes closer."""
        closest, sharpened_at, left = math.inf, math.inf, steps
        while left > 0 and in_time():
            self.advance()
            left -= _CHUNK // _BOOST if self.looks_empty else _CHUNK
            violation, R = self.violation(), self.descent.R
            if self.push.any() and not norm(R) ** 2 < 100 * (norm(self.before) ** 2 + self.size):
                self._give_up_reward()
                continue
            if violation <= self.small:
                self.feasible, self.looks_empty = True, False
                return
            # ‖S R‖ ‖R‖ bounds ⟨S, X⟩, by which the certificate's value falls short of the violation squared.
            shortfall = self.descent.size * max(norm(R), math.sqrt(self.size)) / violation**2
            self.looks_empty = shortfall < _SUSPECT
            if shortfall >= 0.1:
                continue
            sharpen = shortfall < 0.1 * sharpened_at
            if self._prove(sharpen, in_time):
                return
            if sharpen:
                sharpened_at = shortfall
            if shortfall < _SETTLED and self.width < len(R):
                self._give_up_reward()
                self.widen()
            elif self.may_push and not self.push.any():
                self._reward(0.25 * violation**2)
                closest, left = math.inf, max(left, 5 * _CHUNK)
            elif shortfall < 0.5 * closest:
                closest, left = shortfall, max(left, 5 * _CHUNK)
        self._give_up_reward()
        self.widen()

    def _prove(self, sharpen: bool, in_time: Callable[[], bool]) -> bool:
        """From the residuals as they are, or as Newton's method leaves them."""
        first, trace = self.rows.updated, norm(self.descent.R) ** 2
        self.proof = proof_from(self.problem, first, trace)
        for rank in likely_ranks(self.problem, first) if sharpen else []:
            if self.proof is None:
                self.proof = proof_from(self.problem, sharpened(self.problem, first, rank, in_time), trace)
        return self.proof is not None

    def _reward(self, total: float) -> None:
        """Spread a reward of this total over the indices that the residuals involve."""
        weight = np.abs(self.rows.updated.combined(self.problem)).max(axis=0)
        involved, self.before = weight > 1e-2 * weight.max(), self.descent.R
        self.push = involved[:, None] * total / max(norm(self.before[involved]) ** 2, self.size)
        self.may_push = bool(involved.any())
        self.descent.begin()

    def _give_up_reward(self) -> None:
        """Calls take turns with and without the reward, as the trace may be unbounded where it applies."""
        self.may_push = not self.push.any()
        if not self.may_push:
            self.push = np.zeros(self.push.shape)
            self.descent.move_to(self.before)
            self.descent.begin()


class PolyhedronSearch:
    """The same without the cone. It is convex, and its least violation is attained, so it is much surer."""

    def __init__(self, problem: Problem) -> None:
        n, size = problem.order, problem.forced_size
        self.problem, self.feasible = problem, False
        self.rows = AllRows(problem, np.arange(problem.A.size), Multipliers.zeros(problem))
        self.descent = Descent(self._evaluate, Spheres(no_rows(n), np.zeros(0)), Workers(n), size, size)
        self.descent.move_to(np.zeros((n, padded(n))))
        self.descent.begin()

    def _evaluate(self, X: Array) -> tuple[float, float, Array]:
        value, W = self.rows.penalty(symmetric_part(X[:, : len(X)]))
        return 0.0, value, np.pad(-W / 2, ((0, 0), (0, X.shape[1] - len(X))))

    def run(self, steps: int, looks_empty: bool, in_time: Callable[[], bool]) -> Multipliers | None:
        """Take about this many steps, and return a certificate if they find one."""
        descent, sharpened_at = self.descent, 1e-2
        for _ in range(steps * (_BOOST if looks_empty else 1) // _CHUNK):
            if self.feasible or not in_time():
                break
            descent.descend(np.ones(descent.R.shape), 0.0, _CHUNK)
            violation = math.sqrt(2 * descent.value)
            self.feasible = violation <= NEGLIGIBLE * self.problem.forced_size
            if descent.size < sharpened_at * violation:  # the residuals nearly cancel
                sharpened_at = 0.01 * descent.size / violation
                guess = sharpened(self.problem, self.rows.updated, 0, in_time)
                if (proof := proof_from(self.problem, guess, norm(descent.R))) is not None:
                    return proof
        return None


class RaySearch(_LeastSquares):
    """Looks for a PSD direction D that keeps every constraint and has ⟨C, D⟩ = −‖C‖."""

    def __init__(self, problem: Problem) -> None:
        cone = copy.copy(problem.constraints)
        cone.b, cone.d = np.zeros(problem.A.size), np.zeros(problem.B.size)
        cone.lower, cone.upper = (
            np.where(np.isinf(v), v, 0.0) for v in (problem.box.lower, problem.box.upper)
        )
        self.gain, self.found = problem.G / problem.G_norm, False
        super().__init__(Problem(problem.G, cone, 0.0), 1.0)

    def extra(self, R: Array) -> tuple[float, Array]:
        GR = matmul(self.gain, R)
        excess = inner(GR, R) - 1
        return excess**2 / 2, excess * GR

    def run(self, steps: int, in_time: Callable[[], bool]) -> None:
        lowest, left = math.inf, steps
        while left > 0 and in_time() and not self.found:
            self.advance()
            left -= _CHUNK
            self.found = self.descent.value < 0.5 / REACH**2
            if self.descent.value < 0.5 * lowest:
                lowest, left = self.descent.value, max(left, 3 * _CHUNK)
        self.widen()
