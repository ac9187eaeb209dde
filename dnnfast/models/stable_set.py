"""Schrijver's theta+, an upper bound on the size of a stable set."""

from typing import Any

import numpy as np

from ..constraints import Constraints
from ..linalg.dense import Array
from ..operators import SparseRows
from ..support.checks import as_array
from .graph import as_graph


def theta_plus(adjacency: Any) -> tuple[Array, Constraints]:
    """Minimise −Σ Xᵢⱼ with trace 1, Xᵢⱼ = 0 on every edge, and X >= 0. The minimum is −theta+.

    `adjacency` is a symmetric matrix or a networkx graph.
    """
    adjacency = as_array(as_graph(adjacency, "adjacency", weighted=False).W, "adjacency")
    n, (i, j) = len(adjacency), np.nonzero(np.triu(adjacency, 1))
    nodes, rows = np.arange(n), np.r_[np.zeros(n, int), 1 + np.arange(len(i))]
    A = SparseRows.from_terms(n, 1 + len(i), rows, np.r_[nodes, i], np.r_[nodes, j], 1.0)
    return -np.ones((n, n)), Constraints(A, np.r_[1.0, np.zeros(len(i))], trace_bound=1.0)
