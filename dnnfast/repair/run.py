"""Solve, correct and judge; and solve on more tightly where the corrected matrix falls short."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..certify.optimality import Figures
from ..certify.repaired import judge
from ..engine.conclusion import OUT_OF_MEMORY
from ..engine.options import Options
from ..linalg.dense import Array
from ..methods import resolve
from ..problem import Point
from ..problem.repair_task import Task, rounding
from ..result import Certificate, Progress, Result, Status
from ..solve import solve
from .correction import corrected, fallback
from .fixed_blocks import examine
from .formulation import Formulation

# With bounds or fixed entries the correction adds about twice the solver's error to it.
_FIRST_SHARE = 0.25
_MOST_TIGHTENING = 300  # in one go, as the error of a poor point says little about the next
_TIGHTEST = 1e-15
_CUT_SHORT = (Status.MAX_ITER, Status.TIME_LIMIT, Status.INTERRUPTED)


class Outcome(NamedTuple):
    """`is_valid` is false where X had to give up the caller's bounds and fixed entries."""

    point: Point
    figures: Figures
    status: Status
    is_valid: bool
    history: tuple[Progress, ...] = ()
    certificate: Certificate | None = None
    message: str = ""


def run(task: Task, options: Options, start: Point | None, started: float) -> Outcome:
    resolve(options.method)  # an unknown method is an error even where no solve is needed
    certificate, null = examine(task)
    if certificate is None and (outcome := _without_solving(task)) is not None:
        return outcome
    if certificate is not None:
        return _infeasible(task, certificate, ())
    solver = _Solver(task, options, started, null)
    tol = options.tol if task.box.is_free else _FIRST_SHARE * options.tol
    warm = None if start is None else solver.form.from_task(start)
    best: Outcome | None = None
    while True:
        result = solver.solve(tol, warm)
        if result.certificate is not None:
            if solver.form.null is None:
                return _infeasible(task, solver.form.certificate(result.certificate), solver.history)
            # A proof that leans on the null vectors is none that the caller could check.
            solver.form, solver.options, warm = (
                Formulation(task, None),
                replace(options, checkpoint=None),
                None,
            )
            continue
        warm = _point(result)
        outcome = _finished(task, solver.form.to_task(warm), null, result)
        if best is None or (outcome.is_valid, -outcome.figures.error) > (best.is_valid, -best.figures.error):
            best = outcome
        if best.is_valid and best.figures.error <= options.tol:
            return best._replace(status=Status.OPTIMAL, history=solver.history, message="")
        if outcome.status != Status.OPTIMAL or tol <= _TIGHTEST:
            status = Status.STALLED if outcome.status == Status.OPTIMAL else outcome.status
            return best._replace(status=status, history=solver.history, message=outcome.message)
        reached = min(tol, max(result.eta, result.violation, result.gap))
        shortfall = min(max(outcome.figures.error / options.tol, 1.0), _MOST_TIGHTENING)
        tol = max(reached / (3 * shortfall), _TIGHTEST)


class _Solver:
    """Successive solves that share one history, one clock and one count of iterations."""

    def __init__(self, task: Task, options: Options, started: float, null: Array | None) -> None:
        self.form, self.options, self.started = Formulation(task, null), options, started
        self.history: tuple[Progress, ...] = ()

    def solve(self, tol: float, warm: Point | None) -> Result:
        options, form, done = self.options, self.form, len(self.history)

        def continued(now: Progress) -> Progress:
            return now._replace(iteration=done + now.iteration, objective=now.objective + form.offset)

        if tol != options.tol or warm is not None or options.callback or done:
            report = options.callback
            options = replace(
                options,
                tol=tol,
                max_iter=None if options.max_iter is None else options.max_iter - done,
                warm_start=None if warm is None else _as_result(warm),
                callback=None if report is None else lambda now: report(continued(now)),
            )
        result = solve(form.G, form.constraints, options, Q=form.Q, started=self.started)
        self.history += tuple(map(continued, result.history))
        return result


def _point(result: Result) -> Point:
    return Point(result.X, result.y, result.z, result.S, result.Z)


def _as_result(point: Point) -> Result:
    return Result(*point, Status.INTERRUPTED, math.nan, math.nan, math.nan, math.nan, 1, 0.0, ())


def _finished(task: Task, point: Point, null: Array | None, result: Result) -> Outcome:
    status = result.status
    try:
        X = corrected(task, point.X, null, hurry=status in _CUT_SHORT)
    except KeyboardInterrupt:
        X, status = None, Status.INTERRUPTED
    except MemoryError:
        X, status = None, Status.STALLED
        result = replace(result, message=f"{OUT_OF_MEMORY} in the final correction")
    kept = fallback(task, point.X) if X is None else X
    figures = judge(task, point, kept, result.eta)
    return Outcome(point._replace(X=kept), figures, status, X is not None, message=result.message)


def _at_rest(task: Task, X: Array) -> Point:
    """X with multipliers of zero."""
    equalities, inequalities = task.extra_sizes
    y = np.zeros(task.order + equalities)
    return Point(X, y, np.zeros(inequalities), np.zeros(X.shape), np.zeros(X.shape))


def _without_solving(task: Task) -> Outcome | None:
    """The answer, if G is valid or needs only single entries put right."""
    X = task.box.clip(task.G) if task.stochastic else task.snapped(task.G)
    if not task.accepts(X) or task.extra_violation(X) > rounding(task.order):
        return None
    point, pull = _at_rest(task, X), (X - task.G) * (1.0 if task.W is None else task.W)
    if not task.stochastic:
        point.y[: task.order] = pull.diagonal()
        np.fill_diagonal(pull, 0.0)
    figures = Figures(0.0, task.extra_violation(X), 0.0, task.half_squared_distance(X), 0.0)
    return Outcome(point._replace(Z=pull), figures, Status.OPTIMAL, True)


def _infeasible(task: Task, certificate: Certificate, history: tuple[Progress, ...]) -> Outcome:
    point = _at_rest(task, fallback(task, task.G))
    figures = judge(task, point, point.X, 0.0)
    figures = figures._replace(eta=max(figures.violation, figures.gap))
    return Outcome(point, figures, Status.INFEASIBLE, False, history, certificate)
