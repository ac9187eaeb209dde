import subprocess
import sys

import numpy as np
import pytest
from problems import symmetric

import dnnfast
from dnnfast.errors import InputError
from dnnfast.linalg.anderson import Anderson
from dnnfast.repair import correction
from dnnfast.support import memory


def test_the_refusal_gives_the_figures(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: (2 * 10**9, "physical memory"))
    memory.require_memory(3000)
    memory.require_memory(10_000, matrices=2)
    with pytest.raises(InputError, match=r"order 10,000\) needs about 19.2 GB.* 2.0 GB \(physical memory\)"):
        memory.require_memory(10_000)
    with pytest.raises(InputError, match=r"the scan \(order 10, 100,000,000 rows\) needs about 6.4 GB"):
        memory.require_memory(10, 10**8, what="the scan")


@pytest.mark.parametrize("order", [10**9, np.int32(2**31 - 1), np.int64(2**32), 10**200])
def test_no_order_overflows_the_estimate(order):
    with pytest.raises(InputError, match="of memory"):
        memory.require_memory(order)


def test_a_small_problem_does_not_ask_the_system(monkeypatch):
    monkeypatch.delattr(memory, "memory_limit")
    memory.require_memory(500, 100_000)


@pytest.mark.parametrize(
    ("line", "mount", "name"),
    [("0::/jobs/one", ".", "memory.max"), ("4:cpu,memory:/jobs/one", "memory", "memory.limit_in_bytes")],
)
def test_the_limit_of_a_parent_control_group_counts(tmp_path, line, mount, name):
    (tmp_path / "cgroup").write_text(f"7:pids:/other\n{line}\n")
    group = tmp_path / mount / "jobs" / "one"
    group.mkdir(parents=True)
    (group / name).write_text("max\n")
    (group.parent / name).write_text("12345\n")
    assert list(memory._cgroup_limits(tmp_path / "cgroup", tmp_path)) == [12345]
    assert list(memory._cgroup_limits(tmp_path / "absent", tmp_path)) == []


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_header_is_refused_under_an_address_space_limit(tmp_path):
    (tmp_path / "large").write_text("20000 1\n1 1 1\n")
    code = (
        "import resource; from dnnfast import io;"
        "resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2); io.read_biqmac('large')"
    )
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert "needs about 3.2 GB of memory, but this process may use 2.0 GB" in run.stderr


def room_for(monkeypatch, matrices, order):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "memory_limit", lambda: (8 * matrices * order**2, "physical memory"))


def test_a_first_stage_that_does_not_fit_is_refused(monkeypatch):
    room_for(monkeypatch, 30, 200)
    with pytest.raises(InputError, match=r"splitting stage \(order 200\) needs about 10.9 MB.* 9.6 MB"):
        dnnfast.project(symmetric(np.random.default_rng(0), 200))


def test_a_later_stage_that_does_not_fit_keeps_the_work_so_far(monkeypatch):
    G = np.random.default_rng(0).uniform(-2.5, 2.5, (100, 100))
    G += G.T
    room_for(monkeypatch, 30, 100)
    with pytest.warns(dnnfast.ConvergenceWarning, match="memory ran out: the splitting stage"):
        short = dnnfast.nearest_correlation(G, lower=0.0)
    assert short.status == "stalled" and short.history[-1].stage == "low-rank"
    assert (short.X.diagonal() == 1).all() and np.linalg.eigvalsh(short.X)[0] > -1e-12
    monkeypatch.undo()
    assert dnnfast.nearest_correlation(G, lower=0.0, warm_start=short).status == "optimal"


def fail(*_):
    raise MemoryError


def test_an_allocation_that_fails_keeps_the_best_point(monkeypatch):
    G = symmetric(np.random.default_rng(0), 30)
    with pytest.warns(dnnfast.ConvergenceWarning, match="memory ran out: an allocation failed"):
        short = dnnfast.project(
            G, callback=lambda now: now.iteration == 8 and monkeypatch.setattr(Anderson, "next", fail)
        )
    assert (short.status, short.iterations) == ("stalled", 8) and short.eta < 1e-2


def test_a_correction_that_finds_no_memory_still_gives_a_correlation_matrix(monkeypatch):
    rng = np.random.default_rng(0)
    G = np.corrcoef(rng.standard_normal((150, 5))) + 0.1 * symmetric(rng, 150)
    monkeypatch.setattr(correction, "_mended", fail)
    with pytest.warns(dnnfast.ConvergenceWarning, match="memory ran out in the final correction"):
        short = dnnfast.nearest_correlation(G, lower=-0.2, upper=0.3)
    assert short.status == "stalled" and np.linalg.eigvalsh(short.X)[0] > -1e-12
    assert (short.X.diagonal() == 1).all()
