"""SDPLIB against CSDP, and projections of order 10 against Clarabel.

CSDP is the program that the variable DNNFAST_CSDP names, or else `csdp` on the path. It gets dnnfast's
tolerance. Its seconds are those of its process; the last column leaves out its start and its reading.
"""

import os
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import dnnfast

from . import tasks
from .comparison import Batch, Record, Suite
from .formulations import AGREEMENT, TOL, Formulation
from .peers import with_clarabel
from .tasks import Task
from .timing import in_child, timed

INSTANCES = """arch0 arch4 control1 control2 control3 control6 gpp100 gpp250-1 gpp500-1 hinf1 hinf4 hinf9
infd1 infp1 maxG11 maxG32 mcp100 mcp250-1 mcp500-4 qap5 qap7 qap10 qpG11 ss30 theta1 theta3 thetaG11
truss1 truss2 truss5 truss7""".split()  # noqa: SIM905
_REPEATS, _BUDGET = 5, 1.0  # a run is repeated so often, unless these seconds have passed
_STATUSES = {0: "optimal", 1: "infeasible", 2: "unbounded", 3: "reduced accuracy"}  # by CSDP's exit code


def _csdp(program: str, path: Path, most_steps: int = 100) -> tuple[float, str, float | None]:
    """The median seconds, the status and the maximum."""
    times: list[float] = []
    with tempfile.TemporaryDirectory() as folder:
        settings = {"axtol": TOL, "atytol": TOL, "objtol": TOL, "maxiter": most_steps}
        Path(folder, "param.csdp").write_text(
            "".join(f"{name}={value}\n" for name, value in settings.items())
        )
        while len(times) < _REPEATS and sum(times) < _BUDGET:
            started = time.perf_counter()
            run = subprocess.run([program, path.resolve()], cwd=folder, capture_output=True, text=True)
            times.append(time.perf_counter() - started)
    value = re.search(r"Primal objective value: (\S+)", run.stdout)
    return statistics.median(times), _STATUSES.get(run.returncode, "failed"), value and float(value[1])


def _start_and_reading(program: str, path: Path) -> float:
    """CSDP reads the file twice before it meets an entry that it must refuse, added at the end."""
    with tempfile.TemporaryDirectory() as folder:
        lines = path.read_text().splitlines()
        (broken := Path(folder, path.name)).write_text("\n".join([*lines, lines[-1], ""]))
        return _csdp(program, broken)[0]


def _instance(name: str, program: str | None, time_limit: float) -> Record:
    path = tasks.data_file(f"sdplib/{name}.dat-s")
    solve = partial(dnnfast.minimize, *dnnfast.io.read_sdpa(path), time_limit=time_limit)
    result, seconds, _, _ = timed(solve, 1)
    if _REPEATS * seconds < _BUDGET:
        seconds = timed(solve, _REPEATS).seconds
    stages = ", ".join(dict.fromkeys(step.stage for step in result.history))
    row: Record = {"Instance": name, "Status": str(result.status), "Stages": stages, "Seconds": seconds}
    if program is None:
        return row
    theirs, status, value = _csdp(program, path)
    difference = "" if value is None else abs(value + result.objective) / (1 + abs(value))
    solving = theirs - _start_and_reading(program, path)
    return row | {
        "CSDP": status,
        "Its seconds": theirs,
        "Objectives differ": difference,
        "Ratio": theirs / seconds,
        "Within 3 times + 0.1 s": seconds <= 3 * theirs + 0.1,
        "Ratio to its solve alone": max(solving, 0.1 * theirs) / seconds,
    }


def _against_csdp(names: list[str], batch: Batch) -> list[Record]:
    program = shutil.which(os.environ.get("DNNFAST_CSDP", "csdp")) if batch.peers else None
    rows = [_instance(name, program, batch.time_limit) for name in names]
    ratios = [column for column in rows[0] if column.startswith("Ratio")]
    means = {column: statistics.geometric_mean(row[column] for row in rows) for column in ratios}
    return [*rows, {"Instance": "geometric mean"} | means] if means else rows


def _sdplib(batch: Batch) -> Record:
    tasks.data_file(f"sdplib/{INSTANCES[0]}.dat-s")
    in_child(
        partial(_against_csdp, ["control1", "gpp100", "mcp100", "theta1"], Batch(peers=False))
    )  # compiles
    return {"rows": in_child(partial(_against_csdp, INSTANCES, batch))}


def _cone(seed: int) -> Task:
    G = np.triu(np.random.default_rng(seed).standard_normal((10, 10)))
    G += np.triu(G, 1).T
    return Task(partial(dnnfast.project, G), partial(Formulation, G))


def _correlation(seed: int, **keywords: object) -> Task:
    return tasks.correlation(1.5 * tasks.noisy_correlation(10, seed) - 0.5 * np.eye(10), **keywords)


def _against_clarabel(task_of: Callable[[int], Task], batch: Batch) -> list[Record]:
    ours, theirs, agree = [], [], True
    for task in map(task_of, range(10)):
        result, seconds, _, _ = timed(task.solve, 9)
        ours.append(seconds)
        problem, agree = task.formulation(), agree and result.status == "optimal"
        if batch.peers:
            answers = [with_clarabel(problem, 10.0) for _ in range(_REPEATS)]
            theirs.append(statistics.median(answer.seconds for answer in answers))
            agree &= bool(problem.check(result.X).difference(problem.check(answers[0].X)) <= AGREEMENT)
    row: Record = {"Optimal": agree, "Milliseconds": 1e3 * statistics.geometric_mean(ours)}
    if theirs:
        ratios = [other / own for own, other in zip(ours, theirs, strict=True)]
        row["Its milliseconds"] = 1e3 * statistics.geometric_mean(theirs)
        row |= {"Ratio": statistics.geometric_mean(ratios), "Least ratio": min(ratios)}
    return [row]


def _order_ten(task_of: Callable[[int], Task], batch: Batch) -> Record:
    return {"rows": in_child(partial(_against_clarabel, task_of, batch))}


SUITES = {
    "sdplib": Suite("SDPLIB against CSDP", {"all": _sdplib}),
    "order-10": Suite(
        "Ten projections of order 10 each, against Clarabel",
        {
            "cone": partial(_order_ten, _cone),
            "correlation": partial(_order_ten, _correlation),
            "bounded-correlation": partial(_order_ten, partial(_correlation, lower=-0.6, upper=0.7)),
            "ex-BIQ": partial(_order_ten, partial(tasks.generated, 9, 0.5)),
        },
    ),
}
