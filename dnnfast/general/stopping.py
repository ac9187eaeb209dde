"""Counting, timing and stopping, for the solvers of this package."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Generic, NamedTuple, TypeVar

from ..certify.verdict import status_of
from ..engine.budget import Budget
from ..errors import ConvergenceWarning, InputError
from ..linalg.dense import Array
from ..result import Status
from ..support.checks import as_array, require_finite

T = TypeVar("T")

_ADVICE = {
    Status.MAX_ITER: "the iteration limit was reached; raise max_iter, or check that the problem is feasible",
    Status.TIME_LIMIT: "the time limit was reached; raise time_limit, or check that the problem is feasible",
    Status.STALLED: "the iterates broke down; check feasibility, convexity and any Lipschitz constants",
    Status.INTERRUPTED: "the run was interrupted",
}


class BestPoint(NamedTuple, Generic[T]):
    """The best point, with its η."""

    point: T
    eta: float
    status: Status
    iterations: int


def follow(
    points: Iterator[tuple[T, float]], start: T, tol: float, budget: Budget,
    observe: Callable[[T], object] | None = None,
) -> BestPoint[T]:  # fmt: skip
    """Take (point, η) until η <= tol or the budget ends."""
    best = start
    least = math.inf
    with budget.catching_ctrl_c(), suppress(FloatingPointError):
        while least > tol and budget.allows_iteration():
            point, eta = next(points)
            budget.count()
            if eta <= least:
                best, least = point, eta
            budget.report(observe, point)
    return BestPoint(best, least, status_of(least, tol, budget.stopped), budget.iterations)


def warn_about(status: Status) -> None:
    """Warn the caller of a public function of any end but "optimal"."""
    if status != Status.OPTIMAL:
        warnings.warn(f"{status}: {_ADVICE[status]}", ConvergenceWarning, stacklevel=3)


def finite_array(value: object, name: str, shape: tuple[int, ...] | None = None) -> Array:
    """A checked copy of an argument, or of what a caller's function returned."""
    array = as_array(value, name)
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}; expected {shape}")
    require_finite(array, name)
    return array
