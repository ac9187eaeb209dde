"""Branch and cut beside BiqBin, whose binary the variable BIQBIN names. Its file `params` lies beside it."""

import heapq
import itertools
import math
import multiprocessing
import os
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import dnnfast
from dnnfast import exact, io, models
from dnnfast.exact import tasks as subtrees

from .comparison import Batch, Case, Limit, Record, Suite
from .tasks import data_file
from .timing import eigh_seconds, in_child, thread_settings, timed

GRAPHS = ["g05_100.0", "pm1d_100.0", "pm1s_100.0", "pw05_100.0", "w05_100.0", "w09_100.0"]
QUBOS = ["be100.1", "be120.8.1", "be150.8.1", "be250.1", "bqp250-1"]
SPIN_GLASSES = ["t2g10_5555", "t2g15_5555", "t2g20_5555", "t3g6_5555", "t3g7_5555"]
SPIN_GLASSES += ["ising2.5-100_5555", "ising2.5-200_5555", "ising3.0-300_5555"]
G05 = [f"g05_100.{k}" for k in range(5)]
_PEER_LIMIT = Limit(60, floor=10)
# Assumed in the simulation: the seconds that a task costs the caller, and those of its round trip.
_CALLER_SECONDS, _LATENCY = 0.003, 0.01


def _load(name: str) -> tuple[Callable[..., exact.ExactSolution], np.ndarray]:
    """The search, and the graph whose maximum cut is the size of the optimum."""
    if not name.startswith(("be", "bqp", "gka")):
        W = io.read_rudy(data_file(f"maxcut/{name}"))
        return partial(exact.maxcut, W), W
    F = io.read_biqmac(data_file(f"biqmac/{name}.sparse"))
    W = np.pad(F, (1, 0))
    W[0] = W[:, 0] = -W.sum(axis=1)
    return partial(exact.qubo, F), W


def _biqbin(binary: Path, W: np.ndarray, limit: float) -> tuple[float, float | None]:
    """Its seconds, and the maximum cut unless the limit stopped it."""
    i, j = np.nonzero(np.triu(W, 1))
    lines = [f"{len(W)} {len(i)}", *(f"{u + 1} {v + 1} {W[u, v]:.0f}" for u, v in zip(i, j, strict=True))]
    with tempfile.TemporaryDirectory() as folder:  # it writes a log beside the instance
        Path(folder, "graph").write_text("\n".join(lines) + "\n")
        started = time.perf_counter()
        try:
            run = subprocess.run(
                [binary, "graph", binary.with_name("params")],
                cwd=folder, env=os.environ | thread_settings(1),
                capture_output=True, text=True, check=True, timeout=None if limit == math.inf else limit,
            )  # fmt: skip
        except subprocess.TimeoutExpired:
            return limit, None
        return time.perf_counter() - started, float(re.findall(r"Maximum value = (\S+)", run.stdout)[-1])


def _ours(name: str, time_limit: float) -> Record:
    search, W = _load(name)
    solution, seconds, _, _ = timed(partial(search, time_limit=time_limit), repeats=3)
    side = np.pad(solution.x == 1, (len(W) - len(solution.x), 0))
    return {
        "Instance": name,
        "Status": str(solution.status)
        if W[side][:, ~side].sum() == abs(solution.value)
        else "FAILS THE CHECK",
        "Value": int(solution.value),
        "Nodes": solution.nodes,
        "Seconds": seconds,
        "eigh of order 100": seconds / eigh_seconds(100),
    }


def _against_biqbin(names: Sequence[str], batch: Batch) -> Record:
    binary = os.environ.get("BIQBIN") if batch.peers else None
    if batch.peers and not binary:
        print("BiqBin is left out: set BIQBIN to the path of its binary", flush=True)
    rows, ratios, any_stopped = [], [], False
    for name in names:
        rows.append(row := in_child(partial(_ours, name, batch.time_limit)))
        if binary:
            limit = batch.peer_time_limit or _PEER_LIMIT.seconds(row["Seconds"])
            seconds, value = _biqbin(Path(binary).resolve(), _load(name)[1], limit)
            sign, any_stopped = "≥ " * (value is None), any_stopped or value is None
            row |= {"BiqBin's seconds": f"{sign}{seconds:.3g}", "Ratio": "none"}
            if row["Status"] == "optimal" and value in (None, abs(row["Value"])):
                ratios.append(seconds / row["Seconds"])
                row["Ratio"] = f"{sign}{ratios[-1]:.3g}"
    if len(ratios) == len(names):
        mean = f"{'≥ ' * any_stopped}{statistics.geometric_mean(ratios):.3g}"
        rows.append({"Instance": "Geometric mean", "Ratio": mean})
    return {"rows": rows}


def _alone(names: Sequence[str], time_limit: float) -> list[Record]:
    rows = [_ours(name, time_limit) for name in names]
    return [*rows, {"Instance": "Total", "Seconds": sum(row["Seconds"] for row in rows)}]


def _triangles(names: Sequence[str], time_limit: float) -> list[Record]:
    rows = []
    for name in names:
        model = models.maxcut(_load(name)[1], triangles=True)
        result, seconds, _, _ = timed(partial(dnnfast.minimize, *model, time_limit=time_limit), repeats=3)
        rows.append({"Instance": name, "Status": str(result.status), "Bound": f"{-result.bound:.8g}"})
        rows[-1] |= {"Rounds": result.iterations, "Seconds": seconds}
    return rows


class Visit(NamedTuple):
    """A visit to a node of a recorded tree. Its children are keys of the same record."""

    bound: float
    seconds: float
    children: list[int]


def recorded(search: Callable[[], exact.ExactSolution]) -> tuple[exact.ExactSolution, dict[int, Visit]]:
    """A search of one block, and its tree. The root has the key 0."""
    tree: dict[int, Visit] = {}
    keys: dict[int, int] = {}  # by the identity of an open node
    visit, counter = subtrees.visit, itertools.count(1)

    def timed_visit(subtree: Any, node: Any, deadline: float) -> Any:
        started = time.perf_counter()
        children = visit(subtree, node, deadline)
        seconds, own = time.perf_counter() - started, keys.pop(id(node), 0)
        keys.update({id(child): next(counter) for child in children})
        tree[own] = Visit(node.bound, seconds, [keys[id(child)] for child in children])
        return children

    with mock.patch.object(subtrees, "visit", timed_visit):
        return search(), tree


def simulated_seconds(tree: dict[int, Visit], workers: int) -> float:
    """Replay a tree by the search's own rules for handing out tasks. Its shape is taken to stay the same."""
    waiting, running, free_at = [(-tree[0].bound, 0)], [], [0.0] * workers
    now = 0.0
    while waiting or running:
        while waiting and len(running) < subtrees.TASKS_PER_WORKER * workers:
            stack, spent = [heapq.heappop(waiting)[1]], 0.0
            budget, now = subtrees.task_seconds(workers, len(waiting)), now + _CALLER_SECONDS
            while stack and (not spent or spent < budget):
                visit = tree[stack.pop()]
                stack, spent = stack + visit.children, spent + visit.seconds
            end = max(heapq.heappop(free_at), now + _LATENCY / 2) + spent
            heapq.heappush(free_at, end)
            heapq.heappush(running, (end + _LATENCY / 2, stack))
        back, left = heapq.heappop(running)
        now = max(now, back)
        for key in left:
            heapq.heappush(waiting, (-tree[key].bound, key))
    return now


def _workers(order: int, time_limit: float) -> list[Record]:
    """On a random graph with half of all edges. The pool's start is timed too."""
    upper = np.triu(np.random.default_rng(0).random((order, order)) < 0.5, 1)
    W = upper + upper.T
    exact.maxcut(W[:80, :80])  # loads the kernels
    search = partial(exact.maxcut, W, time_limit=time_limit)
    one, tree = recorded(search)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for _ in range(2):  # as the command does, so that both start at once
            pool.submit(int)
        two = search(executor=pool)
    rows: list[Record] = [
        {"Workers": count, "Kind": f"measured, {run.status}", "Nodes": run.nodes, "Seconds": run.seconds}
        for count, run in ((1, one), (2, two))
    ]
    for count in (2, 64, 1000) if one.status == "optimal" else ():
        rows.append({"Workers": count, "Kind": "simulation", "Seconds": simulated_seconds(tree, count)})
    return [row | {"Speed-up": one.seconds / row["Seconds"]} for row in rows]


def _study(rows: Callable[..., list[Record]], argument: Any) -> Case:
    return lambda batch: {"rows": in_child(partial(rows, argument, batch.time_limit))}


SUITES = {
    "exact": Suite(
        "Proved optima, against BiqBin",
        {"graphs": partial(_against_biqbin, GRAPHS), "qubos": partial(_against_biqbin, QUBOS)},
    ),
    "exact-g05": Suite("Proved optima of five random graphs", {"g05_100": _study(_alone, G05)}),
    "exact-workers": Suite("Branch and cut on several workers", {"random-134": _study(_workers, 134)}),
    "triangles": Suite(
        "`minimize` under all triangles",
        {"g05_100": _study(_triangles, G05), "spin-glasses": _study(_triangles, SPIN_GLASSES)},
    ),
}
