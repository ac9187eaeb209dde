"""One kind of problem for many matrices, in this process or on any executor. See docs/many.md."""

import inspect
import math
import os
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import CancelledError, Executor
from functools import partial
from typing import Any

from ..constraints import Constraints
from ..engine.options import Options
from ..errors import ConvergenceWarning, InputError
from ..methods import resolve
from ..repair import nearest_correlation
from ..repair.answer import answer
from ..repair.request import Request
from ..repair.task import Kind
from ..result import Result, Status
from ..solve import solve
from ..support.checks import as_symmetric
from ..support.files import check_writable
from ..support.labels import is_labelled, split_labels
from ..support.meter import Meter
from .dispatch import Dispatch
from .job import Job, Slot, Solver

__all__ = ["nearest_correlation_many", "project_many"]

_SILENT_SECONDS = 2.0


def project_many(
    matrices: Iterable[Any],
    constraints: Constraints | None = None,
    executor: Executor | None = None,
    **options: Any,
) -> list[Result | BaseException]:
    """`project` for each matrix, in order. The slot of a matrix that failed holds the exception.

    Without an `executor` the work is done here. The options apply to each solve, except that `checkpoint`
    names a folder and `verbose` turns the count of finished matrices on or off.
    """
    return _run(partial(_project, _checked(constraints)), matrices, executor, options)


def nearest_correlation_many(
    matrices: Iterable[Any], executor: Executor | None = None, **keywords: Any
) -> list[Result | BaseException]:
    """`nearest_correlation` for each matrix, with the same keywords. It runs as `project_many` does."""
    call = inspect.signature(nearest_correlation).bind(None, **keywords)
    call.apply_defaults()
    request = {name: value for name, value in call.arguments.items() if name not in ("G", "options")}
    _checked(request["constraints"])
    return _run(partial(_repair, request), matrices, executor, call.arguments["options"])


def _project(constraints: Constraints | None, G: Any, options: dict[str, Any]) -> Result:
    return solve(as_symmetric(split_labels(G, "G").values, "G"), constraints, Options(**options))


def _repair(request: dict[str, Any], G: Any, options: dict[str, Any]) -> Result:
    return answer(Request(Kind.CORRELATION, G, **request), options)


def _run(
    solver: Solver, matrices: Iterable[Any], executor: Executor | None, options: dict[str, Any]
) -> list[Slot]:
    resolve(Options.from_keywords(options).method)
    if executor is not None and not isinstance(executor, Executor):
        hint = "; pass client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise InputError(f"executor must be an Executor, but got a {type(executor).__name__}{hint}")
    listed = _listed(matrices)
    verbose = options.pop("verbose", None)
    delay = _SILENT_SECONDS if verbose is None else 0.0 if verbose else math.inf
    job = Job(solver, options, _folder(options.pop("checkpoint", None)), one_thread=executor is not None)
    outcomes = Dispatch(job, listed, Meter(delay)).run(executor)
    if summary := _summary(outcomes):
        warnings.warn(summary, ConvergenceWarning, stacklevel=3)
    return outcomes


def _checked(constraints: Any) -> Constraints | None:
    if not isinstance(constraints, Constraints | None):
        hint = "; pass it as executor=" if isinstance(constraints, Executor) else ""
        found = type(constraints).__name__
        raise InputError(f"constraints must be a Constraints object, but got a {found}{hint}")
    return constraints


def _listed(matrices: Any) -> list[Any]:
    if hasattr(matrices, "ngroups"):
        found = "a pandas groupby; pass [window.droplevel(0) for _, window in groups]"
    elif getattr(matrices, "ndim", 3) != 3 and not hasattr(matrices, "shape"):
        found = f"a {type(matrices).__name__}"
    elif getattr(matrices, "ndim", 3) != 3 and getattr(matrices, "dtype", None) != "O":
        found = f"one array of shape {matrices.shape}"
    elif is_labelled(matrices) and not hasattr(matrices, "ndim"):
        found = f"one {type(matrices).__name__}"
    elif isinstance(matrices, Mapping | str | bytes) or not isinstance(matrices, Iterable):
        found = f"a {type(matrices).__name__}"
    else:
        return list(matrices)
    raise InputError(f"matrices must be a list of matrices or an array of shape (k, n, n), but got {found}")


def _folder(checkpoint: Any) -> str | None:
    if checkpoint is None:
        return None
    try:
        os.makedirs(checkpoint, exist_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(f"checkpoint must be a folder, which gets a file for each matrix: {error}") from None
    check_writable(os.path.join(checkpoint, "0.npz"))
    return os.path.abspath(checkpoint)


def _summary(outcomes: list[Slot]) -> str:
    """How many ended in each way but "optimal", and why the first of each did."""
    groups: dict[str, list[int]] = {}
    for index, outcome in enumerate(outcomes):
        if isinstance(outcome, BaseException):
            kind = "cancelled" if isinstance(outcome, CancelledError) else type(outcome).__name__
            groups.setdefault(kind, []).append(index)
        elif outcome.status != Status.OPTIMAL:
            groups.setdefault(str(outcome.status), []).append(index)
    lines = [f"{sum(map(len, groups.values()))} of {len(outcomes)} matrices have no optimal result"]
    for kind, indices in groups.items():
        first = outcomes[indices[0]]
        where = ", ".join(map(str, indices[:5])) + (", ..." if len(indices) > 5 else "")
        reason = first.message if isinstance(first, Result) else str(first)
        lines.append(f"  {len(indices)} {kind} (at {where}): {reason:.300}")
    return "\n".join(lines) if groups else ""
