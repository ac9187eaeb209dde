"""Facial reduction: equalities that confine X to a face of the PSD cone, and so leave no Slater point."""

import math
from dataclasses import replace

import numpy as np

from ..linalg.dense import EIGENVALUE_ROUNDING, gram, inner, matmul, norm
from ..linalg.spectral import eigenvalues, eigh
from ..operators import SparseRows
from ..problem import Point, Problem
from ..problem.standard_form import Face
from .base import Reduced
from .instance import Instance, ReducedInstance

_ZERO = 1e-12  # an eigenvalue below this fraction of the largest is rounding
_CLEAR = 1e-6  # and the others must stand clear of it, or the face is not known well enough to use


def find_face(problem: Problem) -> Face | None:
    """The face that single rows expose: those with a right-hand side of 0 and a semidefinite matrix."""
    A = problem.A
    is_zero = np.abs(problem.b) <= problem.noise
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


def on_face(face: Face, tol: float, instance: Instance) -> ReducedInstance:
    """Ask of S only that it is PSD on the face. The undo adds a large multiple of the face's E to it."""
    problem = instance.problem
    E = problem.A.adjoint(face.y)

    def moved(point: Point, t: float) -> Point:
        """This changes neither stationarity nor the dual objective."""
        return point._replace(y=point.y - t * face.y, S=point.S + t * E)

    def undo(point: Point) -> Point:
        # S + t E keeps an eigenvalue of about −‖S₁₂‖² / t, where S₁₂ couples the face to the rest.
        # That and the turn that it gives X enter η₃, where they are divided by t once more.
        S = point.S
        t = 10 * math.sqrt(norm(S) * (norm(S) + norm(point.X)) / tol)
        if problem.is_linear:
            # A bound loses the eigenvalue in full, and also the rounding of t E. The two are made equal.
            SV = matmul(S, face.V)
            coupling = SV - matmul(face.V, matmul(face.V.T, SV))
            largest = max(eigenvalues(gram(coupling))[-1], 0.0)
            t = max(t, math.sqrt(largest / (EIGENVALUE_ROUNDING * norm(E))))
        return moved(point, t)

    start = instance.dense_start()
    start = start and moved(start, -inner(start.S, E) / inner(E, E))
    return Reduced(Instance(replace(problem, face=face), start), undo)
