"""The calls whose checkpoints a release records. A file fits only its data, so these must not change."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse

import dnnfast
from dnnfast import exact, io, models

F = models.beasley(8, density=0.8)
LABELS = list("abcdefgh")
INVALID = np.where(np.eye(8), 1.0, np.clip(F / 64, -0.875, 0.875))
WEIGHTS = 1 + np.abs(F) / 16
SDPA = """2
3
3 2 -2
4 1
0 1 1 2 1.5
0 1 2 3 -2
0 2 1 2 3
0 3 1 1 0.25
1 1 1 1 1
1 1 2 2 1
1 1 3 3 1
1 2 1 1 1
1 2 2 2 2
1 3 1 1 1
1 3 2 2 1
2 1 1 3 1
2 3 1 1 1
"""


def read(reader, text, **options):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "problem")).write_text(text)
        return reader(path, **options)


def graph(n, density, seed):
    upper = np.triu(np.random.default_rng(seed).random((n, n)) < density, 1).astype(float)
    return upper + upper.T


def project(model, **options):
    cost, constraints = model
    return dnnfast.project(-cost, constraints, **options)


def through_cvxpy(is_linear, **options):
    import cvxpy as cp

    X = cp.Variable((8, 8), PSD=True)
    objective = cp.trace(INVALID @ X) if is_linear else cp.sum_squares(X - INVALID)
    problem = cp.Problem(cp.Minimize(objective), [cp.diag(X) == 1, X >= -0.25, X[0, 1] + X[2, 3] == 0.5])
    problem.solve(solver=dnnfast.CvxpySolver(), **options)
    return problem.solver_stats.extra_stats["result"]


SPARSE = scipy.sparse.csr_array(graph(64, 0.05, 0))
SOLVES = {
    "projection": lambda **options: project(models.exbiq(F), **options),
    "imabcd": lambda **options: project(models.exbiq(F / 64), method="imabcd", **options),
    "bound": lambda **options: dnnfast.minimize(*models.biq(F), **options),
    "sparse": lambda **options: dnnfast.minimize(*models.maxcut(SPARSE, sparse=True), **options),
    "triangles": lambda **options: dnnfast.minimize(*models.maxcut(graph(12, 0.5, 1), True), **options),
    "theta": lambda **options: dnnfast.minimize(*models.theta_plus(graph(10, 0.4, 0)), **options),
    "qap": lambda **options: dnnfast.minimize(*models.qap(np.abs(F[:3, :3]), np.abs(F[3:6, 3:6])), **options),
    "blocks": lambda **options: dnnfast.minimize(*read(io.read_sdpa, SDPA), **options),
    "correlation": partial(dnnfast.nearest_correlation, INVALID, lower=-0.25, upper=0.5, labels=LABELS),
    "weighted": partial(dnnfast.nearest_correlation, INVALID, WEIGHTS, fixed=np.eye(8, k=4), lower=-0.875),
    "covariance": partial(dnnfast.nearest_covariance, 4 * INVALID, lower=-1, min_eigenvalue=0.125),
    "stochastic": partial(dnnfast.nearest_doubly_stochastic, INVALID),
    "cvxpy-projection": partial(through_cvxpy, False),
    "cvxpy-linear": partial(through_cvxpy, True),
}


def as_qubo(W):
    """Minus the weight of the cut, with the last vertex held at 0."""
    return (W - np.diag(W.sum(axis=1)))[:-1, :-1]


def with_penalty(Q):
    Q = Q.copy()
    Q[0, 1] = Q[1, 0] = 1e6
    return Q


def with_appendages(W):
    """A path, which presolve contracts, leads to a complete graph, which is a block of its own."""
    whole = scipy.sparse.block_diag([W, np.zeros((2, 2)), 1 - np.eye(6)]).toarray()
    for i in range(len(W) - 1, len(W) + 2):
        whole[i, i + 1] = whole[i + 1, i] = 2
    return whole


HARD = graph(72, 0.5, 9)
NOISE = graph(72, 0.5, 0)
SEARCHES = {
    "maxcut-integer": ("maxcut", HARD),
    "maxcut-blocks": ("maxcut", with_appendages(HARD)),
    "maxcut-decimals": ("maxcut", HARD * (100 + NOISE) / 100),
    "maxcut-real": ("maxcut", HARD * (100 + NOISE) / 97),
    "qubo-integer": ("qubo", as_qubo(HARD)),
    "qubo-penalty": ("qubo", with_penalty(as_qubo(HARD))),
    "qubo-decimals": ("qubo", as_qubo(HARD * (100 + NOISE)) / 100),
    "qubo-real": ("qubo", as_qubo(HARD * (100 + NOISE)) / 97),
}


def search(name, **options):
    kind, matrix = SEARCHES[name]
    return getattr(exact, kind)(matrix, **options)
