"""A graph and a QUBO with the user's own labels: what a reader gives, and what a model starts from."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy.sparse

Labels = Sequence[Hashable] | None


@dataclass(frozen=True, eq=False)
class Graph:
    """The symmetric weights `W`, dense or sparse, and one label a vertex, or None."""

    W: Any
    labels: Labels = None

    def decode(self, x: np.ndarray) -> Any:
        """A 0/1 vector in the user's terms."""
        return _by_label(x.astype(int), self.labels)


@dataclass(frozen=True, eq=False)
class Qubo:
    """The energy xᵀFx + offset of a binary x, F symmetric. With `spin`, the user's variables are 2x − 1."""

    F: Any
    labels: Labels = None
    offset: float = 0.0
    spin: bool = False

    @classmethod
    def from_terms(cls, terms: Any, labels: Labels, offset: float, spin: bool) -> Self:
        """From a symmetric matrix with the linear terms on its diagonal and half of each coupling off it."""
        if not spin:
            return cls(terms, labels, offset)
        linear = terms.diagonal()
        couplings = terms - scipy.sparse.diags_array(linear)
        sums = couplings.sum(axis=1)
        F = 4 * couplings + scipy.sparse.diags_array(2 * linear - 4 * sums)
        return cls(F, labels, float(offset + sums.sum() - linear.sum()), spin)

    def __neg__(self) -> Self:
        return replace(self, F=-self.F, offset=-self.offset)

    def decode(self, x: np.ndarray) -> Any:
        """A 0/1 vector in the user's terms."""
        return _by_label(2 * x.astype(int) - 1 if self.spin else x.astype(int), self.labels)


def _by_label(x: np.ndarray, labels: Labels) -> Any:
    return x if labels is None else dict(zip(labels, x.tolist(), strict=True))
