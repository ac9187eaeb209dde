"""No claim overlooks a limit or a cost because other data is huge."""

from dataclasses import replace

import numpy as np
import pytest

from dnnfast import Constraints, minimize, project
from dnnfast.certify import tester
from dnnfast.certify.infeasibility import is_feasible, ray_from
from dnnfast.certify.verdict import full_test
from dnnfast.linalg.structured import Structured
from dnnfast.operators import Operator
from dnnfast.problem import Point, Problem
from dnnfast.problem.factored import NO_ENTRIES, Factored

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")

SWAP = np.array([[0, 0, 0], [0, 0, 1.0], [0, 1.0, 0]])


def diag(*entries):
    return np.diag(np.array(entries, float))


@pytest.mark.parametrize("huge", [1e8, 1e15])
def test_a_projection_meets_a_small_limit_beside_a_huge_entry(huge):
    for constraints in Constraints(upper=[[np.inf, 1], [1, 1]]), Constraints(B=[diag(0, -1)], d=[-1]):
        result = project(diag(huge, 50), constraints)
        assert result.status == "optimal" and result.X[1, 1] == pytest.approx(1, abs=3e-3)


def test_a_huge_entry_does_not_hide_bounds_in_conflict():
    constraints = Constraints(lower=2 * SWAP, upper=diag(np.inf, 1, 1) + 10 * (1 - np.eye(3)))
    assert project(diag(1e8, 1, 1), constraints).status == "infeasible"


def test_a_huge_right_hand_side_does_not_hide_a_small_one():
    result = minimize(diag(0, 1), Constraints(B=[diag(1, 0), diag(0, 1)], d=[1e18, 1]), max_iter=300)
    assert result.status != "optimal" or result.objective == pytest.approx(1, abs=3e-3)
    assert (
        project(np.eye(2), Constraints([diag(1, 0), diag(0, 1)], [1e12, -1]), max_iter=8).status != "optimal"
    )


@pytest.mark.parametrize("huge", [1e8, 1e18])
def test_a_point_that_misses_a_small_limit_does_not_show_the_set_to_be_feasible(huge):
    constraints = Constraints(B=[diag(1, 0, 0), diag(0, -1, 0)], d=[huge, -1], lower=diag(0, 2, 0))
    problem = Problem.of(diag(0, 0, 1), constraints, 0.0)
    assert not is_feasible(problem, diag(huge, 1.5, 0), 1e-6)
    assert minimize(diag(0, 0, -1), constraints, max_iter=40).status not in ("unbounded", "optimal")


def test_a_small_cost_counts_under_a_loose_trace_bound():
    result = minimize(diag(1e8, 0, 0) - SWAP, Constraints(B=[-np.eye(3)], d=[-1e9]))
    assert result.status == "optimal" and result.objective == pytest.approx(-1e9, rel=1e-5)


def test_a_small_cost_off_the_diagonal_can_fall_for_ever():
    assert minimize(diag(1e12, 0, 0) - SWAP).status == "unbounded"


class OneRow(Operator):
    """X₀₀ + 1e-15 X₁₁, which is not written out."""

    order = 2
    size = 1

    def apply(self, X):
        return np.array([X[0, 0] + 1e-15 * X[1, 1]])

    def adjoint(self, v):
        return v[0] * diag(1, 1e-15)


def test_a_ray_keeps_an_operator_s_rows_in_their_own_terms():
    problem = Problem.of(diag(0, 1), Constraints(OneRow(), [1]), 0.0)
    assert ray_from(problem, diag(0, 1)) is None


def test_a_ray_is_found_in_a_point_that_has_not_yet_left_the_other_indices():
    problem = Problem.of(diag(0, 0, 1), Constraints([diag(1, -1, 0)], [1]), 0.0)
    assert np.array_equal(ray_from(problem, diag(1e-9 + 1e-13, 1e-9, 1)).D, diag(0, 0, 1))


def test_the_best_point_with_the_best_bound_gets_the_same_test_as_any_other():
    def harsher(problem, point, tol):
        verdict = full_test(problem, point, tol)
        return verdict._replace(residuals=verdict.residuals._replace(error=1.0))

    problem = Problem.of(-diag(1, 2), Constraints([np.eye(2)], [1], lower=None), 0.0, 1.0)
    run = tester.Tester(problem, 1e-6, None, harsher)
    origin = Point.origin(problem)
    for point in origin._replace(y=np.ones(1), S=diag(0, 1)), origin._replace(X=diag(1, 0)):
        run.offer(tester.Step("", full_test(problem, point).residuals, lambda p=point: p, wants_test=True))
    assert run.best().bound == pytest.approx(1) and run.best().residuals.error == 1


def test_a_huge_multiplier_does_not_hide_that_S_is_indefinite():
    v, w = np.outer([1, 1], [1, 1]) / 2, np.outer([1, -1], [1, -1]) / 2
    constraints = Constraints([v], [0], lower=None)
    start = replace(minimize(w, constraints), X=0 * w, y=np.array([-1e8]), S=1e8 * v - w, Z=0 * w)
    assert minimize(-w, constraints, warm_start=start).status == "unbounded"
    result = project(w, constraints, warm_start=start)
    assert result.status == "optimal" and np.allclose(result.X, w, atol=1e-3)


def test_nor_does_it_for_a_factor():
    G = Structured([(1.0, diag(0, 1, 1))])
    problem = Problem.of(G, Constraints([diag(1, 0, 0), diag(0, 0, 1)], [0, 1], lower=None))
    point = Factored(np.eye(3)[:, 2:], np.array([-1e8, 0]), NO_ENTRIES, NO_ENTRIES)  # but X₁₁ should be 1
    assert full_test(problem, point, 1e-6).residuals.error > 1e-2


def test_a_term_between_blocks_does_not_hide_the_rest_of_its_row():
    rows = [np.array([[1e-15, 1], [1, 0]]), diag(0, 1)]
    result = minimize(np.eye(2), Constraints(rows, [1e-15, 1], upper=diag(np.inf, np.inf)))
    assert result.status == "optimal" and result.objective == pytest.approx(2, rel=1e-5)
    assert np.allclose(np.tensordot(result.y, rows, 1) + result.S + result.Z, np.eye(2), atol=1e-4)
