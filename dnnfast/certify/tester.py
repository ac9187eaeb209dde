"""Decides which steps are worth the full test, which costs eigendecompositions, and keeps the best point."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..linalg.dense import norm
from ..problem import AnyPoint, Point, Problem
from ..problem.factored import Factored, joined
from .optimality import Residuals, measure
from .verdict import Test, Verdict, full_test

_NEARLY_ZERO = 1e-12  # an X below this fraction of G may be rounding alone
_FIRST_SPOT_CHECK = 128  # and every doubling after it: an estimate can be far too harsh
_RETEST = 0.1, 0.9  # after a failed test, the estimate must fall to a fraction in this range
_RECOVERY = 1.02  # and that demand eases by this factor a step, in case the estimate has reached rounding


class Step(NamedTuple):
    """One iteration: a cheap estimate of its quality, and a function that builds its point on demand.

    `point` may be called after later iterations, so it must hold on to arrays that no longer change.
    """

    stage: str
    estimate: Residuals
    point: Callable[[], AnyPoint]
    wants_test: bool = False
    #: Whether the point may show that there is no solution. None if the method cannot tell when it diverges.
    diverges: bool | None = None
    #: How many gradients in a factor of X the iteration took, or beside a projection, passes over the rows.
    gradients: int = 0


class Tester:
    def __init__(self, problem: Problem, tol: float, start: AnyPoint | None, test: Test = full_test) -> None:
        self._full_test = test
        self.problem = problem
        self.tol = tol
        self._best: Verdict | None = None
        self._strongest: Verdict | None = None  # the one with the highest bound
        #: Points that are tested only if the run ends short: the start, and the step with the best estimate.
        self._reserves: dict[str, Callable[[], AnyPoint]] = {}
        if start is not None:
            self._reserves["start"] = lambda: start.fitted(problem)
        self._lowest = math.inf
        self._stage = ""
        self._count = 0
        self._spot_check = _FIRST_SPOT_CHECK
        self.obstacle = ""  # to the last test
        self._threshold = tol  # an estimate at or below this is tested

    @property
    def passed(self) -> bool:
        return self._best is not None and self._best.residuals.error <= self.tol

    def offer(self, step: Step) -> Residuals:
        """The step's true residuals if it was tested, and otherwise its estimate."""
        estimate = step.estimate.error
        self._count = self._count + 1
        if step.stage != self._stage:
            self._stage = step.stage
            self._threshold = self.tol
        if step.wants_test:
            return self._test(step.point())
        if estimate <= self._threshold or self._count >= self._spot_check:
            residuals = self._test(step.point())
            # The next test waits until the estimate has fallen by as much as this one fell short.
            shortfall = self.tol / (residuals.error or 1.0)
            if self._count >= self._spot_check:
                self._spot_check = 2 * self._count
                self._threshold = max(self._threshold, estimate * shortfall)
            else:
                self._threshold = estimate * float(np.clip(shortfall, *_RETEST))
            return residuals
        if self._threshold < self.tol:
            self._threshold = _RECOVERY * self._threshold + self.tol**2  # the sum lets it leave 0
        if estimate <= self._lowest:
            self._lowest = estimate
            self._reserves["step"] = step.point
        return step.estimate

    def best(self) -> Verdict:
        """The best X so far, with the multipliers of the best bound unless they would fail the test."""
        for name in list(self._reserves):
            if not self.passed:
                with contextlib.suppress(FloatingPointError):
                    self._test(self._reserves[name]())
            del self._reserves[name]
        if self._best is None:
            self._test((Factored if self.problem.is_factored else Point).origin(self.problem))
        assert self._best is not None
        if self._strongest is None or self._strongest.bound == self._best.bound:
            return self._best
        both = self._full_test(
            self.problem, joined(self.problem, self._best.point, self._strongest.point), self.tol
        )
        return self._best if self.passed and both.residuals.error > self.tol else both

    def _test(self, point: AnyPoint) -> Residuals:
        verdict = self._full_test(self.problem, point, self.tol)
        self.obstacle = verdict.obstacle
        if (zero := self._at_zero(point)) is not None:
            verdict = min(
                self._full_test(self.problem, zero, 0.0),
                verdict,
                key=lambda v: max(v.residuals.error, self.tol),
            )
        if self._best is None or verdict.residuals.error <= self._best.residuals.error:
            self._best = verdict
        if verdict.bound is not None and verdict.bound > getattr(self._strongest, "bound", -math.inf):
            self._strongest = verdict
        return verdict.residuals

    def _at_zero(self, found: AnyPoint) -> Point | None:
        """The point with X = 0, where that may be the answer: no test of the gap would pass its rounding."""
        problem = self.problem
        if problem.forced_size:
            return None
        point = found.dense(problem)
        if not problem.is_linear and norm(point.X) > _NEARLY_ZERO * problem.G_norm:
            return None
        zero = point._replace(X=np.zeros(point.X.shape), S=point.S - problem.Q * point.X)
        return zero if measure(problem, zero, spectral=False).error <= self.tol else None
