"""The choice of the entries that a repair leaves open: the matrix with the largest determinant.

    maximise log det X  over  X ⪰ floor·I  with  lower <= rows(X) <= upper.

For multipliers v let K = rows*(v). Where K is definite, X(K) maximises log det X − ⟨K, X⟩: it is K⁻¹ with
its eigenvalues raised to the floor. It solves the problem once it meets the rows, with vᵢ > 0 only at an
upper bound and vᵢ < 0 only at a lower one. So its inverse is 0 wherever no row binds.

Where every such X has the eigenvalue `floor` on some common vectors, all this holds on their complement.
"""

import math
from typing import NamedTuple

import numpy as np

from ..linalg.dense import Array, gram, matmul
from ..linalg.spectral import eigh
from ..operators import SparseRows
from .task import Kind, Task, add_to_diagonal


class Maximiser(NamedTuple):
    """X(K) with the eigenvalues of K and of X on the face, their vectors, and the dual objective."""

    v: Array
    X: Array
    of_K: Array
    of_X: Array
    vectors: Array
    dual: float


class Completion:
    """The entries of `known` stay, except at the task's gaps. The task's bounds and rows hold too.

    `face` has orthonormal columns that span the range of X − floor·I, and is None for the whole space.
    """

    def __init__(self, task: Task, known: Array, face: Array | None = None) -> None:
        order = task.order
        self.floor = task.floor
        self.face = face
        lower, upper = (np.where(task.gaps, bound, known) for bound in (task.box.lower, task.box.upper))
        np.fill_diagonal(upper, np.where(task.gaps.diagonal(), 1.0, known.diagonal()))
        i, j = np.nonzero(np.triu(np.isfinite(lower) | np.isfinite(upper)))
        parts = [(SparseRows.from_entries(order, i, j), lower[i, j], upper[i, j])]
        if task.kind is Kind.STOCHASTIC:
            parts.append((task.unit_rows, np.ones(order), np.ones(order)))
        if (extra := task.extra) is not None:
            parts += [(extra.A, extra.b, extra.b), (extra.B, extra.d, np.full(extra.B.size, np.inf))]
        rows, lowers, uppers = zip(*parts, strict=True)
        self.rows = SparseRows.stack(rows)
        self.lower, self.upper = np.concatenate(lowers), np.concatenate(uppers)
        self._entries = i, j

    def multipliers(self, K: Array) -> Array:
        """The v for a K that is 0 at the gaps. It may be the identity, as the diagonal has an upper bound."""
        i, j = self._entries
        return np.r_[K[i, j] * np.where(i == j, 1.0, 2.0), np.zeros(self.rows.size - len(i))]

    def admit(self, X: Array) -> None:
        """Move the bounds as far as it takes to hold X, which meets them to a tolerance only."""
        values = self.rows.apply(X)
        equal = self.lower == self.upper
        self.lower = np.where(equal, values, np.minimum(self.lower, values))
        self.upper = np.where(equal, values, np.maximum(self.upper, values))

    def maximiser(self, v: Array) -> Maximiser | None:
        """None unless K is definite on the face."""
        K = self.rows.adjoint(v)
        face = self.face
        of_K, vectors = eigh(K if face is None else matmul(face.T, matmul(K, face)))
        if not of_K[0] > 0:
            return None
        of_X = np.maximum(1 / of_K, self.floor)
        vectors = vectors if face is None else matmul(face, vectors)
        X = add_to_diagonal(gram(vectors * np.sqrt(of_X - self.floor)), self.floor)
        dual = math.fsum(np.log(of_X) - of_K * (of_X - self.floor)) + self.room(v)
        return Maximiser(v, X, of_K, of_X, vectors, dual)

    def room(self, v: Array) -> float:
        """The largest ⟨K, X − floor·I⟩ that the bounds allow. If K is definite, no X has less than 0."""
        bounds = np.where(v > 0, self.upper, np.where(v < 0, self.lower, 0.0))
        return float(v @ bounds) - (self.floor and self.floor * float(self.rows.adjoint(v).trace()))

    def residual(self, v: Array, X: Array) -> Array:
        """How far each row lies from the bound that its multiplier points at, or else outside its bounds."""
        values = self.rows.apply(X)
        inside = np.clip(values, self.lower, self.upper)
        return values - np.where(v > 0, self.upper, np.where(v < 0, self.lower, inside))
