"""Semidefinite programs in CVXPY, spelled as tutorials spell them. Each builds a new problem of order n."""

import cvxpy as cp
import numpy as np


def _invalid_correlations(n: int) -> np.ndarray:
    """A three-factor model whose entries were then disturbed one by one."""
    rng = np.random.default_rng(0)
    loadings = rng.uniform(-0.55, 0.55, (n, 3))
    noise = np.triu(rng.normal(0, 0.1, (n, n)), 1)
    G = np.clip(loadings @ loadings.T + noise + noise.T, -1, 1)
    np.fill_diagonal(G, 1)
    return G


def _graph(n: int, density: float) -> np.ndarray:
    W = np.triu(np.random.default_rng(0).random((n, n)) < density, 1).astype(float)
    return W + W.T


def _laplacian(n: int) -> np.ndarray:
    W = _graph(n, 0.1)
    return np.diag(W.sum(axis=1)) - W


def correlation_squares(n: int) -> cp.Problem:
    X = cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(X - _invalid_correlations(n))), [cp.diag(X) == 1])


def correlation_norm(n: int) -> cp.Problem:
    X = cp.Variable((n, n), symmetric=True)
    return cp.Problem(cp.Minimize(cp.norm(X - _invalid_correlations(n), "fro")), [X >> 0, cp.diag(X) == 1])


def correlation_weighted(n: int) -> cp.Problem:
    H = np.random.default_rng(1).uniform(0.5, 2, (n, n))
    X = cp.Variable((n, n), symmetric=True)
    distance = cp.norm(cp.multiply((H + H.T) / 2, X - _invalid_correlations(n)), "fro")
    return cp.Problem(cp.Minimize(distance), [X >> 1e-3 * np.eye(n), cp.diag(X) == 1])


def maxcut_primal(n: int) -> cp.Problem:
    X = cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Maximize(cp.trace(_laplacian(n) @ X) / 4), [cp.diag(X) == 1])


def maxcut_dual(n: int) -> cp.Problem:
    y = cp.Variable(n)
    return cp.Problem(cp.Minimize(cp.sum(y)), [cp.diag(y) - _laplacian(n) / 4 >> 0])


def theta_plus(n: int) -> cp.Problem:
    i, j = np.nonzero(np.triu(_graph(n, 0.3)))
    X = cp.Variable((n, n), symmetric=True)
    return cp.Problem(cp.Maximize(cp.sum(X)), [X >> 0, X >= 0, cp.trace(X) == 1, X[i, j] == 0])


def kmeans(n: int) -> cp.Problem:
    """Peng and Wei's relaxation, for five overlapping clusters in the plane."""
    rng = np.random.default_rng(0)
    points = rng.normal(0, 3, (5, 2))[np.arange(n) % 5] + rng.normal(size=(n, 2))
    D = ((points[:, None] - points) ** 2).sum(axis=2)
    Z = cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Minimize(cp.trace(D @ Z)), [Z >= 0, Z @ np.ones(n) == 1, cp.trace(Z) == 5])


def partition(n: int) -> cp.Problem:
    """The minimum bisection."""
    X = cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Minimize(cp.trace(_laplacian(n) @ X) / 4), [cp.diag(X) == 1, cp.sum(X) == 0])


def box_qp(n: int) -> cp.Problem:
    """Shor's relaxation of a nonconvex quadratic over 0 <= x <= 1."""
    rng = np.random.default_rng(0)
    Q = np.triu(rng.integers(-50, 51, (n, n)) * (rng.random((n, n)) < 0.5))
    Q, c = Q + np.triu(Q, 1).T, rng.integers(-100, 101, n)
    X, x = cp.Variable((n, n), symmetric=True), cp.Variable((n, 1))
    lifted = cp.bmat([[np.ones((1, 1)), x.T], [x, X]])
    constraints = [lifted >> 0, cp.diag(X) <= x[:, 0], x >= 0, x <= 1]
    return cp.Problem(cp.Minimize(cp.trace(Q @ X) / 2 + c @ x[:, 0]), constraints)
