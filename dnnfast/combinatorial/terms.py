"""The objective of a QUBO or a cut in the user's own numbers, and its exact value."""

import math
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from ..linalg.dense import Array, Indices, Mask

Matrix: TypeAlias = Array | scipy.sparse.sparray
Kind: TypeAlias = Literal["binary", "spin", "cut"]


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
