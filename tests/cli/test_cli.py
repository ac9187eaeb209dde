"""What every command shares, and `demo`, `project` and `bound`."""

import io as streams
import itertools
import json
import os
import signal
import subprocess
import sys
import threading
from argparse import Namespace
from pathlib import Path

import numpy as np
import pytest

import dnnfast
from dnnfast import Result, io, models
from dnnfast.cli import main, monitor
from dnnfast.io import text
from dnnfast.linalg.jit import kernel
from dnnfast.result import Progress
from dnnfast.support import meter

F = np.array([[-3.0, 2, 0, -4], [2, -5, 1, 0], [0, 1, 2, -3], [-4, 0, -3, 6]])
TERMS = "4 8\n" + "".join(
    f"{i + 1} {j + 1} {F[i, j]:g}\n" for i, j in zip(*np.nonzero(np.triu(F)), strict=True)
)
POINTS = np.array(list(itertools.product([0, 1], repeat=4)))
VALUES = np.sum(POINTS @ F * POINTS, axis=1)
PENTAGON = [(1, 2), (2, 3), (3, 4), (4, 5), (1, 5)]
FILES = {
    "qubo.sparse": TERMS,
    "orlib.txt": "2\n1 1\n1 1 7\n" + TERMS,
    "cut.txt": "5 5\n" + "".join(f"{i} {j} 1\n" for i, j in PENTAGON),
    "graph.col": "p edge 6 5\n" + "".join(f"e {i} {j}\n" for i, j in PENTAGON),
    "qap.dat": "3\n\n0 5 2\n5 0 3\n2 3 0\n\n0 8 15\n8 0 13\n15 13 0\n",
    "trace.dat-s": "1\n1\n2\n1\n0 1 1 2 -1\n1 1 1 1 1\n1 1 2 2 1\n",  # max −2 X12 with trace 1
    "corner.dat-s": "1\n1\n2\n1\n0 1 1 2 1\n0 1 2 2 -1\n1 1 1 1 1\n",  # max 2 X12 − X22 with X11 = 1
    "empty.dat-s": "1\n1\n2\n-1\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n",  # trace −1
    "matrix.csv": ",a,b\na,1,-2\nb,-2,3\n",
    "triangle.csv": "-3,2\n,-3\n",
    "skew.csv": "1,2\n3,4\n",
    "cut-short.sparse": TERMS[:-12],
    "huge.sparse": "1000000000 1\n1 1 5\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        Path(name).write_text(content)


@pytest.fixture
def run(capsys):
    """Runs a command line with --json, and gives what it printed."""

    def run(line, code=0):
        assert main([*line.split(), "--json"]) == code
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return run


def test_demo_needs_no_file_and_sums_up(capsys):
    assert main(["demo", "--size", "10"]) == 0
    out = capsys.readouterr().out
    assert "order 11, 11 equalities, 135 inequalities" in out and "optimal" in out


def test_a_biqmac_file_gives_the_papers_projection(run):
    cost, constraints = models.exbiq(F)
    expected = dnnfast.project(-cost, constraints, method="imabcd", tol=1e-8)
    report = run("project qubo.sparse --method imabcd --tol 1e-8 -o all.npz")
    assert (report["objective"], report["inequalities"]) == (expected.objective, 18)
    np.testing.assert_array_equal(Result.load("all.npz").z, expected.z)


def test_a_matrix_is_projected_and_keeps_its_labels(run):
    assert run("project matrix.csv -o out.tsv")["written"] == ["out.tsv"]
    table = io.read_table("out.tsv")
    assert table.labels == ("a", "b")
    np.testing.assert_allclose(table.values, np.diag([1, 3]), atol=1e-4)


@pytest.mark.parametrize(
    ("line", "sense", "value", "bound"),
    [
        ("qubo.sparse", "min", VALUES.min(), None),
        ("qubo.sparse --model biq --triangles", "min", VALUES.min(), None),
        ("orlib.txt --problem 2", "max", VALUES.max(), None),
        ("cut.txt --format rudy", "max", 4, (25 + 5 * 5**0.5) / 8),
        ("cut.txt --format rudy --triangles", "max", 4, 4),
        ("cut.txt --format biqmac", "min", 0, 0),
        ("cut.txt --model maxcut --triangles", "max", 4, 4),
        ("cut.txt --model qubo", "min", 0, 0),
        ("graph.col", "max", 3, 1 + 5**0.5),
        ("graph.col --model clique", "max", 2, 5**0.5),
        ("qap.dat", "min", 2 * (5 * 8 + 3 * 13 + 2 * 15), None),
        ("skew.csv --model qubo", "min", 0, 0),
    ],
)
def test_bounds_and_solutions_are_in_the_problems_own_sense(run, line, sense, value, bound):
    report = run(f"bound {line} --solution x.txt")
    assert (report["sense"], report["value"]) == (sense, value)
    assert report["bound"] <= value if sense == "min" else report["bound"] >= value
    assert report["bound"] == pytest.approx(value if bound is None else bound, rel=1e-3, abs=1e-3)
    assert report["gap"] == pytest.approx(abs(report["bound"] - value))
    assert np.loadtxt("x.txt").tolist() == report["solution"]


def test_a_solution_has_its_value_and_a_permutation_counts_from_1(run):
    assert run("bound qubo.sparse")["solution"] == POINTS[VALUES.argmin()].tolist()
    assert run("bound qap.dat")["solution"] == [1, 2, 3]


def test_the_printed_bound_is_still_a_bound(run, capsys):
    for line, mark, sign in (("bound qubo.sparse", ">=", 1), ("bound graph.col", "<=", -1)):
        exact = run(line)["bound"]
        main(line.split())
        printed = float(capsys.readouterr().out.split(mark)[1].split()[0])
        assert 0 <= sign * (exact - printed) < 1e-8


def test_a_proof_is_printed_without_a_relative_gap(capsys):
    assert main(["bound", "cut.txt", "--format", "biqmac"]) == 0
    out = capsys.readouterr().out
    assert "proved optimal" in out and "%" not in out


def test_a_missing_package_is_the_only_advice(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert run("project matrix.csv -o a.xlsx", code=2)["message"].endswith("'dnnfast[excel]'")


def test_sdpa_problems(run):
    assert run("bound trace.dat-s")["bound"] == pytest.approx(1, abs=1e-4)
    assert run("bound trace.dat-s --nonnegative")["bound"] == pytest.approx(0, abs=1e-4)
    open_ended = run("bound corner.dat-s")
    assert open_ended["bound"] is None and "--trace-bound" in open_ended["message"]
    assert open_ended["objective"] == pytest.approx(1, abs=1e-4)
    assert run("bound corner.dat-s --trace-bound 10")["bound"] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("command", ["project", "bound"])
def test_an_infeasible_problem_writes_no_matrix(run, command):
    report = run(f"{command} empty.dat-s -o X.csv", code=1)
    assert report["status"] == "infeasible" and not Path("X.csv").exists()


def test_a_limit_gives_code_1_a_valid_bound_and_a_checkpoint_to_resume(run):
    assert run("project qubo.sparse --time-limit 0", code=1)["status"] == "time_limit"
    cut = run("bound qubo.sparse --max-iter 2 --checkpoint run.npz", code=1)
    assert cut["bound"] <= cut["value"] == VALUES.min() and "--max-iter" in cut["message"]
    assert run("bound qubo.sparse --checkpoint run.npz")["proved_optimal"]
    assert "another problem" in run("project qubo.sparse --checkpoint run.npz", code=2)["message"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "examples:"),
        ("project absent.csv", "absent.csv: no such file"),
        ("project .", "folder"),
        ("project cut-short.sparse", "truncated"),
        ("project huge.sparse", "memory"),
        ("demo --size 1000000000", "memory"),
        ("project skew.csv", "skew.csv: G must be symmetric, but G[1, 2] = 2"),
        ("bound cut.txt", "--format rudy"),
        ("bound matrix.csv", "--model qubo"),
        ("bound triangle.csv --model qubo", "once or twice"),
        ("project triangle.csv --model biq", "once or twice"),
        ("bound orlib.txt", "2 problems"),
        ("bound qap.dat --triangles", "--triangles is for"),
        ("bound qubo.sparse --nonnegative", "--nonnegative is for"),
        ("bound qubo.sparse --trace-bound 0", "--trace-bound is for"),
        ("bound qubo.sparse --model clique", "qubo, biq"),
        ("bound trace.dat-s --solution x.txt", "--solution needs"),
        ("demo --tol nan", "between 0 and 1"),
        ("demo --method newton", "invalid choice"),
        ("demo -o absent/x.npz", "does not exist"),
        ("demo -o x.doc", "must end in"),
        ("demo --checkpoint absent/x.npz", "does not exist"),
        ("demo -o x.npz --checkpoint ./x.npz", "would overwrite the file of --output"),
        ("project matrix.csv -o matrix.csv", "would overwrite an input"),
    ],
)
def test_bad_input_gives_code_2_and_its_cause_before_any_solve(capsys, monkeypatch, line, message):
    monkeypatch.setattr(dnnfast.solve, "solve", None)
    assert main(line.split()) == 2
    out, err = capsys.readouterr()
    assert not out and message in err


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_keeps_the_best_point(run, monkeypatch, presses):
    observe = monitor.Monitor._observe

    def pressing(self, now):
        for _ in range(presses if now.iteration == 2 else 0):
            signal.raise_signal(signal.SIGINT)
        return observe(self, now)

    monkeypatch.setattr(monitor.Monitor, "_observe", pressing)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert run("project qubo.sparse -o best.npz", code=1)["status"] == "interrupted"
    finally:
        assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    assert Result.load("best.npz").iterations == 2


def test_ctrl_c_before_there_is_a_result(run, monkeypatch):
    def interrupt(path):
        raise KeyboardInterrupt

    monkeypatch.setattr(text, "read_bytes", interrupt)
    assert run("project qubo.sparse", code=130)["status"] == "interrupted"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_is_no_error_and_the_file_is_written():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "dnnfast", "project", "matrix.csv", "-q", "-o", "out.csv"]
    environment = os.environ | {"PYTHONPATH": str(Path(dnnfast.__file__).parents[1])}
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, env=environment)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"") and Path("out.csv").exists()


@pytest.mark.parametrize("terminal", [False, True])
def test_long_work_shows_progress_and_mentions_compilation(monkeypatch, terminal):
    class Screen(streams.StringIO):
        def isatty(self):
            return terminal

        def flush(self):
            if "iteration 7" in self.getvalue() and "compiling" in self.getvalue():
                seen.set()

    seen, screen, namespace = threading.Event(), Screen(), {"__name__": "builtins"}
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(monitor, "_SILENT_SECONDS", 0.0)
    monkeypatch.setattr(meter, "_LOG_PAUSE", 0.0)
    exec("def uncached(x): return x + 1", namespace)
    with monitor.Monitor(Namespace(quiet=False)) as watching:
        kernel(namespace["uncached"])(1)
        watching.options()["callback"](Progress(7, 1.0, "imabcd", 1e-3, 1e-3, 1e-3, 1.0))
        assert seen.wait(30)
    assert screen.getvalue().endswith("\r" if terminal else "\n")
