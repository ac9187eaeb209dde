"""The plan that verbose=True prints names the stages that then run."""

import numpy as np
import pytest

from dnnfast import Constraints, minimize, models, project

RNG = np.random.default_rng(0)


def symmetric(n):
    M = RNG.standard_normal((n, n))
    return M + M.T


def blocks():
    limit = np.kron(np.eye(3), np.ones((2, 2))) * 10
    return symmetric(6), Constraints([np.eye(6)], [1], lower=-limit, upper=limit)


def completion():
    i, j = np.nonzero(np.triu(RNG.random((30, 30)) < 0.8, 1))
    return symmetric(30), Constraints(
        [np.outer(*np.eye(30)[[a, b]]) for a, b in zip(i, j, strict=True)], 0 * i
    )


CASES = {
    "semismooth": (project, lambda: (symmetric(6), Constraints()), "auto"),
    "low-rank": (project, lambda: models.exbiq(models.beasley(60, density=0.5)), "auto"),
    "in 3 blocks of order up to 2": (minimize, blocks, "auto"),
    "fixed entries as bounds": (project, completion, "auto"),
    "on a face of the cone": (minimize, lambda: models.qap(abs(symmetric(3)), abs(symmetric(3))), "auto"),
    "row generation": (minimize, lambda: models.maxcut(abs(symmetric(8)), triangles=True), "auto"),
    "proximal-point steps": (minimize, lambda: models.maxcut(abs(symmetric(4))), "imabcd"),
    "in balanced units": (minimize, lambda: (-np.eye(2), Constraints([np.diag([1, 1e-12])], [1])), "auto"),
}


@pytest.mark.parametrize("words", CASES)
def test_the_plan_says_what_was_found_and_names_every_stage_that_runs(capsys, words):
    solve, make, method = CASES[words]
    result = solve(*make(), method=method, verbose=True)
    plan = capsys.readouterr().out.split("  iter ")[0]
    assert result.status == "optimal" and words in plan
    assert all(step.stage in plan for step in result.history), plan
