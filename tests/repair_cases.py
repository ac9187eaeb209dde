"""Matrices and arguments for the tests of the repairs."""

import warnings

import numpy as np

from dnnfast import Constraints, ConvergenceWarning


def symmetric(M):
    return np.triu(M) + np.triu(M, 1).T


def correlation(rng, n, rank):
    R = rng.standard_normal((n, rank))
    R /= np.linalg.norm(R, axis=1, keepdims=True)
    return np.where(np.eye(n), 1.0, symmetric(R @ R.T).clip(-1, 1))


def broken(n, seed=0):
    return np.where(np.eye(n), 1.0, symmetric(np.random.default_rng(seed).uniform(-1, 1, (n, n))))


def tie(n, first, second):
    A = np.zeros((n, n))
    A[first], A[second] = 1.0, -1.0
    return A


def case(seed, n, weights="none", fixed="none", bounds="none", floor=0.0, extra=False, stochastic=False):
    """G and arguments that a hidden matrix is known to meet."""
    rng, off = np.random.default_rng(seed), ~np.eye(n, dtype=bool)
    hidden = correlation(rng, n, 2 if fixed == "singular" else 2 * n)
    if stochastic:
        hidden = hidden**2 * off / (2 * n)
        hidden += np.diag(1 - hidden.sum(axis=1))
    else:
        hidden = np.where(off, (1 - floor) * hidden, 1.0)
    mask = np.zeros((n, n), bool)
    if fixed == "scattered":
        mask = symmetric(rng.random((n, n)) < 0.25)
    elif fixed == "one":
        hidden[1], mask[0, 1], mask[1, 0] = -hidden[0], True, True
        hidden[:, 1] = -hidden[:, 0]
        hidden[0, 1] = hidden[1, 0] = floor - 1
        hidden[1, 1] = 1.0
    elif fixed != "none":
        inside = rng.permutation(n) <= n // 2
        mask = np.outer(inside, inside)
    G = np.where(mask, hidden, hidden + symmetric(rng.uniform(-0.8, 0.8, (n, n))))
    if not stochastic:
        np.fill_diagonal(G, 1.0)
    H = symmetric(rng.uniform(0.1, 3, (n, n)))
    arguments = {
        "min_eigenvalue": floor,
        "fixed": None if fixed == "none" else mask,
        "weights": {
            "none": None,
            "vector": H[0],
            "matrix": H,
            "zeros": H * (H > 1),
            "wild vector": 10 ** rng.uniform(-6, 6, n),
            "wild matrix": 10 ** symmetric(rng.uniform(-6, 6, (n, n))),
        }[weights],
    }
    if bounds == "numbers" and n > 1:
        arguments |= {"lower": hidden[off].min(), "upper": hidden[off].max()}
    elif bounds == "matrices":
        below, above = (symmetric(rng.choice([0.01, 0.2, np.inf], (n, n))) for _ in range(2))
        arguments |= {"lower": hidden - below, "upper": hidden + above}
    if extra and n > 2:
        A, B = tie(n, (0, 2), (1, 2)), tie(n, (n - 1, 0), (n - 1, n - 2)) + np.eye(n)
        arguments["constraints"] = Constraints([A], [np.vdot(A, hidden)], [B], [np.vdot(B, hidden)], None)
    return G, arguments


def assert_valid(X, G, fixed=None, lower=None, upper=None, min_eigenvalue=0.0, stochastic=False, **_):
    off = ~np.eye(len(X), dtype=bool)
    assert np.array_equal(X, X.T)
    if stochastic:
        assert X.min() >= 0 and np.abs(X.sum(axis=1) - 1).max() <= 1e-13
    else:
        assert (X.diagonal() == 1).all()
    assert np.linalg.eigvalsh(X)[0] >= min_eigenvalue - 1e-13
    if min_eigenvalue:
        np.linalg.cholesky(X)
    assert fixed is None or np.array_equal(X[fixed], G[fixed])
    assert lower is None or (lower <= X)[off].all()
    assert upper is None or (upper >= X)[off].all()


def quietly(function, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return function(*arguments, **keywords)
