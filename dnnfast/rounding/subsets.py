"""Rounding for the problems that choose a subset: QUBO, max-cut and stable set."""

from typing import Any

import numpy as np
import scipy.sparse

from .. import models
from ..certify.discrete import Grid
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
# a smaller share of nonzero entries, annealing does better in the same time.
_SPARSE = 1 / 8
_SMALL = 250  # vertices, up to which tabu search is quick all the same, and mostly finds the optimum


def qubo(Q: Any, result: Result, *, seed: int = 0) -> Solution:
    """Minimise xᵀQx, from the result for `models.qubo(Q)`, `models.biq(Q)` or `models.exbiq(Q)`.

    `x` is a vector of 0 and 1 or, where Q has labels, a dict from each label to its value. For a dimod model
    those are its own values, and `value` and `bound` are its energies.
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


def maxcut(W: Any, result: Result, *, seed: int = 0) -> Solution:
    """Maximise the cut, from the result for `models.maxcut(W)`. `x` gives each vertex its side, 0 or 1.

    It is a vector or, for a networkx graph, a dict by vertex.
    """
    graph = as_graph(W, "W")
    variants = (models.maxcut(graph, triangles, sparse=True) for triangles in (False, True))
    terms = graph.terms
    W = scipy.sparse.csr_array(graph.W)
    n = W.shape[0]
    F = W - scipy.sparse.diags_array(W.sum(axis=1))  # xᵀFx is minus the weight of the cut
    relaxation = Relaxation(result, n, "maxcut", variants, _grid(terms), seed)
    is_sparse = W.nnz <= _SPARSE * n * n
    if is_sparse and n > _SMALL:
        x = anneal(F, relaxation.samples(tabu.STARTS) > 0, relaxation.rng, relaxation.is_enough)
    else:
        x = tabu.search(
            F.toarray(), relaxation.samples(_HYPERPLANES) > 0, relaxation.rng, relaxation.is_enough
        )
        x = anneal(F, x[None], relaxation.rng, relaxation.is_enough) if is_sparse else x
    return relaxation.solution(graph.decode(x != x[0]), -terms.at(x > 0), "max")


def stable_set(adjacency: Any, result: Result, *, seed: int = 0) -> Solution:
    """Find a large stable set, from the result for `models.theta_plus(adjacency)`. `x` is 1 on the set.

    It is a vector or, for a networkx graph, a dict by vertex.
    """
    graph = as_graph(adjacency, "adjacency", weighted=False)
    edges = as_array(graph.W, "adjacency") != 0
    n = len(edges)
    weights = np.ones(n) if graph.vertex_weights is None else np.maximum(graph.vertex_weights, 0.0)
    relaxation = Relaxation(result, n, "theta_plus", [models.theta_plus(graph)], Grid.of(weights), seed)
    priorities = np.vstack([relaxation.diagonal(), np.abs(relaxation.samples(tabu.STARTS - 1))])
    points = np.array([_greedy(edges, priority) for priority in priorities])
    # An edge inside the set costs just what its lighter end gains, so dropping that end loses nothing.
    F = edges * np.minimum.outer(weights, weights) / 2 - np.diag(weights)
    x = tabu.search(F, points, relaxation.rng, relaxation.is_enough)
    x = _greedy(edges, x * weights) * (weights > 0)
    return relaxation.solution(graph.decode(x), -exact_sum(x * weights), "max")


def _grid(terms: Terms) -> Grid:
    return Grid.of(terms.values).scaled(terms.scale)


def _greedy(edges: np.ndarray, priority: Array) -> Array:
    """The maximal stable set that takes vertices by falling priority."""
    x, blocked = np.zeros(len(edges)), np.zeros(len(edges), bool)
    for vertex in np.argsort(-priority, kind="stable"):
        if not blocked[vertex]:
            x[vertex] = 1.0
            blocked |= edges[vertex]
    return x
