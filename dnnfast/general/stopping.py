"""The loop that the solvers of this package share."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

from ..certify.verdict import status_of
from ..engine.budget import Budget
from ..errors import ConvergenceWarning
from ..result import Status

T = TypeVar("T")

_ADVICE = {
    Status.MAX_ITER: "the iteration limit was reached; raise max_iter, or check that the problem is feasible",
    Status.TIME_LIMIT: "the time limit was reached; raise time_limit, or check that the problem is feasible",
    Status.STALLED: "the iterates broke down; check feasibility, convexity and any Lipschitz constants",
    Status.INTERRUPTED: "the run was interrupted",
}


def follow(
    points: Iterator[tuple[T, float]], start: T, tol: float, budget: Budget,
    observe: Callable[[T], object] | None = None,
) -> tuple[T, float, Status]:  # fmt: skip
    """Take (point, η) until η <= tol or the budget ends. Returns the best point, its η and the status."""
    best = start
    least = math.inf
    with budget.catching_ctrl_c(), suppress(FloatingPointError):
        while least > tol and budget.allows_iteration():
            point, eta = next(points)
            budget.count()
            if eta <= least:
                best, least = point, eta
            budget.report(observe, point)
    return best, least, status_of(least, tol, budget.stopped)


def warn_about(status: Status) -> None:
    """Warn the caller of a public function of any end but "optimal"."""
    if status != Status.OPTIMAL:
        warnings.warn(f"{status}: {_ADVICE[status]}", ConvergenceWarning, stacklevel=3)
