"""Clocks, peak memory, the unit "eigh", and fresh processes to measure in."""

import multiprocessing
import os
import re
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar
from unittest import mock

import numpy as np
import scipy.linalg
from numba.core import event

import dnnfast

T = TypeVar("T")

# A short call is repeated until it has been timed this often, or another run would pass this many seconds.
_REPEATS, _BUDGET = 5, 6.0
# A run that spends a larger share of its time loading kernels does not count.
_LOADING = 0.02
_THREAD_VARIABLES = ("OPENBLAS", "MKL", "OMP", "NUMBA", "RAYON")


class Compiled(Exception):
    """Kernels were compiled in this process, so its peak memory is the compiler's."""


class Timed(NamedTuple, Generic[T]):
    value: T
    seconds: float
    runs: int
    megabytes: float


def thread_settings(threads: int) -> dict[str, str]:
    return {f"{name}_NUM_THREADS": str(threads) for name in _THREAD_VARIABLES}


def in_child(call: Callable[[], T], threads: int = 1) -> T:
    """Call in a fresh process. If that had to compile kernels, another starts from the filled cache."""
    for may_compile in (False, False, False, True):
        with (
            mock.patch.dict(os.environ, thread_settings(threads)),
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        ):
            try:
                return pool.submit(_warmed, call, may_compile).result()
            except Compiled:
                continue
    raise AssertionError("the last attempt may compile")


_compilations = event.RecordingListener()


def _warmed(call: Callable[[], T], may_compile: bool) -> T:
    if not may_compile:
        event.register("numba:compile", _compilations)
    warnings.simplefilter("ignore", dnnfast.ConvergenceWarning)  # the record has the status
    cost, constraints = dnnfast.models.exbiq(dnnfast.models.beasley(60))
    dnnfast.project(-cost, constraints, max_iter=20)
    return call()


def timed(call: Callable[[], T], repeats: int = _REPEATS) -> Timed[T]:
    """The median time of a call with its kernels loaded, and the process's peak memory after the first."""
    times: list[float] = []
    megabytes = 0.0
    while not times or (len(times) < repeats and sum(times) + times[-1] < _BUDGET):
        loading: list[float] = []
        with event.install_timer("numba:compiler_lock", loading.append):
            started = time.perf_counter()
            value = call()
            seconds = time.perf_counter() - started
        if _compilations.buffer:
            raise Compiled
        megabytes = megabytes or peak_megabytes()
        if sum(loading) <= _LOADING * seconds:
            times.append(seconds)
    return Timed(value, statistics.median(times), len(times), megabytes)


def eigh_seconds(order: int, repeats: int | None = None) -> float:
    """One dense eigendecomposition of this order, the unit in which times carry to other machines."""
    M: Any = np.random.default_rng(0).standard_normal((order, order))
    M += M.T
    return timed(lambda: scipy.linalg.eigh(M, driver="evd"), repeats or (15 if order < 700 else 3)).seconds


def peak_megabytes() -> float:
    """The most resident memory that this process has had, in units of 10⁶ bytes."""
    if sys.platform == "linux":  # where getrusage would include the peak of the parent process
        return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6
    import resource

    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )
