"""The interior-point stage.

follow the central path until neither the residuals nor ⟨X, S⟩ fall any further
if that ends far from a solution: follow it again without the objective, to a feasible point or a certificate

Where there is no solution the iterates diverge, X along a ray or the multipliers along a certificate.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import cache, partial

from ...certify.optimality import GAP_FACTOR, Residuals, dual_unit_of, measure, unit_of
from ...linalg.dense import Array, norm
from ...problem import Point, Problem
from ...problem.factored import joined
from ...support.memory import require_bytes
from ..base import Step
from .cost import Cost
from .equality_form import EqualityForm
from .path import Path

INTERIOR = "interior"
_MOST_STEPS = 150  # a path that leads anywhere takes 10 to 50
_PATIENCE = 8  # it ends after so many steps in which no residual fell
_GAIN = 0.8  # to this fraction of its least
_ACCURACY = 3e-3  # of the tolerance: a primal residual that is as good as none
_GAP_ALLOWANCE = 100  # a residual r moves the gap by ⟨y, r⟩, which is far below ‖y‖ ‖r‖
_NEAR = 300  # within this factor of the tolerance
_CORRECTORS = 3  # a step takes so many correctors
_TRUSTED = 1e-9  # the estimate leaves out the terms of η for complementarity, which dominate below this
_AHEAD = 1e-3  # residuals below this fraction of the gap wait for it
# An objective this many times the start's ⟨X, S⟩ suggests that there is no solution; the second ends it.
_DIVERGING, _DIVERGED = 3.0, 1e16


@dataclass(frozen=True)
class Interior:
    """`method="interior"`. It has a start of its own, well inside the cone, and so ignores any other."""

    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        return interior_steps(problem, tol, Cost(problem))


def interior_steps(problem: Problem, tol: float, cost: Cost) -> Generator[Step, None, float]:
    """Returns the least error."""
    require_bytes(cost.memory, f"the interior-point method, with {cost.rows:,} rows and bounds,")
    if not (problem.G_norm or problem.forced_size):  # X = 0, and nothing gives the path a scale
        origin = Point.origin(problem)
        yield Step(INTERIOR, measure(problem, origin), lambda: origin, diverges=False)
    least = math.inf
    for step in _with_second_chances(_follow(problem, tol), problem, tol):
        least = min(least, step.estimate.error)
        yield step
    if least > math.sqrt(tol) and problem.forced_size:
        for step in _follow(problem.without_objective(), _ACCURACY * tol):
            yield Step(INTERIOR, measure(problem, step.point().dense(problem)), step.point, diverges=True)
            if step.estimate.violation <= _ACCURACY * tol:
                break
    return least


def _with_second_chances(steps: Iterator[Step], problem: Problem, tol: float) -> Iterator[Step]:
    """Where progress ends within the test's allowance for the gap, the best point is put to the test.

    A bound loses the rounding of S times the trace, unless S is safely definite, as it was a little earlier.
    So under a linear objective the best X is also tried with their multipliers.
    """
    near: list[Step] = []
    last = math.inf
    for step in steps:
        yield step
        error = step.estimate.error
        if error < _NEAR * tol:
            near.append(step)
        if near and (error > last / 2 or error <= tol):
            best = min(near, key=lambda step: step.estimate.error)
            if best.estimate.error <= GAP_FACTOR * tol:
                for other in reversed(near) if problem.is_linear else [best]:
                    if other is not step or error > tol:
                        point = partial(joined, problem, best.point(), other.point())
                        yield best._replace(point=point, wants_test=True)
                near.clear()
        last = error


def _follow(problem: Problem, tol: float) -> Iterator[Step]:
    path = Path(EqualityForm(problem))
    records = [math.inf] * 5
    idle = 0
    # Below these, a fall is no sign of progress. Without strict complementarity, η is the root of the gap.
    floors = tol, tol, tol * tol, 0.0, 0.0
    for _ in range(_MOST_STEPS):
        estimate, primal, dual, gap, noticed = _estimate(problem, path)
        growth = max(-path.primal_value, path.dual_value, path.first_gap) / path.first_gap
        point = cache(partial(_point, path.form, path.X, path.y, path.S))
        if estimate.error <= max(tol, _TRUSTED):
            estimate = measure(problem, point())
        diverges = growth > _DIVERGING and estimate.error > math.sqrt(tol)
        yield Step(INTERIOR, estimate, point, diverges=diverges)

        idle += 1
        for k, residual in enumerate((primal, dual, gap, estimate.error, 1 / growth)):
            if residual < _GAIN * records[k] and records[k] > floors[k]:
                records[k], idle = residual, 0
        if idle == _PATIENCE or growth > _DIVERGED:
            return
        try:
            correctors = _CORRECTORS if estimate.error < _NEAR * tol else 1
            path.step(_ACCURACY * tol * noticed, correctors, max(primal, dual) < _AHEAD * gap)
        except FloatingPointError:
            return


def _estimate(problem: Problem, path: Path) -> tuple[Residuals, float, float, float, float]:
    """With the relative residuals and ⟨X, S⟩, and the primal residual that would be an error of 1."""
    X = path.X[: problem.cone.size]
    unit = unit_of(problem, X.max())
    X_norm = norm(X)
    dual_unit = dual_unit_of(problem, unit)
    primal = path.primal_miss / (unit + min(norm(path.form.b), problem.b_norm + X_norm))
    dual = path.dual_miss / (dual_unit + problem.G_norm)
    values = unit * dual_unit + abs(path.primal_value)
    gap = abs(path.primal_value - path.dual_value) / (values + abs(path.dual_value))
    eta = max(primal, dual)
    # The test allows a gap of ten times the tolerance, but here one more digit costs at most one more step.
    residuals = Residuals(eta, primal, gap, path.primal_value + problem.offset, max(eta, gap))
    sizes = problem.b_norm if problem.A.size else X_norm, problem.d_norm if problem.B.size else X_norm, X_norm
    noticed = min(unit + min(sizes), _GAP_ALLOWANCE * values / (norm(path.y) + dual_unit))
    return residuals, primal, dual, path.complementarity / values, noticed


def _point(form: EqualityForm, X: Array, y: Array, S: Array) -> Point:
    """A projection's X is the one that its multipliers define."""
    point = form.point(X, y, S)
    problem = form.problem
    if not problem.is_projection:
        return point
    M = problem.shifted(point.y, point.z, point.Z)
    X = problem.cone.project(M)
    return point._replace(X=X, S=X - M)
