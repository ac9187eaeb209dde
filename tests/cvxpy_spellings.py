"""Small random problems in the many ways that CVXPY lets one write them."""

import cvxpy as cp
import numpy as np


def symmetric(rng, n):
    M = rng.normal(size=(n, n))
    return (M + M.T) / 2


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]()


def matrix_variable(rng, n):
    """A PSD matrix, and the constraints that make it so."""
    psd, sym, plain = (cp.Variable((n, n), **kind) for kind in ({"PSD": True}, {"symmetric": True}, {}))
    x = cp.Variable((n, 1))
    return pick(
        rng,
        lambda: (psd, []),
        lambda: (sym, [sym >> 0]),
        lambda: (sym, [sym >> 0.1 * np.eye(n)]),
        lambda: (psd, [psd >> 0.1 * np.eye(n)]),
        lambda: (plain, [plain >> 0, plain == plain.T]),
        lambda: (-cp.Variable((n, n), NSD=True), []),
        lambda: (sym, [cp.lambda_min(sym) >= 0.05]),
        lambda: (psd, [cp.bmat([[psd, x], [x.T, np.ones((1, 1))]]) >> 0, cp.sum(x) == 1]),
        lambda: (sym, [sym >> 0, sym << 1.5 * np.eye(n)]),
    )


def side_constraints(rng, X, n):
    """The first keeps X bounded."""
    A, slack, free = symmetric(rng, n), cp.Variable(nonneg=True), cp.Variable()
    first = pick(rng, lambda: cp.diag(X) == 1, lambda: cp.trace(X) == n, lambda: 2 * cp.diag(X) <= 3)
    others = [
        [X >= 0],
        [X[0, 1] == 0.01],
        [X[1, 2] <= 0.1, X[2, 1] >= -0.2],
        [X <= 1.2],
        [cp.abs(X[0, 1:]) <= 0.3],
        [cp.trace(A @ X) == A.trace()],
        [cp.trace(A @ X) + slack == A.trace() + 0.5],
        [cp.sum(X) == 2 * free, free >= 1],
        [cp.norm(X[0, :]) <= 1.1],
        [cp.sum_squares(X[1, :]) <= 1.3],
        [X @ np.ones(n) <= 1.4],
    ]
    return [first] + [c for k in rng.permutation(len(others))[: rng.integers(4)] for c in others[k]]


def matrix_objective(rng, X, n):
    G, W, t = 2 * symmetric(rng, n), rng.uniform(0.5, 2, (n, n)), cp.Variable()
    return pick(
        rng,
        lambda: (cp.Minimize(cp.trace(G @ X) + 1), []),
        lambda: (cp.Maximize(cp.sum(cp.multiply(W, X))), []),
        lambda: (cp.Minimize(cp.sum_squares(X - G)), []),
        lambda: (cp.Minimize(3 * cp.norm(G - X, "fro")), []),
        lambda: (cp.Minimize(cp.norm(X - G, "fro") ** 2 / 2), []),
        lambda: (cp.Minimize(t), [cp.norm(X - G, "fro") <= t]),
        lambda: (cp.Minimize(cp.norm(cp.multiply(W, X - G), "fro")), []),
        lambda: (cp.Maximize(-cp.sum(cp.multiply(W, cp.square(X - G)))), []),
        lambda: (cp.Minimize(cp.sum_squares(X - G) + cp.trace(W @ X)), []),
        lambda: (cp.Minimize(cp.norm(X - G, "fro") + cp.trace(X)), []),
        lambda: (cp.Minimize(cp.sum_squares(X @ W[0] - G[0]) + X[0, 0]), []),
        lambda: (cp.Minimize(cp.sum(cp.abs(X - G))), []),
    )


def in_a_matrix(rng):
    n = rng.integers(3, 6)
    X, cone = matrix_variable(rng, n)
    objective, epigraph = matrix_objective(rng, X, n)
    return cp.Problem(objective, cone + side_constraints(rng, X, n) + epigraph)


def in_two_matrices(rng):
    (X, first), (Y, second) = matrix_variable(rng, 3), matrix_variable(rng, 4)
    cost = cp.trace(symmetric(rng, 3) @ X) + cp.trace(symmetric(rng, 4) @ Y)
    coupling = [cp.trace(X) + cp.trace(Y) == 7, X[0, 1] <= Y[0, 1]]
    return cp.Problem(cp.Minimize(cost), first + second + coupling)


def in_scalars(rng):
    n, m = rng.integers(3, 8), rng.integers(2, 5)
    x = cp.Variable(m, nonneg=bool(rng.integers(2)))
    M, c, A = sum(x[k] * symmetric(rng, n) for k in range(m)), rng.normal(size=m), rng.normal(size=(n, m))
    objective = pick(
        rng,
        lambda: c @ x,
        lambda: cp.lambda_max(M + symmetric(rng, n)),
        lambda: cp.sum_squares(A @ x - 1),
        lambda: cp.norm(A @ x - 1),
        lambda: cp.quad_form(x, A.T @ A) + c @ x,
        lambda: cp.norm1(A @ x - 1),
    )
    bounded = pick(rng, lambda: [x <= 1, x >= -2], lambda: [cp.norm(x) <= 1], lambda: [cp.norm_inf(x) <= 1])
    more = pick(rng, list, lambda: [M + np.eye(n) >> 0], lambda: [M << np.eye(n), x[0] == x[1] + 0.01])
    return cp.Problem(cp.Minimize(objective), bounded + more)


def in_a_hermitian_matrix(rng):
    n = rng.integers(2, 5)
    X, M = cp.Variable((n, n), hermitian=True), rng.normal(size=(n, n)) + 1j * rng.normal(size=(n, n))
    G = M + M.conj().T
    objective = pick(
        rng, lambda: cp.real(cp.trace(G @ X)), lambda: cp.norm(X - G, "fro"), lambda: cp.sum_squares(X - G)
    )
    size = pick(rng, lambda: cp.real(cp.trace(X)) == 1, lambda: cp.real(cp.diag(X)) == 1)
    return cp.Problem(cp.Minimize(objective), [X >> 0, size])


def without_a_solution(rng):
    n, x = 4, cp.Variable(2)
    X, cone = matrix_variable(rng, n)
    Y, cost = cp.Variable((n, n), PSD=True), cp.Minimize(cp.trace(X))
    D = np.diag([1.0, -1, 2, 1, 1, 1])
    return cp.Problem(
        *pick(
            rng,
            lambda: (cost, [*cone, cp.diag(X) == 1, X[0, 1] >= 1.5]),
            lambda: (cost, [*cone, cp.trace(X) <= -1]),
            lambda: (cost, [*cone, X[0, 1] >= 0.5, X[1, 0] <= 0.4]),
            lambda: (cp.Minimize(cp.sum_squares(X)), [*cone, X[0, 1] == 0.5, X[1, 0] == 0.4]),
            lambda: (cp.Minimize(cp.norm(X - 1, "fro")), [*cone, cp.diag(X) == 1, cp.sum(X) >= 17]),
            lambda: (cp.Minimize(x[0]), [x[0] * D >> np.eye(6)]),
            lambda: (cp.Maximize(Y[0, 1]), [Y[2, 2] == 1]),
            lambda: (cp.Minimize(cp.trace(Y) + x[0]), [Y[0, 1] == 1]),
            lambda: (cp.Maximize(x[0]), [x[0] * np.eye(6) + x[1] * D >> 0]),
            lambda: (cp.Minimize(cp.square(x[0] + x[1]) + x[1]), [x[0] >= 0]),
        )
    )


FAMILIES = [in_a_matrix] * 4 + [in_scalars] * 2 + [in_two_matrices, in_a_hermitian_matrix, without_a_solution]


def problem_from(seed):
    return FAMILIES[seed % len(FAMILIES)](np.random.default_rng(seed))
