"""A problem that is too large or too sparse for dense matrices, until a method asks for them."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..constraints import Constraints
from ..linalg.dense import Array
from ..linalg.structured import Structured, structure_of
from ..operators import SparseRows
from ..operators.base import Tiled
from ..support.memory import require_memory
from .factored import NO_ENTRIES, Factored, Nonzeros
from .standard_form import Problem

LARGE_ORDER = 2000  # above it, the two dozen matrices of a dense solve take most of a gigabyte
_DENSE_ROWS = 0.25  # of n²: rows with more terms than this leave nothing sparse in S


class FactoredProblem(Problem):
    """Its points may be `Factored`, and G is formed only when it is read.

    It `is_sparse` if S is sparse too, but for a term of low rank. Otherwise the test forms that one matrix.
    If it `is_compact`, its result is saved without dense matrices too.
    """

    is_factored = True

    def __init__(
        self, G: Structured, constraints: Constraints, Q: float, trace_bound: float, given_sparse: bool
    ) -> None:
        super().__init__(G, constraints, Q, trace_bound)  # type: ignore[arg-type]
        self.cost, self.G_norm, self.G_largest = vars(self).pop("G"), G.norm, G.largest
        self.is_compact = given_sparse or self.order > LARGE_ORDER
        self.is_sparse = G.is_sparse and _keeps_S_sparse(constraints, Q)

    @staticmethod
    def of(
        G: Array | Structured, constraints: Constraints, Q: float | Array, trace_bound: float
    ) -> FactoredProblem | None:
        """None unless the problem is sparse or large, and every row can be read from a factor."""
        A, B, is_large = constraints.A, constraints.B, len(G) > LARGE_ORDER
        if not (isinstance(Q, float) and isinstance(A, SparseRows) and isinstance(B, SparseRows | Tiled)):
            return None
        if not (is_large or _keeps_S_sparse(constraints, Q)):
            return None
        cost = G if isinstance(G, Structured) else structure_of(G)
        if not cost.is_sparse:  # a result reads it later, so it must not be the caller's own array
            cost = Structured([(1.0, np.array(G))])
        problem = FactoredProblem(cost, constraints, Q, trace_bound, isinstance(G, Structured))
        return problem if is_large or problem.is_sparse else None

    @cached_property
    def G(self) -> Array:  # type: ignore[override]
        require_memory(self.order, matrices=1, what="the cost as a dense matrix")
        factor, part = self.cost.parts[0]
        return part if factor == 1 and not self.cost.is_sparse else self.cost.dense()

    def first_point(self) -> Any:
        return Factored(np.zeros((self.order, 1)), np.zeros(self.A.size), NO_ENTRIES, NO_ENTRIES)

    def fitted(self, point: Any) -> Any:
        return point if isinstance(point, Factored) else super().fitted(point)

    def for_user(self, point: Any) -> Any:
        return self._rescaled(point, -1) if isinstance(point, Factored) else super().for_user(point)

    def from_user(self, point: Any) -> Any:
        if not isinstance(point, Factored):
            return super().from_user(point)
        (_, _, z, Z) = point = self._rescaled(point, 1)
        lower, upper = self.box.at(*np.divmod(Z.at, self.order))
        has_bound = np.isfinite(np.where(Z.values > 0, lower, upper))
        return point._replace(
            z=Nonzeros.of(np.maximum(z.values, 0.0), z.at), Z=Nonzeros.of(Z.values * has_bound, Z.at)
        )

    def _rescaled(self, point: Factored, power: int) -> Factored:
        y, z = point.y if self.A_scale is None else point.y * self.A_scale**power, point.z
        z = z if self.B_scale is None else z._replace(values=z.values * self.B_scale[z.at] ** power)
        return point._replace(y=y, z=z)


def _keeps_S_sparse(constraints: Constraints, Q: float) -> bool:
    A, B = constraints.A, constraints.B
    if Q or constraints.lower is not None or constraints.upper is not None:
        return False
    return (
        isinstance(A, SparseRows)
        and isinstance(B, SparseRows)
        and len(A.coef) + len(B.coef) < _DENSE_ROWS * A.order**2
    )
