"""Rounding for the problems that choose a subset: QUBO, max-cut and stable set."""

import numpy as np
import scipy.sparse

from .. import models
from ..certify.discrete import ValueGrid
from ..combinatorial import Terms, exact_sum
from ..linalg.dense import Array
from ..models.graph import as_graph
from ..models.qubo import as_qubo, relaxed
from ..result import Result
from ..support.checks import as_array
from . import tabu
from .annealing import anneal
from .solution import Relaxation, Solution

_HYPERPLANES = 200
# Tabu search reads all n variables for each flip, which pays only where a flip changes about that many. With
# a smaller fraction of nonzero entries, annealing does better in the same time.
_SPARSE = 1 / 8
_SMALL = 250  # vertices, up to which tabu search is quick all the same, and mostly finds the optimum


def qubo(Q: object, result: Result, *, seed: int = 0) -> Solution:
    """Round a relaxation to a binary x with a low xᵀQx.

    Parameters
    ----------
    Q : anything that `models.qubo` takes
    result : Result
        Of `models.qubo(Q)`, `models.biq(Q)` or `models.exbiq(Q)`.
    seed : int

    Returns
    -------
    Solution
        `x` is a vector of 0 and 1, or a dict for a dict. A dimod model gets its own values and energies.

    Examples
    --------
    >>> from dnnfast import minimize
    >>> Q = [[-1, 5], [0, -2]]
    >>> qubo(Q, minimize(*models.qubo(Q))).value
    -2.0
    """
    energy = as_qubo(Q)
    F = energy.F
    terms = energy.terms
    forms = (models.biq, False), (models.exbiq, False), (models.biq, True)
    variants = (relaxed(energy, model, triangles) for model, triangles in forms)
    relaxation = Relaxation(result, len(F) + 1, "qubo", variants, _grid(terms), seed)
    # The spin 2x − 1 is cut by the hyperplane, and the constant's side of it is the side of 1.
    samples = relaxation.samples(_HYPERPLANES)
    points = (2 * samples[:, :-1] - samples[:, -1:]) * samples[:, -1:] > 0

    def is_enough(value: float) -> bool:
        return relaxation.is_enough(value + energy.offset)

    x = tabu.search(F, points, relaxation.rng, is_enough)
    if np.count_nonzero(F) <= _SPARSE * F.size:
        x = anneal(F, x[None], relaxation.rng, is_enough)
    return relaxation.solution(energy.decode(x), terms.at(x > 0), "min")


def maxcut(W: object, result: Result, *, seed: int = 0) -> Solution:
    """Round a relaxation to a heavy cut.

    Parameters
    ----------
    W : symmetric matrix or networkx graph
    result : Result
        Of `models.maxcut(W)`.
    seed : int

    Returns
    -------
    Solution
        `x` gives each vertex its side, 0 or 1. It is a vector or, for a networkx graph, a dict.

    Examples
    --------
    >>> from dnnfast import minimize
    >>> W = [[0, 1, 2], [1, 0, 3], [2, 3, 0]]
    >>> maxcut(W, minimize(*models.maxcut(W))).value
    5.0
    """
    graph = as_graph(W, "W")
    variants = (models.maxcut(graph, triangles, sparse=True) for triangles in (False, True))
    terms = graph.terms
    edges = scipy.sparse.csr_array(graph.W)
    n = edges.shape[0]
    F = edges - scipy.sparse.diags_array(edges.sum(axis=1))  # xᵀFx is minus the weight of the cut
    relaxation = Relaxation(result, n, "maxcut", variants, _grid(terms), seed)
    is_sparse = edges.nnz <= _SPARSE * n * n
    if is_sparse and n > _SMALL:
        x = anneal(F, relaxation.samples(tabu.STARTS) > 0, relaxation.rng, relaxation.is_enough)
    else:
        x = tabu.search(
            F.toarray(), relaxation.samples(_HYPERPLANES) > 0, relaxation.rng, relaxation.is_enough
        )
        x = anneal(F, x[None], relaxation.rng, relaxation.is_enough) if is_sparse else x
    return relaxation.solution(graph.decode(x != x[0]), -terms.at(x > 0), "max")


def stable_set(adjacency: object, result: Result, *, seed: int = 0) -> Solution:
    """Round a relaxation to a large stable set, or a heavy one if the vertices have weights.

    Parameters
    ----------
    adjacency : symmetric matrix or networkx graph
    result : Result
        Of `models.theta_plus(adjacency)`.
    seed : int

    Returns
    -------
    Solution
        `x` is 1 on the set. It is a vector or, for a networkx graph, a dict.

    Examples
    --------
    >>> from dnnfast import minimize
    >>> path = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    >>> stable_set(path, minimize(*models.theta_plus(path))).x.tolist()
    [1, 0, 1]
    """
    graph = as_graph(adjacency, "adjacency", weighted=False)
    edges = as_array(graph.W, "adjacency") != 0
    n = len(edges)
    weights = np.ones(n) if graph.vertex_weights is None else np.maximum(graph.vertex_weights, 0.0)
    relaxation = Relaxation(result, n, "theta_plus", [models.theta_plus(graph)], ValueGrid.of(weights), seed)
    priorities = np.vstack([relaxation.diagonal(), np.abs(relaxation.samples(tabu.STARTS - 1))])
    points = np.array([_greedy(edges, priority) for priority in priorities])
    # An edge inside the set costs just what its lighter end gains, so dropping that end loses nothing.
    F = edges * np.minimum.outer(weights, weights) / 2 - np.diag(weights)
    x = tabu.search(F, points, relaxation.rng, relaxation.is_enough)
    x = _greedy(edges, x * weights) * (weights > 0)
    return relaxation.solution(graph.decode(x), -exact_sum(x * weights), "max")


def _grid(terms: Terms) -> ValueGrid:
    grid = ValueGrid.of(terms.values).scaled(terms.scale)
    return grid._replace(step=2 * grid.step) if terms.kind == "spin" else grid  # a flip changes a term twice


def _greedy(edges: np.ndarray, priority: Array) -> Array:
    """The maximal stable set that takes vertices by falling priority."""
    x = np.zeros(len(edges))
    blocked = np.zeros(len(edges), bool)
    for vertex in np.argsort(-priority, kind="stable"):
        if not blocked[vertex]:
            x[vertex] = 1.0
            blocked |= edges[vertex]
    return x
