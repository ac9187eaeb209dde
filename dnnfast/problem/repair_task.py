"""A checked repair in standard units, and what it means for a matrix to be a valid answer."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from ..constraints import Constraints
from ..linalg.dense import Array, norm
from ..linalg.spectral import is_definite
from ..operators import Diagonal, SparseRows
from .box import Box

Mask = NDArray[np.bool_]


def rounding(order: int) -> float:
    """How far rounding may move an eigenvalue, or a row sum, of a matrix with entries up to 1."""
    return 2.0**-49 * max(order, 16)


# Building these takes a noticeable share of the repair of a small matrix, and they never change.
_diagonal = lru_cache(8)(Diagonal)
free_box = lru_cache(8)(lambda order: Box(order, None, None))


def add_to_diagonal(X: Array, amount: float | Array) -> Array:
    """Changes X, and returns it."""
    X.flat[:: len(X) + 1] += amount
    return X


@dataclass(frozen=True)
class Task:
    """Minimise ½⟨X − G, W∘(X − G)⟩ over the X ⪰ floor·I that lie in the box and meet the `extra` rows.

    X has unit row sums if `stochastic`, and otherwise a unit diagonal. W is 1 without `weights`, w wᵀ for
    a vector and H∘H for a matrix. A fixed entry is one whose bounds coincide.
    """

    G: Array
    stochastic: bool
    weights: Array | None
    box: Box
    floor: float
    extra: Constraints | None

    @property
    def order(self) -> int:
        return len(self.G)

    @property
    def extra_sizes(self) -> tuple[int, int]:
        """The numbers of extra equalities and inequalities."""
        return (0, 0) if self.extra is None else (self.extra.A.size, self.extra.B.size)

    @cached_property
    def W(self) -> Array | None:
        if self.weights is None:
            return None
        return np.outer(self.weights, self.weights) if self.weights.ndim == 1 else self.weights**2

    @cached_property
    def unit_rows(self) -> SparseRows:
        """The rows that must equal 1."""
        if not self.stochastic:
            return _diagonal(self.order)
        j = np.arange(self.order)
        return SparseRows.from_terms(self.order, self.order, j[:, None], j[:, None], j, 1.0)

    @cached_property
    def fixed(self) -> Mask:
        return self.box.lower == self.box.upper

    @cached_property
    def free(self) -> Mask:
        """The entries that can move, and whose weights therefore matter."""
        return free_entries(self.box, self.stochastic)

    @cached_property
    def gaps(self) -> Mask:
        """The entries that can move at no cost."""
        return self.free & (False if self.W is None else self.W == 0)

    def relaxed(self) -> Task:
        """The task without the caller's own bounds and rows. The identity is always valid for it."""
        box = Box(self.order, 0.0, None) if self.stochastic else free_box(self.order)
        return replace(self, box=box, extra=None)

    def snapped(self, X: Array) -> Array:
        """A copy of X with its entries put inside the box, and the diagonal that then is due."""
        X = X.copy() if self.box.is_free else self.box.clip(X)
        if not self.stochastic:
            X.flat[:: len(X) + 1] = 1.0
            return X
        return self.box.clip(add_to_diagonal(X, 1 - X.sum(axis=1)))

    def accepts(self, X: Array, share: float = 1.0) -> bool:
        """Whether X, which is inside the box, is valid to within this share of rounding."""
        slack = share * rounding(self.order)
        if self.stochastic and np.abs(X.sum(axis=1) - 1).max() > slack:
            return False
        return is_definite(X, slack - self.floor)

    def extra_violation(self, X: Array) -> float:
        """The relative violation of the extra rows, each divided to entries of about 1."""
        if self.extra is None:
            return 0.0
        worst = 0.0
        for rows, side, cap in ((self.extra.A, self.extra.b, np.inf), (self.extra.B, self.extra.d, 0.0)):
            divided, scale = rows.normalised()
            side = side if scale is None else side / scale
            worst = max(worst, norm(np.minimum(divided.apply(X) - side, cap)) / (1 + norm(side)))
        return worst

    def half_squared_distance(self, X: Array) -> float:
        change = X - self.G
        return float(np.vdot(change, change if self.W is None else self.W * change)) / 2


def free_entries(box: Box, stochastic: bool) -> Mask:
    free = box.lower != box.upper
    if not stochastic:
        np.fill_diagonal(free, False)
    return free
