"""Schrijver's theta+, an upper bound on the size of a stable set."""

from typing import Any

import numpy as np

from ..constraints import Constraints
from ..linalg.dense import EPS, Array
from ..operators import SparseRows
from ..support.checks import as_array
from .graph import as_graph


def theta_plus(adjacency: Any) -> tuple[Array, Constraints]:
    """Minimise −Σ Xᵢⱼ with trace 1, Xᵢⱼ = 0 on every edge, and X >= 0. The minimum is −theta+.

    `adjacency` is a symmetric matrix or a networkx graph. Where its vertices have weights w, the objective
    is −Σ √(wᵢwⱼ) Xᵢⱼ, which bounds the weight of a stable set.
    """
    graph = as_graph(adjacency, "adjacency", weighted=False)
    adjacency = as_array(graph.W, "adjacency")
    n, (i, j) = len(adjacency), np.nonzero(np.triu(adjacency, 1))
    nodes, rows = np.arange(n), np.r_[np.zeros(n, int), 1 + np.arange(len(i))]
    A = SparseRows.from_terms(n, 1 + len(i), rows, np.r_[nodes, i], np.r_[nodes, j], 1.0)
    cost = -np.ones((n, n))
    if graph.vertex_weights is not None:
        # No best set needs a negative vertex. X >= 0, so roots that are rounded up keep the bound valid.
        roots = np.sqrt(np.maximum(graph.vertex_weights, 0.0)) * (1 + 2 * EPS)
        cost = -np.outer(roots, roots)
    return cost, Constraints(A, np.r_[1.0, np.zeros(len(i))], trace_bound=1.0)
