"""scripts/reproduce_paper.py, on two small instances of its own."""

import math

import numpy as np
import pytest
import reproduce_paper
from numpy.linalg import norm
from paper import profiles, runs, tables
from problems import project_psd

import dnnfast


@pytest.fixture
def call(tmp_path):
    for seed in (1, 2):
        F = dnnfast.models.beasley(6, density=0.6, seed=seed)
        lines = [f"{i + 1} {j + 1} {F[i, j]:.0f}" for i, j in np.argwhere(np.triu(F))]
        (tmp_path / f"bqp50-{seed}.sparse").write_text("\n".join([f"6 {len(lines)}", *lines, ""]))
    return lambda *arguments: reproduce_paper.main(
        [*arguments, "--data", str(tmp_path), "--runs", str(tmp_path / "runs")]
    )


def test_it_writes_the_tables_and_profiles_and_resumes(call, tmp_path, capsys):
    assert call("bqp50-1", "--max-iter", "40") == 0
    assert capsys.readouterr().out.count("iterations") == len(runs.METHODS)
    assert call("bqp50-[12]", "--max-iter", "40") == 0
    assert "bqp50-1 " not in capsys.readouterr().out
    assert call("bqp50-1", "--methods", "imABCD", "--max-iter", "5000") == 0
    saved, text = runs.load(tmp_path / "runs"), (tmp_path / "runs/tables-scaled.md").read_text("utf-8")
    last = saved["bqp50-1", "imABCD", "scaled"].marks[-1]
    assert len(saved) == 2 * len(runs.METHODS) and last.eta < 1e-6
    assert all(title in text for title in tables.TABLES)
    assert f"| bqp50-1 | here | {last.iterations} / 40\\* / 40\\* |" in text
    assert "| paper | 3219 / 50000\\* / 13417 |" in text
    for rival in ("abcgd", "erabcd"):
        assert (tmp_path / f"runs/profile-{rival}-scaled.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("scaling", ["scaled", "printed"])
def test_a_run_stops_on_the_papers_eta(scaling):
    F = dnnfast.models.beasley(6, density=0.6)
    problem, method = runs.exbiq_problem(F, scaling), runs.METHODS["ABCGD"]
    A, b, B, d, G = problem.A, problem.b, problem.B, problem.d, problem.G
    assert norm(G) == pytest.approx(1 if scaling == "scaled" else norm(F)) and b[-1] == -d[-1]
    mark = runs.follow(method, problem, 1e-3, 5000)[-1]
    for iteration, step in enumerate(method.steps(problem, None, 1e-3), 1):
        _, y, z, S, Z = step.point()
        X = G + A.adjoint(y) + B.adjoint(z) + S + Z
        slack = B.apply(X) - d
        eta = max(
            norm(A.apply(X) - b) / (1 + norm(b)),
            norm(slack - np.maximum(slack - z, 0)) / (1 + norm(d)),
            norm(X - project_psd(X - S)) / (1 + norm(X) + norm(S)),
            norm(X - np.maximum(X - Z, 0)) / (1 + norm(X) + norm(Z)),
        )
        if eta < 1e-3 and iteration % runs.TEST_EVERY == 0:
            break
    primal, dual = norm(X - G) ** 2 / 2, b @ y + d @ z + (norm(G) ** 2 - norm(X) ** 2) / 2
    assert mark[:3] == pytest.approx((iteration, eta, (primal - dual) / (1 + abs(primal) + abs(dual))))


def test_a_profile_divides_by_the_best_method_that_finished():
    costs = {
        ("a", "x"): (10, 0),
        ("a", "y"): (30, 0),
        ("b", "x"): (5, 1),
        ("b", "y"): (50, 0),
        ("c", "x"): (1, 0),
    }
    marks = {key: runs.Mark(iterations, eta, 0.0, 0.0) for key, (iterations, eta) in costs.items()}
    assert profiles.ratios(marks, "xy", 1e-6, "iterations") == {"x": [1, math.inf], "y": [3, 1]}


@pytest.mark.parametrize(
    "arguments, message",
    [(["bqp50-3"], "no file"), (["--report-only"], "no runs"), (["bqp50-1", "--tol", "0"], "--tol")],
)
def test_misuse_is_one_line(call, capsys, arguments, message):
    assert call(*arguments) == 2
    assert message in capsys.readouterr().err


def test_the_papers_instances_are_all_there(data):
    assert len(set(reproduce_paper.chosen([]))) == 119
    assert all((data / "biqmac" / f"{name}.sparse").is_file() for name in reproduce_paper.INSTANCES)
