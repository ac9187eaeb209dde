"""One kind of problem for many matrices, in this process or on any executor. See docs/many.md."""

import math
import os
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, Executor
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..constraints import Constraints
from ..engine.entry import solve
from ..engine.options import Options
from ..errors import ConvergenceWarning, InputError
from ..methods.base import Method
from ..repair.answer import answer, options_of
from ..repair.task import Kind
from ..result import Progress, Result, Status
from ..support.checks import as_symmetric
from ..support.files import PathLike, check_writable
from ..support.meter import Meter
from .dispatch import Dispatch, Job, Slot

__all__ = ["nearest_correlation_many", "project_many"]

_SILENT_SECONDS = 2.0


def project_many(
    matrices: Iterable[ArrayLike],
    constraints: Constraints | None = None,
    executor: Executor | None = None,
    *,
    method: str | Method = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Result | None = None,
    callback: Callable[[Progress], object] | None = None,
    verbose: bool | None = None,
    checkpoint: PathLike | None = None,
    **unknown: object,
) -> list[Result | BaseException]:
    """`project` for each matrix.

    Parameters
    ----------
    matrices : list of matrices, or array of shape (k, n, n)
    executor : concurrent.futures.Executor, optional
        Where to do the work; by default in this process.
    verbose : bool, optional
        Show a count of the finished matrices; by default after two seconds.
    checkpoint : path, optional
        A folder, which gets a file for each matrix.
    constraints, method, tol, max_iter, time_limit, warm_start, callback
        As for `project`, for each solve.

    Returns
    -------
    list
        A `Result` for each matrix, in order. The slot of a matrix that failed holds the exception.

    Examples
    --------
    >>> [result.X.round(4).tolist() for result in project_many([[[2]], [[3]]])]
    [[[2.0]], [[3.0]]]
    """
    return _run(_project, locals())


def nearest_correlation_many(
    matrices: Iterable[ArrayLike],
    executor: Executor | None = None,
    *,
    weights: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    min_eigenvalue: float = 0.0,
    constraints: Constraints | None = None,
    fill_missing: bool | Literal["max_det"] = False,
    labels: Iterable[Hashable] | None = None,
    decimals: int | None = None,
    symmetrize: bool = False,
    method: str | Method = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Result | None = None,
    callback: Callable[[Progress], object] | None = None,
    verbose: bool | None = None,
    checkpoint: PathLike | None = None,
    **unknown: object,
) -> list[Result | BaseException]:
    """`nearest_correlation` for each matrix.

    Parameters
    ----------
    matrices, executor, verbose, checkpoint
        As for `project_many`. The rest are as for `nearest_correlation`.

    Returns
    -------
    list
        A `Result` for each matrix, in order. The slot of a matrix that failed holds the exception.

    Examples
    --------
    >>> [result.X.round(4).tolist() for result in nearest_correlation_many([[[1, 2], [2, 1]]])]
    [[[1.0, 1.0], [1.0, 1.0]]]
    """
    labels = list(labels) if isinstance(labels, Iterator) else labels  # each matrix needs them
    return _run(_repair, locals())


def _project(call: dict[str, Any], G: object, options: Options) -> Result:
    return solve(as_symmetric(G, "G"), call["constraints"], options)


def _repair(call: dict[str, Any], G: object, options: Options) -> Result:
    return answer(Kind.CORRELATION, call | {"G": G}, options)


def _run(solver: Callable[..., Result], call: dict[str, Any]) -> list[Slot]:
    """`call` holds the arguments of the public function by name. The workers get all but two of them."""
    call = dict(call)
    executor = call.pop("executor")
    if not isinstance(constraints := call["constraints"], Constraints | None):
        hint = "; pass it as executor=" if isinstance(constraints, Executor) else ""
        raise InputError(
            f"constraints must be a Constraints object, but got a {type(constraints).__name__}{hint}"
        )
    options = options_of(call)
    if not isinstance(executor, Executor | None):
        hint = "; pass client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise InputError(f"executor must be an Executor, but got a {type(executor).__name__}{hint}")
    listed = _listed(call.pop("matrices"))
    delay = _SILENT_SECONDS if call["verbose"] is None else 0.0 if call["verbose"] else math.inf
    options = replace(options, verbose=False, checkpoint=_folder(options.checkpoint))
    job = Job(partial(solver, call), options, one_thread=executor is not None)
    outcomes = Dispatch(job, listed, Meter(delay)).run(executor)
    if summary := _summary(outcomes):
        warnings.warn(summary, ConvergenceWarning, stacklevel=3)
    return outcomes


def _listed(matrices: Any) -> list[object]:
    is_stack = getattr(matrices, "ndim", 3) == 3 or getattr(matrices, "dtype", None) == "O"
    if hasattr(matrices, "ngroups"):
        found = "a pandas groupby; pass [window.droplevel(0) for _, window in groups]"
    elif hasattr(matrices, "columns") or (not is_stack and hasattr(matrices, "shape")):
        found = f"one array of shape {matrices.shape}"
    elif not is_stack or isinstance(matrices, Mapping | str | bytes) or not isinstance(matrices, Iterable):
        found = f"a {type(matrices).__name__}"
    else:
        return list(matrices)
    raise InputError(f"matrices must be a list of matrices or an array of shape (k, n, n), but got {found}")


def _folder(checkpoint: PathLike | None) -> str | None:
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
