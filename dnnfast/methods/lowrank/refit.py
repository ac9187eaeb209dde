"""From R and its multipliers to a point for the test, without an eigendecomposition of order n.

R meets the constraints long before S = Q∘X − G − A*y − B*z − Z is PSD, and what S lacks lies almost wholly
in the range V of R. A Schur complement gives the least D for which S + V D Vᵀ is PSD. A projection's X has to
take on that term too, and any other objective keeps it as a residual. So Newton steps on the multipliers make
it small.
"""

import math

import numpy as np

from ...certify.dual_bound import Multipliers
from ...certify.optimality import unit_of
from ...linalg import threads
from ...linalg.dense import Array, Indices, inner, matmul, norm, symmetric_part
from ...linalg.krylov import conjugate_gradients
from ...linalg.spectral import PsdProjection, schur_complement
from ...operators import SparseRows
from ...operators.sparse import row_weights
from ...problem import Point, Problem
from ...subsolvers.jacobian import Jacobian
from ..imabcd import equality_target
from .rank import principal_axes

_MOST_STEPS, _MOST_CG_STEPS = 6, 150  # two or three Newton steps are usual
_EQUALITY_SHARE, _ROW_SHARE = (
    5,
    0.1,
)  # of their targets, by which the term may move the equalities, and all rows
_FORCING = 3e-3  # about as much as the linearisation is good for
_DAMPING = 0.1  # over σ; it keeps the multipliers of dependent rows in place
_SLACKNESS = 300  # √⟨X, S⟩ over ‖X‖ may be this many times the tolerance; X is off by a fifth of that


def refit(
    problem: Problem, R: Array, multipliers: Multipliers, sigma: float, tol: float, residual: float
) -> Point | None:
    """A point whose X is about R Rᵀ and whose S is PSD, or None if R is not yet good enough.

    `residual` is the norm that D may keep unless this is a projection. The multipliers are overwritten.
    """
    V, weights = principal_axes(R)
    face = PsdProjection(np.diag(weights), V)
    X, S = face.X, problem.shifted(*multipliers)
    np.subtract(X if problem.is_projection else problem.Q * X, S, out=S)
    unit = unit_of(problem, X.diagonal().max())
    size, last = unit + norm(weights), math.inf
    for_eta = tol * (size + norm(S))
    slackness = min(most_slackness(problem, size, tol), for_eta)
    active = _Active(problem, multipliers)
    for _ in range(_MOST_STEPS):
        if (within := schur_complement(S, V, problem.G_norm / math.sqrt(problem.order))) is None:
            return None
        if inner(X, S) - weights @ within.diagonal() > slackness**2:
            return None  # that is ⟨X, S + V D Vᵀ⟩, which Newton steps do not lower
        VD = matmul(V, within, -1.0)
        change = active.apply(VD, V)
        if problem.is_projection:
            equalities = norm(change[: problem.A.size]) / (
                _EQUALITY_SHARE * equality_target(problem, unit, tol)
            )
            miss = max(equalities, norm(change) / (_ROW_SHARE * tol * size))
        else:
            miss = norm(within) / residual
        if miss <= 1:
            if problem.is_projection:
                term = (moved := PsdProjection(np.diag(weights) - within, V).X) - X
            else:
                term, moved = symmetric_part(matmul(VD, V.T)), X
            return Point(moved, multipliers.y, multipliers.z, np.add(S, term, out=S), multipliers.Z)
        if miss > last / 2:
            return None
        active.move(_newton_step(active.rows, face, change, sigma, max(_FORCING, 0.5 / miss)), S)
        last, slackness = miss, for_eta  # only the first tells how good R is
    return None


def most_slackness(problem: Problem, size: float, tol: float) -> float:
    """The √⟨X, S⟩ that keeps an X of this norm accurate. It bounds the error of a projection only."""
    return _SLACKNESS * tol * size if problem.is_projection else math.inf


def _newton_step(rows: SparseRows, face: PsdProjection, change: Array, sigma: float, share: float) -> Array:
    jacobian, shift = Jacobian(rows, face), _DAMPING / sigma / row_weights(rows)
    with threads.limited():  # these products are too small to share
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

    def move(self, step: Array, S: Array) -> None:
        """Add the step to the multipliers, and update S. A multiplier that reaches zero stays there."""
        (y, z, Z), k, i, j = self.multipliers, self.inequalities, self.i, self.j
        dy, dz, dZ = np.split(step, np.cumsum([len(y), len(k)]))  # views
        twice = np.where(i == j, 1.0, 2.0)
        np.maximum(dz, -z[k], out=dz)
        np.copyto(dZ, -twice * Z[i, j], where=dZ * np.sign(Z[i, j]) < -twice * np.abs(Z[i, j]))
        y += dy
        z[k] += dz
        Z[i, j] = Z[j, i] = Z[i, j] + dZ / twice
        self.rows.add_adjoint(-step, S)
        self._choose(k[z[k] != 0], i[Z[i, j] != 0], j[Z[i, j] != 0])
