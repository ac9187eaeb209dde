"""The semidefinite relaxation of max-cut."""

from typing import Any

import numpy as np
import scipy.sparse

from ..constraints import Constraints
from ..operators import AllTriangles, Diagonal
from ..support.checks import as_array
from .graph import as_graph


def maxcut(W: Any, triangles: bool = False, *, sparse: bool = False) -> tuple[Any, Constraints]:
    """X has a unit diagonal, and −⟨cost, s sᵀ⟩ is the weight of the cut that the signs s make.

    W is a symmetric matrix or a networkx graph. `triangles` adds the four triangle inequalities of every
    three nodes. With `sparse` the cost is a SciPy CSR array, and no dense matrix is formed.
    """
    W = as_graph(W, "W").W
    n = W.shape[0]
    if sparse or scipy.sparse.issparse(W):
        W = scipy.sparse.csr_array(W)
        cost = (W - scipy.sparse.diags_array(W.sum(axis=1))) / 4
        cost = cost if sparse else as_array(cost, "W")
    else:
        cost = (W - np.diag(W.sum(axis=1))) / 4
    B = AllTriangles(n, binary=False) if triangles else None
    return cost, Constraints(Diagonal(n), np.ones(n), B, B and B.right_side(), lower=None, trace_bound=n)
