"""From R and its multipliers to a point for the test, without an eigendecomposition of order n.

R meets the constraints long before S = Q∘X − G − A*y − B*z − Z is PSD, and what S lacks lies almost wholly
in the range V of R. A Schur complement gives the least D for which S + V D Vᵀ is PSD. A projection's X has to
take on that term too, and any other objective keeps it as a residual. So Newton steps on the multipliers make
it small.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...certify.optimality import unit_of
from ...linalg import threads
from ...linalg.dense import Array, gram, matmul, norm
from ...linalg.krylov import conjugate_gradients
from ...linalg.spectral import PsdProjection, eigh
from ...operators import SparseRows
from ...operators.sparse import row_weights
from ...problem import Problem
from ...problem.factored import Factored, Nonzeros, active_rows, dense_S, entry_rows
from ...subsolvers.jacobian import Jacobian
from ..imabcd import equality_target
from .rank import principal_axes

_MOST_STEPS, _MOST_CG_STEPS = 6, 150  # two or three Newton steps are usual
_EQUALITY_SLACK = 5  # the term may move the equalities by this multiple of their target
_ROW_SLACK = 0.1  # and all rows by this multiple of theirs
_FORCING = 3e-3  # about as much as the linearisation is good for
_DAMPING = 0.1  # over σ; it keeps the multipliers of dependent rows in place
_SLACKNESS = 300  # √⟨X, S⟩ over ‖X‖ may be this many times the tolerance; X is off by a fifth of that


class Refit(NamedTuple):
    """A point whose S is PSD once V D Vᵀ is added. For a projection it is so already, and there is no D."""

    point: Factored
    V: Array | None = None
    D: Array | None = None


def refit(problem: Problem, point: Factored, sigma: float, tol: float, residual: float) -> Refit | None:
    """None if R is not yet good enough. Unless this is a projection, D may keep the norm `residual`."""
    V, weights = principal_axes(point.R)
    face = PsdProjection(np.diag(weights), V)
    point = point._replace(R=V * np.sqrt(weights))
    unit = unit_of(problem, np.einsum("ij,ij->i", point.R, point.R).max())
    size = unit + norm(weights)
    last = math.inf
    shift = problem.G_norm / math.sqrt(problem.order)
    of_X = problem.Q * weights if isinstance(problem.Q, float) else 0.0
    slackness = most_slackness(problem, size, tol)
    for _ in range(_MOST_STEPS):
        M = dense_S(problem, point, V, of_X + shift)
        on_range = np.einsum("ij,ij->j", V, matmul(M, V))
        for_eta = tol * (size + norm(M))
        within = schur_complement(M, V)
        del M
        # That is ⟨X, S + V D Vᵀ⟩, which Newton steps do not lower.
        if within is None or weights @ (on_range - within.diagonal()) > min(slackness, for_eta) ** 2:
            return None
        D = shift * np.eye(len(within)) - within
        rows, multipliers = active_rows(problem, point)
        change = rows.apply_factor(matmul(V, D), V)
        if problem.is_projection:
            equalities = norm(change[: problem.A.size]) / (
                _EQUALITY_SLACK * equality_target(problem, unit, tol)
            )
            miss = max(equalities, norm(change) / (_ROW_SLACK * tol * size))
        else:
            miss = norm(D) / residual
        if miss <= 1:
            if problem.is_projection:
                return Refit(point._replace(R=PsdProjection(np.diag(weights) + D, V).factor))
            return Refit(point, V, D)
        if miss > last / 2:
            return None
        point = _moved(
            point, multipliers + _newton_step(rows, face, change, sigma, max(_FORCING, 0.5 / miss))
        )
        last = miss
        slackness = math.inf  # only the first tells how good R is
    return None


def schur_complement(M: Array, V: Array) -> Array | None:
    """The largest W for which M − V W Vᵀ is PSD, or None unless M is definite. M is overwritten."""
    factor, info = lapack.dpotrf(M.T, lower=1, overwrite_a=1, clean=0)
    if info != 0 or not np.isfinite(factor[-1, -1]):
        return None
    values, vectors = eigh(gram(lapack.dtrtrs(factor, V, lower=1)[0].T))
    return gram(vectors / np.sqrt(values))


def most_slackness(problem: Problem, size: float, tol: float) -> float:
    """The √⟨X, S⟩ that keeps an X of this norm accurate. It bounds the error of a projection only."""
    return _SLACKNESS * tol * size if problem.is_projection else math.inf


def _newton_step(
    rows: SparseRows, face: PsdProjection, change: Array, sigma: float, fraction: float
) -> Array:
    jacobian = Jacobian(rows, face)
    shift = _DAMPING / sigma / row_weights(rows)
    with threads.limited():  # these products are too small to share
        return conjugate_gradients(
            lambda v: jacobian.product(v) + shift * v, -change, shift, fraction * norm(change), _MOST_CG_STEPS
        )[0]


def _moved(point: Factored, multipliers: Array) -> Factored:
    """With new multipliers for its active rows. One that would change its sign becomes 0 for good."""
    y, z, Z = np.split(multipliers, np.cumsum([len(point.y), len(point.z.at)]))
    Z = np.where(Z * point.Z.values > 0, Z / entry_rows(len(point.R), point.Z.at)[1], 0.0)
    return point._replace(y=y, z=Nonzeros.of(np.maximum(z, 0.0), point.z.at), Z=Nonzeros.of(Z, point.Z.at))
