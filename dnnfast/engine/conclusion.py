"""What a run tells its caller: the result, a warning, and printed progress."""

import math
import warnings

import numpy as np

from ..certify.optimality import unit_of
from ..errors import ConvergenceWarning
from ..result import Progress, Result, Status
from .driver import Run

_ADVICE = {
    Status.INFEASIBLE: "no PSD matrix meets the constraints; result.certificate shows which ones conflict",
    Status.UNBOUNDED: "the objective falls without limit; add a constraint that bounds X, such as its trace",
    Status.MAX_ITER: "the iteration limit was reached; raise max_iter, or go on with warm_start=result",
    Status.TIME_LIMIT: "the time limit was reached; raise time_limit, or go on with warm_start=result",
    Status.STALLED: "the run stopped gaining accuracy; accept this point, raise tol, or rescale the data",
    Status.INTERRUPTED: "the run was interrupted; go on with warm_start=result",
}
OUT_OF_MEMORY = "memory ran out"
_NO_TRACE = (
    "the bound is -inf because no limit on the trace of X follows from the constraints; pass trace_bound"
)
_WRONG_TRACE = "the bound is -inf because a feasible X has a trace of {:.6g}, above the trace_bound of {:.6g}"


def result_of(run: Run, status: Status, tol: float) -> Result:
    problem, ((point, figures, bound), certificate) = run.problem, run.for_user()
    if figures.error <= tol and status not in (Status.INFEASIBLE, Status.UNBOUNDED):
        status = Status.OPTIMAL
    objective, notes = figures.objective, [_ADVICE[status]] if status in _ADVICE else []
    if status == Status.STALLED and run.lack_of_memory:
        notes = [f"{OUT_OF_MEMORY}: {run.lack_of_memory}; with more memory, go on with warm_start=result"]
    if not problem.is_linear:
        # The figures subtract large numbers to get it; the distance itself does not.
        target = problem.G if problem.is_projection else problem.G / np.where(problem.Q > 0, problem.Q, 1.0)
        objective = float(np.sum(problem.Q * (point.X - target) ** 2)) / 2
    elif status == Status.INFEASIBLE:
        bound = math.inf
    elif run.trace == math.inf and status != Status.UNBOUNDED:
        notes.append(_NO_TRACE)
    elif figures.violation <= min(tol, 1e-6) and point.X.trace() > 1.01 * run.trace + 1e-3 * unit_of(
        problem, 0.0
    ):
        bound = -math.inf
        notes.append(_WRONG_TRACE.format(point.X.trace(), run.trace))
    return Result(
        *point,
        status=status,
        objective=float(objective),
        eta=float(figures.eta),
        violation=float(figures.violation),
        gap=float(figures.gap),
        iterations=len(run.history),
        seconds=run.seconds,
        history=tuple(run.history),
        bound=bound,
        certificate=certificate,
        message="; ".join(notes),
    )


def announced(result: Result) -> Result:
    """Warn the caller of a public function about any status but "optimal"."""
    if result.status != Status.OPTIMAL:
        warnings.warn(f"{result.status}: {result.message}", ConvergenceWarning, stacklevel=3)
    return result


class Printer:
    """Prints the first iteration, each change of stage, and otherwise a line a second."""

    def __init__(self) -> None:
        self.last: Progress | None = None

    def __call__(self, now: Progress) -> None:
        if self.last is None:
            print(
                f"{'iter':>6} {'seconds':>8}  {'stage':<10}{'eta':>8}{'violation':>10}{'gap':>9}  objective"
            )
        elif now.stage == self.last.stage and now.seconds < self.last.seconds + 1:
            return
        self.last = now
        print(
            f"{now.iteration:6d} {now.seconds:8.2f}  {now.stage:<10}{now.eta:8.1e}{now.violation:10.1e}"
            f"{now.gap:9.1e}  {now.objective:.10g}",
            flush=True,
        )
