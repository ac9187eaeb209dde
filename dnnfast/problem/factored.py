"""A point that is a factor of X with sparse multipliers, so that no matrix of order n need be stored."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..linalg.dense import Array, Indices, gram, matmul, symmetric_part
from ..linalg.structured import Structured
from ..operators import SparseRows
from .standard_form import Point, Problem


class Nonzeros(NamedTuple):
    """The entries of a long vector that are not zero, by ascending index."""

    at: Indices
    values: Array

    @staticmethod
    def of(v: Array, at: Indices | None = None) -> "Nonzeros":
        kept = np.flatnonzero(v != 0)
        return Nonzeros(kept if at is None else at[kept], v[kept])

    @staticmethod
    def summed(at: Indices, values: Array) -> "Nonzeros":
        """From entries in any order."""
        distinct, places = np.unique(at, return_inverse=True)
        return Nonzeros.of(
            np.bincount(places, values, len(distinct)).astype(float), distinct.astype(np.int64)
        )

    def written_out(self, size: int) -> Array:
        v = np.zeros(size)
        v[self.at] = self.values
        return v


NO_ENTRIES = Nonzeros(np.zeros(0, np.int64), np.zeros(0))


class Factored(NamedTuple):
    """X = R Rᵀ and S = Q∘X − G − A*y − B*z − Z. Z holds its upper triangle, with (i, j) at i n + j."""

    R: Array
    y: Array
    z: Nonzeros
    Z: Nonzeros

    @staticmethod
    def of(R: Array, y: Array, z: Array, Z: Array) -> "Factored":
        return Factored(R, y, Nonzeros.of(z), Nonzeros.of(np.triu(Z).ravel()))

    def multipliers(self, problem: Problem) -> tuple[Array, Array, Array]:
        return self.y, self.z.written_out(problem.B.size), self.sparse_Z().toarray()

    def sparse_Z(self) -> scipy.sparse.coo_array:
        (i, j), values = np.divmod(self.Z.at, len(self.R)), self.Z.values
        where = np.r_[i, j[i != j]], np.r_[j, i[i != j]]
        return scipy.sparse.coo_array((np.r_[values, values[i != j]], where), (len(self.R),) * 2)


def entry_rows(order: int, at: Indices) -> tuple[SparseRows, Array]:
    """A row for each entry of the upper triangle, and how often it stands in the matrix.

    Such a row's multiplier is the sum of Zᵢⱼ and Zⱼᵢ.
    """
    i, j = np.divmod(at, order)
    return SparseRows.from_entries(order, i, j), np.where(i == j, 1.0, 2.0)


def active_rows(problem: Problem, point: Factored) -> tuple[SparseRows, Array]:
    """The equalities, and the inequalities and entries that have a multiplier; and those multipliers."""
    entries, count = entry_rows(problem.order, point.Z.at)
    rows = SparseRows.stack([problem.A.rows(np.arange(problem.A.size)), problem.B.rows(point.z.at), entries])
    return rows, np.concatenate((point.y, point.z.values, count * point.Z.values))


def structured_S(problem: Problem, point: Factored) -> Structured:
    """For a Q that is a number, and rows that can be written out."""
    rows, multipliers = active_rows(problem, point)
    S = (-problem.cost).plus(rows.sparse_adjoint(-multipliers))
    return S.plus_low_rank(point.R, problem.Q) if problem.Q else S


def dense_S(problem: Problem, point: Factored, V: Array, weights: Any) -> Array:
    """S + V diag(weights) Vᵀ, where X is V diag(…) Vᵀ and a Q that is a number counts in `weights`."""
    M = (-problem.cost).plus_low_rank(V, weights).dense()
    if not isinstance(problem.Q, float):
        M += problem.Q * gram(point.R)
    if problem.A.has_rows and problem.B.has_rows:
        rows, multipliers = active_rows(problem, point)
        rows.add_adjoint(-multipliers, M)
    else:
        y, z, Z = point.multipliers(problem)
        M -= problem.A.adjoint(y) + problem.B.adjoint(z) + Z
    return M


def formed(problem: Problem, point: Factored, V: Array | None = None, D: Array | None = None) -> Point:
    """The point as dense matrices, with V D Vᵀ added to S."""
    X, (y, z, Z) = gram(point.R), point.multipliers(problem)
    S = problem.shifted(y, z, Z)
    np.subtract(X if problem.is_projection else problem.Q * X, S, out=S)
    if V is not None and D is not None:
        S += symmetric_part(matmul(matmul(V, D), V.T))
    return Point(X, y, z, S, Z)
