"""Every status and bound that CVXPY gets is true of the program as the user wrote it."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import dnnfast

cp = pytest.importorskip("cvxpy")

import cvxpy_families as families  # noqa: E402

from dnnfast.engine.budget import Budget  # noqa: E402
from dnnfast.interfaces.conic import attempts, elimination, program_verdict  # noqa: E402
from dnnfast.interfaces.conic.squares import with_squares  # noqa: E402
from dnnfast.interfaces.cvxpy_solver import program_of  # noqa: E402

SOLVER = dnnfast.CvxpySolver()
pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def assert_bound_holds(problem, optimum):
    stats = problem.solver_stats.extra_stats
    if stats["bound"] is not None:
        sign = 1 if stats["bound_side"] == "lower" else -1
        assert sign * (stats["bound"] - optimum) <= 1e-12 * abs(optimum)


def assert_solved(problem, truth, **options):
    problem.solve(solver=SOLVER, **options)
    if isinstance(truth, str):
        assert problem.status == truth
    else:
        assert problem.status == "optimal"
        assert problem.value == pytest.approx(truth, rel=1e-4, abs=0 if truth else 1e-5)
        assert_bound_holds(problem, truth)


def stated(objective, *constraints):
    return program_of(cp.Problem(cp.Minimize(objective), constraints).get_problem_data(SOLVER)[0])[0]


@pytest.mark.parametrize("family", families.DEPENDENT + families.IN_UNITS)
def test_dependent_rows_and_extreme_units_are_solved(family):
    for seed in range(4):
        problem, truth = family(np.random.default_rng(seed))
        assert_solved(problem, truth if isinstance(truth, str) or abs(truth) > 1e-9 else 0)


def beside_a_large_number(h):
    x = cp.Variable(3)
    X = cp.Variable((2, 2), PSD=True)
    return [
        (cp.trace(X), [X >> np.diag([-h, 3])], 3),
        (x[0], [cp.bmat([[h, 0], [0, x[0] - 3]]) >> 0], 3),
        (x[0], [cp.diag(cp.hstack([h, x[0] - 3, 2 - x[0]])) >> 0], "infeasible"),
        (x[1] + x[2], [x[0] >= h, x[1] + 2 * x[2] >= 2, x >= 0], 1),
        (x[1], [x[0] == h, x[1] + x[2] == 1, x[1] + x[2] == 1.5], "infeasible"),
        (-x[1] - x[2], [h * x[0] + x[1] <= 1, h * x[0] + x[2] <= 1, x >= 0], -2),
        (x[0], [x[0] >= h * x[1], x[1] >= 1], h),
        (-x[0], [x[0] <= h * x[1], x[1] <= 1, x >= 0], -h),
        (h * x[0] - x[1], [x >= 0, x[0] >= 1], "unbounded"),
        (cp.square(x[0]) / h - 2 * x[0], [], -h),
        (cp.norm(cp.hstack([h * x[0] + x[1], h * x[0] + x[2]])), [x == [0, 3, 4]], 5),
        (x[0], [x[0] / h >= 3 / h, x >= 0], 3),
        (x[0] + 2 * x[1], [x[0] + x[1] >= 1 / h, x >= 0], 1 / h),
        (X[0, 1], [cp.trace(X) <= 1, X >> np.eye(2) / h], -0.5 + 1 / h),
    ]


@pytest.mark.parametrize("h", [1e14, 1e18])
def test_a_large_number_hides_nothing(h):
    for objective, constraints, truth in beside_a_large_number(h):
        assert_solved(cp.Problem(cp.Minimize(objective), constraints), truth)


def test_a_cost_is_not_lost_on_its_way_to_another_variable():
    x = cp.Variable(2)
    z = cp.Variable(2)
    for objective, constraints, truth in (
        (cp.square(x[0] - 1) + 1e-24 * cp.square(x[1]) - 2e-12 * x[1], [], -1),
        (1e16 * cp.sum_squares(z) - 2e8 * cp.sum(z) + x[0], [cp.norm(x) <= 1], -3),
    ):
        assert_solved(cp.Problem(cp.Minimize(objective), constraints), truth)


def test_the_bound_holds_as_far_as_a_loose_limit():
    x = cp.Variable(3)
    constraints = [x[0] == (1 + 2.0**-46) * x[1], cp.abs(x[1]) <= 2.0**56, x[2] >= 1]
    problem = cp.Problem(cp.Minimize(x[0] - x[1] + x[2]), constraints)
    problem.solve(solver=SOLVER, max_iter=50)
    assert_bound_holds(problem, 1 - 2**10)


@pytest.mark.parametrize("start", [1e8, 1.7e9])
def test_a_small_difference_of_large_constants_or_costs_is_a_proof(start):
    t = cp.Variable(2)
    assert_solved(cp.Problem(cp.Minimize(0), [t[0] == start, t[1] == t[0] + 1, t[1] == start]), "infeasible")
    assert_solved(cp.Problem(cp.Minimize(start * t[0] - (start + 1) * t[1]), [t[0] == t[1]]), "unbounded")


def test_a_ray_that_is_nearly_exact_needs_no_other_form():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(50, 150)) * (rng.uniform(size=(50, 150)) < 0.1)
    x = cp.Variable(150, nonneg=True)
    problem = cp.Problem(cp.Minimize(rng.normal(size=150) @ x), [A @ x == A.sum(axis=1)])
    assert_solved(problem, "unbounded", max_iter=60)
    assert problem.solver_stats.num_iters == problem.solver_stats.extra_stats["result"].iterations


def test_nearly_parallel_rows_give_no_ray_and_no_certificate():
    x = cp.Variable(2)
    nearly = x[0] - (1 - 1e-11) * x[1]
    assert not program_verdict.is_ray(stated(-x[0], x[0] >= x[1], nearly <= 1), np.ones(2))
    assert not program_verdict.proves_infeasible(stated(0, x[0] <= x[1], nearly >= 1), np.ones(2))


def test_rounding_in_the_data_is_no_obstacle():
    x = cp.Variable(2)
    program = stated(np.cos(np.pi / 2) * x[0] + x[1], x >= -1)
    assert program_verdict.PointTest(program, np.array([0, -1.0]), np.array([0, 1.0])).residuals.error < 1e-9
    assert_solved(cp.Problem(cp.Minimize(x[0]), [x >= 1, 0 * x[0] == 0.1 + 0.2 - 0.3]), 1)


@pytest.mark.parametrize("family", [families.box_lp, families.constant_cost, families.least_squares])
def test_a_faulty_elimination_leads_to_another_form_and_no_false_claim(family, monkeypatch):
    monkeypatch.setattr(elimination, "CANCELLED", 0.0)  # so that it pivots on rounding
    problem, truth = family(np.random.default_rng(3))
    assert_solved(problem, truth)


def test_the_bound_gives_way_to_a_faulty_restatement(monkeypatch):
    def with_other_constants(program):
        reduced = with_squares(program)
        return reduced._replace(problem=replace(reduced.problem, g=reduced.problem.g / 2))

    monkeypatch.setattr("dnnfast.interfaces.conic.squares.with_squares", with_other_constants)
    X = cp.Variable((3, 3), PSD=True)
    problem = cp.Problem(cp.Minimize(X[0, 1]), [cp.diag(X) == 1])
    problem.solve(solver=SOLVER, max_iter=15)
    assert problem.status == "user_limit" and -1.01 < problem.solver_stats.extra_stats["bound"] <= -1


@pytest.mark.parametrize("sense", [1, -1])
def test_the_bound_of_a_geometric_program_is_no_logarithm(sense):
    x = cp.Variable(2, pos=True)
    objective = (cp.Maximize if sense == 1 else cp.Minimize)(x[0] * x[1])
    problem = cp.Problem(objective, [x >= np.array([2, 1]), x <= np.array([4, 5])])
    optimum = 20 if sense == 1 else 2
    assert_solved(problem, optimum, gp=True)
    assert problem.solver_stats.extra_stats["bound"] == pytest.approx(optimum, rel=1e-4)


def test_the_bound_allows_for_the_rounding_of_a_constant():
    X = cp.Variable((2, 2), PSD=True)
    problem = cp.Problem(cp.Minimize(X[0, 1] + 1e17), [cp.diag(X) == 1])
    problem.solve(solver=SOLVER)
    assert Fraction(problem.solver_stats.extra_stats["bound"]) <= 10**17 - 1


@pytest.mark.parametrize("family", [families.semidefinite, families.free_direction, families.box_lp])
def test_a_limit_is_no_verdict(family):
    problem, truth = family(np.random.default_rng(1))
    statuses = set()
    for limit in {"max_iter": 0}, {"max_iter": 3}, {"time_limit": 0}, {"callback": lambda _: True}:
        problem.solve(solver=SOLVER, warm_start=False, **limit)
        statuses.add(problem.status)
        if not isinstance(truth, str):
            assert_bound_holds(problem, truth)
    assert "user_limit" in statuses and statuses <= {"user_limit", truth}


def test_ctrl_c_in_presolve_is_a_limit(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(attempts, "forms_of", interrupted)
    problem, _ = families.flow(np.random.default_rng(0))
    problem.solve(solver=SOLVER)
    assert problem.status == "user_limit" and problem.solver_stats.extra_stats["bound"] is None


def test_the_elimination_heeds_the_clock():
    x = cp.Variable(20)
    program = with_squares(stated(x[0], np.random.default_rng(0).normal(size=(19, 20)) @ x == 1)).problem
    left = [len(elimination.eliminated(program, Budget(seconds)).problem.c) for seconds in (0, np.inf)]
    assert left[0] > 10 and left[1] == 1


def test_large_multipliers_or_a_large_point_do_not_pass():
    x = cp.Variable(2)
    program = stated(x[0], x[0] - x[1] == 0, x[1] - x[0] == 0, x >= -1)
    assert program_verdict.PointTest(program, -np.ones(2), np.array([0, 0, 1.0, 0])).residuals.error < 1e-9
    for size in 1e6, 1e12, 1e20:
        y = np.array([size, size, 0, 0])
        assert program_verdict.PointTest(program, np.zeros(2), y).residuals.error > 1e-3
        assert not program_verdict.proves_infeasible(program, y - np.array([0, 0, 1, 0]))
        conflict = stated(0, x[0] - x[1] == 0, x[0] - x[1] == 1)
        assert program_verdict.PointTest(conflict, np.full(2, size), np.zeros(2)).residuals.error > 1e-3


def test_multipliers_must_lie_in_the_dual_cones():
    t = cp.Variable()
    for constraints, y in (
        ([t >= 0, t >= -1], [1, -1]),
        ([cp.bmat([[t, 1], [1, t]]) >> 0], [0, -1, -1, 0]),
        ([cp.SOC(t, np.ones(1) + 0 * t)], [0, -1]),
    ):
        program = stated(t, *constraints)
        y = np.array(y, float)
        assert not (program.F.T @ y).any() and program.g @ y < 0
        assert not program_verdict.proves_infeasible(program, y)
    program = stated(t, t >= 0, t <= 1)
    assert program_verdict.PointTest(program, np.ones(1), np.array([0, -1.0])).residuals.error > 1e-3


def test_a_ray_must_keep_every_constraint_and_have_no_curvature():
    x = cp.Variable(2)
    d = np.array([1.0, 0])
    assert program_verdict.is_ray(stated(-x[0], x >= 0), d)
    assert not program_verdict.is_ray(stated(-x[0], x >= 0, 1e-20 * x[0] + x[1] <= 1), d)
    assert not program_verdict.is_ray(stated(1e-20 * cp.sum_squares(x) - x[0], x >= 0), d)
    assert not program_verdict.is_ray(stated(-x[0], cp.diag(cp.hstack([1e18 * x[0], x[1] - x[0]])) >> 0), d)
