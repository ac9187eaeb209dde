"""`problem.solve` with dnnfast and with SCS, on programs written as in tutorials. CVXPY's time counts."""

import statistics
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import dnnfast

from .comparison import Batch, Limit, Record, Suite
from .formulations import AGREEMENT, TOL
from .timing import in_child, timed

ORDER = 300
NAMES = (
    "correlation_squares",
    "correlation_norm",
    "correlation_weighted",
    "maxcut_primal",
    "maxcut_dual",
    "theta_plus",
    "kmeans",
    "partition",
    "box_qp",
)
SCS_LIMIT = Limit(25, ceiling=60, floor=8)


def _builder(name: str) -> Callable[[], Any]:
    import cvxpy_programs  # and with it CVXPY, which would add to the memory of every other suite

    return partial(getattr(cvxpy_programs, name), ORDER)


def _solved(build: Callable[[], Any], **options: Any) -> Any:
    problem = build()
    problem.solve(**options)
    return problem


def _violation(problem: Any) -> float:
    """The largest miss of a constraint or of `PSD=True`, from the values that CVXPY returns."""
    misses = [np.max(constraint.violation()) for constraint in problem.constraints]
    misses += [-np.linalg.eigvalsh(X.value)[0] for X in problem.variables() if X.is_psd()]
    return float(max(misses))


def side_by_side(name: str, batch: Batch) -> Record:
    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the row has the status
    build = _builder(name)
    solve = partial(_solved, build, solver=dnnfast.CvxpySolver(), time_limit=batch.time_limit)
    ours, seconds, _, _ = timed(solve, repeats=3)
    row = {"Program": name, "Status": ours.status, "Seconds": seconds, "Violation": _violation(ours)}
    if not batch.peers:
        return row
    limit = min(batch.peer_time_limit or SCS_LIMIT.seconds(seconds), 1e9)
    started = time.perf_counter()
    theirs = _solved(build, solver="SCS", eps=TOL, max_iters=10**8, time_limit_secs=limit)
    their_seconds, is_finished = time.perf_counter() - started, theirs.status == "optimal"
    difference = abs(ours.value - theirs.value) / (1 + abs(ours.value))
    counts = ours.status == "optimal" and (difference <= AGREEMENT if is_finished else their_seconds >= limit)
    return row | {
        "SCS seconds": their_seconds,
        "SCS": "finished" if is_finished else "stopped",
        "Its violation": _violation(theirs) if theirs.variables()[0].value is not None else "no point",
        "Objectives differ": float(difference),
        "Ratio": their_seconds / seconds if counts else "none",
    }


def against_scs(batch: Batch) -> Record:
    rows = [in_child(partial(side_by_side, name, batch)) for name in NAMES]
    ratios = [row["Ratio"] for row in rows if isinstance(row.get("Ratio"), float)]
    if ratios:
        sign = "≥ " if any(row["SCS"] == "stopped" for row in rows) else ""
        mean = f"{sign}{statistics.geometric_mean(ratios):.1f}"
        rows.append({"Program": f"Geometric mean of {len(ratios)}", "Ratio": mean})
    return {"rows": rows}


def _peak_megabytes(call: Callable[[], Any]) -> float:
    """What Python and NumPy allocate. That leaves out the part of CVXPY's work that is in C++."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def translation(name: str) -> Record:
    """CVXPY's compilation, and the restatement of its data as a problem for the solver."""
    from dnnfast.engine.budget import Budget
    from dnnfast.interfaces.conic.forms import forms_of
    from dnnfast.interfaces.cvxpy_solver import program_of

    problems = [_builder(name)() for _ in range(6)]

    def compile_one() -> Any:
        return problems.pop().get_problem_data(dnnfast.CvxpySolver())[0]

    data, compiling, _, _ = timed(compile_one)

    def translate() -> Any:
        return next(forms_of(program_of(data)[0], TOL, Budget()))

    return {
        "Program": name,
        "CVXPY seconds": compiling,
        "Translation seconds": timed(translate).seconds,
        "CVXPY MB": _peak_megabytes(compile_one),
        "Translation MB": _peak_megabytes(translate),
    }


def translations() -> list[Record]:
    return [translation(name) for name in NAMES]


SUITES = {
    "tutorials": Suite(
        f"CVXPY programs of order {ORDER}",
        {"solve": against_scs, "translation": lambda _: {"rows": in_child(translations)}},
    )
}
