"""A point that is a factor of X with sparse multipliers, so that no matrix of order n need be stored."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..linalg.dense import Array, Indices, gram, norm
from ..linalg.spectral import pivoted_cholesky
from ..linalg.structured import Structured
from ..operators import SparseRows
from .point import Point
from .standard_form import Problem

_LEAST_PIVOT = 1e-9  # of the first, in the factor of a dense X


class Nonzeros(NamedTuple):
    """The entries of a long vector that are not zero, by ascending index."""

    at: Indices
    values: Array

    @staticmethod
    def of(v: Array, at: Indices | None = None) -> Nonzeros:
        kept = np.flatnonzero(v != 0)
        return Nonzeros(kept if at is None else at[kept], v[kept])

    @staticmethod
    def summed(at: Indices, values: Array) -> Nonzeros:
        """From entries in any order."""
        distinct, places = np.unique(at, return_inverse=True)
        sums = np.bincount(places, values, len(distinct)).astype(float)
        return Nonzeros.of(sums, distinct.astype(np.int64))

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
    def of(R: Array, y: Array, z: Array, Z: Array) -> Factored:
        return Factored(R, y, Nonzeros.of(z), Nonzeros.of(np.triu(Z).ravel()))

    @staticmethod
    def origin(problem: Problem) -> Factored:
        return Factored(np.zeros((problem.order, 1)), np.zeros(problem.A.size), NO_ENTRIES, NO_ENTRIES)

    def dense(self, problem: Problem) -> Point:
        X = gram(self.R)
        y, z, Z = self.multipliers(problem)
        S = problem.shifted(y, z, Z)
        np.subtract(X if problem.is_projection else problem.Q * X, S, out=S)
        return Point(X, y, z, S, Z)

    def trace(self, problem: Problem) -> float:
        return norm(self.R) ** 2

    def has_multipliers(self) -> bool:
        return bool(self.y.any() or self.z.values.any() or self.Z.values.any())

    def fitted(self, problem: Problem) -> Factored:
        """Here X and the other multipliers define S, so there is nothing to fit."""
        return self

    def for_user(self, problem: Problem) -> Factored:
        return self._rescaled(problem, -1)

    def from_user(self, problem: Problem) -> Factored:
        R, y, z, Z = self._rescaled(problem, 1)
        lower, upper = problem.box.at(*np.divmod(Z.at, problem.order))
        has_bound = np.isfinite(np.where(Z.values > 0, lower, upper))
        z = Nonzeros.of(np.maximum(z.values, 0.0), z.at)
        return Factored(R, y, z, Nonzeros.of(Z.values * has_bound, Z.at))

    def _rescaled(self, problem: Problem, power: int) -> Factored:
        y = self.y if problem.A_scale is None else self.y * problem.A_scale**power
        z = self.z
        if problem.B_scale is not None:
            z = z._replace(values=z.values * problem.B_scale[z.at] ** power)
        return self._replace(y=y, z=z)

    def multipliers(self, problem: Problem) -> tuple[Array, Array, Array]:
        return self.y, self.z.written_out(problem.B.size), self.sparse_Z().toarray()

    def sparse_Z(self) -> scipy.sparse.coo_array:
        i, j = np.divmod(self.Z.at, len(self.R))
        values = self.Z.values
        where = np.r_[i, j[i != j]], np.r_[j, i[i != j]]
        return scipy.sparse.coo_array((np.r_[values, values[i != j]], where), (len(self.R),) * 2)


#: Both kinds have `origin`, `dense`, `trace`, `has_multipliers`, `fitted`, `for_user` and `from_user`.
AnyPoint = Point | Factored


def as_factored(point: AnyPoint) -> Factored:
    if isinstance(point, Factored):
        return point
    return Factored.of(pivoted_cholesky(point.X, _LEAST_PIVOT), point.y, point.z, point.Z)


def joined(problem: Problem, primal: AnyPoint, dual: AnyPoint) -> AnyPoint:
    """The X of one point with the multipliers of another."""
    if isinstance(primal, Factored) and isinstance(dual, Factored):
        return dual._replace(R=primal.R)
    return dual.dense(problem)._replace(X=primal.dense(problem).X)


def entry_rows(order: int, at: Indices) -> tuple[SparseRows, Array]:
    """A row for each entry of the upper triangle, and how often it stands in the matrix.

    Such a row's multiplier is the sum of Zᵢⱼ and Zⱼᵢ.
    """
    i, j = np.divmod(at, order)
    return SparseRows.from_entries(order, i, j), np.where(i == j, 1.0, 2.0)


def active_rows(problem: Problem, point: Factored) -> tuple[SparseRows, Array]:
    """The equalities, and the inequalities and entries that have a multiplier; and those multipliers."""
    entries, count = entry_rows(problem.order, point.Z.at)
    rows = SparseRows.stack([problem.A, problem.B.rows(point.z.at), entries])
    return rows, np.concatenate((point.y, point.z.values, count * point.Z.values))


def structured_S(problem: Problem, point: Factored) -> Structured:
    """For a Q that is a number, and rows that can be written out."""
    rows, multipliers = active_rows(problem, point)
    S = (-problem.cost).plus(rows.sparse_adjoint(-multipliers))
    return S.plus_low_rank(point.R, problem.Q) if problem.Q else S


def dense_S(problem: Problem, point: Factored, V: Array, weights: Array | float) -> Array:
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
