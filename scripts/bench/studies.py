"""Measurements of dnnfast alone. Each returns the rows of its own table."""

import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from types import FrameType

import numpy as np
from threadpoolctl import threadpool_limits

import dnnfast

from . import formulations, tasks
from .comparison import Record, ours, passed
from .tasks import Task
from .timing import eigh_seconds, thread_settings, timed

_SPIN = 0.2  # seconds; idle BLAS threads keep a core busy for half as long
SMALL_JOB = """
import numpy, dnnfast
G = numpy.random.default_rng(0).standard_normal((10, 10))
assert dnnfast.project(G + G.T).status == "optimal"
"""
MAIN_JOB = """
import dnnfast
cost, constraints = dnnfast.models.exbiq(dnnfast.models.beasley(500))
assert dnnfast.project(-cost, constraints).status == "optimal"
"""


def collection(names: Sequence[str], unit_order: int) -> list[Record]:
    """Biq Mac instances, each timed once: a row for each family, and one for the total."""
    solved = {name: ours(tasks.biqmac(name), partial(timed, repeats=1)) for name in names}
    unit, families = eigh_seconds(unit_order), {}
    for name in names:
        families.setdefault(
            "gka*e" if name.startswith("gka") else name.rstrip("0123456789") + "*", []
        ).append(name)
    return [
        {
            "Family": family,
            "Instances": len(members),
            "Optimal": sum(passed(solved[name]) for name in members),
            "Largest violation": max(solved[name]["figures"].violation for name in members),
            "Seconds": (seconds := sum(solved[name]["seconds"] for name in members)),
            f"eigh of order {unit_order}": seconds / unit,
            "Slowest": (slowest := max(members, key=lambda name: solved[name]["seconds"])),
            "Its seconds": solved[slowest]["seconds"],
        }
        for family, members in (families | {"Total": names}).items()
    ]


def _in_turns(calls: Sequence[Callable[[], Record]], rounds: int) -> list[tuple[Record, ...]]:
    """Each call's records. Taking turns keeps the machine's drift out of a ratio."""
    return list(zip(*([call() for call in calls] for _ in range(rounds)), strict=True))


def _of_median_time(records: Sequence[Record]) -> Record:
    return sorted(records, key=lambda record: record["seconds"])[len(records) // 2]


def two_threads(build: Callable[[], Task], rounds: int) -> list[Record]:
    """Single solves in turns, as a shared host changes what the second core is worth within seconds.

    LAPACK's own gain, between the same solves, shows what that was.
    """
    task = build()
    columns = _in_turns([partial(_solved_and_decomposed, task, threads) for threads in (1, 2)], rounds)
    one, two = (
        [statistics.median(r[key] for r in column) for key in ("seconds", "eigh")] for column in columns
    )
    gains = [first["seconds"] / second["seconds"] for first, second in zip(*columns, strict=True)]
    row = {"Optimal": all(map(passed, columns[0] + columns[1])), "One thread, s": one[0]}
    row |= {"Two threads, s": two[0], "Speed-up": one[0] / two[0]}
    return [row | {"Least": min(gains), "Most": max(gains), "Speed-up of eigh": one[1] / two[1]}]


def _solved_and_decomposed(task: Task, threads: int) -> Record:
    with threadpool_limits(threads):
        time.sleep(_SPIN)
        record = ours(task, partial(timed, repeats=1))
        time.sleep(_SPIN)
        return record | {"eigh": eigh_seconds(record["order"], repeats=1)}


def many_correlations(count: int, order: int) -> list[Record]:
    matrices = [tasks.noisy_correlation(order, seed) for seed in range(count)]
    results, seconds, _, megabytes = timed(lambda: dnnfast.nearest_correlation_many(matrices, verbose=False))
    optimal = sum(
        isinstance(result, dnnfast.Result)
        and result.status == "optimal"
        and formulations.correlation(G).check(result.X).feasible
        for G, result in zip(matrices, results, strict=True)
    )
    invalid = sum(bool(np.linalg.eigvalsh(G)[0] < 0) for G in matrices)
    row = {"Matrices": count, "Invalid at first": invalid, "Optimal": optimal}
    return [row | {"ms each": 1000 * seconds / count, "Peak MB": megabytes}]


def start_up(program: str, repeats: int) -> list[Record]:
    """A new process with an empty kernel cache, and then with the cache that it filled."""
    with tempfile.TemporaryDirectory() as cache:
        environment, times = os.environ | thread_settings(1) | {"NUMBA_CACHE_DIR": cache}, []
        for _ in range(1 + repeats):
            started = time.perf_counter()
            subprocess.run([sys.executable, "-c", program], env=environment, check=True)
            times.append(time.perf_counter() - started)
    first, later = times[0], statistics.median(times[1:])
    return [{"First process, s": first, "Later process, s": later, "Compilation, s": first - later}]


def warm_start(build: Callable[[], Task]) -> list[Record]:
    """The earlier solve has each entry off the diagonal changed by a random 1% of itself."""
    task = build()
    G, *others = task.solve.args
    noise = np.triu(np.random.default_rng(0).choice([-0.01, 0.01], G.shape), 1)
    earlier = task.solve.func(G * (1 + noise + noise.T), *others, **task.solve.keywords)
    once = partial(ours, task, partial(timed, repeats=1))
    cold, warm = map(_of_median_time, _in_turns([once, partial(once, warm_start=earlier)], 7))
    row = {"Optimal": passed(cold) and passed(warm), "Cold, s": cold["seconds"], "Warm, s": warm["seconds"]}
    row |= {"Cold iterations": cold["iterations"], "Warm iterations": warm["iterations"]}
    return [row | {"Time saved, %": 100 * (1 - warm["seconds"] / cold["seconds"])}]


def phases(build: Callable[[], Task]) -> list[Record]:
    """The share of a solve in each module, by sampling the stack every millisecond.

    A signal waits for compiled code to return, so each sample weighs the time since the one before, and a
    kernel counts towards the module that called it.
    """
    task, spent = build(), Counter[str]()
    timed(task.solve, repeats=1)
    last = time.perf_counter()

    def sample(_: int, frame: FrameType | None) -> None:
        nonlocal last
        elapsed, last = time.perf_counter() - last, time.perf_counter()
        spent[_module(frame)] += elapsed

    signal.signal(signal.SIGALRM, sample)
    signal.setitimer(signal.ITIMER_REAL, 1e-3, 1e-3)
    try:
        task.solve()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    total = spent.total()
    shown = {module: seconds for module, seconds in spent.most_common() if seconds >= 0.01 * total}
    shown["the rest, under 1% each"] = total - sum(shown.values())
    return [{"Module": module, "Seconds": s, "Share, %": 100 * s / total} for module, s in shown.items()]


def _module(frame: FrameType | None) -> str:
    """The innermost module of the package on the stack; for linear algebra, its caller as well."""
    inner = ""
    while frame is not None:
        name = frame.f_globals.get("__name__", "")
        if name.startswith("dnnfast.linalg."):
            inner = f" → {name.removeprefix('dnnfast.')}"
        elif name.startswith("dnnfast."):
            return name.removeprefix("dnnfast.") + inner
        frame = frame.f_back
    return "outside dnnfast"
