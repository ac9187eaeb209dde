"""How a run ended, and what it tells its caller: the result and a warning."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from ..certify.verdict import Verdict, disproves_trace_bound
from ..errors import ConvergenceWarning
from ..problem import Problem
from ..problem.partition import Partition
from ..result import Certificate, Progress, Result, Status

ADVICE = {
    Status.INFEASIBLE: "no PSD matrix meets the constraints; result.certificate shows which ones conflict",
    Status.UNBOUNDED: "the objective falls without limit; add a constraint that bounds X, such as its trace",
    Status.MAX_ITER: "the iteration limit was reached; raise max_iter, or go on with warm_start=result",
    Status.TIME_LIMIT: "the time limit was reached; raise time_limit, or go on with warm_start=result",
    Status.STALLED: "the run stopped gaining accuracy; accept this point, raise tol, or rescale the data",
    Status.INTERRUPTED: "the run was interrupted; go on with warm_start=result",
}
OUT_OF_MEMORY = "memory ran out{}; with more memory, go on with warm_start=result"
_NO_TRACE = (
    "the bound is -inf because no limit on the trace of X follows from the constraints; pass trace_bound"
)
_WRONG_TRACE = "the bound is -inf because a feasible X has a trace of {:.6g}, above the trace_bound of {:.6g}"


class Conclusion(NamedTuple):
    """The multipliers are for the rows as the user gave them. `lack_of_memory` goes into OUT_OF_MEMORY."""

    problem: Problem
    verdict: Verdict
    status: Status
    certificate: Certificate | None
    history: tuple[Progress, ...]
    lack_of_memory: str

    def unpacked(self, partition: Partition) -> "Conclusion":
        return self._replace(
            problem=partition.whole,
            verdict=self.verdict._replace(point=partition.unpack(self.verdict.point)),
            certificate=self.certificate and partition.unpack_certificate(self.certificate),
        )


def result_of(conclusion: Conclusion, tol: float, seconds: float) -> Result:
    problem, (point, figures, bound), status, certificate, history, lack_of_memory = conclusion
    objective, notes = figures.objective, [ADVICE[status]] if status in ADVICE else []
    if status == Status.STALLED and lack_of_memory:
        notes = [OUT_OF_MEMORY.format(lack_of_memory)]
    if not problem.is_linear:
        # The figures subtract large numbers to get it; the distance itself does not.
        target = problem.G if problem.is_projection else problem.G / np.where(problem.Q > 0, problem.Q, 1.0)
        objective = float(np.sum(problem.Q * (point.X - target) ** 2)) / 2
    elif status == Status.INFEASIBLE:
        bound = math.inf
    elif problem.trace_bound == math.inf and status != Status.UNBOUNDED:
        notes.append(_NO_TRACE)
    elif disproves_trace_bound(problem, conclusion.verdict, tol):
        bound = -math.inf
        notes.append(_WRONG_TRACE.format(problem.cone.trace(point.X), problem.trace_bound))
    objective, eta, violation, gap = map(float, (objective, *figures[:3]))
    return Result(
        *point, status, objective, eta, violation, gap, len(history), seconds, history,
        bound, certificate, "; ".join(notes),
    )  # fmt: skip


def warn_unless_optimal(result: Result) -> Result:
    """Warn the caller of a public function."""
    if result.status != Status.OPTIMAL:
        warnings.warn(f"{result.status}: {result.message}", ConvergenceWarning, stacklevel=3)
    return result
