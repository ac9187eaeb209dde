"""Backtracking, which every Newton and quasi-Newton loop outside a kernel shares."""

from collections.abc import Callable
from typing import TypeVar

Trial = TypeVar("Trial")

ARMIJO = 1e-4  # the fraction of the decrease that the slope predicts which a step must achieve


def backtrack(attempt: Callable[[float], Trial | None], most: int, ratio: float = 0.5) -> Trial | None:
    """Try the step lengths 1, ratio, ratio², ... until `attempt` returns a point, at most `most` times."""
    for k in range(most):
        if (trial := attempt(ratio**k)) is not None:
            return trial
    return None


def interpolated(step: float, slope: float, change: float) -> float:
    """The step length to try after this one failed: the minimum of the parabola, within 0.1 to 0.5 of it."""
    return step * min(0.5, max(0.1, -slope * step / (2 * (change - slope * step))))
