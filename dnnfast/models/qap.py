"""The doubly nonnegative relaxation of the quadratic assignment problem."""

import numpy as np
from numpy.typing import ArrayLike

from ..constraints import Constraints
from ..errors import InputError
from ..linalg.dense import EPS, Array, norm, symmetric_part
from ..operators import SparseRows
from ..support.memory import require_memory
from .matrices import as_finite_square


def qap(F: ArrayLike, D: ArrayLike) -> tuple[Array, Constraints]:
    """Relax the minimum of Σ F[i, j] D[p(i), p(j)] over the permutations p.

    Parameters
    ----------
    F, D : square matrices of order n

    Returns
    -------
    cost, constraints
        X, of order n², stands for x xᵀ, where x[i n + k] = 1 if p(i) = k.

    Examples
    --------
    >>> qap([[0, 1], [2, 0]], [[0, 3], [5, 0]])[0].shape
    (4, 4)
    """
    F, D = as_qap(F, D)
    n = len(F)
    require_memory(n * n, matrices=8)
    identity = np.eye(n)
    ones = np.ones((n, n))
    # No item takes two places, and no place takes two items.
    upper = np.where(np.kron(identity, ones) + np.kron(ones, identity) == 1, 0.0, np.inf)
    # xᵀEx is the spread of the row and column sums of x. As E is PSD, ⟨E, X⟩ = 0 confines X to a face
    # of the cone, which the solver finds. With the zeros and the trace, every such sum is then 1.
    E = n * (np.kron(identity, ones) + np.kron(ones, identity)) - 2
    i, j = np.nonzero(E)
    diagonal = np.arange(n * n)
    row = np.r_[np.zeros(n * n), np.ones(len(i))]
    coef = np.r_[np.ones(n * n), E[i, j]]
    A = SparseRows.from_terms(n * n, 2, row, np.r_[diagonal, i], np.r_[diagonal, j], coef)
    return _cost(F, D), Constraints(A, [n, 0.0], upper=upper, trace_bound=n)


def as_qap(F: object, D: object) -> tuple[Array, Array]:
    """Checked copies of the flows and the distances."""
    flows = as_finite_square(F, "F")
    distances = as_finite_square(D, "D")
    if flows.shape != distances.shape:
        raise InputError(f"F has order {len(flows)}, but D has order {len(distances)}")
    return flows, distances


def _cost(F: Array, D: Array) -> Array:
    """The symmetric part of F ⊗ D.

    The margin of a certified bound covers rounding that is small beside the cost. Where the halves cancel
    or products underflow, it is not, so each entry is lowered by its own; X >= 0 makes that safe.
    """
    products = np.asarray(np.kron(F, D), float)
    cost = symmetric_part(products)
    if norm(products) <= 2 * norm(cost) > 0:
        return cost
    tiny = np.finfo(float).smallest_subnormal * np.kron(F != 0, D != 0)
    return cost - symmetric_part(2 * EPS * np.abs(products) + 4 * tiny)
