"""Solve, correct and judge; and solve on more tightly where the corrected matrix falls short."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..certify.optimality import Figures
from ..certify.verdict import status_of
from ..engine.conclusion import OUT_OF_MEMORY, Conclusion
from ..engine.options import Options
from ..linalg.dense import Array
from ..problem import Point
from ..result import Certificate, Progress, Status
from ..solve import conclude
from .correction import corrected, fallback, is_mostly_fixed
from .fixed_blocks import examine
from .formulation import Formulation
from .free_diagonal import projected, raised
from .task import Kind, Task, rounding
from .verdict import Repaired, judge, judge_projected
from .watch import Watch

_FIRST_SHARE = 0.25  # of tol: with bounds, the correction adds about twice the solver's error to it
_BLEND_SHARE = 0.08  # where the correction should be a blend, which adds several times as much
_MARGIN = 3  # a later solve is this many times tighter than the last one's shortfall calls for
_MOST_TIGHTENING = 300  # in one go, as the error of a poor point says little about the next
_TIGHTEST = 1e-15
_CUT_SHORT = (Status.MAX_ITER, Status.TIME_LIMIT, Status.INTERRUPTED)


class Outcome(NamedTuple):
    """`cause` says why a run has stalled, where that is known, and `note` what else is worth knowing."""

    repaired: Repaired
    status: Status
    certificate: Certificate | None = None
    cause: str = ""
    note: str = ""
    lowest_before: float | None = None  # the smallest eigenvalue of the task's G, if it has turned up


def run(task: Task, options: Options, start: Point | None, watch: Watch) -> Outcome:
    certificate, null = examine(task)
    best = None if certificate else without_solving(task, task.G)
    if best is None and task.kind is Kind.PSD and task.box.is_free and task.extra is None:
        point = projected(task, task.G)
        X = raised(task, point.X)
        best = None if X is None else judge_projected(task, X, point, options.tol)
    share = 1.0 if task.box.is_free else _BLEND_SHARE if is_mostly_fixed(task) else _FIRST_SHARE
    form, tol = None, share * options.tol
    stopped, cause = None, ""
    while not (certificate or stopped or (best and best.figures.error <= options.tol)):
        if form is None:
            form = Formulation(task, null)
            start = start and form.from_task(start)
        solved = _solve(form, options, tol, start, watch)
        start, cause = (
            solved.verdict.point,
            solved.lack_of_memory and OUT_OF_MEMORY.format(solved.lack_of_memory),
        )
        if solved.certificate is not None and form.null is None:
            certificate = form.certificate(solved.certificate)
        elif solved.certificate is not None:
            # A proof that leans on the null vectors is none that the caller could check.
            form, options, start = Formulation(task, None), replace(options, checkpoint=None), None
        else:
            point, figures, X = form.to_task(start), solved.verdict.figures, None
            stopped = Status.STALLED if solved.status == Status.STALLED or tol <= _TIGHTEST else None
            try:
                X = corrected(
                    task, point.X, null, watch, partial(_passes, task, point, figures, null, options.tol)
                )
            except KeyboardInterrupt:
                watch.stopped = Status.INTERRUPTED
            except MemoryError:
                stopped, cause = Status.STALLED, OUT_OF_MEMORY.format(" in the final correction")
            stopped = watch.stopped or stopped
            found = judge(task, fallback(task, point.X) if X is None else X, point, figures, null)
            best = found if best is None or found.figures.error <= best.figures.error else best
            shortfall = min(max(found.figures.error / options.tol, 1.0), _MOST_TIGHTENING)
            tol = max(min(tol, max(figures[:3])) / (_MARGIN * shortfall), _TIGHTEST)
    if best is None or certificate is not None:
        X = fallback(task, task.G)
        best = judge(task, X, task.without_multipliers(X))
    return Outcome(best, status_of(best.figures.error, options.tol, stopped, certificate), certificate, cause)


def _passes(task: Task, point: Point, figures: Figures, null: Array | None, tol: float, X: Array) -> bool:
    return judge(task, X, point, figures, null).figures.error <= tol


def _solve(form: Formulation, options: Options, tol: float, start: Point | None, watch: Watch) -> Conclusion:
    """One of the solves that share a history, a clock and a count of iterations."""
    done = len(watch.history)

    def continued(now: Progress) -> Progress:
        return now._replace(iteration=done + now.iteration, objective=now.objective + form.offset)

    if tol != options.tol or options.callback is not None or done:
        report = options.callback
        callback = None if report is None else lambda now: report(continued(now))
        options = replace(options, tol=tol, max_iter=options.iteration_limit - done, callback=callback)
    budget = options.budget()
    budget._started = watch.started
    solved = conclude(form.G, form.constraints, options, budget, Q=form.Q, start=start)
    watch.history += tuple(map(continued, solved.history))
    watch.stopped = solved.status if solved.status in _CUT_SHORT else watch.stopped
    return solved


def without_solving(task: Task, filled: Array) -> Repaired | None:
    """The answer, if G, with these values at its gaps, is valid or needs only single entries put right."""
    X = task.box.clip(filled) if task.stochastic else task.snapped(filled)
    if not task.accepts(X) or task.extra_violation(X) > rounding(task.order):
        return None
    point, Z = task.without_multipliers(X), (X - task.G) * (1.0 if task.W is None else task.W)
    if task.unit_diagonal:
        point.y[: task.order] = Z.diagonal()
        np.fill_diagonal(Z, 0.0)
    return judge(task, X, point._replace(Z=Z))
