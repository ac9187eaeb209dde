"""Pickling, threads, fork, repeatability and a read-only install."""

import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from problems import planted, symmetric

import dnnfast
from dnnfast import Constraints, models
from dnnfast.linalg.workers import Workers
from dnnfast.methods import NAMES

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")


class RowSums:
    def apply(self, X):
        return X.sum(axis=1)

    def adjoint(self, v):
        return (v[:, None] + v) / 2


F = models.beasley(7, density=0.6)
PROBLEMS = {
    "rows": lambda: (planted().C, planted().constraints),
    "user": lambda: (F, Constraints(RowSums(), np.ones(7), upper=np.full((7, 7), 0.5))),
    "exbiq": lambda: models.exbiq(F),
    "triangles": lambda: models.maxcut(F, triangles=True),
    "theta": lambda: models.theta_plus(F > 0),
    "qap": lambda: models.qap(F[:3, :3], F[3:6, 3:6]),
}


def solved(name):
    cost, constraints = PROBLEMS[name]()
    return dnnfast.project(-cost, constraints, max_iter=20).X


@pytest.mark.parametrize("name", PROBLEMS)
def test_constraints_and_results_pickle(name):
    cost, constraints = PROBLEMS[name]()
    result = dnnfast.minimize(cost, constraints, max_iter=10)
    copied_constraints, copied = pickle.loads(pickle.dumps((constraints, result)))
    again = dnnfast.minimize(cost, copied_constraints, max_iter=10)
    for other in (copied, again):
        np.testing.assert_array_equal(other.X, result.X)
        assert (other.status, other.bound, other.iterations) == (
            result.status,
            result.bound,
            result.iterations,
        )


def test_all_triangles_pickle_without_their_rows():
    assert len(pickle.dumps(models.maxcut(np.ones((200, 200)), triangles=True)[1])) < 20_000


@pytest.mark.parametrize("method", NAMES)
def test_the_same_input_gives_the_same_output_whatever_the_global_seed(method):
    cost, constraints = models.exbiq(models.beasley(12 if method == "interior" else 40))
    runs = []
    for seed in (1, 2):
        np.random.seed(seed)
        runs.append(dnnfast.project(-cost, constraints, method=method, max_iter=8))
        assert np.random.random() == np.random.RandomState(seed).random()
    for name in ("X", "y", "z", "S", "Z"):
        np.testing.assert_array_equal(getattr(runs[0], name), getattr(runs[1], name))


def test_threads_that_share_constraints_get_what_one_thread_gets():
    rng = np.random.default_rng(0)
    inputs, together = [50 * symmetric(rng, 41) for _ in range(4)], threading.Barrier(4)
    shared = models.exbiq(np.eye(40))[1]

    def solve(G):
        together.wait()
        return dnnfast.project(G, shared, max_iter=15).X

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(solve, inputs))
    for G, X in zip(inputs, found, strict=True):
        np.testing.assert_array_equal(X, dnnfast.project(G, models.exbiq(np.eye(40))[1], max_iter=15).X)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_forked_in_the_middle_of_another_threads_solve_can_solve():
    expected = [solved(name) for name in PROBLEMS]
    inside, release = threading.Event(), threading.Event()

    def pause(progress):
        inside.set()
        release.wait()

    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(dnnfast.project, planted().G, planted().constraints, callback=pause)
        inside.wait()
        try:
            with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as child:
                found = list(child.map(solved, PROBLEMS))
        finally:
            release.set()
    assert running.result().status == "optimal"
    np.testing.assert_equal(found, expected)


def two_at_once():
    crew, both = Workers(1), threading.Barrier(2)
    crew.size = 2
    return sorted(crew.map(lambda _: both.wait(timeout=60), [0, 1]))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_gets_helper_threads_of_its_own():
    assert two_at_once() == [0, 1]
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as child:
        assert child.submit(two_at_once).result() == [0, 1]


def test_an_install_with_no_usable_cache_folder_works(tmp_path):
    # Mode bits do not bind root, but nobody can make a folder where a file is.
    package, file = tmp_path / "dnnfast", tmp_path / "file"
    shutil.copytree(Path(dnnfast.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for blocker in [file, *(init.with_name("__pycache__") for init in package.rglob("__init__.py"))]:
        blocker.touch()
    before = set(tmp_path.rglob("*"))
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "LOCALAPPDATA"), str(file / "none"))
    script = (
        "import dnnfast, dnnfast.cli; from dnnfast.linalg.dense import mirror;"
        "result = dnnfast.project([[1, -2], [-2, 1]], method='imabcd');"
        "print(dnnfast.__file__, result.status, mirror.stats.cache_path, len(mirror.signatures), sep='|')"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | folders, capture_output=True, text=True
    )
    assert (run.stdout, run.stderr) == (f"{package / '__init__.py'}|optimal|None|1\n", "")
    assert set(tmp_path.rglob("*")) == before
