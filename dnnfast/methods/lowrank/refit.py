"""imABCD's (y, S) block on the range of R, which needs no eigendecomposition of order n.

R meets the constraints long before S = X − M, with M = G + A*y + B*z + Z, is PSD. What S lacks lies almost
wholly in the range V of R. So M is projected within that range, with its Schur complement in place of
Vᵀ M V, which makes S exactly PSD. Newton steps on the multipliers then bring X back to R Rᵀ.
"""

import math

import numpy as np

from ...bounds import Multipliers
from ...linalg.dense import Array, Indices, matmul, norm
from ...linalg.krylov import conjugate_gradients
from ...linalg.spectral import PsdProjection, eigh, schur_complement
from ...operators import SparseRows
from ...optimality import unit_of
from ...problem import Point, Problem
from ...subsolvers.jacobian import Jacobian
from ..imabcd import equality_target
from .spheres import Spheres

_MOST_STEPS, _MOST_CG_STEPS = 6, 150
_FORCING = 3e-3  # about as much as the linearisation is good for
_DAMPING = 0.1  # over σ; it keeps the multipliers of dependent rows in place
_FADING = 0.03  # of σ: a small direction of R is dropped if S weighs on it this many times as much as X does
_SLACKNESS = 300  # √⟨X, S⟩ may be this many times the tolerance; X is then off by a fifth of that


def refit(
    problem: Problem, spheres: Spheres, R: Array, multipliers: Multipliers, sigma: float, tol: float
) -> Point | None:
    """A point whose X is about R Rᵀ and whose S is PSD, or None if R is not yet good enough.

    It overwrites the multipliers.
    """
    M = problem.shifted(*multipliers)
    R = spheres.placed(_without_fading(R, M, sigma, tol))
    V, weights = _principal(R)
    unit = unit_of(problem, np.einsum("ij,ij->i", R, R).max())
    size, last = unit + norm(weights), math.inf
    slackness = tol * min(_SLACKNESS * size, norm(M))  # the second makes sure of η
    active, face = _Active(problem, multipliers), PsdProjection(np.diag(weights), V)
    for _ in range(_MOST_STEPS):
        W = schur_complement(M, V, weights + problem.G_norm / math.sqrt(problem.order))
        if W is None or weights @ (W.diagonal() - _forms(M, V)) > slackness**2:
            return None
        change = active.apply(matmul(V, W - np.diag(weights)), V)
        miss = max(
            norm(change[: problem.A.size]) / (5 * equality_target(problem, unit, tol)),
            norm(change) / (0.1 * tol * size),
        )
        if miss <= 1:
            X, (y, z, Z) = PsdProjection(W, V).X, multipliers
            return Point(X, y, z, np.subtract(X, M, out=M), Z)
        if miss > last / 2:
            return None
        active.move(_newton_step(active.rows, face, change, sigma, max(_FORCING, 0.5 / miss)), M)
        last = miss
    return None


def _forms(M: Array, V: Array) -> Array:
    """vᵀ M v for each column."""
    return np.einsum("ij,ij->j", V, matmul(M, V))


def _principal(R: Array) -> tuple[Array, Array]:
    """V and the weights for which R Rᵀ = V diag(weights) Vᵀ, without those that are rounding."""
    weights, U = eigh(matmul(R.T, R))
    kept = weights > 1e-12 * weights[-1]
    return matmul(R, U[:, kept] / np.sqrt(weights[kept])), weights[kept]


def _without_fading(R: Array, M: Array, sigma: float, tol: float) -> Array:
    """R without the directions that L-BFGS is slowly driving to zero."""
    V, weights = _principal(R)
    is_small = weights < min(_SLACKNESS * tol, 0.1) * weights[-1]
    fading = V[:, is_small & (weights - _forms(M, V) > _FADING * sigma * weights)]
    return R - fading @ (fading.T @ R)


def _newton_step(rows: SparseRows, face: PsdProjection, change: Array, sigma: float, share: float) -> Array:
    jacobian, shift = Jacobian(rows, face), _DAMPING / sigma * np.maximum(rows.squared_norms, 1e-8)
    return conjugate_gradients(
        lambda v: jacobian.product(v) + shift * v, -change, shift, share * norm(change), _MOST_CG_STEPS
    )[0]


class _Active:
    """The equalities, and the inequalities and entries that have a multiplier, as one set of rows."""

    def __init__(self, problem: Problem, multipliers: Multipliers) -> None:
        self.problem, self.multipliers = problem, multipliers
        i, j = np.divmod(np.flatnonzero(multipliers.Z != 0), problem.order)
        self._choose(np.flatnonzero(multipliers.z != 0), i[i <= j], j[i <= j])

    def _choose(self, inequalities: Indices, i: Indices, j: Indices) -> None:
        A, B, self.inequalities, self.i, self.j = self.problem.A, self.problem.B, inequalities, i, j
        entries = SparseRows.from_entries(self.problem.order, i, j)
        self.rows = SparseRows.stack([A.rows(np.arange(A.size)), B.rows(inequalities), entries])

    def apply(self, U: Array, V: Array) -> Array:
        """The rows' values at a symmetric U Vᵀ."""
        i, j, entry = self.rows.pattern
        return self.rows.sum_by_row(self.rows.coef * np.einsum("ij,ij->i", U[i], V[j])[entry])

    def move(self, step: Array, M: Array) -> None:
        """Add the step to the multipliers and to M. A multiplier that reaches zero stays there."""
        (y, z, Z), k, i, j = self.multipliers, self.inequalities, self.i, self.j
        dy, dz, dZ = np.split(step, np.cumsum([len(y), len(k)]))  # views
        twice = np.where(i == j, 1.0, 2.0)
        np.maximum(dz, -z[k], out=dz)
        np.copyto(dZ, -twice * Z[i, j], where=dZ * np.sign(Z[i, j]) < -twice * np.abs(Z[i, j]))
        y += dy
        z[k] += dz
        Z[i, j] = Z[j, i] = Z[i, j] + dZ / twice
        self.rows.add_adjoint(step, M)
        self._choose(k[z[k] != 0], i[Z[i, j] != 0], j[Z[i, j] != 0])
