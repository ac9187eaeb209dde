"""`dnnfast solve`."""

import json
from pathlib import Path

import numpy as np
import pytest
from test_cli import POINTS, VALUES, folder, run  # noqa: F401

from dnnfast.cli import main

# ruff: noqa: F811


@pytest.fixture
def clique():
    """Nine vertices, which presolve leaves alone. The maximum cut is 20."""
    np.savetxt("clique.csv", 1 - np.eye(9), delimiter=",")
    return "solve clique.csv --model maxcut"


@pytest.mark.parametrize(
    ("line", "sense", "optimum"),
    [
        ("qubo.sparse", "min", VALUES.min()),
        ("qubo.sparse --maximize", "max", VALUES.max()),
        ("orlib.txt --problem 2", "max", VALUES.max()),
    ],
)
def test_a_qubo_is_solved_in_its_own_sense(run, line, sense, optimum):
    report = run(f"solve {line} -o x.txt")
    assert (report["sense"], report["value"], report["bound"]) == (sense, optimum, optimum)
    assert VALUES[POINTS.tolist().index(report["solution"])] == optimum and report["proved_optimal"]
    assert Path("x.txt").read_text().split() == [str(entry) for entry in report["solution"]]


def test_the_summary_and_the_plot(clique, capsys):
    pytest.importorskip("matplotlib")
    assert main([*clique.split(), "--plot", "search.svg"]) == 0
    assert "20, proved optimal" in capsys.readouterr().out
    assert "best value, 20" in Path("search.svg").read_text()


def test_a_stopped_search_resumes(run, clique):
    report = run(f"{clique} --time-limit 0 --checkpoint run.npz", code=1)
    assert report["status"] == "time_limit" and "repeat the command" in report["message"]
    assert report["value"] <= 20 < report["bound"]
    assert run(f"{clique} --checkpoint run.npz")["bound"] == 20


def test_workers(run, clique):
    assert run(f"{clique} --workers 2")["bound"] == 20


def test_a_scheduler(run, clique):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        assert run(f"{clique} --scheduler {cluster.scheduler_address}")["bound"] == 20
        assert cluster.scheduler.n_tasks > 0


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("qap.dat", "dnnfast bound"),
        ("matrix.csv", "--model qubo or --model maxcut"),
        ("graph.col", "give --model maxcut"),
        ("skew.csv --model maxcut", "symmetric"),
    ],
)
def test_other_files_are_refused_with_advice(capsys, file, words):
    assert main(["solve", *file.split(), "--json"]) == 2
    assert words in json.loads(capsys.readouterr().out)["message"]
