"""A graph and a QUBO with the user's own labels: what a reader gives, and what a model starts from.

Their matrices may be rounded sums of the user's numbers. `terms` gives those numbers themselves, so that a
value or a proof is about them.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
import scipy.sparse

from .linalg.dense import Array, Indices

Labels: TypeAlias = Sequence[Hashable] | None
Matrix: TypeAlias = Array | scipy.sparse.sparray
Assignment: TypeAlias = Indices | dict[Hashable, int]


class Terms(NamedTuple):
    """The objective scale × (offset + Σ Mᵢⱼ tᵢⱼ) of a binary x. The entries of a COO array M may repeat.

    For the kind "binary" tᵢⱼ is xᵢxⱼ. For "spin" it is sᵢsⱼ, and tᵢᵢ is sᵢ, where s = 2x − 1. For "cut" it
    is 1 if xᵢ and xⱼ differ, and otherwise 0.
    """

    M: Matrix
    kind: Literal["binary", "spin", "cut"]
    offset: float = 0.0
    scale: float = 1.0

    def listed(self) -> tuple[Indices, Indices, Array]:
        """i, j and the coefficient of each term. A symmetric M gives each pair once, in the upper triangle."""
        entries = scipy.sparse.coo_array(self.M)
        i, j, values = entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data
        counts = (i != j) if self.kind == "cut" else np.ones(len(i))
        order, mirrored = np.argsort(i * entries.shape[0] + j), np.argsort(j * entries.shape[0] + i)
        if all(np.array_equal(a[order], b[mirrored]) for a, b in ((i, j), (j, i), (values, values))):
            counts = counts * (1 + np.sign(j - i))
        values = counts * values
        return i[values != 0], j[values != 0], values[values != 0]


@dataclass(frozen=True, eq=False)
class Graph:
    """The symmetric weights `W`, dense or sparse. `labels` and `vertex_weights` have one entry a vertex.

    The weights of the vertices count in a stable set, and those of the edges in a cut.
    """

    W: Matrix
    labels: Labels = None
    vertex_weights: Array | None = None
    _given: Terms | None = field(default=None, init=False, repr=False)

    @property
    def terms(self) -> Terms:
        """The weight of a cut."""
        return self._given or Terms(scipy.sparse.triu(self.W, 1), "cut")

    def standing_for(self, terms: Terms | None) -> Self:
        """A copy whose W is rounded from these terms."""
        object.__setattr__(copy := replace(self), "_given", terms)
        return copy

    def decode(self, x: np.ndarray) -> Assignment:
        """A 0/1 vector in the user's terms."""
        return _by_label(x.astype(int), self.labels)


@dataclass(frozen=True, eq=False)
class Qubo:
    """The energy xᵀFx + offset of a binary x, F symmetric. With `spin`, the user's variables are 2x − 1."""

    F: Matrix
    labels: Labels = None
    offset: float = 0.0
    spin: bool = False
    _given: Terms | None = field(default=None, init=False, repr=False)

    @classmethod
    def from_terms(cls, terms: Matrix, labels: Labels, offset: float, spin: bool, scale: float = 1.0) -> Self:
        """The energy scale × (offset + the sum of the terms).

        `terms` is symmetric, with the linear terms on its diagonal and half of each coupling off it.
        """
        if not spin and scale == 1:
            return cls(terms, labels, offset)
        F, constant = terms, offset
        if spin:
            linear = terms.diagonal()
            couplings = terms - scipy.sparse.diags_array(linear)
            sums = couplings.sum(axis=1)
            F = 4 * couplings + scipy.sparse.diags_array(2 * linear - 4 * sums)
            constant = offset + sums.sum() - linear.sum()
        given = Terms(terms, "spin" if spin else "binary", float(offset), float(scale))
        return cls(scale * F, labels, float(scale * constant), spin).standing_for(given)

    @property
    def terms(self) -> Terms:
        """The energy."""
        return self._given or Terms(self.F, "binary", self.offset)

    def standing_for(self, terms: Terms | None) -> Self:
        """A copy whose F and offset are rounded from these terms."""
        object.__setattr__(copy := replace(self), "_given", terms)
        return copy

    def __neg__(self) -> Self:
        given = self._given and self._given._replace(scale=-self._given.scale)
        return replace(self, F=-self.F, offset=-self.offset).standing_for(given)

    def decode(self, x: np.ndarray) -> Assignment:
        """A 0/1 vector in the user's terms."""
        return _by_label(2 * x.astype(int) - 1 if self.spin else x.astype(int), self.labels)


def _by_label(x: Indices, labels: Labels) -> Assignment:
    return x if labels is None else dict(zip(labels, x.tolist(), strict=True))
