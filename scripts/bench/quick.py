"""The cases of compare.py: a few quick ones from every family, through the public interface alone.

A case prepares its data and returns the call to time. That call also builds the model, so that work which
moves between a model and its solve, or is cached on it, stays in the measurement.
"""

import atexit
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import dnnfast

from . import tasks
from .formulations import Array
from .studies import MAIN_JOB, SMALL_JOB
from .tasks import biqmac_matrix, data_file, noisy_correlation

LIMIT = 30.0  # seconds; an early commit takes minutes for some cases


class Outcome(NamedTuple):
    status: str
    value: float
    iterations: int


Call = Callable[[], Outcome]
Case = Callable[[], Call]


def _outcome(result: dnnfast.Result) -> Outcome:
    has_bound = result.bound is not None and math.isfinite(result.bound)
    return Outcome(str(result.status), result.bound if has_bound else result.objective, result.iterations)


def _together(outcomes: list[Outcome]) -> Outcome:
    statuses, values, iterations = zip(*outcomes, strict=True)
    return Outcome("+".join(sorted(set(statuses))), sum(values), sum(iterations))


def _projection(model: Callable[[], Any], **options: Any) -> Call:
    def call() -> Outcome:
        cost, constraints = model()
        return _outcome(dnnfast.project(-cost, constraints, time_limit=LIMIT, **options))

    return call


def _minimum(model: Callable[[], Any], **options: Any) -> Call:
    return lambda: _outcome(dnnfast.minimize(*model(), time_limit=LIMIT, **options))


def _task(build: Callable[..., tasks.Task], *arguments: Any) -> Call:
    solve = build(*arguments).solve
    return lambda: _outcome(solve(time_limit=LIMIT))


def _several(build: Callable[[int], Call], count: int = 10) -> Call:
    calls = [build(seed) for seed in range(count)]
    return lambda: _together([call() for call in calls])


def _exbiq(F: Array, triangles: bool = False) -> Callable[[], Any]:
    return partial(dnnfast.models.exbiq, F, triangles)


def _beasley(n: int, density: float, seed: int = 0) -> Array:
    return dnnfast.models.beasley(n, density=density, seed=seed)


def _graph(n: int, density: float, seed: int = 0) -> Array:
    upper = np.triu(np.random.default_rng(seed).random((n, n)) < density, 1).astype(float)
    return upper + upper.T


def _rudy(name: str, **options: Any) -> Any:
    return dnnfast.io.read_rudy(data_file(name), **options)


def _with_real_weights(M: Array) -> Array:
    factors = np.random.default_rng(0).uniform(0.25, 0.75, M.shape)
    return M * (factors + factors.T)


def _sdpa(name: str, **options: Any) -> Callable[[], Any]:
    return partial(dnnfast.io.read_sdpa, data_file(f"{name}.dat-s"), **options)


def _qap(name: str) -> Callable[[], Any]:
    return partial(dnnfast.models.qap, *dnnfast.io.read_qaplib(data_file(f"qaplib/{name}.dat")))


def _kmeans(n: int, k: int) -> Callable[[], Any]:
    rng = np.random.default_rng(0)
    points = rng.normal(0, 3, (k, 2))[np.arange(n) % k] + rng.normal(size=(n, 2))
    distances = ((points[:, None] - points) ** 2).sum(axis=2)
    rows = [(unit[:, None] + unit) / 2 for unit in np.eye(n)] + [np.eye(n)]
    return lambda: (distances, dnnfast.Constraints(rows, np.r_[np.ones(n), k]))


def _sparse_maxcut(name: str) -> Call:
    return _minimum(partial(dnnfast.models.maxcut, _rudy(f"gset/{name}.txt", sparse=True), sparse=True))


def _repair(G: Array, kind: str = "correlation", **options: Any) -> Call:
    return lambda: _outcome(getattr(dnnfast, f"nearest_{kind}")(G, time_limit=LIMIT, **options))


def _tiny_correlation(seed: int, n: int = 10) -> Array:
    return 1.5 * noisy_correlation(n, seed) - 0.5 * np.eye(n)


def _batch(count: int, n: int) -> Call:
    matrices = [_tiny_correlation(seed, n) for seed in range(count)]
    return lambda: _together(list(map(_outcome, dnnfast.nearest_correlation_many(matrices, verbose=False))))


def _max_det(n: int) -> Call:
    C = np.corrcoef(np.random.default_rng(0).standard_normal((n, 2 * n)) + np.sin(np.arange(2 * n)))
    repair = partial(dnnfast.nearest_correlation, np.where(_graph(n, 0.5), np.nan, C), fill_missing="max_det")

    def call() -> Outcome:
        result = repair(time_limit=LIMIT)
        return _outcome(result)._replace(value=np.linalg.slogdet(result.X)[1])

    return call


def _rounding(kind: str, M: Array) -> Call:
    result = dnnfast.minimize(*getattr(dnnfast.models, kind)(M))
    return lambda: Outcome("done", getattr(dnnfast.rounding, kind)(M, result).value, 0)


def _exact(kind: str, M: Array) -> Call:
    def call() -> Outcome:
        solution = getattr(dnnfast.exact, kind)(M, time_limit=LIMIT)
        return Outcome(str(solution.status), solution.value, solution.nodes)

    return call


def _dimod(F: Array, vartype: str) -> Call:
    import dimod

    model = dimod.BQM(F, "BINARY").change_vartype(vartype, inplace=False)

    def call() -> Outcome:
        samples = dnnfast.DimodSampler().sample(model, time_limit=LIMIT)
        return Outcome(samples.info["status"], samples.first.energy, samples.info["nodes"])

    return call


def _cvxpy(name: str, n: int) -> Call:
    import cvxpy_programs

    def call() -> Outcome:
        problem = getattr(cvxpy_programs, name)(n) if hasattr(cvxpy_programs, name) else _small(name, n)
        problem.solve(solver=dnnfast.CvxpySolver(), time_limit=LIMIT)
        return Outcome(problem.status, problem.value, problem.solver_stats.num_iters or 0)

    return call


def _small(name: str, n: int) -> Any:
    """Programs in vectors, and a matrix inequality of control."""
    import cvxpy as cp

    rng = np.random.default_rng(0)
    A = rng.standard_normal((n // 2, n))
    b = A @ rng.random(n)
    c = rng.random(n)
    x = cp.Variable(n)
    if name == "lyapunov":
        stable = rng.standard_normal((n, n)) / n - np.eye(n)
        P = cp.Variable((n, n), symmetric=True)
        return cp.Problem(cp.Minimize(cp.trace(P)), [P >> 0, stable.T @ P + P @ stable << -np.eye(n)])
    objective = {"lp": c @ x, "qp": cp.sum_squares(x - c), "socp": cp.norm(x) + c @ x}[name]
    return cp.Problem(cp.Minimize(objective), [A @ x == b, x >= 0])


def _read(reader: str, path: Path, **options: Any) -> Call:
    def call() -> Outcome:
        content = getattr(dnnfast.io, f"read_{reader}")(path, **options)
        return Outcome("done", abs(content[0] if isinstance(content, tuple) else content).sum(), 0)

    return call


def _written(name: str, M: Array) -> Path:
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    dnnfast.io.write_matrix(path := Path(folder, name), M)
    return path


def _process(*arguments: str, is_cold: bool = False) -> Call:
    """A new Python. If it prints anything, that is the command's JSON."""

    def call() -> Outcome:
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | ({"NUMBA_CACHE_DIR": empty} if is_cold else {})
            output = subprocess.check_output([sys.executable, *arguments], env=environment, text=True)
        return Outcome(json.loads(output)["status"] if output else "done", 0.0, 0)

    return call


def _command(*arguments: str, is_cold: bool = False) -> Call:
    return _process("-m", "dnnfast", *arguments, "--json", "--quiet", is_cold=is_cold)


_LARGE_PROGRAMS = {
    "correlation_squares": 150, "correlation_weighted": 120, "maxcut_primal": 200, "maxcut_dual": 200,
    "theta_plus": 100, "kmeans": 40, "partition": 100, "box_qp": 60,
}  # fmt: skip
_SMALL_PROGRAMS = {
    "correlation_norm": 30, "maxcut_primal": 10, "theta_plus": 10,
    "lyapunov": 6, "lp": 20, "qp": 20, "socp": 20,
}  # fmt: skip

CASES: dict[str, Case] = {
    **{
        f"exbiq/{name}": lambda name=name: _projection(_exbiq(biqmac_matrix(name)))
        for name in ("bqp500-1", "be150.8.1", "gka1b", "gka5b", "gka9b")
    },
    "exbiq/very-sparse": lambda: _projection(_exbiq(_beasley(100, 0.02))),
    "bound/exbiq-be100.1": lambda: _minimum(_exbiq(biqmac_matrix("be100.1"))),
    "bound/biq-bqp100-1": lambda: _minimum(partial(dnnfast.models.biq, biqmac_matrix("bqp100-1"))),
    "bound/maxcut-300": lambda: _minimum(partial(dnnfast.models.maxcut, _graph(300, 0.5))),
    "theta/theta4": lambda: _minimum(_sdpa("sdpa/theta4", nonnegative=True)),
    "theta/1tc.128-projection": lambda: _projection(_sdpa("sdpa/1tc.128", nonnegative=True)),
    "theta/random-100": lambda: _minimum(partial(dnnfast.models.theta_plus, _graph(100, 0.3))),
    "qap/chr12b": lambda: _minimum(_qap("chr12b")),
    "qap/nug12-projection": lambda: _projection(_qap("nug12")),
    "kmeans/80": lambda: _minimum(_kmeans(80, 4)),
    "cone/300": partial(_task, tasks.cone, 300),
    "repair/batch-of-50": partial(_batch, 50, 20),
    "repair/plain-500": lambda: _repair(noisy_correlation(500, 0)),
    "repair/usgs13": partial(_task, tasks.correlation_file, "usgs13.csv"),
    "repair/weighted-200": partial(_task, tasks.weighted_correlation, 200),
    "repair/bounded-200": partial(_task, tasks.bounded_correlation, 200),
    "repair/fixed-200": partial(_task, tasks.fixed_correlation, 200),
    "repair/covariance-200": lambda: _repair(4 * noisy_correlation(200, 0), "covariance"),
    "repair/stochastic-150": partial(_task, tasks.doubly_stochastic, 150),
    "repair/max-det-150": partial(_max_det, 150),
    **{f"gset/{name}": partial(_sparse_maxcut, name) for name in ("G11", "G22", "G55")},
    **{
        f"sdplib/{name}": lambda name=name: _minimum(_sdpa(f"sdplib/{name}"))
        for name in ("control2", "truss2", "truss7", "arch0", "hinf4", "gpp100", "mcp250-1", "infp1")
    },
    "tiny/cone": partial(_several, lambda seed: _task(tasks.cone, 3 + seed)),
    "tiny/correlation": partial(_several, lambda seed: _repair(_tiny_correlation(seed))),
    "tiny/bounded": partial(_several, lambda seed: _repair(_tiny_correlation(seed), lower=-0.6, upper=0.7)),
    "tiny/exbiq": partial(_several, lambda seed: _projection(_exbiq(_beasley(9, 0.5, seed)))),
    "tiny/bound": partial(
        _several, lambda seed: _minimum(partial(dnnfast.models.maxcut, _graph(10, 0.5, seed)))
    ),
    "tiny/exact": partial(_several, lambda seed: _exact("qubo", _beasley(15, 0.5, seed))),
    "imabcd/exbiq-50": lambda: _projection(_exbiq(_beasley(50, 0.5) / 20), method="imabcd"),
    "triangles/g05_100.0": lambda: _minimum(partial(dnnfast.models.maxcut, _rudy("maxcut/g05_100.0"), True)),
    "triangles/exbiq-40": lambda: _minimum(_exbiq(_beasley(40, 0.5), triangles=True)),
    "rounding/maxcut-200": lambda: _rounding("maxcut", _graph(200, 0.1)),
    "exact/g05_100.0": lambda: _exact("maxcut", _rudy("maxcut/g05_100.0")),
    "exact/pm1s_100.0": lambda: _exact("maxcut", _rudy("maxcut/pm1s_100.0")),
    "exact/t2g10": lambda: _exact("maxcut", _rudy("maxcut/t2g10_5555")),
    **{
        f"exact/{name}": lambda name=name: _exact("qubo", biqmac_matrix(name))
        for name in ("be120.8.1", "bqp250-1", "gka5b")
    },
    "exact/real-maxcut-90": lambda: _exact("maxcut", _with_real_weights(_graph(90, 0.5))),
    "exact/real-qubo-100": lambda: _exact("qubo", _with_real_weights(_beasley(100, 0.5))),
    "dimod/binary-80": lambda: _dimod(_beasley(80, 0.5), "BINARY"),
    "dimod/real-spin-60": lambda: _dimod(_with_real_weights(_beasley(60, 0.5)), "SPIN"),
    **{f"cvxpy/{name}-{n}": partial(_cvxpy, name, n) for name, n in _LARGE_PROGRAMS.items()},
    **{f"cvxpy-small/{name}-{n}": partial(_cvxpy, name, n) for name, n in _SMALL_PROGRAMS.items()},
    "read/biqmac": lambda: _read("biqmac", data_file("biqmac/bqp1000-2.sparse")),
    "read/rudy": lambda: _read("rudy", data_file("gset/G81.txt"), sparse=True),
    "read/sdpa": lambda: _read("sdpa", data_file("sdpa/theta6.dat-s")),
    "read/csv": lambda: _read("matrix", _written("G.csv", noisy_correlation(300, 0))),
    "read/mtx": lambda: _read("matrix", _written("G.mtx", noisy_correlation(300, 0))),
    "start/projection": partial(_process, "-c", SMALL_JOB),
    "start/repair-command": lambda: _command("repair", str(_written("G.csv", _tiny_correlation(0)))),
}

# Each of these compiles its kernels anew.
COLD_CASES: dict[str, Case] = {
    "cold/small-projection": partial(_process, "-c", SMALL_JOB, is_cold=True),
    "cold/exbiq-500": partial(_process, "-c", MAIN_JOB, is_cold=True),
    "cold/demo-command": partial(_command, "demo", is_cold=True),
}
