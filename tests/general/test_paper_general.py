"""Problem (1), the QCQP and the two-block form (5), against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from numpy.linalg import norm
from numpy.testing import assert_allclose
from problems import symmetric
from scipy.special import expit, logsumexp, softmax

from dnnfast import ConvergenceWarning, InputError, general
from dnnfast.general import L1, Bounds, Nonnegative, NuclearNorm, PositiveSemidefinite, SecondOrder, Smooth

N = 12


def optimum(objective, rules=()):
    problem = cp.Problem(cp.Minimize(objective), rules)
    problem.solve("SCS", eps=1e-10)
    assert problem.status == "optimal"
    return problem.value


def distance_to(target):
    return Smooth(lambda x: norm(x - target) ** 2 / 2, lambda x: x - target)


def qcqp(seed):
    """Singular Qᵢ, one linear constraint and one that is slack. x = 0 is strictly feasible."""
    rng = np.random.default_rng(seed)
    R, *factors = rng.standard_normal((N, N)), *rng.standard_normal((4, N, 5))
    quadratics = [
        (F @ F.T, rng.standard_normal(N), r) for F, r in zip(factors, (-1, -2, -1, -1e4), strict=True)
    ]
    return R @ R.T / N + 0.1 * np.eye(N), 3 * rng.standard_normal(N), [*quadratics, (None, np.ones(N), -0.1)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("weight, nonnegative, equalities", [(0, 0, 0), (1.5, 0, 0), (0, 1, 0), (0.5, 1, 2)])
def test_qcqp_gives_cvxpys_point_and_multipliers(seed, weight, nonnegative, equalities):
    Q0, c0, quadratics = qcqp(seed)
    A, x = np.random.default_rng(seed).standard_normal((equalities, N)), cp.Variable(N)
    b = A @ np.full(N, 0.005)
    rules = [(0 if Q is None else cp.quad_form(x, Q, True) / 2) + c @ x + r <= 0 for Q, c, r in quadratics]
    others = [x >= 0] * nonnegative + [A @ x == b] * bool(equalities)
    value = optimum(cp.quad_form(x, Q0) / 2 + c0 @ x + weight * cp.norm1(x), rules + others)
    found = general.solve_qcqp(
        Q0, c0, quadratics, phi=L1(weight) if weight else None, A=A, b=b,
        K=Nonnegative() if nonnegative else None, tol=1e-8,
    )  # fmt: skip
    assert found.status == "optimal" and found.objective == pytest.approx(value, rel=1e-6)
    assert_allclose(found.x, x.value, atol=1e-6)
    assert_allclose(found.lam, np.hstack([rule.dual_value for rule in rules]), atol=1e-5)
    assert found.lam.max() > 0 and found.lam[3] == 0
    slopes = np.array([c if Q is None else Q @ found.x + c for Q, c, _ in quadratics])
    assert_allclose(Q0 @ found.x + c0 + found.lam @ slopes, found.y @ A + found.s + found.z, atol=1e-6)
    if weight and not nonnegative:
        assert np.array_equal(found.x == 0, np.abs(x.value) < 1e-7) and (found.x == 0).any()


@pytest.mark.parametrize("length, cost, row", [(1e-7, 1, 1), (1e6, 1e-8, 1), (1, 1e7, 1e-9)])
def test_qcqp_does_not_depend_on_units(length, cost, row):
    Q0, c0, quadratics = qcqp(0)
    plain = general.solve_qcqp(Q0, c0, quadratics, phi=L1(0.5))
    rows = [(Q if Q is None else row * Q / length**2, row * c / length, row * r) for Q, c, r in quadratics]
    scaled = general.solve_qcqp(cost * Q0 / length**2, cost * c0 / length, rows, phi=L1(0.5 * cost / length))
    assert scaled.status == "optimal" and scaled.iterations <= 2 * plain.iterations
    assert_allclose(scaled.x / length, plain.x, atol=1e-5)


def test_qcqp_without_constraints_and_with_the_answer_zero():
    Q0, c0, _ = qcqp(0)
    assert_allclose(general.solve_qcqp(Q0, c0).x, np.linalg.solve(Q0, -c0))
    found = general.solve_qcqp(Q0, c0, phi=L1(100))
    assert found.status == "optimal" and not found.x.any()


def test_an_infeasible_qcqp_is_not_optimal():
    with pytest.warns(ConvergenceWarning, match="feasib"):
        found = general.solve_qcqp(np.eye(2), [1, 1], [(np.eye(2), [0, 0], 1.0)], max_iter=300)
    assert found.status != "optimal" and np.isfinite(found.x).all()


def test_all_terms_of_problem_1_at_once_with_f_and_g_that_are_not_quadratic():
    rng = np.random.default_rng(0)
    D, E, A = rng.standard_normal((30, N)), rng.standard_normal((6, N)), rng.standard_normal((2, N))
    target, A = 3 * rng.standard_normal(N), np.r_[A, A[:1] + A[1:]]
    b = A @ np.full(N, 0.05)
    f = Smooth(
        lambda x: np.logaddexp(0, D @ x).sum() / 5 + norm(x - target) ** 2 / 2,
        lambda x: expit(D @ x) @ D / 5 + x - target,
    )
    g = Smooth(
        lambda x: np.array([1.96 - logsumexp(E @ x), 0.04 - (x**4).sum()]),
        lambda x: -np.array([softmax(E @ x) @ E, 4 * x**3]),
    )
    found = general.solve(
        f, np.zeros(N), phi=L1(0.2), A=scipy.sparse.csr_array(A), b=b, g=g, K=Nonnegative(), tol=1e-8
    )
    x = cp.Variable(N)
    rules = [cp.log_sum_exp(E @ x) <= 1.96, cp.sum(x**4) <= 0.04, A @ x == b, x >= 0]
    value = optimum(
        cp.sum(cp.logistic(D @ x)) / 5 + cp.sum_squares(x - target) / 2 + 0.2 * cp.norm1(x), rules
    )
    assert found.status == "optimal" and found.objective == pytest.approx(value, rel=1e-7)
    assert_allclose(found.x, x.value, atol=1e-5)
    assert_allclose(found.lam, np.hstack([rule.dual_value for rule in rules[:2]]), atol=1e-4)
    assert found.lam.min() > 0


def test_a_second_order_cone_for_g_and_a_function_with_only_a_prox():
    class Cube:
        def prox(self, x, step):
            return np.clip(x, -1, 1)

    rng = np.random.default_rng(1)
    target, M, shift = 3 * rng.standard_normal(N), rng.standard_normal((5, N)), np.eye(5)[0]
    g = Smooth(lambda x: M @ x + shift, lambda x: M)
    found = general.solve(distance_to(target), np.zeros(N), phi=Cube(), g=g, C=SecondOrder(), tol=1e-8)
    x = cp.Variable(N)
    optimum(cp.sum_squares(x - target), [cp.norm(M[1:] @ x) <= M[0] @ x + 1, cp.abs(x) <= 1])
    assert found.status == "optimal" and found.objective is None and found.lam[0] > 0
    assert_allclose(found.x, x.value, atol=1e-6)


def test_problem_2_is_a_case_of_problem_1():
    G, X = symmetric(np.random.default_rng(2), 5), cp.Variable((5, 5), PSD=True)
    found = general.solve(
        distance_to(G),
        G,
        phi=Bounds(lower=0),
        A=np.eye(25)[::6],
        b=np.ones(5),
        K=PositiveSemidefinite(),
        tol=1e-8,
    )
    optimum(cp.sum_squares(X - G), [cp.diag(X) == 1, X >= 0])
    assert found.status == "optimal"
    assert_allclose(found.x, X.value, atol=1e-6)


@pytest.mark.parametrize("majorant", [{}, {"lipschitz": (2, 2)}, {"lipschitz": (1, 1), "coupling": np.copy}])
def test_robust_pca_gives_cvxpys_parts(majorant):
    rng = np.random.default_rng(0)
    M = rng.standard_normal((10, 2)) @ rng.standard_normal((2, 8)) + 5 * (rng.random((10, 8)) < 0.1)
    found = general.solve_two_block(
        lambda L, S: (L + S - M,) * 2, NuclearNorm(0.5), L1(0.17), 0 * M, 0 * M, tol=1e-9, **majorant
    )
    L, S = cp.Variable(M.shape), cp.Variable(M.shape)
    optimum(cp.sum_squares(L + S - M) / 2 + 0.5 * cp.normNuc(L) + 0.17 * cp.sum(cp.abs(S)))
    assert found.status == "optimal"
    assert_allclose(found.u, L.value, atol=1e-5)
    assert_allclose(found.v, S.value, atol=1e-5)
    assert NuclearNorm(2).value(found.u) == pytest.approx(2 * norm(found.u, "nuc"))


def apart(u, v):
    return u - 1, 10 * (v + 1)


@pytest.mark.parametrize(
    "status, options",
    [
        ("max_iter", {"max_iter": 2}),
        ("time_limit", {"time_limit": 0}),
        ("interrupted", {"callback": lambda u, v: True}),
        ("stalled", {"lipschitz": (0.01, 0.01)}),
    ],
)
def test_every_other_end_is_a_status_with_a_warning_at_the_callers_line(status, options):
    with pytest.warns(ConvergenceWarning, match=status) as caught:
        found = general.solve_two_block(apart, None, None, [0.0], [0.0], **options)
    assert found.status == status and caught[0].filename == __file__


def test_a_start_at_the_solution_is_optimal():
    assert general.solve_two_block(apart, None, None, [1 + 1e-15], [-1.0]).iterations == 1


I2, F = np.eye(2), distance_to(np.ones(2))


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: general.solve_qcqp(-I2, [0, 0]), "Q0 must be positive definite"),
        (lambda: general.solve_qcqp(I2, [0, 0, 0]), r"c0 has shape \(3,\)"),
        (
            lambda: general.solve_qcqp(I2, [0, 0], [(-I2, [0, 0], 0)]),
            r"quadratics\[0\].Q must be positive semi",
        ),
        (lambda: general.solve_qcqp(I2, [0, 0], [(I2, [0, 0])]), "triple"),
        (lambda: general.solve_qcqp(I2, [0, 0], [(I2, [0, 0], np.nan)]), "NaN"),
        (lambda: general.solve_qcqp(I2, [0, 0], phi=L1([1, 2, 3])), "weight of L1 has shape"),
        (lambda: general.solve_qcqp(I2, [0, 0], K=Nonnegative), "K must be an object with a project"),
        (lambda: general.solve_qcqp(I2, [0, 0], K=PositiveSemidefinite()), "square matrix"),
        (lambda: general.solve(F, [0, 0], A=I2), "both or neither"),
        (lambda: general.solve(F, [0, 0], A=I2, b=[1]), "A has shape"),
        (lambda: general.solve(F, [0, 0], C=Nonnegative()), "without g"),
        (lambda: general.solve(F, [0, 0], g=Smooth(np.copy, np.copy)), r"g.derivative\(x0\) has shape"),
        (lambda: general.solve(F, [0, 0], tol=2), "tol must be"),
        (lambda: general.solve(Smooth(np.sum, np.ones_like), [0, 0]), "strongly convex"),
        (lambda: general.solve(np.sum, [0, 0]), "f must be an object"),
        (lambda: general.solve_two_block(np.add, None, None, [0], [0]), "two arrays"),
        (lambda: general.solve_two_block(apart, abs, None, [0], [0]), "p must be an object with a prox"),
        (lambda: general.solve_two_block(apart, None, None, [0], [0], lipschitz=(1, 0)), "lipschitz"),
        (lambda: general.solve_two_block(apart, None, None, [0], [0], coupling=np.copy), "lipschitz"),
        (lambda: L1(-1), "0 or more"),
        (lambda: Bounds(1, 0), "lower and upper"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
