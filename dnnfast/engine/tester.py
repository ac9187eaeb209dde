"""Decides which steps are worth the full test, which costs eigendecompositions, and keeps the best point."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..certify.dual_bound import Multipliers, certified_bound
from ..certify.optimality import Figures, bound_error, hidden_descent, measure
from ..linalg.dense import norm
from ..methods.base import Step
from ..problem import Point, Problem

_ROUNDING = 1e-12  # an X below this share of G may be rounding alone
_FIRST_SPOT_CHECK = 128  # and every doubling after it: an estimate can be far too harsh


class Measured(NamedTuple):
    point: Point
    figures: Figures
    bound: float | None


def full_test(problem: Problem, point: Point, trace: float) -> Measured:
    """`trace` bounds the trace of every feasible X. Only a linear objective needs it."""
    figures = measure(problem, point)
    if not problem.is_linear:
        return Measured(point, figures, None)
    bound = certified_bound(problem, Multipliers.of(problem, point), trace)
    error = max(figures.error, bound_error(problem, point.X, figures.objective, bound, trace))
    if trace == math.inf:
        error = max(error, hidden_descent(problem, point) ** 2)  # squared, so that √tol is asked of it
    return Measured(point, figures._replace(error=error), bound)


def _at_zero(problem: Problem, point: Point, tol: float) -> Point | None:
    """The point with X = 0, where that may be the answer: no test of the gap would pass its rounding."""
    if problem.forced_size or (not problem.is_linear and norm(point.X) > _ROUNDING * problem.G_norm):
        return None
    zero = point._replace(X=np.zeros(point.X.shape), S=point.S - problem.Q * point.X)
    return zero if measure(problem, zero, spectral=False).error <= tol else None


class Tester:
    def __init__(self, problem: Problem, tol: float, trace: float, start: Point | None) -> None:
        self.problem, self.tol, self.trace = problem, tol, trace
        self._best: Measured | None = None
        #: Points that are tested only if the run ends short: the start, and the step with the best estimate.
        self._reserves: dict[str, Callable[[], Point]] = {}
        if start is not None:
            self._reserves["start"] = lambda: problem.fitted(start)
        self._lowest, self._stage, self._count, self._spot_check = math.inf, "", 0, _FIRST_SPOT_CHECK
        self._threshold = tol  # an estimate at or below this earns the test

    @property
    def passed(self) -> bool:
        return self._best is not None and self._best.figures.error <= self.tol

    def offer(self, step: Step) -> Figures:
        """The step's true figures if it was tested, and otherwise its estimate."""
        estimate, self._count = step.estimate.error, self._count + 1
        if step.stage != self._stage:
            self._stage, self._threshold = step.stage, self.tol
        if estimate <= self._threshold or self._count >= self._spot_check:
            figures = self._test(step.point())
            # The next test waits until the estimate has fallen by as much as this one fell short.
            shortfall = self.tol / (figures.error or 1.0)
            if self._count >= self._spot_check:
                self._spot_check, self._threshold = (
                    2 * self._count,
                    max(self._threshold, estimate * shortfall),
                )
            else:
                self._threshold = estimate * min(0.9, max(0.1, shortfall))
            return figures
        if self._threshold < self.tol:
            self._threshold = 1.02 * self._threshold + 1e-6 * self.tol
        if estimate <= self._lowest:
            self._lowest, self._reserves["step"] = estimate, step.point
        return step.estimate

    def best(self) -> Measured:
        """The best point so far, with its true figures."""
        for name in list(self._reserves):
            if not self.passed:
                with contextlib.suppress(FloatingPointError):
                    self._test(self._reserves[name]())
            del self._reserves[name]
        if self._best is None:
            self._test(self.problem.origin())
        assert self._best is not None
        return self._best

    def _test(self, point: Point) -> Figures:
        measured = full_test(self.problem, point, self.trace)
        if (
            measured.figures.error > self.tol
            and (zero := _at_zero(self.problem, point, self.tol)) is not None
        ):
            measured = min(measured, full_test(self.problem, zero, self.trace), key=lambda m: m.figures.error)
        if self._best is None or measured.figures.error <= self._best.figures.error:
            self._best = measured
        return measured.figures
