"""Recognise a linear objective under all triangles, and map it to variables ±1 and back."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from ...linalg.dense import Array, Indices, gram
from ...linalg.spectral import PsdProjection
from ...operators import AllTriangles, SparseRows
from ...problem import Point, Problem
from .loop import Snapshot, unit_rows
from .pool import WIDTH, Pool

_EQUALITY_ERROR = 1e-12  # of an equality, whose entries are about 1
_ILL_CONDITIONED = 1e8  # equalities that fix the diagonal no better than this are left to a general method


@dataclass(frozen=True)
class SignForm:
    """The problem's X is T X̂ Tᵀ, and its constraints say that X̂ has a unit diagonal and meets the triangles.

    T is I for variables ±1. For 0/1 variables it stands for xᵢ = (sₙ − sᵢ) / 2 and 1 = sₙ.
    """

    problem: Problem
    triangles: AllTriangles
    T: scipy.sparse.csr_array
    #: The objective is ⟨C, X̂⟩ + constant, and C has a zero diagonal.
    C: Array
    constant: float
    #: The multipliers y of the equalities for which Tᵀ (A*y) T is a given diagonal are `to_y` times that.
    to_y: Array

    @staticmethod
    def of(problem: Problem) -> "SignForm | None":
        """None if the problem has any other constraint, or lacks one of these."""
        B = problem.oracle
        A = problem.A
        n = problem.order
        if not (problem.is_linear and isinstance(B, AllTriangles) and B.right_side().equals(problem.d)):
            return None
        box_is_implied = problem.box.lower.max() <= (0 if B.binary else -1) and problem.box.upper.min() >= 1
        if not (box_is_implied and isinstance(A, SparseRows) and A.size == n):
            return None
        dense = np.eye(n)
        if B.binary:
            dense[:-1] = (dense[-1] - dense[:-1]) / 2
        T = scipy.sparse.csr_array(dense)
        # The equalities must hold for any X̂ with a unit diagonal, such as a random one, and be independent.
        probe = gram(unit_rows(np.random.default_rng(0).standard_normal((n, 3))))
        if np.abs(A.apply(np.ascontiguousarray(T @ probe @ T.T)) - problem.b).max() > _EQUALITY_ERROR:
            return None
        terms = scipy.sparse.csr_array((A.coef, np.arange(len(A.coef)), A.starts))
        diagonals = (terms @ (T[A.i] * T[A.j])).toarray().T
        try:
            to_y = np.linalg.inv(diagonals)
        except np.linalg.LinAlgError:
            return None
        C = -(T.T @ problem.G @ T)
        constant = float(C.trace())
        C = (C + C.T) / 2 - np.diag(C.diagonal())
        suits = C.any() and np.abs(to_y).max() < _ILL_CONDITIONED
        return SignForm(problem, B, T, np.ascontiguousarray(C), constant, to_y) if suits else None

    @property
    def _z_per_multiplier(self) -> float:
        """The slack of a cut is this many times that of its row."""
        return 8.0 if self.triangles.binary else 2.0

    def point(self, iterate: Snapshot) -> Point:
        problem = self.problem
        T = self.T
        R, diagonal = iterate.stationary()
        pool = iterate.pool
        rows = _rows_of(pool.literals)
        z = pool.multipliers * self._z_per_multiplier
        order = rows.argsort()
        S = -problem.G
        self.triangles.rows(rows).add_adjoint(-z, S)
        # In the variables ±1 the diagonal of S is −y − Σ λ b∘b, for the y of the unit diagonal.
        y = self.to_y @ ((T.T @ S @ T).diagonal() + diagonal + pool.loads(len(S)))
        problem.A.add_adjoint(-y, S)
        return Point(gram(T @ R), y, problem.sparse_z(rows[order], z[order]), S, np.zeros(S.shape))

    def start(self, point: Point, columns: int) -> tuple[Array, Pool]:
        """R and the pool of an earlier point."""
        inverse = np.linalg.inv(self.T.toarray())
        factor = PsdProjection(inverse @ point.X @ inverse.T).factor
        factor = factor[:, np.argsort(-np.linalg.norm(factor, axis=0))[:columns]]
        R = np.pad(factor, ((0, 0), (0, columns - factor.shape[1])))
        i, j, k, kind = self.triangles.triples(point.sparse_z.coords[0])
        literals = np.zeros((len(i), WIDTH), np.int32)
        literals[:, :3] = np.c_[i + 1, (j + 1) * (1 - 2 * (kind // 2)), (k + 1) * (1 - 2 * (kind % 2))]
        return R, Pool.of(literals, point.sparse_z.data / self._z_per_multiplier)


def _rows_of(literals: Indices) -> Indices:
    i, j, k = np.abs(literals[:, :3].T.astype(np.int64)) - 1
    return AllTriangles.row_of(i, j, k, 2 * (literals[:, 1] < 0) + (literals[:, 2] < 0))
