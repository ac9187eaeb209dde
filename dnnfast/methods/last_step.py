"""From an estimate of X and the polyhedral multipliers to a point that can be put to the test."""

import numpy as np
import scipy.linalg

from ..linalg.dense import Array
from ..linalg.spectral import project_on_face
from ..problem import Point, Problem
from ..problem.standard_form import Face
from ..subsolvers.sncg import SNCG
from .imabcd import equality_target, first_block

# Near a solution two or three Newton steps meet AX = b. Where they do not, the system is degenerate.
_NEWTON = SNCG(max_steps=3, max_cg_steps=50, warm=False)
_TOL_FACTOR = 5  # no later iteration depends on this solve, so AX = b may take half the tolerance


def finish(
    problem: Problem, X: Array, y: Array, z: Array, Z: Array, sigma: float, tol: float, d: Array | None = None
) -> Point:
    """For a projection, imABCD's (y, S) block. Otherwise a projected gradient step of length 1 / sigma.

    That step is taken on D X D, where D is the diagonal matrix of d.
    """
    face = problem.face
    if problem.is_projection and face is None and problem.cone.is_single:
        target = equality_target(problem, X.max(), _TOL_FACTOR * tol)
        return first_block(problem, _NEWTON.setup(problem.constraints), y, z, Z, target)
    if problem.is_linear and problem.G_norm == 0:  # any feasible X is optimal, and needs no multipliers
        return Point.origin(problem)._replace(X=X)
    if problem.is_projection or d is None:  # for a projection, this step makes X the sum of its multipliers
        sigma = 1.0 if problem.is_projection else sigma
        d = np.ones(problem.order)
    S = problem.Q * X - problem.shifted(y, z, Z)
    scale = problem.cone.outer(d)
    M = scale * X - S / (sigma * scale)
    X_new = (project_on_face(M, scaled_basis(face, d)).X if face else problem.cone.project(M)) / scale
    S += sigma * scale**2 * (X_new - X)
    return Point(X_new, y, z, S, Z)


def scaled_basis(face: Face, d: Array) -> Array:
    """Orthonormal columns for the face that holds D X D."""
    if (d == 1).all():
        return face.V
    return np.ascontiguousarray(scipy.linalg.qr(d[:, None] * face.V, mode="economic")[0])
