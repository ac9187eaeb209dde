"""A graph and a QUBO with the user's own labels: what a reader gives, and what a model starts from.

Their matrices may be rounded sums of the user's numbers. `terms` gives those numbers themselves, so that a
value or a proof is about them.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import numpy as np
import scipy.sparse

from ..linalg.dense import Array, Indices
from .terms import Kind, Matrix, Terms, exact_sum

__all__ = ["Assignment", "Graph", "Kind", "Labels", "Matrix", "Qubo", "Terms", "exact_sum"]

Labels: TypeAlias = Sequence[Hashable] | None
Assignment: TypeAlias = Indices | dict[Hashable, int]


@dataclass(frozen=True, eq=False)
class _Rounded:
    # The terms, and a copy of the matrix that was made from them. `replace` drops both.
    _source: tuple[Terms, Matrix] | None = field(default=None, init=False, repr=False)

    @property
    def _matrix(self) -> Matrix:
        raise NotImplementedError

    @property
    def _given(self) -> Terms | None:
        """The terms that the matrix is rounded from, unless it has been edited since."""
        if self._source is None or self._source[1].shape != self._matrix.shape:
            return None
        return None if (self._source[1] != self._matrix).sum() else self._source[0]

    def standing_for(self, terms: Terms | None) -> Self:
        """A copy whose numbers are rounded from these terms."""
        object.__setattr__(copy := replace(self), "_source", terms and (terms, self._matrix.copy()))
        return copy


@dataclass(frozen=True, eq=False)
class Graph(_Rounded):
    """The symmetric weights `W`, dense or sparse. `labels` and `vertex_weights` have one entry a vertex.

    The weights of the vertices count in a stable set, and those of the edges in a cut.
    """

    W: Matrix
    labels: Labels = None
    vertex_weights: Array | None = None

    @property
    def _matrix(self) -> Matrix:
        return self.W

    @property
    def terms(self) -> Terms:
        """The weight of a cut."""
        return self._given or Terms.of(scipy.sparse.triu(self.W, 1), "cut")

    def decode(self, x: np.ndarray) -> Assignment:
        """A 0/1 vector in the user's terms."""
        return _by_label(x.astype(int), self.labels)


@dataclass(frozen=True, eq=False)
class Qubo(_Rounded):
    """The energy xᵀFx + offset of a binary x, F symmetric. With `spin`, the user's variables are 2x − 1."""

    F: Matrix
    labels: Labels = None
    offset: float = 0.0
    spin: bool = False

    @classmethod
    def from_terms(cls, terms: Matrix, labels: Labels, offset: float, spin: bool, scale: float = 1.0) -> Self:
        """The energy scale × (offset + the sum of the terms).

        `terms` is symmetric, with the linear terms on its diagonal and half of each coupling off it.
        """
        if not spin and scale == 1:
            return cls(terms, labels, offset)
        F = terms
        constant = offset
        if spin:
            linear = terms.diagonal()
            couplings = terms - scipy.sparse.diags_array(linear)
            sums = couplings.sum(axis=1)
            F = 4 * couplings + scipy.sparse.diags_array(2 * linear - 4 * sums)
            constant = offset + sums.sum() - linear.sum()
        given = None
        if math.isfinite(offset) and math.isfinite(scale):  # or else the check of the input refuses it
            given = Terms.of(terms, "spin" if spin else "binary", float(offset), float(scale))
        return cls(scale * F, labels, float(scale * constant), spin).standing_for(given)

    @property
    def _matrix(self) -> Matrix:
        return self.F

    @property
    def terms(self) -> Terms:
        """The energy."""
        return self._given or Terms.of(self.F, "binary", self.offset)

    def __neg__(self) -> Self:
        given = self._given and self._given.negated()
        return replace(self, F=-self.F, offset=-self.offset).standing_for(given)

    def decode(self, x: np.ndarray) -> Assignment:
        """A 0/1 vector in the user's terms."""
        return _by_label(2 * x.astype(int) - 1 if self.spin else x.astype(int), self.labels)


def _by_label(x: Indices, labels: Labels) -> Assignment:
    return x if labels is None else dict(zip(labels, x.tolist(), strict=True))
