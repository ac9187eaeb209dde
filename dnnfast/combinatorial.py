"""A graph and a QUBO with the user's own labels: what a reader gives, and what a model starts from.

Their matrices may be rounded sums of the user's numbers. `terms` gives those numbers themselves, so that a
value or a proof is about them.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
import scipy.sparse

from .linalg.dense import Array, Indices, Mask

Labels: TypeAlias = Sequence[Hashable] | None
Matrix: TypeAlias = Array | scipy.sparse.sparray
Kind: TypeAlias = Literal["binary", "spin", "cut"]
Assignment: TypeAlias = Indices | dict[Hashable, int]


class Terms(NamedTuple):
    """The objective scale × (offset + Σₖ values[k] tₖ) of a binary x. A pair i[k], j[k] may repeat.

    For the kind "binary" tₖ is xᵢxⱼ. For "spin" it is sᵢsⱼ, or sᵢ where i = j, with s = 2x − 1. For "cut" it
    is 1 if xᵢ and xⱼ differ, and otherwise 0.
    """

    i: Indices
    j: Indices
    values: Array
    kind: Kind
    offset: Fraction
    scale: Fraction

    @staticmethod
    def of(M: Matrix, kind: Kind, offset: Fraction | float = 0, scale: float = 1) -> "Terms":
        """A term for each entry that is not 0, or for each pair of them if M is symmetric."""
        if isinstance(M, np.ndarray):
            M = np.triu(M) + np.triu(M, 1) if np.array_equal(M, M.T) else M
        elif M.format == "csr" and M.has_canonical_format and not (M != M.T).nnz:
            M = scipy.sparse.triu(M) + scipy.sparse.triu(M, 1)
        entries = scipy.sparse.coo_array(M)
        kept = entries.data != 0
        if kind == "cut":
            kept &= entries.row != entries.col
        i, j = entries.row[kept], entries.col[kept]
        return Terms(i, j, entries.data[kept].astype(float), kind, Fraction(offset), Fraction(scale))

    def at(self, x: Mask) -> Fraction:
        """The objective, without rounding."""
        first, second = x[self.i], x[self.j]
        if self.kind == "spin":
            values = np.where(np.where(self.i == self.j, first, first == second), self.values, -self.values)
        else:
            values = self.values[first != second if self.kind == "cut" else first & second]
        return self.scale * (self.offset + exact_sum(values))

    def negated(self) -> "Terms":
        return self._replace(scale=-self.scale)


def exact_sum(values: Array) -> Fraction:
    rest = values.tolist()
    total = Fraction(0)
    while part := math.fsum(rest):
        total += Fraction(part)
        rest.append(-part)
    return total


@dataclass(frozen=True, eq=False)
class _Rounded:
    _given: Terms | None = field(default=None, init=False, repr=False)  # so `replace` drops it

    def standing_for(self, terms: Terms | None) -> Self:
        """A copy whose numbers are rounded from these terms."""
        object.__setattr__(copy := replace(self), "_given", terms)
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
