"""How a run ended, and what it tells its caller: the result and a warning."""

import math
import warnings
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from ..archive.factors import Factors
from ..certify.verdict import Verdict, disproves_trace_bound, trace_of
from ..errors import ConvergenceWarning
from ..linalg.dense import Array
from ..problem import Problem
from ..problem.factored import Factored, structured_S
from ..problem.partition import Partition
from ..result import Certificate, Progress, Result, Status, with_factors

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
    ray: Array | None

    def unpacked(self, partition: Partition) -> "Conclusion":
        return self._replace(
            problem=partition.whole,
            verdict=self.verdict._replace(point=partition.unpack(self.verdict.point)),
            ray=None if self.ray is None else partition.unpack_ray(self.ray),
            certificate=self.certificate and partition.unpack_certificate(self.certificate),
        )


def result_of(conclusion: Conclusion, tol: float, seconds: float) -> Result:
    problem, (point, figures, bound, obstacle), status, certificate, history, lack_of_memory, _ = conclusion
    objective, notes = figures.objective, [ADVICE[status]] if status in ADVICE else []
    if status == Status.STALLED and lack_of_memory:
        notes = [OUT_OF_MEMORY.format(lack_of_memory)]
    elif obstacle:
        notes.append(obstacle)
    if isinstance(point, Factored) and not problem.is_linear:
        objective = max(objective, 0.0)
    elif not problem.is_linear:
        # The figures subtract large numbers to get it; the distance itself does not.
        target = problem.G if problem.is_projection else problem.G / np.where(problem.Q > 0, problem.Q, 1.0)
        objective = float(np.sum(problem.Q * (point.X - target) ** 2)) / 2
    elif status == Status.INFEASIBLE:
        bound = math.inf
    elif problem.trace_bound == math.inf and status != Status.UNBOUNDED:
        notes.append(_NO_TRACE)
    elif disproves_trace_bound(problem, conclusion.verdict, tol):
        bound = -math.inf
        notes.append(_WRONG_TRACE.format(trace_of(problem, point), problem.trace_bound))
    fields: dict[str, Any] = dict(
        zip(("objective", "eta", "violation", "gap"), map(float, (objective, *figures[:3])), strict=True)
    )
    fields |= {"status": status, "iterations": len(history), "seconds": seconds, "history": history}
    fields |= {"bound": bound, "certificate": certificate, "message": "; ".join(notes)}
    if not isinstance(point, Factored):
        return Result(*point, **fields)
    z, S = problem.sparse_z(*point.z), structured_S(problem, problem.from_user(point))
    return with_factors(Factors(point.R, z, S, point.sparse_Z(), problem.is_compact), y=point.y, **fields)


class _HasStatus(Protocol):
    @property
    def status(self) -> Status: ...
    @property
    def message(self) -> str: ...


_Ended = TypeVar("_Ended", bound=_HasStatus)


def warn_unless_optimal(result: _Ended) -> _Ended:
    """Warn the caller of a public function."""
    if result.status != Status.OPTIMAL:
        warnings.warn(f"{result.status}: {result.message}", ConvergenceWarning, stacklevel=3)
    return result
