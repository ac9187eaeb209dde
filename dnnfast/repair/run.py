"""The general repair.

unless G is valid, or the fixed entries conflict, or the answer has a closed form:
    repeat: solve, correct and judge; then tighten the tolerance by what the result falls short
"""

from functools import partial

import numpy as np

from ..engine.conclusion import OUT_OF_MEMORY
from ..linalg.dense import Array
from ..problem import Point
from ..result import Certificate, Status
from .correction import corrected, fallback, is_mostly_fixed, projected, raised
from .fixed_blocks import examine
from .formulation import Formulation
from .judge import Repaired, judge, judge_projected
from .task import Kind, Task, rounding
from .watch import Watch

_WITH_BOUNDS = 0.25  # of tol: with bounds, the correction adds about twice the solver's error to it
_WITH_BLEND = 0.08  # where the correction should be a blend, which adds several times as much
_MARGIN = 3  # a later solve is this many times tighter than the last one's shortfall calls for
_MOST_TIGHTENING = 300  # in one go, as the error of a poor point says little about the next
_TIGHTEST = 1e-15
CLOSED_FORM = "no iterations, as the answer has a closed form"


def run(task: Task, tol: float, start: Point | None, watch: Watch, saves: bool = True) -> Repaired:
    """Repair to this tolerance. The solver keeps a checkpoint only if it `saves`."""
    certificate, null = examine(task)
    if certificate is not None:
        return given_up(task, certificate)
    best = without_solving(task, task.G) or _in_closed_form(task, tol)
    if best is not None and best.error <= tol:
        watch.announce(CLOSED_FORM)
        return best
    form = Formulation(task, null)
    start = start and form.from_task(start)
    inner_tol = tol * (1.0 if task.box.is_free else _WITH_BLEND if is_mostly_fixed(task) else _WITH_BOUNDS)
    while True:
        solved = watch.solve(form, inner_tol, start, saves)
        if solved.certificate is not None and form.null is None:
            return given_up(task, form.certificate(solved.certificate))
        if solved.certificate is not None:  # it leans on the null vectors, so the caller could not check it
            form = Formulation(task, None)
            start = None
            saves = False
            continue
        start = solved.verdict.point.dense(solved.problem)
        tested = solved.verdict.residuals
        point = form.to_task(start)
        judged = partial(judge, task, source=point, tested=tested, null=null)
        lack_of_memory = solved.lack_of_memory
        X = None
        try:
            with watch.budget.catching_ctrl_c():
                X = corrected(task, point.X, null, watch, lambda X, judged=judged: judged(X).error <= tol)
        except MemoryError:
            lack_of_memory = " in the final correction"
        found = judged(fallback(task, point.X) if X is None else X)
        best = found if best is None or found.error <= best.error else best
        has_stalled = solved.status == Status.STALLED or inner_tol <= _TIGHTEST or lack_of_memory
        if best.error <= tol or has_stalled or watch.budget.stopped:
            return best._replace(cause=lack_of_memory and OUT_OF_MEMORY.format(lack_of_memory))
        shortfall = min(max(found.error / tol, 1.0), _MOST_TIGHTENING)
        inner_tol = max(min(inner_tol, max(tested[:3])) / (_MARGIN * shortfall), _TIGHTEST)


def given_up(task: Task, certificate: Certificate | None = None) -> Repaired:
    """A matrix of the right kind near G, for a run that has no better one."""
    X = fallback(task, task.G)
    return judge(task, X, task.without_multipliers(X))._replace(certificate=certificate)


def without_solving(task: Task, filled: Array) -> Repaired | None:
    """The answer, if G, with these values at its gaps, is valid or needs only single entries put right."""
    X = task.clipped(filled)
    if not task.accepts(X) or task.extra_violation(X) > rounding(task.order):
        return None
    point = task.without_multipliers(X)
    Z = (X - task.G) * (1.0 if task.W is None else task.W)
    if task.kind.unit_diagonal:
        point.y[: task.order] = Z.diagonal()
        np.fill_diagonal(Z, 0.0)
    return judge(task, X, point._replace(Z=Z))


def _in_closed_form(task: Task, tol: float) -> Repaired | None:
    if task.kind is not Kind.PSD or not task.box.is_free or task.extra is not None:
        return None
    point = projected(task, task.G)
    X = raised(task, point.X)
    return None if X is None else judge_projected(task, X, point, tol)
