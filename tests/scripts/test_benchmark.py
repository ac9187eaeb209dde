"""The benchmark's formulations, check and report, and the comparison of commits. Nothing here is timed."""

import math
import subprocess

import benchmark
import compare
import numpy as np
import pytest
from bench import formulations, records, report, tasks
from bench.peers import with_scs
from compare import Sample

import dnnfast

F = dnnfast.models.beasley(7, density=0.8)
TASKS = {
    "exbiq": lambda: tasks.exbiq(F),
    "triangles": lambda: tasks.exbiq(F, linear=True, triangles=True),
    "cone": lambda: tasks.cone(6),
    "stochastic": lambda: tasks.doubly_stochastic(8),
    "bounded": lambda: tasks.bounded_correlation(12),
    "fixed": lambda: tasks.fixed_correlation(20),
    "weighted": lambda: tasks.weighted_correlation(20),
}


@pytest.mark.parametrize("name", TASKS)
def test_scs_and_dnnfast_solve_the_same_problem(name):
    task = TASKS[name]()
    problem = task.formulation()
    answer = with_scs(problem, math.inf)
    ours, theirs = problem.check(task.solve().X), problem.check(answer.X)
    assert answer.status == "solved"
    assert ours.feasible and theirs.violation < 1e-5
    assert ours.difference(theirs) < 1e-4


def test_the_assignment_rows_hold_at_a_permutation():
    x, rows = np.eye(4)[[2, 0, 3, 1]].ravel(), formulations.assignment_rows(4)
    assert np.array_equal(rows.matrix @ np.outer(x, x)[np.triu_indices(16)], rows.side)


def test_the_check_rejects_each_kind_of_wrong_answer():
    problem = formulations.exbiq(np.ones((2, 2)), 1.0)

    def lifted(x, y):
        return np.array([[x, y, x], [y, x, x], [x, x, 1.0]])

    assert problem.check(lifted(0.5, 0.25)).feasible
    assert not problem.check(2 * lifted(0.5, 0.25)).feasible  # an equality
    assert not problem.check(lifted(0.7, 0.35)).feasible  # an inequality
    assert not problem.check(lifted(0.2, -0.05)).feasible  # the box
    assert not formulations.Formulation(np.eye(2)).check(1 - np.eye(2)).feasible  # the cone
    assert not problem.check(lifted(math.nan, 0)).feasible


def record(case, suite="families", peer=None, **changes):
    figures = [1e-7, -5.0, 6.0]
    peers = {} if peer is None else {"SCS": {"status": "solved", "seconds": 100.0, "figures": figures} | peer}
    return {
        "suite": suite, "case": case, "run": "today", "commit": "abc", "machine": "a machine", "order": 101,
        "status": "optimal", "bound": None, "seconds": 2.0, "megabytes": 200.0, "eigh": 0.1,
        "figures": figures, "peers": peers,
    } | changes  # fmt: skip


@pytest.mark.parametrize(
    "wrong",
    [
        record("be100.1", peer={}, status="stalled"),
        record("be100.1", peer={}, figures=[1e-4, -5.0, 6.0]),
        record("be100.1", peer={}, figures=[1e-7, -4.9, 6.0]),
    ],
)
def test_a_wrong_answer_gets_no_ratio(wrong):
    assert report.rows_of(wrong)[0]["Ratio"] == "none"


def test_the_report_renders_and_never_mixes_runs(tmp_path, capsys):
    path, plot = tmp_path / "records.jsonl", tmp_path / "scaling.png"
    for saved in (
        record("be100.1", peer={}),
        record("be250.1", peer={"status": "time_limit", "seconds": 400.0}),
        record("be100.1", seconds=0.125),
        record("generated-100", "scaling"),
        record("generated-250", "scaling", order=251, seconds=9.0),
        record("10x10", "startup", rows=[{"First process, s": 7.5}]),
    ):
        records.append(path, saved)
    assert benchmark.main(["--records", str(path), "--report", str(plot)]) == 0
    text = capsys.readouterr().out
    assert "a machine" in text and "| 0.125 |" in text and "| 10x10 | 7.5 |" in text
    assert "| 50 |" in text and "| ≥ 200 |" in text and "is at least 100 " in text
    assert "| 800 |" not in text
    assert plot.read_bytes().startswith(b"\x89PNG")


def side(label, calls, *seconds, status="optimal", value=1.0):
    """A worker that replies with these times in turn, the last for ever, and notes each call."""

    def sample(name):
        calls.append(label)
        return Sample(status, seconds[min(calls.count(label), len(seconds)) - 1], value)

    return sample


def test_the_sides_take_turns_and_the_least_time_after_the_warm_up_counts():
    calls = []
    row = compare.measure("case", side("o", calls, 0.1, 0.5, 0.4, 0.6), side("n", calls, 9, 0.3, 0.2, 0.7), 3)
    assert "".join(calls) == "on" + "on" + "no" + "on"
    assert (row.ratio, row.fault) == (0.5, "")


@pytest.mark.parametrize(
    ("seconds", "timings", "code"), [([1.09], 2, 0), ([2, 2, 2, 1], 4, 0), ([1.11], 6, 1)]
)
def test_a_slower_case_is_measured_again_before_it_fails(seconds, timings, code, capsys):
    calls = []
    assert compare.compare(["case"], side("o", calls, 1), side("n", calls, *seconds), 2) == code
    assert calls.count("o") == calls.count("n") == 1 + timings
    assert ("SLOWER: case" in capsys.readouterr().out) == bool(code)


GOOD = Sample("optimal", 1.0, 5.0)
FAILED = Sample("failed", reason="TypeError: no such argument")
LEFT_OUT = Sample("left out", reason="MissingData: there is no file")


@pytest.mark.parametrize(
    ("old", "new", "code", "shown"),
    [
        (FAILED, GOOD, 0, "absent"),
        (LEFT_OUT, LEFT_OUT, 0, "left out"),
        (GOOD, FAILED, 1, "FAILS; TypeError"),
        (GOOD, Sample("optimal", 0.1, 5.1), 0, "answers differ"),
        (GOOD, Sample("stalled", 0.1, 5.0), 1, "NO LONGER OPTIMAL; answers differ"),
        (Sample("time_limit", 9.0, 5.0), GOOD, 0, "answers differ"),
    ],
)
def test_only_equal_answers_count_towards_the_mean(old, new, code, shown, capsys):
    olds = {"odd": old, "a": GOOD, "b": GOOD}
    news = {"odd": new, "a": GOOD._replace(seconds=0.25), "b": GOOD._replace(value=5.000001)}
    assert compare.compare(list(olds), lambda name: olds[name], lambda name: news[name], 1) == code
    lines = capsys.readouterr().out.splitlines()
    assert shown in lines[0] and lines[-1] == "Geometric mean of 2 ratios: 0.500"


def test_a_comparison_of_nothing_does_not_pass():
    assert compare.compare(["case"], lambda _: LEFT_OUT, lambda _: LEFT_OUT, 1) == 1


def test_cases_are_chosen_by_name_family_or_pattern(capsys):
    assert compare.main(["--list", "--only", "gka5b", "kmeans", "cone/3*"]) == 0
    assert capsys.readouterr().out.split() == ["exbiq/gka5b", "kmeans/80", "cone/300", "exact/gka5b"]
    for flags in [], ["--cold"]:
        compare.main(["--list", *flags])
        assert ("cold/" in capsys.readouterr().out) == bool(flags)
    with pytest.raises(SystemExit):
        compare.main(["--only", "kmeans", "misspelt"])
    assert "no case is named misspelt" in capsys.readouterr().err


def test_a_worker_runs_the_package_of_the_exported_commit(tmp_path, monkeypatch):
    """That package has little but a projection, with an answer that shows who gave it."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("DNNFAST_DATA", raising=False)
    (source := tmp_path / "repository" / "dnnfast" / "__init__.py").parent.mkdir(parents=True)
    source.write_text(
        "class Result: status, objective, bound, iterations = 'stalled', 7.0, None, 3\n"
        "class Constraints: pass\n"
        "class io: read_sdpa = print\n"
        "def project(*arguments, **options): return Result()\n"
    )
    git = ["git", "-C", source.parent.parent, "-c", "user.name=A", "-c", "user.email=a@example.org"]
    for command in ["init"], ["add", "."], ["commit", "--no-gpg-sign", "--no-verify", "-m", "Begin"]:
        subprocess.run([*git, *command], check=True, capture_output=True)
    source.write_text("raise ImportError('not committed')")
    folder = compare.export("HEAD", source.parent.parent)
    assert (
        folder.is_relative_to(tmp_path / "cache") and compare.export("HEAD", source.parent.parent) == folder
    )
    with compare.worker(folder) as sample:
        assert sample("cone/300")._replace(seconds=0) == Sample("stalled", 0, 7.0, 3)
        assert sample("repair/plain-500").status == "failed"
        assert sample("theta/theta4").status == "left out"
    with pytest.raises(ValueError, match="nowhere is not a commit"):
        compare.export("nowhere", source.parent.parent)
