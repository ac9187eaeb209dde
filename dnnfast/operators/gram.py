"""The Gram matrix A A* of an operator's rows."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from ..linalg.dense import Array, Indices, norm
from ..linalg.krylov import conjugate_gradients
from .base import Operator
from .sparse import all_rows

_SHIFT = 1e-10  # makes dependent rows solvable; a larger metric is still a majorant, so nothing is lost


def gram_block(A: Operator, left: Indices, right: Indices) -> Array:
    """The rows `left` and the columns `right` of A A*, dense."""
    if A.has_rows:
        return (A.rows(left).matrix() @ A.rows(right).matrix().T).toarray()
    block = np.empty((len(left), len(right)))
    for column, k in enumerate(right):
        block[:, column] = A.apply(A.adjoint((np.arange(A.size) == k).astype(float)))[left]
    return block


def gram_solver(A: Operator) -> Callable[[Array], Array]:
    """r -> (A A* + δI)⁻¹ r for a tiny δ: by a sparse factor, or by CG where A hides its rows."""
    if A.size == 0:
        return np.copy
    if not A.has_rows:
        shift = _SHIFT * (A.spectral_bound() or 1.0)
        ones = np.ones(A.size)
        return lambda r: conjugate_gradients(
            lambda v: A.apply(A.adjoint(v)) + shift * v, r, ones, 1e-8 * norm(r), 10 * A.size
        )[0]
    from scipy.sparse.linalg import splu

    rows = all_rows(A).matrix()
    gram = rows @ rows.T
    gram = gram + _SHIFT * (gram.diagonal().max() or 1.0) * scipy.sparse.eye_array(A.size)
    return splu(gram.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve
