import multiprocessing
import os
import signal
import threading
import warnings
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import threadpoolctl
from problems import planted, symmetric

import dnnfast
from dnnfast import ConvergenceWarning, InputError, Result, nearest_correlation_many, project_many
from dnnfast.many.dispatch import _probed

needs_fork = pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")


def forked(**settings):
    return ProcessPoolExecutor(2, multiprocessing.get_context("fork"), **settings)


@pytest.fixture(params=["here", "threads", pytest.param("processes", marks=needs_fork)])
def executor(request):
    make = {"here": nullcontext, "threads": lambda: ThreadPoolExecutor(2), "processes": forked}[request.param]
    with make() as made:
        yield made


def matrices(count, n=3):
    rng = np.random.default_rng(0)
    return [symmetric(rng, n) for _ in range(count)]


def assert_solved(results, inputs, but=()):
    assert len(results) == len(inputs)
    for k in set(range(len(inputs))) - set(but):
        np.testing.assert_array_equal(results[k].X, dnnfast.project(inputs[k]).X)


class Trap:
    """The identity, which does `action` to the process that reads it: always, or until `mark` exists."""

    def __init__(self, action, mark=None):
        self.action, self.mark = action, mark

    def __array__(self, dtype=None, copy=None):
        if self.mark is None or not self.mark.exists():
            if self.mark is not None:
                self.mark.touch()
            self.action()
        return np.eye(3)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def interrupt(*_):
    raise KeyboardInterrupt


def require_one_thread():
    pools = threadpoolctl.threadpool_info()
    assert {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"} == {1}


def test_results_keep_their_order_and_equal_single_solves(executor):
    problem = planted(n=4, rank=2, equalities=1, inequalities=2)
    inputs = matrices(5, 4)
    results = project_many(iter(inputs), problem.constraints, executor, tol=1e-4)
    for G, result in zip(inputs, results, strict=True):
        np.testing.assert_array_equal(result.X, dnnfast.project(G, problem.constraints, tol=1e-4).X)


def test_bad_matrices_cost_their_own_slots_and_one_warning(executor):
    inputs = matrices(130)
    inputs[4], inputs[77] = np.full((3, 3), np.nan), "text"
    with pytest.warns(ConvergenceWarning, match=r"2 of 130(.|\n)*2 InputError \(at 4, 77\).*NaN") as caught:
        results = project_many(inputs, executor=executor)
    assert [warning.filename for warning in caught] == [__file__]
    assert isinstance(results[4], InputError) and isinstance(results[77], InputError)
    assert_solved(results, inputs, but=[4, 77])


def test_statuses_are_summed_up_and_later_solves_still_warn(executor):
    inputs = np.array(matrices(4, 8))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = project_many(inputs, executor=executor, max_iter=0)
        dnnfast.project(inputs[0], max_iter=0)
    assert [result.status for result in results] == ["max_iter"] * 4
    summary, single = (str(w.message) for w in caught if w.category is ConvergenceWarning)
    assert "4 max_iter (at 0, 1, 2, 3)" in summary and single.startswith("max_iter")


def test_correlation_matrices_take_every_keyword_and_keep_their_labels(executor):
    frames = [
        pd.DataFrame(np.tanh(G) + np.diag(1 - np.tanh(G).diagonal()), [*"abc"], [*"abc"]) for G in matrices(4)
    ]
    keywords = {"weights": [1, 2, 3], "lower": -0.2, "upper": 0.3, "min_eigenvalue": 0.01, "tol": 1e-8}
    for G, result in zip(frames, nearest_correlation_many(frames, executor, **keywords), strict=True):
        single = dnnfast.nearest_correlation(G, **keywords)
        pd.testing.assert_frame_equal(result.X, single.X, check_exact=True)
        assert result.changes == single.changes


def test_workers_hold_blas_at_one_thread():
    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = threadpoolctl.threadpool_info()
        results = project_many([Trap(require_one_thread)] * 4, executor=pool)
        assert threadpoolctl.threadpool_info() == before
    assert [result.status for result in results] == ["optimal"] * 4


def test_small_matrices_travel_together_and_large_ones_alone():
    class Counting(ThreadPoolExecutor):
        def submit(self, task):
            sizes.append(len(task.batch))
            return super().submit(task)

    sizes = []
    with Counting(1) as pool, pytest.warns(ConvergenceWarning):
        project_many([np.ones((20, 21))] * 1000 + [np.ones((200, 201))] * 3, executor=pool)
    assert sum(sizes) == 1003 and len(sizes) < 70 and sizes[-3:] == [1, 1, 1]


@needs_fork
def test_a_matrix_that_kills_its_worker_or_does_not_pickle_costs_one_slot():
    inputs = matrices(130)
    inputs[50], inputs[100] = Trap(die), threading.Lock()
    with forked() as pool, pytest.warns(ConvergenceWarning, match="2 of 130"):
        results = project_many(inputs, executor=pool)
    assert isinstance(results[50], BrokenExecutor) and isinstance(results[100], TypeError)
    assert_solved(results, inputs, but=[50, 100])


@needs_fork
def test_a_worker_that_dies_by_accident_costs_nothing(tmp_path):
    inputs = [*matrices(5), Trap(die, tmp_path / "died"), *matrices(5)]
    with forked() as pool:
        results = project_many(inputs, executor=pool)
    assert (tmp_path / "died").exists()
    assert_solved(results, inputs)


@needs_fork
def test_the_first_matrix_may_kill_its_worker():
    inputs = [Trap(die), *matrices(3)]
    with forked() as pool, pytest.warns(ConvergenceWarning, match="1 of 4"):
        assert_solved(project_many(inputs, executor=pool), inputs, but=[0])


def test_a_spare_pool_would_start_its_workers_as_the_callers_does():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert _probed(pool)[1].get_start_method() == "spawn"


@needs_fork
def test_workers_that_cannot_start_end_the_call():
    with forked(initializer=die) as pool, pytest.warns(ConvergenceWarning, match="200 BrokenProcessPool"):
        results = project_many(matrices(200), executor=pool)
    assert all(isinstance(result, BrokenExecutor) for result in results)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_dask_worker_killed_midway_costs_nothing(tmp_path):
    distributed = pytest.importorskip("distributed")
    inputs = [*matrices(40), Trap(die, tmp_path / "died"), np.ones((2, 3)), *matrices(40)]
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    quiet = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local, **quiet) as cluster,
        distributed.Client(cluster) as client,
    ):
        with pytest.raises(InputError, match="get_executor"):
            project_many(inputs, executor=client)
        with pytest.warns(ConvergenceWarning, match=r"1 of 82(.|\n)*square"):
            results = project_many(inputs, executor=client.get_executor())
    assert (tmp_path / "died").exists()
    assert_solved(results, inputs, but=[41])


def test_ctrl_c_between_solves_keeps_what_is_finished():
    inputs = [*matrices(3), Trap(interrupt), *matrices(2)]
    with pytest.warns(ConvergenceWarning, match="3 cancelled"):
        results = project_many(inputs)
    assert_solved(results[:3], inputs[:3])
    assert all(isinstance(result, CancelledError) for result in results[3:])


def test_ctrl_c_in_a_solve_stops_all_but_a_callback_stops_only_its_own():
    with pytest.warns(ConvergenceWarning):
        stopped = project_many(matrices(3, 8), method="imabcd", callback=interrupt)
        asked = project_many(matrices(3, 8), method="imabcd", callback=lambda progress: True)
    assert stopped[0].status == "interrupted" and isinstance(stopped[1], CancelledError)
    assert [result.status for result in asked] == ["interrupted"] * 3


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_while_waiting_for_an_executor_keeps_what_is_finished():
    class Stopping(ThreadPoolExecutor):
        def submit(self, task):
            job, batch = task.job, task.batch

            def run():
                if 3 in batch:
                    submitted.wait()
                    signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
                    while not job.is_stopped():
                        threading.Event().wait(0.01)
                return job(batch)

            future = super().submit(run)
            if 5 in batch:
                submitted.set()
            return future

    inputs, submitted = matrices(6), threading.Event()
    previous = signal.signal(signal.SIGUSR1, interrupt)
    try:
        with Stopping(1) as pool, pytest.warns(ConvergenceWarning, match="3 cancelled"):
            results = project_many(inputs, executor=pool)
    finally:
        signal.signal(signal.SIGUSR1, previous)
    assert_solved(results[:3], inputs[:3])


def test_a_checkpoint_folder_gets_a_file_for_each_matrix(tmp_path):
    inputs = matrices(3)
    results = project_many(inputs, checkpoint=tmp_path / "run")
    np.testing.assert_array_equal(Result.load(tmp_path / "run" / "2.npz").X, results[2].X)
    with pytest.warns(ConvergenceWarning, match=r"at 0, 2\).*another problem"):
        assert project_many(inputs[::-1], checkpoint=tmp_path / "run")[1].status == "optimal"
    with pytest.raises(InputError, match="must be a folder"):
        project_many(inputs, checkpoint=tmp_path / "run" / "2.npz")


def test_progress_goes_to_standard_error(capsys):
    project_many(matrices(3), verbose=False)
    assert capsys.readouterr() == ("", "")
    project_many(matrices(3), verbose=True)
    out, err = capsys.readouterr()
    assert not out and "1 of 3 matrices" in err and "3 of 3 matrices" in err


def test_misuse_is_refused_before_any_work():
    assert project_many([]) == []
    for arguments, options, message in [
        ([np.eye(3)], {}, r"one array of shape \(3, 3\)"),
        ([{"a": np.eye(3)}], {}, "got a dict"),
        ([[], ThreadPoolExecutor(1)], {}, "pass it as executor="),
        ([[]], {"executor": 4}, "must be an Executor"),
        ([[]], {"tolerance": 1e-3}, "no option 'tolerance'"),
        ([[]], {"method": "newton"}, "method must be"),
    ]:
        with pytest.raises(InputError, match=message):
            project_many(*arguments, **options)


def test_rolling_windows_of_pandas():
    rolling = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 3)), columns=list("abc")).rolling(5)
    groups = rolling.corr().dropna().groupby(level=0)
    for wrong, message in ((groups, "droplevel"), (rolling, "a Rolling")):
        with pytest.raises(InputError, match=message):
            nearest_correlation_many(wrong)
    results = nearest_correlation_many([window.droplevel(0) for _, window in groups])
    assert [list(result.X.index) for result in results] == [list("abc")] * 2


@pytest.mark.parametrize("make", [lambda: ThreadPoolExecutor(1), pytest.param(forked, marks=needs_fork)])
def test_tasks_that_a_shutdown_cancels_hold_cancelled_error(make, monkeypatch):
    pool, inputs = make(), matrices(40, 30)
    submit, count = pool.submit, iter(range(1, 100))

    def submit_and_shut_down(task):
        future = submit(task)
        if next(count) == len(inputs):
            pool.shutdown(wait=False, cancel_futures=True)
        return future

    monkeypatch.setattr(pool, "submit", submit_and_shut_down)
    with pytest.warns(ConvergenceWarning, match="cancelled"):
        results = project_many(inputs, executor=pool)
    assert isinstance(results[-1], CancelledError)
    assert all(isinstance(result, Result | CancelledError) for result in results)


def test_masked_arrays_travel_through_dask(tmp_path):
    distributed = pytest.importorskip("distributed")
    inputs = [np.ma.masked_array(np.eye(3)), np.ma.masked_equal([[1, 0.5, 9], [0.5, 1, 0.5], [9, 0.5, 1]], 9)]
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, n_workers=1, local_directory=str(tmp_path), **local) as client:
        results = nearest_correlation_many(inputs, client.get_executor(), fill_missing=True)
    assert [result.status for result in results] == ["optimal"] * 2
