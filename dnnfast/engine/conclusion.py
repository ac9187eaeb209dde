"""How a run ended, and what it tells its caller: the result and a warning."""

import math
import warnings
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..archive.factors import Factors
from ..certify.verdict import Verdict, disproves_trace_bound
from ..errors import ConvergenceWarning
from ..linalg.dense import Array
from ..problem import Problem
from ..problem.factored import Factored, structured_S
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
    """The multipliers are for the rows as the user gave them."""

    problem: Problem
    verdict: Verdict
    status: Status
    certificate: Certificate | None
    ray: Array | None
    history: tuple[Progress, ...]
    lack_of_memory: str  # goes into OUT_OF_MEMORY
    is_compact: bool = False  # whether a factored result is saved without dense matrices too


def result_of(conclusion: Conclusion, tol: float, seconds: float) -> Result:
    problem, status = conclusion.problem, conclusion.status
    point, residuals, bound, obstacle = conclusion.verdict
    objective = residuals.objective
    notes = [ADVICE[status]] if status in ADVICE else []
    if status == Status.STALLED and conclusion.lack_of_memory:
        notes = [OUT_OF_MEMORY.format(conclusion.lack_of_memory)]
    elif obstacle:
        notes.append(obstacle)
    if isinstance(point, Factored):
        z = problem.sparse_z(*point.z)
        S = structured_S(problem, point.from_user(problem))
        make = partial(
            with_factors, Factors(point.R, z, S, point.sparse_Z(), conclusion.is_compact), y=point.y
        )
        objective = objective if problem.is_linear else max(objective, 0.0)
    else:
        make = partial(Result, *point)
        if not problem.is_linear:
            # The test subtracts large numbers to get the objective; the distance itself does not.
            target = (
                problem.G if problem.is_projection else problem.G / np.where(problem.Q > 0, problem.Q, 1.0)
            )
            objective = np.sum(problem.Q * (point.X - target) ** 2) / 2
    if problem.is_linear:
        if status == Status.INFEASIBLE:
            bound = math.inf
        elif problem.trace_bound == math.inf and bound == -math.inf and status != Status.UNBOUNDED:
            notes.append(_NO_TRACE)
        elif disproves_trace_bound(problem, conclusion.verdict, tol):
            bound = -math.inf
            notes.append(_WRONG_TRACE.format(point.trace(problem), problem.trace_bound))
    return make(
        status=status,
        objective=float(objective),
        eta=float(residuals.eta),
        violation=float(residuals.violation),
        gap=float(residuals.gap),
        iterations=len(conclusion.history),
        seconds=seconds,
        history=conclusion.history,
        bound=bound,
        certificate=conclusion.certificate,
        message="; ".join(notes),
    )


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
