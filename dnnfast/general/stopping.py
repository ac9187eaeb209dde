"""Counting, timing and stopping, for the solvers of this package."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

from ..certify.verdict import status_of
from ..engine.options import Options, asks_to_stop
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
    points: Iterator[tuple[T, float]], start: T, options: Options, observe: Callable[[T], Any] | None = None
) -> BestPoint[T]:
    """Take (point, η) until η <= tol or a limit. Warns the public function's caller of any other end."""
    deadline = time.perf_counter() + options.seconds_limit
    best, least, iterations, stopped = start, math.inf, 0, None
    try:
        while stopped is None and least > options.tol:
            if iterations == options.iteration_limit:
                stopped = Status.MAX_ITER
            elif time.perf_counter() >= deadline:
                stopped = Status.TIME_LIMIT
            else:
                try:
                    point, eta = next(points)
                except FloatingPointError:
                    break
                iterations += 1
                if eta <= least:
                    best, least = point, eta
                if asks_to_stop(observe, point):
                    stopped = Status.INTERRUPTED
    except KeyboardInterrupt:
        stopped = Status.INTERRUPTED
    status = status_of(least, options.tol, stopped)
    if status != Status.OPTIMAL:
        warnings.warn(f"{status}: {_ADVICE[status]}", ConvergenceWarning, stacklevel=4)
    return BestPoint(best, least, status, iterations)


def finite_array(value: Any, name: str, shape: tuple[int, ...] | None = None) -> Array:
    """A checked copy of an argument, or of what a caller's function returned."""
    array = as_array(value, name)
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}; expected {shape}")
    require_finite(array, name)
    return array
