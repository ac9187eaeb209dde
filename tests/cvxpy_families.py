"""Seeded CVXPY programs with dependent rows or extreme units. Each comes with its true value or status."""

import cvxpy as cp
import numpy as np
import scipy.linalg
import scipy.optimize
from cvxpy_spellings import symmetric


def dependent_rows(rng):
    """Rows B, and the rows A that are B and three combinations of them, in integers or in fractions."""
    n = rng.integers(8, 40)
    if rng.integers(2):
        B = rng.integers(-5, 6, (n - 3, n)).astype(float)
        weights = rng.choice([-1, 1], (3, n - 3))
    else:
        B = rng.normal(size=(n - 3, n)) * (rng.uniform(size=(n - 3, n)) < rng.uniform(0.3, 1))
        weights = rng.integers(-9, 10, (3, n - 3)) / 7
    return B, np.vstack([B, weights @ B]), rng.integers(-3, 4, n) * rng.integers(2)


def box_lp(rng):
    B, A, point = dependent_rows(rng)
    c = rng.integers(-5, 6, len(point))
    x = cp.Variable(len(c))
    minimum = scipy.optimize.linprog(c, A_eq=B, b_eq=B @ point, bounds=(-5, 5)).fun
    return cp.Problem(cp.Minimize(c @ x), [A @ x == A @ point, x >= -5, x <= 5]), minimum


def least_squares(rng):
    B, A, point = dependent_rows(rng)
    target = rng.integers(-5, 6, len(point))
    x = cp.Variable(len(target))
    minimum = np.sum((scipy.linalg.orth(B.T).T @ (target - point)) ** 2)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [A @ x == A @ point]), minimum


def constant_cost(rng):
    B, A, point = dependent_rows(rng)
    c = B.sum(axis=0)
    x = cp.Variable(len(c))
    rows = A if rng.integers(2) else B
    return cp.Problem(cp.Minimize(c @ x), [rows @ x == rows @ point]), c @ point


def inconsistent_rows(rng):
    _, A, point = dependent_rows(rng)
    x = cp.Variable(len(point))
    b = A @ point + (np.arange(len(A)) == len(A) - 1) * rng.choice([1, 0.01])
    box = [x >= -5, x <= 5] if rng.integers(2) else []
    return cp.Problem(cp.Minimize(cp.sum(x)), [A @ x == b, *box]), "infeasible"


def free_direction(rng):
    _, A, point = dependent_rows(rng)
    x = cp.Variable(len(point))
    return cp.Problem(cp.Minimize(rng.normal(size=len(point)) @ x), [A @ x == A @ point]), "unbounded"


def standard_lp(c, A, b):
    x = cp.Variable(len(c))
    return cp.Problem(cp.Minimize(c @ x), [A @ x == b, x >= 0]), scipy.optimize.linprog(c, A_eq=A, b_eq=b).fun


def flow(rng):
    nodes = rng.integers(5, 15)
    ends = np.array([rng.choice(nodes, 2, replace=False) for _ in range(3 * nodes)])
    A = (np.eye(nodes)[ends[:, 0]] - np.eye(nodes)[ends[:, 1]]).T
    flows = rng.uniform(size=len(ends)) * (rng.uniform(size=len(ends)) < 0.3) * 10.0 ** rng.integers(7)
    return standard_lp(rng.uniform(1, 9, len(ends)), A, A @ flows)


def transport(rng):
    """Or an assignment."""
    m, n = rng.integers(3, 8, 2)
    plan = rng.uniform(size=(m, n)) if rng.integers(2) else np.eye(n)
    m = len(plan)
    A = np.vstack([np.kron(np.eye(m), np.ones(n)), np.kron(np.ones(m), np.eye(n))])
    return standard_lp(rng.uniform(1, 9, m * n), A, A @ plan.ravel())


def semidefinite(rng):
    """Built from complementary X and S, with free variables that the dependent rows hold too."""
    n = rng.integers(3, 7)
    V = np.linalg.qr(rng.normal(size=(n, n)))[0]
    best = V[:, :2] @ V[:, :2].T
    rows = np.array([np.r_[symmetric(rng, n).ravel(), rng.normal(size=3)] for _ in range(n + 3)])
    rows = np.vstack([rows, rng.integers(-9, 10, (3, len(rows))) / 7 @ rows])
    point = np.r_[best.ravel(), rng.normal(size=3)]
    c = rng.normal(size=len(rows)) @ rows + np.r_[(np.eye(n) - best).ravel(), 0, 0, 0]
    x = cp.hstack([cp.vec(cp.Variable((n, n), PSD=True), order="C"), cp.Variable(3)])
    return cp.Problem(cp.Minimize(c @ x), [rows @ x == rows @ point]), c @ point


DEPENDENT = (
    box_lp,
    least_squares,
    constant_cost,
    inconsistent_rows,
    free_direction,
    flow,
    transport,
    semidefinite,
)


def units(rng, count):
    """All 1, all alike, each its own, or 1 but for one."""
    exponents = rng.integers(-9, 19, count)
    return (
        10.0
        ** [0 * exponents, 0 * exponents + exponents[0], exponents, exponents * np.eye(count)[0]][
            rng.integers(4)
        ]
    )


def lp_in_units(rng):
    n = rng.integers(3, 8)
    A = rng.integers(-5, 6, (2 * n, n)).astype(float)
    b = A @ rng.integers(0, 4, n) + rng.integers(-1, 5, 2 * n)
    c = rng.integers(-5, 6, n)
    if rng.integers(3) == 0:
        A[:, 0] = -np.abs(A[:, 0])
    feasible, found = (scipy.optimize.linprog(cost, A, b, options={"presolve": False}) for cost in (0 * c, c))
    truth = "infeasible" if feasible.status else "unbounded" if found.status else found.fun
    z = cp.Variable(n)
    x = cp.multiply(1 / units(rng, n), z)
    rows = units(rng, len(b))
    return cp.Problem(cp.Minimize(c @ x), [(rows[:, None] * A) @ x <= rows * b, z >= 0]), truth


def eigenvalue_in_units(rng):
    """The largest eigenvalue of C, by a matrix inequality with each index in its own unit, or by its dual."""
    n = rng.integers(2, 6)
    C = symmetric(rng, n)
    root = np.sqrt(units(rng, n))
    D = np.outer(root, root)
    if rng.integers(2):
        t = cp.Variable() * units(rng, 1)[0]
        problem = cp.Problem(cp.Minimize(t), [cp.multiply(D, t * np.eye(n) - C) >> 0])
    else:
        X = cp.multiply(D, cp.Variable((n, n), PSD=True))
        problem = cp.Problem(cp.Maximize(cp.trace(C @ X)), [cp.trace(X) == 1])
    return problem, np.linalg.eigvalsh(C)[-1]


IN_UNITS = lp_in_units, eigenvalue_in_units
