"""The semidefinite relaxation of max-cut."""

from typing import Any

import numpy as np

from ..constraints import Constraints
from ..linalg.dense import Array
from ..operators import AllTriangles, Diagonal
from ..support.checks import as_symmetric


def maxcut(W: Any, triangles: bool = False) -> tuple[Array, Constraints]:
    """X has a unit diagonal, and −⟨cost, s sᵀ⟩ is the weight of the cut that the signs s make.

    `triangles` adds the four triangle inequalities of every three nodes.
    """
    W = as_symmetric(W, "W")
    n = len(W)
    B = AllTriangles(n, binary=False) if triangles else None
    constraints = Constraints(Diagonal(n), np.ones(n), B, B and B.right_side(), lower=None, trace_bound=n)
    return (W - np.diag(W.sum(axis=1))) / 4, constraints
