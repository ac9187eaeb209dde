"""A cone program exactly as it was handed over, and the sizes that its data imply.

    minimise ½ xᵀP x + cᵀx  subject to  s = F x + g in a product of cones

The rows are equations, inequalities, second-order cones and PSD matrices, in that order.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...linalg.dense import EPS, Array, Indices, Mask
from ...linalg.spectral import eigenvalues, is_definite

_MOST_PASSES = 100
_BALANCED = 1.5  # a pass that changes no unit by this factor is the last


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
    #: The order of each matrix whose symmetric part is PSD. It has a row for each of its n² entries.
    psd: Indices

    @property
    def linear_rows(self) -> int:
        return self.equations + self.inequalities

    @cached_property
    def heads(self) -> Indices:
        """The row t of each second-order cone."""
        return self.linear_rows + np.cumsum(self.second_order) - self.second_order

    @cached_property
    def matrices(self) -> list[Indices]:
        """The rows of each PSD cone, in the shape of its matrix."""
        ends = self.linear_rows + self.second_order.sum() + np.cumsum(self.psd**2)
        return [np.arange(end - n * n, end).reshape(n, n) for end, n in zip(ends, self.psd, strict=True)]

    @cached_property
    def abs_F(self) -> csr_array:
        return abs(self.F)

    @cached_property
    def units(self) -> Array:
        """The sizes of the variables, up to a common factor."""
        return balancing_units(self.abs_F)

    @cached_property
    def is_forcing(self) -> Mask:
        """The rows whose constant may keep x away from 0, as that of a loose limit does not."""
        is_limit = np.zeros(len(self.g), bool)
        is_limit[self.equations : self.linear_rows] = is_limit[self.heads] = True
        for rows in self.matrices:
            is_limit[rows.diagonal()] = True
        return np.where(is_limit, self.g < 0, self.g != 0)

    def value(self, x: Array) -> float:
        return float(x @ (self.c + self.P @ x / 2))

    def per_cone(self, sizes: Array) -> Array:
        """Sizes of rows, where the head of a second-order cone takes the largest in its cone."""
        sizes = sizes.copy()
        if len(self.heads):
            sizes[self.heads] = np.maximum.reduceat(
                sizes[: self.heads[-1] + self.second_order[-1]], self.heads
            )
        return sizes

    def shortfall(self, s: Array, sizes: Array) -> Array:
        """What must be added to s to put it in the cones, which are their own duals. Equations get 0.

        A matrix gets a multiple of the `sizes` of its diagonal, so that a large entry hides no small one.
        """
        added = np.zeros(len(s))
        rows = slice(self.equations, self.linear_rows)
        added[rows] = np.maximum(-s[rows], 0.0)
        if len(self.heads):
            squares = s[: self.heads[-1] + self.second_order[-1]] ** 2
            squares[self.heads] = 0.0
            added[self.heads] = np.maximum(np.sqrt(np.add.reduceat(squares, self.heads)) - s[self.heads], 0.0)
        for matrix in self.matrices:
            diagonal = sizes[matrix.diagonal()]
            diagonal = np.where(diagonal > 0, diagonal, EPS * diagonal.max() or 1.0)
            M = s[matrix] / np.outer(2 * np.sqrt(diagonal), np.sqrt(diagonal))
            M += M.T
            if not np.isfinite(M).all():
                added[matrix.diagonal()] = np.inf
            elif not is_definite(M, EPS * np.abs(M.diagonal()).sum()):
                added[matrix.diagonal()] = max(-eigenvalues(M)[0], 0.0) * diagonal
        return added


def balancing_units(abs_F: csr_array) -> Array:
    """Sizes of the variables at which the terms of each row are alike, by Sinkhorn's iteration.

    They follow a change of a variable's unit, and ignore that of a row's.
    """
    rows = abs_F[np.diff(abs_F.indptr) > 1]
    row_lengths = np.diff(rows.indptr)
    column_lengths = np.bincount(rows.indices, minlength=rows.shape[1])
    units = np.ones(rows.shape[1])
    for _ in range(_MOST_PASSES):
        excess = ratio(units * (rows.T @ (row_lengths / (rows @ units))), column_lengths)
        excess[excess == 0] = 1.0
        units /= excess
        if np.abs(np.log(excess)).max(initial=0.0) < np.log(_BALANCED):
            break
    return units


def ratio(numerator: Array, denominator: Array | Indices) -> Array:
    """The quotient, and 0 where the denominator is 0."""
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator != 0)
