"""Problems that are solved on a factor. SDPLR runs beside the graphs if DNNFAST_SDPLR names its binary."""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

import dnnfast

from .comparison import Batch, Case, Limit, Record, Suite
from .formulations import TOL, Array
from .tasks import data_file
from .timing import eigh_seconds, in_child, thread_settings, timed

_GRAPHS = "G11", "G14", "G22", "G32", "G55", "G60", "G70", "G81"
_SDPLR_LIMIT = Limit(100, ceiling=60)
_MEAN_FROM = 2000  # vertices
# The command in a new process, which then tells its own peak memory.
_COMMAND = """
import sys, dnnfast.cli
dnnfast.cli.main(sys.argv[1:])
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def _graph(name: str, peer_limit: float | None, with_peer: bool) -> Record:
    W = dnnfast.io.read_rudy(data_file(f"gset/{name}.txt"), sparse=True)
    cost, constraints = dnnfast.models.maxcut(W, sparse=True)
    result, seconds, _, megabytes = timed(partial(dnnfast.minimize, cost, constraints))
    row = {
        "Graph": name,
        "Order": W.shape[0],
        "Optimal": _is_proved(cost, result),
        "Bound": f"{-result.bound:.3f}",
    }
    row |= {"Seconds": seconds, "eigh of order 1,000": seconds / eigh_seconds(1000), "Peak MB": megabytes}
    if with_peer and (binary := os.environ.get("DNNFAST_SDPLR")):
        theirs, value = _sdplr(binary, cost, peer_limit or _SDPLR_LIMIT.seconds(seconds))
        row |= {"SDPLR, s": theirs, "SDPLR finished": value is not None, "Ratio": theirs / seconds}
        row |= {} if value is None else {"Values differ": abs(value / result.objective - 1)}
    return row


def _is_proved(cost: scipy.sparse.sparray, result: dnnfast.Result) -> bool:
    """R is feasible, its value is near the bound, and SuperLU's pivots confirm that bound."""
    R, n = result.R, cost.shape[0]
    value, shift = np.vdot(R, cost @ R), (result.y.sum() - result.bound) / n
    S = scipy.sparse.csc_array(cost + scipy.sparse.diags_array(shift - result.y))
    factor = splu(S, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    is_definite = np.array_equal(factor.perm_r, factor.perm_c) and factor.U.diagonal().min() > 0
    is_tight = np.allclose((R * R).sum(axis=1), 1, TOL) and value - result.bound < 10 * TOL * abs(value)
    return bool(result.status == "optimal" and is_definite and is_tight)


def _sdplr(binary: str, cost: scipy.sparse.sparray, limit: float) -> tuple[float, float | None]:
    """Its seconds at its default settings, and its value unless the limit stopped it."""
    terms, n = scipy.sparse.triu(cost, format="coo"), cost.shape[0]
    lines = [
        f"{n}\n1\n{n}\n{' 1' * n}",
        *(f"0 1 {i + 1} {j + 1} {-v}" for i, j, v in zip(*terms.coords, terms.data, strict=True)),
    ]
    lines += [f"{k} 1 {k} {k} 1" for k in range(1, n + 1)]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "problem.dat-s")).write_text("\n".join(lines) + "\n")
        started = time.perf_counter()
        try:
            output = subprocess.check_output([binary, path], text=True, timeout=limit)
        except subprocess.TimeoutExpired:
            return limit, None
    steps = [fields for fields in map(str.split, output.splitlines()) if fields and fields[0].isdigit()]
    return time.perf_counter() - started, float(steps[-1][2])


def _graphs(batch: Batch) -> Record:
    rows = [in_child(partial(_graph, name, batch.peer_time_limit, batch.peers)) for name in _GRAPHS]
    if ratios := [row["Ratio"] for row in rows if "Ratio" in row and row["Order"] >= _MEAN_FROM]:
        rows.append(
            {"Graph": f"Geometric mean from {_MEAN_FROM:,} on", "Ratio": statistics.geometric_mean(ratios)}
        )
    return {"rows": rows}


def _torus(rows: int, columns: int) -> Record:
    """`dnnfast bound` from the start of its process to its end, with the reading and the rounding."""
    index = np.arange(1, rows * columns + 1).reshape(rows, columns)
    ends = np.r_[np.roll(index, 1, 0).ravel(), np.roll(index, 1, 1).ravel()]
    edges = np.c_[np.tile(index.ravel(), 2), ends, np.random.default_rng(0).choice([-1, 1], len(ends))]
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(
            path := Path(folder, "torus.mc"), edges, "%d", header=f"{index.size} {len(edges)}", comments=""
        )
        command, started = (
            [sys.executable, "-c", _COMMAND, "bound", path, "--json", "-q"],
            time.perf_counter(),
        )
        summary, kilobytes = subprocess.check_output(
            command, text=True, env=os.environ | thread_settings(1)
        ).splitlines()
        seconds, found = time.perf_counter() - started, json.loads(summary)
    row = {"Order": index.size, "Optimal": found["status"] == "optimal", "Seconds": seconds}
    return row | {
        "Peak MB": int(kilobytes) * 1024 / 1e6,
        "Bound": f"{found['bound']:.2f}",
        "Cut": found["value"],
    }


def _exbiq(n: int) -> Record:
    """The memory counts the caller's G and the model, too."""
    G, constraints = dnnfast.models.exbiq(dnnfast.models.beasley(n))
    np.negative(G, out=G)
    result, seconds, _, megabytes = timed(partial(dnnfast.project, G, constraints), repeats=1)
    violation = _exbiq_violation(result.R)
    row = {"Order": n + 1, "Optimal": bool(result.status == "optimal" and violation <= 1.001 * TOL)}
    return row | {"Seconds": seconds, "Peak MB": megabytes, "Violation": violation}


def _exbiq_violation(R: Array) -> float:
    n, x, rows, entries = len(R) - 1, R[:-1] @ R[-1], 0.0, 0.0
    for i in range(0, n, 100):
        Y, x_i = R[:-1][i : i + 100] @ R[:-1].T, x[i : i + 100, None]
        rows += sum(
            (np.triu(np.minimum(slack, 0), i + 1) ** 2).sum() for slack in (x_i - Y, x - Y, Y - x_i - x + 1)
        )
        entries += (np.minimum(Y, 0) ** 2).sum()
    equalities = np.linalg.norm((R * R).sum(axis=1) - np.r_[x, 1.0]) / 2
    return float(
        max(
            equalities,
            math.sqrt(rows) / (1 + math.comb(n, 2) ** 0.5),
            entries**0.5 / (1 + np.linalg.norm(R.T @ R)),
        )
    )


def _large_exbiq(n: int) -> Case:
    return lambda _: {"rows": [in_child(partial(_exbiq, n))]}


SUITES = {
    "gset": Suite("Certified max-cut bounds on Gset", {"all": _graphs}),
    "large": Suite(
        "Large problems",
        {
            "torus-100000": lambda _: {"rows": [_torus(250, 400)]},
            **{f"exbiq-{n}": _large_exbiq(n) for n in (5000, 10000)},
        },
    ),
}
