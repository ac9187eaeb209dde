"""Relaxations of min xᵀFx over binary x, on X = [[Y, x], [xᵀ, 1]]."""

import numpy as np

from ..constraints import Constraints
from ..linalg.dense import Array
from ..linalg.structured import Structured
from ..operators import AllTriangles, PairTriangles, SparseRows
from ..support.memory import require_memory
from ..support.sparse_input import as_structured
from .matrices import entries_of


def biq(F: object, triangles: bool = False) -> tuple[Array, Constraints]:
    """Relax min xᵀFx over binary x: diag(Y) = x, the corner is 1, and X is PSD and nonnegative.

    Parameters
    ----------
    F : symmetric matrix
    triangles : bool
        Add the triangle inequalities of every three indices, which include those of `exbiq`.

    Returns
    -------
    cost, constraints

    Examples
    --------
    >>> biq([[-1, 2], [2, -3]])[0].shape
    (3, 3)
    """
    checked = as_structured(entries_of(F, "F"), "F")  # in place, so that the cost is its only copy
    cost = np.pad(checked.dense() if isinstance(checked, Structured) else checked, (0, 1))
    B = AllTriangles(len(cost), binary=True) if triangles else None
    return cost, Constraints(*_equalities(len(cost)), B, B and B.right_side(), trace_bound=len(cost))


def exbiq(F: object, triangles: bool = False) -> tuple[Array, Constraints]:
    """Relax as `biq` does, and add for each pair Yᵢⱼ <= xᵢ, Yᵢⱼ <= xⱼ and Yᵢⱼ >= xᵢ + xⱼ − 1.

    Parameters
    ----------
    F, triangles
        As for `biq`.

    Returns
    -------
    cost, constraints

    Examples
    --------
    >>> exbiq([[-1, 2], [2, -3]])[1].B.size
    3
    """
    cost, constraints = biq(F, triangles)
    if triangles:
        return cost, constraints
    B = PairTriangles(len(cost))
    require_memory(len(cost), B.size // 4, matrices=2)
    constraints.B, constraints.d = B, B.right_side()  # the constructor would copy d, which outweighs the cost
    return cost, constraints


def _equalities(order: int) -> tuple[SparseRows, Array]:
    n = order - 1
    i = np.arange(order - 1)
    rows = np.r_[i, i, n]
    other = np.r_[i, np.full(n + 1, n)]
    A = SparseRows.from_terms(order, order, rows, rows, other, np.r_[np.ones(n), -np.ones(n), 1.0])
    return A, np.r_[np.zeros(n), 1.0]


def beasley(n: int, *, density: float = 0.1, seed: int = 0) -> Array:
    """Generate a random symmetric F of Beasley's type.

    Parameters
    ----------
    n : int
    density : float
        The probability that an entry is drawn from the integers in ±100, and is not 0.
    seed : int

    Returns
    -------
    ndarray

    Examples
    --------
    >>> beasley(50).shape
    (50, 50)
    """
    require_memory(n, matrices=4)
    rng = np.random.default_rng(seed)
    F = np.triu(rng.integers(-100, 101, (n, n)) * (rng.random((n, n)) < density))
    return (F + np.triu(F, 1).T).astype(float)
