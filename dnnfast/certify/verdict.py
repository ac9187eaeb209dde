"""The full test of a point on the whole problem, and the one place that gives a status."""

import math
from typing import NamedTuple

from ..problem import AnyPoint, Problem
from ..problem.factored import Factored
from ..result import Status
from .dual_bound import certified_bound
from .infeasibility import Proof, Ray
from .on_factor import measure_factored
from .optimality import Figures, bound_error, hidden_descent, measure, unit_of

# A point this feasible disproves a trace bound that it exceeds by this factor, and by this share of the unit.
_FEASIBLE, _TRACE_FACTOR, _TRACE_SLACK = 1e-6, 1.01, 1e-3


class Verdict(NamedTuple):
    """A point with its true figures and, for a linear objective, the bound that its multipliers prove.

    `obstacle` says what kept the test from being as sharp as it should be.
    """

    point: AnyPoint
    figures: Figures
    bound: float | None
    obstacle: str = ""


def full_test(problem: Problem, point: AnyPoint, tol: float = 0.0) -> Verdict:
    """`tol` only tells how much a factored point's S may be shifted to prove it PSD."""
    if isinstance(point, Factored):
        return Verdict(point, *measure_factored(problem, point, tol))
    figures = measure(problem, point)
    if not problem.is_linear:
        return Verdict(point, figures, None)
    bound = certified_bound(problem, point)
    unit, trace = unit_of(problem, max(point.X.max(), -point.X.min())), point.trace(problem)
    error = max(figures.error, bound_error(problem, unit, trace, figures.objective, bound))
    if problem.trace_bound == math.inf:
        error = max(error, hidden_descent(*point.on_support(problem)) ** 2)  # so that √tol is asked of it
    return Verdict(point, figures._replace(error=error), bound)


def status_of(error: float, tol: float, stopped: Status | None, proof: Proof | None = None) -> Status:
    """`error` is that of the best point, and `stopped` the limit or interruption that ended the run."""
    if proof is not None:
        return Status.UNBOUNDED if isinstance(proof, Ray) else Status.INFEASIBLE
    return Status.OPTIMAL if error <= tol else stopped or Status.STALLED


def disproves_trace_bound(problem: Problem, verdict: Verdict, tol: float) -> bool:
    most = _TRACE_FACTOR * problem.trace_bound + _TRACE_SLACK * unit_of(problem, 0.0)
    return verdict.figures.violation <= min(tol, _FEASIBLE) and verdict.point.trace(problem) > most
