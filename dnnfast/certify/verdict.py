"""The full test of a point on the whole problem, and the one place that gives a status."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..linalg.dense import Array
from ..problem import AnyPoint, Point, Problem
from ..problem.factored import Factored
from ..reduce.equilibration import HIDES_ONE, in_units
from ..reduce.instance import Instance
from ..result import Status
from .dual_bound import certified_bound
from .infeasibility import Proof, Ray
from .on_factor import measure_factored
from .optimality import Residuals, bound_error, hidden_descent, is_loose, measure, unit_of

_FEASIBLE = 1e-6  # a point with this violation disproves a trace bound
_TRACE_FACTOR, _TRACE_SLACK = 1.01, 1e-3  # that it exceeds by this factor, plus this fraction of the unit


class Verdict(NamedTuple):
    """A point with its true residuals and, for a linear objective, the bound that its multipliers prove.

    `obstacle` says what kept the test from being as sharp as it should be.
    """

    point: AnyPoint
    residuals: Residuals
    bound: float | None
    obstacle: str = ""


Test = Callable[[Problem, AnyPoint, float], Verdict]


def full_test(problem: Problem, point: AnyPoint, tol: float = 0.0) -> Verdict:
    """`tol` only tells how much a factored point's S may be shifted to prove it PSD."""
    if isinstance(point, Factored):
        return Verdict(point, *measure_factored(problem, point, tol))
    residuals = measure(problem, point)
    if not problem.is_linear:
        return Verdict(point, residuals, None)
    bound = certified_bound(problem, point)
    unit = unit_of(problem, max(point.X.max(), -point.X.min()))
    trace = point.trace(problem)
    error = max(residuals.error, bound_error(problem, unit, trace, residuals.objective, bound))
    if is_loose(problem, unit, trace):
        error = max(error, hidden_descent(*point.on_support(problem)) ** 2)  # so that √tol is asked of it
    return Verdict(point, residuals._replace(error=error), bound)


def test_in_both_units(
    given: Problem, undo: Callable[[Point], Point], problem: Problem, point: AnyPoint, tol: float
) -> Verdict:
    """For a linear objective that is solved in balanced units. It reports the residuals in the user's."""
    verdict = full_test(problem, point, tol)
    original = undo(point.dense(problem))
    residuals = measure(given, original, guard=False)  # only balanced units tell if a multiplier is huge
    bound = max(-math.inf if verdict.bound is None else verdict.bound, certified_bound(given, original))
    return Verdict(point, residuals._replace(error=max(residuals.error, verdict.residuals.error)), bound)


def test_also_in_units(d: Array, problem: Problem, point: AnyPoint, tol: float) -> Verdict:
    """For a distance, which fixes the units. In balanced units X must still be feasible to √tol."""
    verdict = full_test(problem, point, tol)
    balanced, scaled = in_units(d, Instance(problem, point)).problem
    assert isinstance(scaled, Point)
    X_alone = Point.origin(balanced)._replace(X=scaled.X)
    error = max(verdict.residuals.error, measure(balanced, X_alone).error ** 2)
    return verdict._replace(residuals=verdict.residuals._replace(error=error))


def test_also_in_units_of_G(d: Array, problem: Problem, point: AnyPoint, tol: float) -> Verdict:
    """The same, but only for an X that is so large that its norm hides entries of size 1."""
    is_large = point.trace(problem) > HIDES_ONE
    return test_also_in_units(d, problem, point, tol) if is_large else full_test(problem, point, tol)


def status_of(error: float, tol: float, stopped: Status | None, proof: Proof | None = None) -> Status:
    """`error` is that of the best point, and `stopped` the limit or interruption that ended the run."""
    if proof is not None:
        return Status.UNBOUNDED if isinstance(proof, Ray) else Status.INFEASIBLE
    return Status.OPTIMAL if error <= tol else stopped or Status.STALLED


def disproves_trace_bound(problem: Problem, verdict: Verdict, tol: float) -> bool:
    most = _TRACE_FACTOR * problem.trace_bound + _TRACE_SLACK * unit_of(problem, 0.0)
    return verdict.residuals.violation <= min(tol, _FEASIBLE) and verdict.point.trace(problem) > most
