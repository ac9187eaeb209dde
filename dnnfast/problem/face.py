"""Facial reduction: equalities that confine X to a face of the PSD cone, and so leave no Slater point."""

from typing import NamedTuple

import numpy as np

from ..linalg.dense import Array
from ..linalg.spectral import eigenvalues, eigh
from ..operators import SparseRows
from .standard_form import Problem

_ZERO = 1e-12  # an eigenvalue below this share of the largest is rounding
_CLEAR = 1e-6  # and the others must stand clear of it, or the face is not known well enough to use


class Face(NamedTuple):
    """Every feasible X is V P Vᵀ, because ⟨E, X⟩ = 0 for the PSD matrix E = A*y, and ⟨b, y⟩ = 0.

    The smallest positive eigenvalue of E is 1.
    """

    V: Array
    y: Array


def find_face(problem: Problem) -> Face | None:
    """The face that single rows expose: those with a right side of 0 and a semidefinite matrix."""
    A, is_zero = problem.A, np.abs(problem.b) <= problem.noise
    if not isinstance(A, SparseRows) or not is_zero.any():
        return None
    diagonal = np.where(A.i == A.j, A.coef, 0.0)
    trace = A.sum_by_row(diagonal)
    # A semidefinite matrix has a diagonal of one sign, and a norm of at most its trace.
    possible = (np.abs(trace) >= (1 - _ZERO) * A.sum_by_row(np.abs(diagonal))) & (trace != 0)
    possible &= is_zero & (A.squared_norms <= (1 + _ZERO) * trace**2)
    y = np.zeros(A.size)
    for k in np.flatnonzero(possible):
        if _is_semidefinite(A.rows(np.array([k])), np.sign(trace[k])):
            y[k] = 1 / trace[k]
    if not y.any():
        return None
    values, vectors = eigh(A.adjoint(y))
    size = int(np.count_nonzero(values <= _ZERO * values[-1]))
    if size == 0 or values[size] < _CLEAR * values[-1]:
        return None
    return Face(np.ascontiguousarray(vectors[:, :size]), y / values[size])


def _is_semidefinite(row: SparseRows, sign: float) -> bool:
    support, local = np.unique(np.r_[row.i, row.j], return_inverse=True)
    i, j = np.split(local, 2)
    small = SparseRows(len(support), row.starts, i, j, row.coef)
    values = eigenvalues(small.adjoint(np.array([sign])))
    return bool(values[0] >= -_ZERO * values[-1])
