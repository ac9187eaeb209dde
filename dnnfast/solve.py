"""`project` and `minimize`: check the input, run a method and build the result."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from .constraints import Constraints, checked_trace_bound
from .engine.conclusion import Printer, announced, result_of
from .engine.cuts import ROWS_PER_INDEX, Rounds
from .engine.driver import Run
from .engine.options import Options
from .engine.trace_bound import derived_trace
from .errors import InputError
from .linalg import threads
from .linalg.dense import Array, symmetric_part
from .methods import resolve
from .methods.auto import Auto
from .methods.proximal import Proximal
from .problem import Point, Problem
from .result import Progress, Result, Status
from .storage.checkpoint import Checkpoint
from .support.checks import as_array, as_symmetric, require_finite
from .support.memory import require_memory


def project(G: Any, constraints: Constraints | None = None, **options: Any) -> Result:
    """The PSD matrix nearest to G, in the Frobenius norm, that meets the constraints.

    Without constraints, the entries must be nonnegative. The options are `method`, `tol`, `max_iter`,
    `time_limit`, `warm_start`, `callback`, `verbose` and `checkpoint`; docs/reference.md describes them.
    """
    started = time.perf_counter()
    return announced(
        solve(as_symmetric(G, "G"), constraints, Options.from_keywords(options), started=started)
    )


def minimize(
    C: Any, constraints: Constraints | None = None, *, trace_bound: float | None = None, **options: Any
) -> Result:
    """Minimise ⟨C, X⟩ over the PSD matrices that meet the constraints. The options are those of `project`.

    `result.bound` is a lower bound on the minimum however early the run stops. It needs a bound on the
    trace of X: the constraints' own, one that follows from them, or `trace_bound`.
    """
    started, settings = time.perf_counter(), Options.from_keywords(options)
    G, trace = -as_symmetric(C, "C"), checked_trace_bound(trace_bound)
    return announced(solve(G, constraints, settings, Q=0.0, trace=trace, started=started))


def solve(
    G: Array,
    constraints: Constraints | None,
    options: Options,
    *,
    Q: float | Array = 1.0,
    trace: float | None = None,
    started: float | None = None,
) -> Result:
    """Minimise ½⟨X, Q∘X⟩ − ⟨G, X⟩ for a checked G, without a warning. `Problem` says what Q may be."""
    started = time.perf_counter() if started is None else started
    method, order = resolve(options.method), len(G)
    if not isinstance(constraints, Constraints | None):
        raise InputError(f"constraints must be a Constraints object, but got a {type(constraints).__name__}")
    constraints = (constraints or Constraints())._for_order(order, "the matrix")
    in_rounds = hasattr(constraints.B, "separate")
    require_memory(
        order, constraints.A.size + (10 * ROWS_PER_INDEX * order if in_rounds else constraints.B.size)
    )
    checkpoint = None if options.checkpoint is None else Checkpoint(options.checkpoint, G, constraints, Q)
    if checkpoint is not None:
        options = replace(options, warm_start=checkpoint.load() or options.warm_start)

    # A run that diverges overflows before it is stopped, and that is reported as a status.
    with threads.limited(order), np.errstate(over="ignore", invalid="ignore"):
        run = (
            Rounds(G, constraints, Q, options, started)
            if in_rounds
            else Run(Problem(G, constraints, Q), options, started)
        )
        run.aim_at(run.problem, options.tol, _start(run, options.warm_start))
        if isinstance(method, Auto):
            method = method.after(None if run.start is None else options.warm_start)
        elif not run.problem.is_projection:
            method = Proximal(method)
        _attach_observers(run, options, checkpoint)
        status = Status.INTERRUPTED
        try:
            if run.problem.is_linear:
                promised = [bound for bound in (trace, constraints.trace_bound) if bound is not None]
                run.trace = run.tester.trace = min(promised) if promised else derived_trace(run)
            status = run.follow(method)
            return _saved(result_of(run, status, options.tol), checkpoint)
        except KeyboardInterrupt:  # only a second one loses the result
            return _saved(result_of(run, status, options.tol), checkpoint)


def _saved(result: Result, checkpoint: Checkpoint | None) -> Result:
    if checkpoint is not None:
        checkpoint.save(result)
    return result


def _attach_observers(run: Run, options: Options, checkpoint: Checkpoint | None) -> None:
    if options.verbose:
        run.observers.append(Printer())
    if checkpoint is not None:

        def save_if_due(_: Progress) -> None:
            if checkpoint.due():
                checkpoint.save(result_of(run, Status.INTERRUPTED, options.tol))

        run.observers.append(save_if_due)
    if options.callback is not None:
        run.observers.append(options.callback)


def _start(run: Run, warm: Result | None) -> Point | None:
    if warm is None:
        return None
    if isinstance(run, Rounds):
        warm = replace(warm, z=run.on_working_set(warm.z))
    parts = []
    for name, expected in zip(Point._fields, run.problem.origin(), strict=True):
        if (shape := np.shape(getattr(warm, name))) != expected.shape:
            raise InputError(f"warm_start.{name} has shape {shape}, but this problem needs {expected.shape}")
        part = as_array(getattr(warm, name), f"warm_start.{name}")
        require_finite(part, f"warm_start.{name}")
        parts.append(symmetric_part(part) if part.ndim == 2 else part)
    # The iterates of the first two have run away, and a run without multipliers never began.
    if warm.status in (Status.INFEASIBLE, Status.UNBOUNDED) or not any(part.any() for part in parts[1:]):
        return None
    return run.problem.from_user(Point(*parts))
