"""Limits, interruptions, warm starts and progress."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.linalg import norm
from problems import planted, project_psd

import dnnfast
from dnnfast import ConvergenceWarning, models, project
from dnnfast.certify import tester
from dnnfast.methods import plan
from dnnfast.methods.lowrank import inner
from dnnfast.operators import Diagonal

COST, CONSTRAINTS = models.exbiq(models.beasley(70, density=0.4))


def assert_true_figures(result):
    X, A, B, d = result.X, CONSTRAINTS.A, CONSTRAINTS.B, CONSTRAINTS.d
    assert norm(-COST + A.adjoint(result.y) + B.adjoint(result.z) + result.S + result.Z - X) <= 1e-9
    violation = max(
        norm(A.apply(X) - CONSTRAINTS.b) / 2,
        norm(np.minimum(B.apply(X) - d, 0)) / (1 + norm(d)),
        max(norm(np.minimum(X, 0)), norm(X - project_psd(X))) / (1 + norm(X)),
    )
    assert result.violation == pytest.approx(violation, rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "imabcd"])
@pytest.mark.parametrize("limit", [0, 1, 7])
def test_the_iteration_limit_keeps_a_point_with_its_true_figures(method, limit):
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        result = project(-COST, CONSTRAINTS, method=method, max_iter=limit)
    assert (result.status, result.iterations, len(result.history)) == ("max_iter", limit, limit)
    assert_true_figures(result)


def test_the_time_limit():
    with pytest.warns(ConvergenceWarning, match="raise time_limit"):
        result = project(-COST, CONSTRAINTS, time_limit=0)
    assert result.status == "time_limit"
    assert_true_figures(result)


def test_ctrl_c_in_the_middle_of_an_iteration_keeps_the_best_point(monkeypatch):
    seen, real = [], inner.retract

    def retract(*arguments):
        if len(seen) == 20:
            raise KeyboardInterrupt
        real(*arguments)

    monkeypatch.setattr(inner, "retract", retract)
    with pytest.warns(ConvergenceWarning, match="interrupted"):
        result = project(-COST, CONSTRAINTS, callback=seen.append)
    assert result.iterations == 20 and result.violation < 0.1
    assert_true_figures(result)


def test_the_callback_sees_the_history_and_can_stop_the_run():
    seen = []
    with pytest.warns(ConvergenceWarning):
        result = project(-COST, CONSTRAINTS, callback=lambda now: seen.append(now) or now.iteration == 3)
    assert result.status == "interrupted" and list(result.history) == seen and len(seen) == 3


def test_verbose_prints_and_the_default_does_not(capsys):
    p = planted()
    result = project(p.G, p.constraints)
    assert capsys.readouterr() == ("", "") and len(repr(result)) < 110
    project(p.G, p.constraints, verbose=True)
    assert "violation" in capsys.readouterr().out


@pytest.mark.parametrize("solve", [project, dnnfast.minimize])
def test_a_warm_start_at_the_solution_takes_one_iteration(solve):
    first = solve(-COST, CONSTRAINTS)
    again = solve(-COST, CONSTRAINTS, warm_start=first)
    assert (again.status, again.iterations) == ("optimal", 1)


def nudged(G):
    return G * (1 + 0.01 * np.cos(np.add.outer(*[np.arange(len(G))] * 2)))


def test_a_warm_start_after_a_small_change_saves_half_the_iterations():
    first, G = project(-COST, CONSTRAINTS), nudged(-COST)
    cold, warm = project(G, CONSTRAINTS), project(G, CONSTRAINTS, warm_start=first)
    assert warm.status == "optimal" and warm.iterations <= cold.iterations / 2
    assert norm(warm.X - cold.X) <= 1e-3 * norm(cold.X)


def test_a_warm_start_without_a_slater_point_saves_iterations():
    cost, constraints = models.qap(*np.abs(np.random.default_rng(0).standard_normal((2, 6, 6))))
    cold = dnnfast.minimize(nudged(cost), constraints)
    warm = dnnfast.minimize(nudged(cost), constraints, warm_start=dnnfast.minimize(cost, constraints))
    assert warm.status == "optimal" and warm.iterations < cold.iterations
    assert warm.objective == pytest.approx(cold.objective, rel=2e-5)


@pytest.mark.parametrize("limit", [0, 2])
def test_a_run_cut_short_is_never_worse_than_its_start(limit):
    first = project(-COST, CONSTRAINTS, tol=1e-5)
    with pytest.warns(ConvergenceWarning):
        result = project(-COST, CONSTRAINTS, tol=1e-8, warm_start=first, max_iter=limit)
    assert max(result.eta, result.violation) <= 1e-5


def test_ctrl_c_while_the_result_is_built_does_not_lose_it(monkeypatch):
    real = tester.Tester.best

    def interrupted_once(*arguments):
        monkeypatch.setattr(tester.Tester, "best", real)
        raise KeyboardInterrupt

    monkeypatch.setattr(tester.Tester, "best", interrupted_once)
    with pytest.warns(ConvergenceWarning):
        result = project(-COST, CONSTRAINTS, max_iter=20)
    assert tester.Tester.best is real and result.iterations == 20
    assert result.violation < 0.1
    assert_true_figures(result)


@pytest.mark.parametrize(("method", "stage"), [("auto", "cuts"), ("interior", "interior")])
def test_rounds_of_triangles_obey_a_callback_and_start_from_the_plain_model(method, stage):
    """The default method has a cut loop of its own. Any other solves one working set a round."""
    F = models.beasley(12, density=0.8)
    triangles = models.exbiq(F, triangles=True)
    with pytest.warns(ConvergenceWarning, match="interrupted"):
        stopped = dnnfast.minimize(*triangles, method=method, callback=lambda now: True)
    assert [record.stage for record in stopped.history] == [stage]
    plain = dnnfast.minimize(*models.exbiq(F))
    assert dnnfast.minimize(*triangles, method=method, warm_start=plain).status == "optimal"


def test_newton_steps_of_a_large_problem_are_iterations_of_their_own(monkeypatch):
    G, constraints = 0.02 * COST, dnnfast.Constraints(Diagonal(71), np.ones(71), lower=None)
    whole = project(G, constraints)
    monkeypatch.setattr(plan, "_SLOW_ORDER", 71)
    split = project(G, constraints)
    assert split.status == "optimal" and split.iterations > whole.iterations
    assert {record.stage for record in split.history} == {"imabcd"} and norm(split.X - whole.X) < 1e-4


def stop(*_):
    raise StopIteration


def test_a_callback_may_stop_any_run_as_scipys_do():
    G = [[1, 0.9, 0.7], [0.9, 1, -0.4], [0.7, -0.4, 1]]
    with pytest.warns(ConvergenceWarning, match="interrupted"):
        results = [
            project(-COST, CONSTRAINTS, callback=stop),
            dnnfast.nearest_correlation(G, lower=-0.1, callback=stop),
            *dnnfast.project_many([-COST] * 2, CONSTRAINTS, callback=stop),
            dnnfast.general.solve_two_block(lambda u, v: (u**3, v), None, None, [1.0], [1.0], callback=stop),
        ]
    assert [(result.status, result.iterations) for result in results] == [("interrupted", 1)] * 5


def test_an_error_in_a_callback_is_not_taken_for_a_stall():
    def fail(_):
        raise FloatingPointError

    with pytest.raises(FloatingPointError):
        project(-COST, CONSTRAINTS, callback=fail)


@pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")
def test_the_best_bound_is_kept_with_the_multipliers_that_prove_it():
    strong = dnnfast.minimize(COST, CONSTRAINTS, tol=1e-4)
    start = replace(strong, X=np.eye(71), status="interrupted")  # a poor point with good multipliers
    result = dnnfast.minimize(COST, CONSTRAINTS, warm_start=start, method="abcgd", max_iter=5)
    A, B = CONSTRAINTS.A, CONSTRAINTS.B
    least = np.linalg.eigvalsh(COST - A.adjoint(result.y) - B.adjoint(result.z) - result.Z)[0]
    assert (
        strong.bound
        <= result.bound
        <= CONSTRAINTS.b @ result.y + CONSTRAINTS.d @ result.z + 71 * min(least, 0)
    )
    assert not np.array_equal(result.X, start.X)
