"""`dnnfast solve`."""

import multiprocessing
import os
import signal
import threading
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from .. import exact
from ..errors import InputError
from ..exact.options import Executor
from ..models.graph import as_graph
from ..models.qubo import as_qubo
from . import instances, outputs
from .commands import bound_text
from .flags import given
from .monitor import Monitor
from .summary import Report

_CONNECT_SECONDS = 10
_FIELDS = "sense", "value", "bound", "gap", "relative_gap", "tolerance", "proved_optimal", "nodes", "seconds"


class _Job(NamedTuple):
    description: str
    search: Callable[..., exact.ExactSolution]
    sense: str  # of the problem in the file
    format: str
    notes: tuple[str, ...]


def solve(arguments: Namespace) -> Report:
    outputs.check(arguments)
    outputs.check_plot(arguments.plot)
    job = _load(arguments)
    with _executor(arguments) as executor, Monitor(arguments) as monitor:
        best = job.search(executor=executor, **given(arguments, "gap", "seed"), **monitor.options())
    best = best if best.sense == job.sense else _negated(best)
    x = best.x if isinstance(best.x, dict) else best.x.tolist()
    report = Report(arguments, job.description, best.status, best.message)
    report.read_as(job.format, job.notes, job.sense)
    report.add(**{name: getattr(best, name) for name in _FIELDS}, solution=x)
    nodes = f"{best.nodes:,} node{'s' * (best.nodes != 1)}"
    report.line("status", f"{best._outcome} after {nodes}, {best.seconds:.2f} s")
    if best.message:
        report.line("", report.fields["message"])
    report.line("bound", bound_text(best.bound, job.sense))
    digits = 16 if best.value.is_integer() else 15  # all of any whole number up to 2**53
    report.line(
        "best found", f"{best.value:.{digits}g}" + (", proved optimal" if best.proved_optimal else "")
    )
    if not best.proved_optimal:
        report.line("gap", f"{best.gap:.6g}" + (f" ({100 * best.relative_gap:.3g}%)" if best.value else ""))
    outputs.write_solution(arguments.solution, x, report)
    if arguments.plot:
        from .. import plot

        outputs.write_plot(arguments.plot, plot.convergence(best), report)
    return report


def _load(arguments: Namespace) -> _Job:
    path = arguments.file
    with instances.understood(arguments) as (form, model):
        if model not in ("qubo", "maxcut"):
            advice = {"matrix": "give --model qubo or --model maxcut", "dimacs": "give --model maxcut"}
            raise InputError(
                f"solve takes a QUBO or max-cut, but {path} has the format {form}; "
                + advice.get(form, "dnnfast bound gives a bound for it")
            )
        content = instances.read(arguments, form, model)
        with instances.checking(path, content):
            if model == "maxcut":
                graph = as_graph(content.data, "W")
                description = f"max-cut on {graph.W.shape[0]:,} vertices"
                return _Job(description, partial(exact.maxcut, graph), "max", form, content.notes)
            energy = as_qubo(content.data)
    # The reader of an OR-Library file, which asks for the maximum, has changed the sign already.
    search = partial(exact.qubo, -energy if arguments.maximize and form != "orlib" else energy)
    sense = "max" if arguments.maximize or form == "orlib" else "min"
    return _Job(f"QUBO in {len(energy.F):,} variables", search, sense, form, content.notes)


def _negated(best: exact.ExactSolution) -> exact.ExactSolution:
    """The minimum of −f as the maximum of f."""
    history = tuple(now._replace(value=0.0 - now.value, bound=0.0 - now.bound) for now in best.history)
    return replace(best, value=0.0 - best.value, bound=0.0 - best.bound, sense="max", history=history)


@contextmanager
def _executor(arguments: Namespace) -> Iterator[Executor | None]:
    if arguments.scheduler is not None:
        with _connect(arguments.scheduler) as client:
            yield client
    elif (arguments.workers or 1) > 1:
        pool = ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn"), _serve_parent)
        try:
            for _ in range(arguments.workers):  # or each would start only once there is a node for it
                pool.submit(int)
            yield pool
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    else:
        yield None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install it with pip install 'dnnfast[dask]'") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler at {address}: {error}") from None


def _serve_parent() -> None:
    """A worker leaves Ctrl-C to the command, and ends with it even if that is killed."""

    def end_with(parent: Any) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with, args=(multiprocessing.parent_process(),), daemon=True).start()
