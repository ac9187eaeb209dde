"""dnnfast as a solver for CVXPY, against CVXPY's own standard tests and against Clarabel."""

import inspect
import subprocess
import sys

import numpy as np
import pytest

import dnnfast

cp = pytest.importorskip("cvxpy")

import cvxpy_programs as programs  # noqa: E402
from cvxpy.tests import solver_test_helpers as standard  # noqa: E402
from cvxpy_spellings import problem_from, symmetric  # noqa: E402

SOLVER = dnnfast.CvxpySolver()


def form_of(problem, **options):
    problem.solve(solver=SOLVER, **options)
    assert problem.status == "optimal"
    return problem.solver_stats.extra_stats["form"]


# Left out: cones that are refused, and tests of one solver's build (lp_7) or of CVXPY's own way of passing
# bounds, which its conic solvers do not use. The problems of the last two are solved below.
LEFT_OUT = ("_mi_", "exp", "pow", "lp_7", "bound_attr")
STANDARD = [
    pytest.param(test, id=f"{kind}-{name}")
    for kind in ("LPs", "SDPs", "QPs", "SOCPs", "InfeasibleProblems")
    for name, test in inspect.getmembers(getattr(standard, f"StandardTest{kind}", None))
    if name.startswith("test_") and not any(word in name for word in LEFT_OUT)
]


@pytest.mark.filterwarnings("ignore:The problem has an expression with dimension greater than 2")
@pytest.mark.parametrize("test", STANDARD)
def test_the_standard_tests_of_cvxpy(test):
    test(solver=SOLVER)


@pytest.mark.parametrize(
    "name", [n for n in ("lp_7", "lp_bound_attr", "qp_bound_attr") if hasattr(standard, n)]
)
def test_the_other_standard_problems(name):
    helper = getattr(standard, name)()
    helper.solve(SOLVER)
    helper.verify_objective(4)
    helper.verify_primal_values(4)


def solved(problem, solver, **options):
    """The multipliers of all of CVXPY's rows, with the data that they belong to."""
    data, chain, inverse = problem.get_problem_data(solver)
    raw = chain.solve_via_data(problem, data, solver_opts=options)
    problem.unpack_results(raw, chain, inverse)
    return data, raw


def assert_in_dual_cones(y, dims):
    nonnegative, *cones = np.split(
        y[dims.zero :], np.cumsum([dims.nonneg, *dims.soc, *np.square(dims.psd)]).astype(int)
    )
    slack = 1e-5 * (1 + np.linalg.norm(y))
    assert nonnegative.min(initial=0) >= -slack
    assert all(np.linalg.norm(cone[1:]) <= cone[0] + slack for cone in cones[: len(dims.soc)])
    for cone, n in zip(cones[len(dims.soc) :], dims.psd, strict=False):
        S = cone.reshape(n, n)
        assert np.allclose(S, S.T) and np.linalg.eigvalsh(S)[0] >= -slack


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(45))
def test_many_spellings_agree_with_clarabel(seed):
    theirs, ours = problem_from(seed), problem_from(seed)
    theirs.solve(solver="CLARABEL")
    data, raw = solved(ours, SOLVER)
    assert ours.status == theirs.status.removesuffix("_inaccurate")
    assert ours.value == pytest.approx(theirs.value, rel=3e-5, abs=3e-5)
    if ours.status == "unbounded":
        return
    x, y, A, b = raw["x"], raw["y"], data["A"], data["b"]
    assert_in_dual_cones(y, data["dims"])
    if ours.status == "infeasible":
        assert np.linalg.norm(A.T @ y) <= -1e-5 * b @ y
        return
    gradient = data["c"] + (data["P"] @ x if "P" in data else 0)
    assert np.linalg.norm(gradient + A.T @ y) <= 1e-5 * (1 + np.linalg.norm(gradient) + np.linalg.norm(y))
    assert abs(y @ (b - A @ x)) <= 3e-5 * (1 + abs(ours.value) + abs(gradient @ x))
    assert max(np.max(c.violation()) for c in ours.constraints) <= 2e-5
    stats = ours.solver_stats.extra_stats
    if stats["bound"] is not None:
        assert (theirs.value - stats["bound"]) * (1 if stats["bound_side"] == "lower" else -1) >= -1e-6
    # Where two solvers agree on a multiplier, it is unique, or they share it out between equal rows.
    third = problem_from(seed)
    third.solve(solver="SCS", eps=1e-7, max_iters=2000)
    for constraints in zip(ours.constraints, theirs.constraints, third.constraints, strict=True):
        mine, other, another = (np.ravel(constraint.dual_value) for constraint in constraints)
        if str(constraints[0]).endswith(".T"):  # of X == X.T, only the difference across the diagonal counts
            mine, other, another = (np.ravel(c.dual_value - c.dual_value.T) for c in constraints)
        if np.allclose(other, another, rtol=1e-3, atol=1e-3):
            np.testing.assert_allclose(mine, other, rtol=5e-3, atol=5e-3)


@pytest.mark.parametrize("spelling", range(6))
def test_every_spelling_of_a_projection_is_the_projection(spelling):
    """The multipliers are unique here, so they must be Clarabel's."""
    n, G = 6, symmetric(np.random.default_rng(1), 6)
    problems = []
    for _ in range(2):
        X = cp.Variable((n, n), **[{"PSD": True}, {"symmetric": True}, {}][spelling % 3])
        distance = cp.sum_squares(X - G) if spelling < 3 else cp.norm(G - X, "fro")
        problems.append(cp.Problem(cp.Minimize(distance), [X >> 0.01 * np.eye(n), cp.diag(X) == 1]))
    ours, theirs = problems
    assert form_of(ours, tol=1e-8) == "primal form, projection; PSD blocks: 1, of order 6; equalities: 6"
    theirs.solve(solver="CLARABEL")
    expected = dnnfast.nearest_correlation(G, min_eigenvalue=0.01, tol=1e-9).X
    np.testing.assert_allclose(ours.variables()[0].value, expected, atol=1e-6)
    for mine, other in zip(ours.constraints, theirs.constraints, strict=True):
        np.testing.assert_allclose(mine.dual_value, other.dual_value, atol=1e-3)


def test_a_matrix_that_needs_no_change_has_distance_zero():
    X = cp.Variable((3, 3), PSD=True)
    diagonal = cp.diag(X) == 1
    problem = cp.Problem(cp.Minimize(cp.norm(X - (0.7 * np.eye(3) + 0.3), "fro")), [diagonal])
    assert "projection" in form_of(problem)
    assert problem.value < 1e-9 and not diagonal.dual_value.any()


@pytest.mark.parametrize(
    ("program", "form"),
    [
        (
            programs.correlation_weighted,
            "primal form, projection; PSD blocks: 1, of order 20; equalities: 20",
        ),
        (programs.maxcut_primal, "primal form, linear; PSD blocks: 1, of order 20; equalities: 20"),
        (programs.maxcut_dual, "dual form, linear; PSD blocks: 1, of order 20; equalities: 20"),
        (programs.kmeans, "primal form, linear; PSD blocks: 1, of order 20; equalities: 21; bounds: 210"),
        (
            programs.box_qp,
            "primal form, linear; PSD blocks: 1, of order 21; equalities: 1; inequalities: 20; bounds: 40",
        ),
    ],
)
def test_the_structure_is_found(program, form):
    assert form_of(program(20)) == form


def test_a_slack_matrix_and_a_hermitian_one_cost_no_rows():
    n, rng = 10, np.random.default_rng(0)
    C, y, Z = symmetric(rng, n), cp.Variable(n), cp.Variable((n, n), PSD=True)
    slack = cp.Problem(cp.Minimize(cp.sum(y)), [cp.diag(y) - C == Z])
    assert form_of(slack) == "dual form, linear; PSD blocks: 1, of order 10; equalities: 10"
    H = cp.Variable((n, n), hermitian=True)
    phases = cp.Problem(cp.Maximize(cp.real(cp.trace(C @ H))), [H >> 0, cp.diag(H) == 1])
    assert form_of(phases) == "primal form, linear; PSD blocks: 1, of order 20; equalities: 10"
    assert phases.value == pytest.approx(slack.value, rel=1e-5)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("dual", [False, True])
def test_the_bound_is_in_the_terms_of_the_objective(sense, dual):
    """The relaxation of max-cut on the 5-cycle has the value (25 + 5√5)/8."""
    cycle = np.roll(np.eye(5), 1, axis=0)
    L, X, y = (2 * np.eye(5) - cycle - cycle.T) / 4, cp.Variable((5, 5), PSD=True), cp.Variable(5)
    value, constraint = (cp.sum(y), cp.diag(y) >> L) if dual else (cp.trace(L @ X), cp.diag(X) == 1)
    objective = cp.Minimize if dual == (sense == 1) else cp.Maximize
    problem, optimum = (
        cp.Problem(objective(sense * value + 7), [constraint]),
        sense * (25 + 5 * 5**0.5) / 8 + 7,
    )
    assert form_of(problem).startswith("dual" if dual else "primal")
    stats = problem.solver_stats.extra_stats
    assert stats["bound_side"] == ("upper" if sense == 1 else "lower")
    assert 0 <= sense * (stats["bound"] - optimum) < 1e-4


@pytest.mark.parametrize("limit", [{"max_iter": 2}, {"time_limit": 0}])
def test_a_limit_leaves_a_point_and_a_bound(limit):
    problem = programs.theta_plus(30)
    optimum = problem.solve(solver=SOLVER)
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=SOLVER, warm_start=False, **limit)
    assert problem.status == "user_limit" and problem.variables()[0].value is not None
    assert problem.solver_stats.num_iters <= 2 and problem.solver_stats.extra_stats["bound"] >= optimum


def test_a_tolerance_out_of_reach_is_inaccurate():
    problem = programs.correlation_squares(20)
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=SOLVER, tol=1e-18)
    assert problem.status == "optimal_inaccurate" and problem.constraints[0].violation().max() < 1e-10


def test_optimal_means_that_each_constraint_holds():
    """One diagonal entry is far smaller than the others, and would hide in a norm."""
    n, rng = 12, np.random.default_rng(0)
    X, target = cp.Variable((n, n), PSD=True), np.r_[1.0, np.full(n - 1, 1e3)]
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(X - 1e3 * symmetric(rng, n))), [cp.diag(X) == target, X >= 0]
    )
    form_of(problem, tol=1e-4)
    assert abs(X.value[0, 0] - 1) <= 3.1e-4 and X.value.min() >= -1.1e-4


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_units_of_the_data_do_not_matter(scale):
    G, X = symmetric(np.random.default_rng(0), 6), cp.Variable((6, 6), PSD=True)
    form_of(cp.Problem(cp.Minimize(cp.norm(X - scale * G, "fro")), [X >= 0]))
    np.testing.assert_allclose(X.value / scale, dnnfast.project(G, tol=1e-9).X, atol=1e-4)


def test_a_warm_start_lasts_across_a_parameter_and_a_new_solver_object():
    n, rng = 20, np.random.default_rng(0)
    G, X = cp.Parameter((n, n)), cp.Variable((n, n), PSD=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X - G)), [cp.diag(X) == 1, X >= 0])
    G.value = symmetric(rng, n)
    problem.solve(solver=dnnfast.CvxpySolver())
    G.value = G.value + 1e-4 * symmetric(rng, n)
    warm = problem.solve(solver=dnnfast.CvxpySolver(), warm_start=True), problem.solver_stats.num_iters
    cold = problem.solve(solver=dnnfast.CvxpySolver(), warm_start=False), problem.solver_stats.num_iters
    assert warm[0] == pytest.approx(cold[0], rel=1e-5) and warm[1] < cold[1]


def test_a_parameter_may_change_the_structure():
    a, X = cp.Parameter(2), cp.Variable((3, 3), PSD=True)
    problem = cp.Problem(cp.Maximize(X[0, 1]), [cp.diag(X) == 1, a[0] * X[0, 1] + a[1] * X[0, 0] <= 0.5])
    for a.value, optimum in (([1, 0], 0.5), ([1, 0.25], 0.25), ([0, 0], 1)):
        assert problem.solve(solver=SOLVER) == pytest.approx(optimum, abs=1e-5)


def test_an_unbounded_quadratic_is_found_through_its_dual():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.square(x[0] + x[1]) + x[1]), [x[0] >= 0])
    assert problem.solve(solver=SOLVER) == -np.inf and problem.status == "unbounded"


def test_an_infinite_limit_is_none():
    x = cp.Variable(2)
    limit = x <= np.array([1, np.inf])
    assert cp.Problem(cp.Maximize(x[0] - x[1]), [limit, x >= 0]).solve(solver=SOLVER) == pytest.approx(
        1, abs=1e-5
    )
    np.testing.assert_allclose(limit.dual_value, [1, 0], atol=1e-5)


def test_options_and_verbose(capsys):
    steps = []
    problem = programs.correlation_squares(20)
    problem.solve(solver=SOLVER, verbose=True, callback=steps.append, tol=1e-9)
    assert "primal form, projection" in capsys.readouterr().out
    assert len(steps) == problem.solver_stats.num_iters and problem.solver_stats.solver_name == "DNNFAST"
    assert problem.solver_stats.extra_stats["violation"] <= 1e-9
    problem.solve(solver=dnnfast.CvxpySolver(method="interior", max_iter=0), max_iter=100)
    assert {step.stage for step in problem.solver_stats.extra_stats["result"].history} == {"interior"}
    with pytest.raises(dnnfast.InputError, match="no option 'eps'"):
        problem.solve(solver=SOLVER, eps=1e-3)


def test_what_cannot_be_taken_is_refused_with_the_reason():
    X, x = cp.Variable((2, 2), PSD=True), cp.Variable(3)
    for problem, reason in (
        (cp.Problem(cp.Maximize(cp.log_det(X)), [cp.trace(X) <= 1]), "exponential cones.*CLARABEL"),
        (cp.Problem(cp.Minimize(0), [cp.PowCone3D(x[0], x[1], x[2], 0.3)]), "power cones.*CLARABEL"),
        (cp.Problem(cp.Minimize(cp.Variable(boolean=True))), "integer.*HIGHS"),
    ):
        with pytest.raises(cp.SolverError, match=reason):
            problem.solve(solver=SOLVER)


def test_the_libraries_are_imported_on_first_use_and_their_absence_names_the_extra():
    script = """
import sys
from dnnfast import *
assert not {"cvxpy", "dimod"} & set(sys.modules)
sys.modules["cvxpy"] = sys.modules["dimod"] = None
for name in CvxpySolver, DimodSampler:
    try:
        name()
    except ImportError as error:
        print(error)
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "dnnfast[cvxpy]" in output and "dnnfast[dimod]" in output
    assert isinstance(SOLVER, dnnfast.CvxpySolver)
