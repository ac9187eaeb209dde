"""A cone program exactly as it was handed over, and the sizes that its data imply.

    minimise ½ xᵀP x + cᵀx  subject to  s = F x + g in a product of cones

The rows are equations, inequalities, second-order cones and PSD matrices, in that order. A matrix is measured
by its diagonal, so sizes and misses are kept only for the `measured` rows: all but those off a diagonal.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from ...linalg.dense import CANCELLED, EPS, Array, Indices, Mask
from ...linalg.spectral import eigenvalues, is_definite

_MOST_PASSES = 100
_BALANCED = 1.5  # a pass that changes no unit by this factor is the last
_RESOLVED = 1e-6  # no size is smaller beside its entry, or rounding would hide the eigenvalues that matter
_ALIKE = 10  # a diagonal within this factor of 1 leaves the units of the other entries at 1


class Matrix(NamedTuple):
    """A matrix whose symmetric part is PSD. `diagonal` is its place among the measured rows."""

    order: int
    rows: slice
    diagonal: slice

    def of(self, values: Array) -> Array:
        return values[self.rows].reshape(self.order, self.order)


@dataclass(frozen=True)
class StatedProgram:
    P: csr_array
    c: Array
    F: csr_array
    g: Array
    equations: int
    inequalities: int
    #: The size of each cone (t, u) with ‖u‖ <= t.
    second_order: Indices
    #: The order of each matrix, which has a row for each of its n² entries.
    psd: Indices

    @property
    def linear_rows(self) -> int:
        return self.equations + self.inequalities

    @property
    def vector_rows(self) -> int:
        return self.linear_rows + int(self.second_order.sum())

    @cached_property
    def heads(self) -> Indices:
        """The row t of each second-order cone."""
        return self.linear_rows + np.cumsum(self.second_order) - self.second_order

    @cached_property
    def tails(self) -> Indices:
        """Their other rows."""
        return np.delete(np.arange(self.linear_rows, self.vector_rows), self.heads - self.linear_rows)

    @cached_property
    def matrices(self) -> list[Matrix]:
        found = []
        row = place = self.vector_rows
        for n in self.psd.tolist():
            found.append(Matrix(n, slice(row, row + n * n), slice(place, place + n)))
            row += n * n
            place += n
        return found

    @cached_property
    def measured(self) -> Indices:
        diagonals = [np.arange(rows.start, rows.stop, n + 1) for n, rows, _ in self.matrices]
        return np.concatenate([np.arange(self.vector_rows), *diagonals])

    @cached_property
    def abs_F(self) -> csr_array:
        return csr_array((np.abs(self.F.data), self.F.indices, self.F.indptr), shape=self.F.shape)

    @cached_property
    def abs_measured(self) -> csr_array:
        return self.abs_F[self.measured]

    @cached_property
    def is_rounding(self) -> Mask:
        """The linear rows without a variable whose constant is a computed 0.

        Such is the imaginary part of the diagonal of a Hermitian constant.
        """
        is_empty = np.diff(self.F.indptr[: self.linear_rows + 1]) == 0
        noise = CANCELLED * min(np.abs(self.g).max(initial=0.0), 1.0)
        return is_empty & (np.abs(self.g[: self.linear_rows]) <= noise)

    @cached_property
    def units(self) -> Array:
        """The sizes of the variables, up to a common factor."""
        return self.units_in(np.ones(len(self.g), bool))

    def units_in(self, rows: Mask) -> Array:
        """The units that these rows imply. An entry of a matrix that they leave open follows its diagonal."""
        linking = self.abs_F[np.flatnonzero(rows & (np.diff(self.F.indptr) > 1))]
        units = _balanced(linking)
        roots = np.sqrt(self.abs_measured @ units)
        is_open = np.bincount(linking.indices, minlength=len(units)) == 0
        for matrix in self.matrices:
            root = roots[matrix.diagonal]
            if width(root[root > 0] ** 2) > _ALIKE:
                variables, implied = self.per_variable(matrix, np.outer(root, root))
                follows = is_open[variables] & (implied > 0)
                units[variables[follows]] = implied[follows]
        return units

    def per_variable(self, matrix: Matrix, sizes: Array) -> tuple[Indices, Array]:
        """The variables that are alone in an entry of the matrix, and their sizes given the entries'."""
        starts = self.F.indptr[matrix.rows.start : matrix.rows.stop + 1]
        is_alone = np.diff(starts) == 1
        terms = starts[:-1][is_alone]
        return self.F.indices[terms], sizes.ravel()[is_alone] / self.abs_F.data[terms]

    def without_objective(self) -> Self:
        return replace(self, P=csr_array(self.P.shape), c=np.zeros(len(self.c)))

    def value(self, x: Array) -> float:
        return float(x @ (self.c + self.P @ x / 2))

    def per_cone(self, sizes: Array) -> Array:
        """A copy of the sizes in which the head of each second-order cone has the largest in its cone."""
        sizes = sizes.copy()
        sizes[self.heads] = np.maximum.reduceat(sizes[: self.vector_rows], self.heads)
        return sizes

    def shortfall(self, s: Array, sizes: Array) -> Array:
        """What the measured rows of s lack to lie in the cones, which are their own duals. Equations get 0.

        A matrix lacks a multiple of the `sizes` of its diagonal, so that a large entry hides no small one.
        """
        lack = np.zeros(len(self.measured))
        rows = slice(self.equations, self.linear_rows)
        lack[rows] = np.maximum(-s[rows], 0.0)
        if len(self.heads):
            squares = s[: self.vector_rows] ** 2
            squares[self.heads] = 0.0
            lack[self.heads] = np.maximum(np.sqrt(np.add.reduceat(squares, self.heads)) - s[self.heads], 0.0)
        for matrix in self.matrices:
            diagonal = np.maximum(sizes[matrix.diagonal], _RESOLVED * np.abs(matrix.of(s).diagonal()))
            diagonal = np.where(diagonal > 0, diagonal, EPS * diagonal.max() or 1.0)
            factors = 1 / np.sqrt(2 * diagonal)
            M = matrix.of(s) + matrix.of(s).T
            M *= factors
            M *= factors[:, None]
            if not np.isfinite(M).all():
                lack[matrix.diagonal] = np.inf
            elif not is_definite(M, EPS * np.abs(M.diagonal()).sum()):
                lack[matrix.diagonal] = max(-eigenvalues(M)[0], 0.0) * diagonal
        return lack


def _balanced(rows: csr_array) -> Array:
    """Sizes of the variables at which the terms of each row are alike, by Sinkhorn's iteration.

    They follow a change of a variable's unit, and ignore that of a row's.
    """
    row_lengths = np.diff(rows.indptr)
    column_lengths = np.bincount(rows.indices, minlength=rows.shape[1])
    units = np.ones(rows.shape[1])
    for _ in range(_MOST_PASSES):
        excess = ratio(units * (rows.T @ (row_lengths / (rows @ units))), column_lengths)
        excess[excess == 0] = 1.0
        units /= excess
        if width(excess) < _BALANCED:
            break
    return units


def width(factors: Array) -> float:
    """The largest factor by which one of these differs from 1."""
    return max(factors.max(initial=1.0), 1 / factors.min(initial=1.0))


def ratio(numerator: Array, denominator: Array | Indices) -> Array:
    """The quotient, and 0 where the denominator is 0."""
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator != 0)
