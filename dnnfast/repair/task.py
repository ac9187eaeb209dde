"""A checked repair in standard units, and what it means for a matrix to be a valid answer."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..linalg.dense import EPS, Array, Mask, matmul, symmetric_part
from ..linalg.spectral import eigh, is_definite
from ..operators import Diagonal, SparseRows
from ..operators.sparse import no_rows
from ..problem import Point
from ..problem.box import Box

GRADED = 1e-3  # a diagonal that spans more than this costs the small eigenvalues digits
_TINY = 1e-300  # lets a row of zeros through a Cholesky factorisation


class Kind(Enum):
    CORRELATION = "correlation matrix"
    COVARIANCE = "covariance matrix with these variances"
    STOCHASTIC = "doubly stochastic PSD matrix"
    PSD = "PSD matrix"

    def __init__(self, noun: str) -> None:
        self.unit_diagonal = self.name in ("CORRELATION", "COVARIANCE")  # in the task's units


class ExtraRows(NamedTuple):
    """The caller's extra constraints AX = b and BX >= d."""

    A: SparseRows
    b: Array
    B: SparseRows
    d: Array

    def adjoint(self, y: Array, z: Array) -> Array:
        return self.A.adjoint(y) + self.B.adjoint(z)

    def forced_sizes(self) -> Array:
        """For each row, about the least size that the entries of X need to meet it."""
        rhs = np.concatenate((np.abs(self.b), self.d))
        norms = np.sqrt(np.concatenate((self.A.squared_norms, self.B.squared_norms)))
        return rhs[norms > 0] / norms[norms > 0]

    def forced_size(self) -> float:
        return float(self.forced_sizes().max(initial=0.0))


def rounding(order: int) -> float:
    """How far rounding may move an eigenvalue, or a row sum, of a matrix with entries up to 1."""
    return 2.0**-49 * max(order, 16)


# Building these takes a noticeable fraction of the repair of a small matrix, and they never change.
_diagonal = lru_cache(8)(Diagonal)
free_box = lru_cache(8)(lambda order: Box(order, None, None))


def add_to_diagonal(X: Array, amount: float | Array) -> Array:
    """Changes X, and returns it."""
    X.flat[:: len(X) + 1] += amount
    return X


def graded_eigh(M: Array) -> tuple[Array, Array]:
    """As `eigh`. With the large rows first, the QR algorithm finds small eigenvalues to full precision."""
    sizes = np.abs(M.diagonal())
    if sizes.min() >= GRADED**2 * sizes.max():
        return eigh(M)
    order = np.argsort(-np.abs(M).max(axis=1))
    values, vectors = scipy.linalg.eigh(M[np.ix_(order, order)], driver="ev", check_finite=False)
    return values, vectors[np.argsort(order)]


def largest_terms(rows: SparseRows, scale: Array) -> Array:
    """The largest term of each row, where the entries have these sizes."""
    sizes = np.zeros(rows.size)
    np.maximum.at(sizes, rows.row_of_term, np.abs(rows.coef) * scale[rows.i, rows.j])
    return sizes


def congruent(T: Array, P: Array) -> Array:
    """T P Tᵀ, exactly symmetric."""
    return symmetric_part(matmul(matmul(T, P), T.T))


@dataclass(frozen=True)
class Task:
    """Minimise ½⟨X − G, W∘(X − G)⟩ over the X ⪰ floor·I that lie in the box and meet the `extra` rows.

    X has unit row sums, a unit diagonal (also for a covariance) or neither, as `kind` says. W is 1 without
    `weights`, w wᵀ for a vector and H∘H for a matrix. A fixed entry is one whose bounds coincide.
    """

    G: Array
    kind: Kind
    weights: Array | None
    box: Box
    floor: float
    extra: ExtraRows | None

    @property
    def order(self) -> int:
        return len(self.G)

    def without_multipliers(self, X: Array) -> Point:
        equalities, inequalities = (0, 0) if self.extra is None else (len(self.extra.b), len(self.extra.d))
        y = np.zeros(self.unit_rows.size + equalities)
        return Point(X, y, np.zeros(inequalities), np.zeros(X.shape), np.zeros(X.shape))

    @cached_property
    def W(self) -> Array | None:
        if self.weights is None:
            return None
        return np.outer(self.weights, self.weights) if self.weights.ndim == 1 else self.weights**2

    @cached_property
    def unit_rows(self) -> SparseRows:
        """The rows that must equal 1."""
        if self.kind is not Kind.STOCHASTIC:
            return _diagonal(self.order) if self.kind.unit_diagonal else no_rows(self.order)
        j = np.arange(self.order)
        return SparseRows.from_terms(self.order, self.order, j[:, None], j[:, None], j, 1.0)

    @cached_property
    def fixed(self) -> Mask:
        return self.box.lower == self.box.upper

    @cached_property
    def free(self) -> Mask:
        """The entries that can move, and whose weights therefore matter."""
        return free_entries(self.box, self.kind)

    @cached_property
    def gaps(self) -> Mask:
        """The entries that can move at no cost."""
        return self.free & (False if self.W is None else self.W == 0)

    def less_floor(self, X: Array) -> Array:
        return add_to_diagonal(X.copy(), -self.floor)

    def plus_floor(self, P: Array) -> Array:
        return add_to_diagonal(P.copy(), self.floor)

    def clipped(self, X: Array) -> Array:
        """A copy of X with its entries put inside the box, and with a unit diagonal if it must have one."""
        X = X.copy() if self.box.is_free else self.box.clip(X)
        if self.kind.unit_diagonal:
            X.flat[:: len(X) + 1] = 1.0
        return X

    def snapped(self, X: Array) -> Array:
        """The same, and the diagonal of a stochastic matrix also makes up its row sums."""
        X = self.clipped(X)
        return self.box.clip(add_to_diagonal(X, 1 - X.sum(axis=1))) if self.kind is Kind.STOCHASTIC else X

    def accepts(self, X: Array, fraction: float = 1.0) -> bool:
        """Whether X, which is inside the box, is valid to within this fraction of rounding."""
        slack = fraction * rounding(self.order)
        if self.kind is Kind.STOCHASTIC and np.abs(X.sum(axis=1) - 1).max() > slack:
            return False
        if self.kind is not Kind.PSD:
            return is_definite(X, slack - self.floor)
        # Each variance has its own rounding, and any positive floor promises a Cholesky factor.
        most = -EPS * self.order * X.diagonal() if self.floor else np.inf
        return is_definite(X, np.minimum(slack * X.diagonal() - self.floor, most) + _TINY * (not self.floor))

    def deviations(self, X: Array) -> Array:
        """The size of each variable: no entry of a valid X exceeds the product of its two."""
        if self.kind is not Kind.PSD:
            return np.ones(self.order)
        return np.sqrt(np.maximum(self._given_sizes, X.diagonal()))

    @cached_property
    def _given_sizes(self) -> Array:
        """The variances of G, in size. A 0 says nothing of a variable's unit, so it takes the least in sight.

        That is another variance, or what its own covariances or an extra row demand of it.
        """
        given = np.abs(self.G.diagonal())
        if given.all():
            return given
        demands = np.abs(self.box.clip(self.G)[given == 0]).max(axis=1)
        sizes = np.concatenate((given, demands, () if self.extra is None else self.extra.forced_sizes()))
        return np.where(given > 0, given, sizes.min(where=sizes > 0, initial=1.0))

    def scale(self, X: Array) -> Array:
        """The size of each entry."""
        return np.outer(*[self.deviations(X)] * 2)

    def extra_violation(self, X: Array) -> float:
        """The largest miss of an extra row beyond rounding, over the largest of its terms that can move.

        So no row hides behind the right side of another, or behind a large variance or fixed entry.
        """
        if self.extra is None:
            return 0.0
        worst = 0.0
        scale = self.scale(X) * self.free
        for rows, rhs, cap in ((self.extra.A, self.extra.b, np.inf), (self.extra.B, self.extra.d, 0.0)):
            terms = rows.coef * X[rows.i, rows.j]
            free = self.free[rows.i, rows.j]
            total = rows.sum_by_row(np.abs(terms)) + np.abs(rhs)
            miss = np.abs(np.minimum(rows.sum_by_row(terms) - rhs, cap)) - rounding(self.order) * total
            size = largest_terms(rows, scale)
            size = np.where(size > 0, size + np.abs(rhs - rows.sum_by_row(terms * ~free)), total)
            worst = np.max(miss[miss > 0] / size[miss > 0], initial=worst)
        return float(worst)

    def half_squared_distance(self, X: Array) -> float:
        change = X - self.G
        return float(np.vdot(change, change if self.W is None else self.W * change)) / 2


def free_entries(box: Box, kind: Kind) -> Mask:
    free = box.lower != box.upper
    if kind.unit_diagonal:
        np.fill_diagonal(free, False)
    return free
