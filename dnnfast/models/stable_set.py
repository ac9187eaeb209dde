"""Schrijver's theta+, an upper bound on the size of a stable set."""

import numpy as np

from ..constraints import Constraints
from ..linalg.dense import EPS, Array
from ..operators import SparseRows
from ..support.checks import as_array
from .graph import as_graph


def theta_plus(adjacency: object) -> tuple[Array, Constraints]:
    """Relax the stable set: minimise −Σ Xᵢⱼ with trace 1, Xᵢⱼ = 0 on every edge, and X >= 0.

    Parameters
    ----------
    adjacency : symmetric matrix or networkx graph
        If the nodes have an attribute "weight", w, the objective is −Σ √(wᵢwⱼ) Xᵢⱼ.

    Returns
    -------
    cost, constraints
        The minimum is −theta+.

    Examples
    --------
    >>> theta_plus([[0, 1], [1, 0]])[1].b.tolist()
    [1.0, 0.0]
    """
    graph = as_graph(adjacency, "adjacency", weighted=False)
    n = graph.W.shape[0]
    i, j = np.nonzero(np.triu(as_array(graph.W, "adjacency"), 1))
    nodes = np.arange(n)
    rows = np.r_[np.zeros(n, int), 1 + np.arange(len(i))]
    A = SparseRows.from_terms(n, 1 + len(i), rows, np.r_[nodes, i], np.r_[nodes, j], 1.0)
    cost = -np.ones((n, n))
    if graph.vertex_weights is not None:
        # No best set needs a negative vertex. X >= 0, so roots that are rounded up keep the bound valid.
        roots = np.sqrt(np.maximum(graph.vertex_weights, 0.0)) * (1 + 2 * EPS)
        cost = -np.outer(roots, roots)
    return cost, Constraints(A, np.r_[1.0, np.zeros(len(i))], trace_bound=1.0)
