"""Stopping, resuming and spreading a search."""

import os
import signal
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse

import dnnfast
from dnnfast import exact
from dnnfast.exact import bounding, search
from dnnfast.exact.options import SearchOptions
from dnnfast.exact.problems import solve_maxcut


@pytest.fixture(scope="module")
def graph():
    """Its tree has a dozen nodes or so."""
    W = np.triu(np.random.default_rng(6).random((80, 80)) < 0.5, 1)
    return (W + W.T).astype(float)


@pytest.fixture(scope="module")
def whole(graph):
    solution = exact.maxcut(graph)
    assert solution.nodes > 6
    return solution


def stopped(graph, **options):
    with pytest.warns(dnnfast.ConvergenceWarning):
        solution = exact.maxcut(graph, **options)
    assert not solution.proved_optimal
    return solution


def test_the_bound_is_valid_throughout_and_falls(whole):
    bounds, values = [now.bound for now in whole.history], [now.value for now in whole.history]
    assert bounds == sorted(bounds, reverse=True) and values == sorted(values)
    assert len(set(bounds)) > 2 and bounds[-1] == values[-1] == whole.value


def test_a_time_limit_gives_a_cut_and_a_bound(graph, whole):
    solution = stopped(graph, time_limit=0)
    assert solution.status == "time_limit" and 0 < solution.value <= whole.value < solution.bound


def test_presolve_heeds_the_time_limit_and_leaves_the_checkpoint(tmp_path):
    path = scipy.sparse.eye_array(30_000, k=1) + scipy.sparse.eye_array(30_000, k=-1)
    whole = exact.maxcut(path, checkpoint=tmp_path / "run.npz")
    saved = (tmp_path / "run.npz").read_bytes()
    solution = stopped(path, time_limit=0, checkpoint=tmp_path / "run.npz")
    assert solution.status == "time_limit" and solution.value < whole.value == solution.bound
    assert (tmp_path / "run.npz").read_bytes() == saved


def test_ctrl_c_inside_a_node_keeps_that_node_open(graph, whole, monkeypatch):
    calls, proof = iter(range(3)), bounding.bound_over_signs

    def interrupted(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt  # SIGINT itself is ignored where the tests run in the background
        return proof(*arguments)

    monkeypatch.setattr(bounding, "bound_over_signs", interrupted)
    solution = stopped(graph)
    assert (
        solution.status == "interrupted"
        and solution.value <= whole.value < solution.bound < 1.1 * whole.value
    )


def test_nothing_is_discarded_without_a_proof(monkeypatch):
    W = np.sqrt(np.arange(25).reshape(5, 5)) + 9
    monkeypatch.setattr(bounding, "bound_over_signs", lambda *_: -np.inf)
    assert solve_maxcut(W + W.T, SearchOptions(heuristic=False)).nodes == 2**5 - 1


def test_a_node_that_takes_several_visits_counts_once(graph, whole, monkeypatch):
    monkeypatch.setattr(bounding, "_VISIT", 0)
    seen = []
    assert exact.maxcut(graph, callback=seen.append).value == whole.value
    assert len({now.bound for now in seen if now.nodes == 1}) > 2


def test_verbose_shows_the_value_the_bound_and_the_nodes(capsys):
    exact.maxcut(np.ones((7, 7)), verbose=True)
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert lines[0] == ["nodes", "open", "seconds", "value", "bound", "gap"] and lines[-1][3:5] == [
        "12",
        "12",
    ]


def test_open_nodes_stay_within_their_memory(monkeypatch):
    W, most = np.triu(np.random.default_rng(0).random((40, 40)), 1), {}
    monkeypatch.setattr(bounding, "_MOST_ROUNDS", 1)  # weak bounds make a wide tree
    for memory in (0, 10**9):
        seen = []
        options = SearchOptions(
            memory=memory, callback=lambda now, seen=seen: seen.append(now) or now.nodes > 70
        )
        solve_maxcut(W + W.T, options)
        most[memory] = max(now.open_nodes for now in seen)
    assert most[0] <= len(W) / 2 < most[10**9]


def test_a_checkpoint_survives_kill_9(graph, whole, tmp_path):
    np.save(tmp_path / "W.npy", graph)
    program = (
        "import os, numpy; from dnnfast import exact; from dnnfast.engine import budget as c\n"
        "c._FIRST_SAVE = c._LEAST_WAIT = c._WAIT_PER_COST = 0\n"
        "exact.maxcut(numpy.load('W.npy'), checkpoint='run.npz',"
        " callback=lambda now: now.nodes > 3 and os.kill(os.getpid(), 9))"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment).returncode
    resumed = exact.maxcut(graph, checkpoint=tmp_path / "run.npz")
    assert resumed.history[0].nodes == 4 and resumed.history[0].bound < 1.1 * whole.value
    assert (resumed.status, resumed.value, resumed.bound) == ("optimal", whole.value, whole.value)
    assert exact.maxcut(graph, checkpoint=tmp_path / "run.npz").nodes == resumed.nodes


def test_a_checkpoint_with_a_wider_gap_proves_nothing_for_a_narrower(graph, whole, tmp_path):
    assert exact.maxcut(graph, gap=0.05, checkpoint=tmp_path / "run.npz").bound > whole.value
    assert exact.maxcut(graph, checkpoint=tmp_path / "run.npz").bound == whole.value


def test_a_foreign_or_damaged_checkpoint_is_refused(tmp_path):
    path = tmp_path / "run.npz"
    exact.maxcut(np.ones((6, 6)), checkpoint=path)
    with pytest.raises(dnnfast.InputError, match="another problem"):
        exact.maxcut(2 * np.ones((6, 6)), checkpoint=path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(dnnfast.InputError, match="cannot resume"):
        exact.maxcut(np.ones((6, 6)), checkpoint=path)


def test_threads_prove_the_same_optimum(graph, whole):
    with ThreadPoolExecutor(2) as pool:
        assert exact.maxcut(graph, executor=pool).bound == whole.value


class Unreliable:
    """Loses every other task, and then refuses all."""

    _max_workers = 8

    def __init__(self):
        self.values = []

    def submit(self, function, subtree, *arguments):
        self.values.append(subtree.value)
        if len(self.values) > 6:
            raise RuntimeError("the pool is broken")
        future = Future()
        if len(self.values) % 2:
            future.set_result(function(subtree, *arguments))
        else:
            future.set_exception(OSError("the worker died"))
        return future


def test_failed_tasks_are_done_here_and_later_tasks_get_the_best_cut(graph, whole, monkeypatch):
    monkeypatch.setattr(search.Search, "_find_first_cuts", lambda self: None)
    executor = Unreliable()
    with pytest.warns(RuntimeWarning, match="the worker died"):
        solution = exact.maxcut(graph, executor=executor)
    assert (solution.status, solution.value, solution.bound) == ("optimal", whole.value, whole.value)
    assert executor.values[0] == 0 and executor.values[-1] == 2 * whole.value  # in half units


def test_no_subtree_is_lost_when_a_dask_worker_is_killed(graph, whole):
    distributed = pytest.importorskip("distributed")
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker(now):
            busy = [worker for worker, tasks in client.processing().items() if tasks]
            if busy and not killed:
                os.kill(pids[busy[0]], signal.SIGKILL)
                killed.append(now)

        solution = exact.maxcut(graph, executor=client, callback=kill_a_busy_worker)
    assert killed and killed[0].open_nodes
    assert (solution.status, solution.value, solution.bound) == ("optimal", whole.value, whole.value)
