"""The semidefinite relaxation of max-cut."""

import numpy as np
import scipy.sparse

from ..combinatorial import Matrix
from ..constraints import Constraints
from ..operators import AllTriangles, Diagonal
from ..support.checks import as_array
from .graph import as_graph


def maxcut(W: object, triangles: bool = False, *, sparse: bool = False) -> tuple[Matrix, Constraints]:
    """Relax max-cut: X has a unit diagonal, and −⟨cost, s sᵀ⟩ is the cut that the signs s make.

    Parameters
    ----------
    W : symmetric matrix or networkx graph
    triangles : bool
        Add the four triangle inequalities of every three vertices.
    sparse : bool
        Give the cost as a SciPy CSR array, and form no dense matrix.

    Returns
    -------
    cost, constraints

    Examples
    --------
    >>> maxcut([[0, 4], [4, 0]])[0].tolist()
    [[-1.0, 1.0], [1.0, -1.0]]
    """
    weights = as_graph(W, "W").W
    n = weights.shape[0]
    if sparse or scipy.sparse.issparse(weights):
        weights = scipy.sparse.csr_array(weights)
        cost = (weights - scipy.sparse.diags_array(weights.sum(axis=1))) / 4
        cost = cost if sparse else as_array(cost, "W")
    else:
        cost = (weights - np.diag(weights.sum(axis=1))) / 4
    B = AllTriangles(n, binary=False) if triangles else None
    return cost, Constraints(Diagonal(n), np.ones(n), B, B and B.right_side(), lower=None, trace_bound=n)
