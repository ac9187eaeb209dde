"""`project` and `minimize`: check the input, run a method and build the result."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from .constraints import Constraints, checked_trace_bound
from .engine.budget import Budget
from .engine.conclusion import Conclusion, result_of, warn_unless_optimal
from .engine.driver import Run
from .engine.options import Options
from .engine.printer import Printer
from .engine.trace_bound import derived_trace
from .engine.warm_start import open_checkpoint, point_of, written_out
from .errors import InputError
from .linalg import threads
from .linalg.dense import Array
from .linalg.structured import Structured
from .methods import adapted, is_general, resolve
from .methods.auto import Auto
from .methods.lowrank import lowrank_pays
from .methods.row_generation import ROWS_PER_INDEX
from .problem import Point, Problem
from .problem.cone import Cone
from .problem.face import find_face
from .problem.factored_problem import LARGE_ORDER, FactoredProblem
from .problem.packed_input import packed_constraints, shaped
from .problem.partition import Partition
from .result import Result, Status
from .support.memory import require_memory
from .support.sparse_input import as_structured

_SCANS_KEPT = 10  # a working set holds about the rows that so many scans add
_FACTOR_ROWS = 40  # R and its dozen companions take as much memory as so many rows for each index
_MATRICES_OF_A_RESULT = 8  # the data, X, S, Z and a temporary, beside the work on the blocks


def project(G: Any, constraints: Constraints | None = None, **options: Any) -> Result:
    """The PSD matrix nearest to G, in the Frobenius norm, that meets the constraints.

    Without constraints, the entries must be nonnegative. The options are `method`, `tol`, `max_iter`,
    `time_limit`, `warm_start`, `callback`, `verbose` and `checkpoint`; docs/reference.md describes them.
    """
    settings = Options.from_keywords(options)
    budget = settings.budget()
    return warn_unless_optimal(solve(as_structured(G, "G"), constraints, settings, budget))


def minimize(
    C: Any, constraints: Constraints | None = None, *, trace_bound: float | None = None, **options: Any
) -> Result:
    """Minimise ⟨C, X⟩ over the PSD matrices that meet the constraints. The options are those of `project`.

    `result.bound` is a lower bound on the minimum however early the run stops. It needs a bound on the
    trace of X: the constraints' own, one that follows from them, or `trace_bound`.
    """
    settings = Options.from_keywords(options)
    budget = settings.budget()
    G, trace = -as_structured(C, "C"), checked_trace_bound(trace_bound)
    return warn_unless_optimal(solve(G, constraints, settings, budget, Q=0.0, trace=trace))


def solve(
    G: Array | Structured, constraints: Constraints | None, options: Options, budget: Budget | None = None,
    *, Q: float | Array = 1.0, trace: float | None = None,
) -> Result:  # fmt: skip
    """`conclude` as a result, without a warning."""
    budget = budget or options.budget()
    found = conclude(G, constraints, options, budget, Q=Q, trace=trace, may_factor=True)
    return result_of(found, options.tol, budget.seconds)


def solve_packed(
    sizes: Any, G: Any, options: Options, *, A: Any = None, b: Any = None, B: Any = None, d: Any = None,
    lower: Any = None, upper: Any = None, Q: Any = 1.0, trace: float | None = None,
    budget: Budget | None = None,
) -> tuple[Result, Array | None]:  # fmt: skip
    """`solve` for finite data that is packed in blocks of these orders, as is every matrix of the result.

    A packed matrix is a vector with all the entries of each block in turn. A and B have a column for each.
    Beside the result comes the ray, if the status is "unbounded".
    """
    budget = budget or options.budget()
    cone = Cone(sizes)
    constraints = packed_constraints(cone, A, b, B, d, lower, upper)
    G, Q = shaped(cone, G, "G"), shaped(cone, Q, "Q") if np.ndim(Q) else float(Q)
    if isinstance(Q, float) and Q not in (0, 1):
        Q = np.full(cone.shape, Q)
    if (warm := options.warm_start) is not None:
        parts: Any = {name: shaped(cone, getattr(warm, name), f"warm_start.{name}") for name in "XSZ"}
        options = replace(options, warm_start=replace(warm, **parts))
    if cone.is_single:  # which may be sparse or large
        found = conclude(G, constraints, options, budget, Q=Q, trace=trace, may_factor=True)
    else:
        require_memory(math.isqrt(cone.size), constraints.A.size + constraints.B.size)
        with _conditions(int(cone.sizes.max())):
            problem = Problem(G, constraints, Q, math.inf if trace is None else trace, cone)
            found = _run(problem, G, None, constraints, options, None, budget, trace is not None)
    result = result_of(found, options.tol, budget.seconds)
    proof = result.certificate
    proof = proof and proof._replace(L=proof.L.ravel(), U=proof.U.ravel())
    result = replace(result, X=result.X.ravel(), S=result.S.ravel(), Z=result.Z.ravel(), certificate=proof)
    return result, None if found.ray is None else found.ray.ravel()


def conclude(
    G: Array | Structured, constraints: Constraints | None, options: Options, budget: Budget, *,
    Q: float | Array = 1.0, trace: float | None = None, start: Point | None = None, may_factor: bool = False,
) -> Conclusion:  # fmt: skip
    """Minimise ½⟨X, Q∘X⟩ − ⟨G, X⟩ for a checked G. `Problem` says what Q may be.

    The run starts from a checkpoint, or else from `options.warm_start`, or else from `start`. With
    `may_factor`, its point may be `Factored`.
    """
    method, order = resolve(options.method), len(G)
    if not isinstance(constraints, Constraints | None):
        raise InputError(f"constraints must be a Constraints object, but got a {type(constraints).__name__}")
    constraints = (constraints or Constraints())._for_order(order, "the matrix")
    promised = [bound for bound in (trace, constraints.trace_bound) if bound is not None]
    trace_bound = min(promised, default=math.inf)
    with _conditions(order):
        if may_factor and isinstance(method, Auto):
            factored = FactoredProblem.of(G, constraints, Q, trace_bound)
            if factored is not None and _stays_factored(factored):
                require_memory(order, _FACTOR_ROWS * order, matrices=0 if factored.is_sparse else 1)
                return _run(factored, G, None, constraints, options, start, budget, bool(promised))
            del factored  # and its copy of G
        require_memory(order, matrices=_MATRICES_OF_A_RESULT)
        problem = Problem(written_out(G, Q) if isinstance(G, Structured) else G, constraints, Q, trace_bound)
        partition = Partition.of(problem) if is_general(method) else None
        listed = _SCANS_KEPT * ROWS_PER_INDEX * order if problem.separable else problem.B.size
        dense_order = math.isqrt(partition.packed.cone.size) if partition else order
        require_memory(dense_order, problem.A.size + listed)
        return _run(problem, problem.G, partition, constraints, options, start, budget, bool(promised))


def _stays_factored(problem: Problem) -> bool:
    """Whether the low-rank stage will run. Blocks and faces go first, where dense matrices are affordable."""
    if not lowrank_pays(problem) or Partition.of(problem) is not None:
        return False
    return (problem.is_sparse and problem.order > LARGE_ORDER) or find_face(problem) is None


@contextmanager
def _conditions(order: int) -> Iterator[None]:
    # A run that diverges overflows before it is stopped, and that is reported as a status.
    with threads.limited(order), np.errstate(over="ignore", invalid="ignore"):
        yield


def _run(
    whole: Problem, G: Array | Structured, partition: Partition | None, constraints: Constraints,
    options: Options, start: Any, budget: Budget, has_trace_bound: bool,
) -> Conclusion:  # fmt: skip
    """Solve on the blocks, if there is a partition, and conclude for the problem as it was given."""
    path, problem = options.checkpoint, partition.packed if partition else whole
    checkpoint, saved = (None, None) if path is None else open_checkpoint(path, G, constraints, whole.Q)
    if (warm := saved or options.warm_start) is not None:
        start = point_of(warm, whole)
    if start is not None:
        start = problem.from_user(partition.pack(start) if partition else start)

    def conclusion(stopped: Status | None) -> Conclusion:
        found = run.conclusion(stopped)
        found = found.unpacked(partition) if partition else found
        if checkpoint is not None:
            checkpoint.save(result_of(found, options.tol, budget.seconds))
        return found

    run = Run(problem, options, start, budget)
    if checkpoint is not None:
        budget.checkpoint_with(lambda: conclusion(Status.INTERRUPTED))
    run.observers += [Printer()] if options.verbose else []
    run.observers += [] if options.callback is None else [options.callback]
    stopped: Status | None = Status.INTERRUPTED
    with budget.catching_ctrl_c():
        if problem.is_linear and not has_trace_bound:
            whole.trace_bound = problem.trace_bound = derived_trace(problem, budget)
        stopped = run.follow(adapted(resolve(options.method), problem))
        return conclusion(stopped)
    return conclusion(stopped)
