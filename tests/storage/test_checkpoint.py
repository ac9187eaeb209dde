import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from problems import assert_optimal, planted

import dnnfast
from dnnfast import Constraints, ConvergenceWarning, InputError, Result, models
from dnnfast.engine import budget
from dnnfast.operators import AllTriangles
from dnnfast.storage.checkpoint import Checkpoint

# Says when its checkpoint holds some real work, and then waits for the signal.
CHILD = """
import sys, time, dnnfast
from dnnfast.engine import budget
cost, constraints = dnnfast.models.exbiq(dnnfast.models.beasley(12, density=0.5))
close = []
budget._FIRST_SAVE = budget._LEAST_WAIT = budget._WAIT_PER_COST = 0
save = budget.Budget.checkpoint_with
budget.Budget.checkpoint_with = lambda self, write: save(self, lambda: close and write())
def pause(progress):
    if close:
        print(progress.iteration, flush=True)
        time.sleep(60)
    if progress.eta < 1e-4:
        close.append(True)
result = dnnfast.project(-cost, constraints, method="imabcd", checkpoint=sys.argv[1], callback=pause)
print(result.status)
"""


def slow():
    cost, constraints = models.exbiq(models.beasley(12, density=0.5))
    return -cost, constraints


class Trace:
    def __init__(self, factor):
        self.factor = factor

    def apply(self, X):
        return [self.factor * np.trace(X)]

    def adjoint(self, v):
        return self.factor * v[0] * np.eye(3)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.npz"


@pytest.fixture(scope="module")
def result():
    return dnnfast.project(np.eye(3))


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_run_that_was_killed_or_interrupted_resumes(path, name):
    cold = dnnfast.project(*slow(), method="imabcd")
    prelude = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-W", "ignore", "-c", prelude + CHILD, str(path)]
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], stdout=subprocess.PIPE, text=True) as child:
        reached = int(child.stdout.readline())
        child.send_signal(getattr(signal, name))
        assert child.stdout.read() == ("interrupted\n" if name == "SIGINT" else "")
    saved = Result.load(path)
    assert saved.status != "optimal" and saved.iterations >= reached - 1
    steps = []
    resumed = dnnfast.project(*slow(), method="imabcd", checkpoint=path, callback=steps.append)
    assert_optimal(*slow(), resumed)
    assert len(steps) < cold.iterations and steps[0].eta < 0.01 * cold.history[0].eta


def test_a_limit_saves_the_point_and_a_finished_run_is_not_repeated(path):
    with pytest.warns(ConvergenceWarning):
        cut = dnnfast.project(*slow(), method="imabcd", checkpoint=path, max_iter=5)
    np.testing.assert_array_equal(Result.load(path).X, cut.X)
    done, steps = dnnfast.project(*slow(), checkpoint=path), []
    again = dnnfast.project(*slow(), checkpoint=path, callback=steps.append)
    assert done.status == again.status == "optimal" and len(steps) <= 5 < done.iterations


def test_a_full_disk_warns_once_and_loses_neither_the_file_nor_the_run(path, monkeypatch):
    attempts = []

    def no_space(descriptor):
        attempts.append(descriptor)
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.warns(ConvergenceWarning):
        dnnfast.project(*slow(), method="imabcd", checkpoint=path, max_iter=2)
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", no_space)
    for wait in ("_FIRST_SAVE", "_LEAST_WAIT", "_WAIT_PER_COST"):
        monkeypatch.setattr(budget, wait, 0)
    with pytest.warns(RuntimeWarning, match="not saved.*No space left") as caught:
        assert dnnfast.project(*slow(), method="imabcd", checkpoint=path, tol=1e-2).status == "optimal"
    assert len(caught) == 1 < len(attempts)
    assert path.read_bytes() == before and os.listdir(path.parent) == [path.name]


def test_a_bad_path_is_reported_before_the_first_step(tmp_path):
    steps = []
    with pytest.raises(InputError, match="does not exist"):
        dnnfast.project(*slow(), checkpoint=tmp_path / "absent" / "run.npz", callback=steps.append)
    assert not steps


def test_every_part_of_the_problem_is_recognised(path, result):
    p = planted(n=3, rank=1)

    def opened(G=p.G, Q=1.0, **changed):
        return Checkpoint(path, G, Constraints(**{"A": p.A, "b": p.b, "B": p.B, "d": p.d} | changed), Q)

    assert opened().load() is None
    opened().save(result)
    assert opened(G=np.asfortranarray(p.G), A=list(p.A)).load().objective == result.objective
    changes = {"G": np.nextafter(p.G, 9), "Q": 0.0, "A": p.A[::-1], "b": -p.b, "B": 2 * p.B, "d": p.d + 1}
    for name, value in (changes | {"lower": None, "upper": 5.0}).items():
        with pytest.raises(InputError, match="another problem"):
            opened(**{name: value}).load()


def test_an_operator_of_the_user_is_recognised_by_what_it_does(path, result):
    Checkpoint(path, np.eye(3), Constraints(Trace(1.0), [1.0])).save(result)
    assert Checkpoint(path, np.eye(3), Constraints(Trace(1 + 1e-15), [1.0])).load() is not None
    with pytest.raises(InputError, match="another problem"):
        Checkpoint(path, np.eye(3), Constraints(Trace(1.001), [1.0])).load()


def test_all_triangles_are_never_applied_or_written_out(path, result, monkeypatch):
    cost, constraints = models.maxcut(np.ones((500, 500)), triangles=True)
    monkeypatch.setattr(AllTriangles, "apply", None)
    monkeypatch.setattr(type(constraints.d), "__array__", None)
    Checkpoint(path, cost, constraints).save(result)
    assert Checkpoint(path, cost, constraints).load() is not None
    with pytest.raises(InputError, match="another problem"):
        Checkpoint(path, *models.maxcut(np.ones((500, 500)))).load()


def test_other_files_are_refused_and_left_alone(path, result):
    result.save(path)
    whole = path.read_bytes()
    for content, message in ((whole, "warm_start"), (whole[:-99], "damaged"), (b"notes", "not a saved")):
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            dnnfast.project(np.eye(3), checkpoint=path)
        assert path.read_bytes() == content
    path.write_bytes(b"")
    assert dnnfast.project(np.eye(3), checkpoint=path).status == "optimal"
