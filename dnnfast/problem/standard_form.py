"""A checked problem, in the one form that every method and every test sees."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..constraints import Constraints
from ..linalg.dense import Array, Indices, inner, norm
from ..linalg.structured import Structured, structure_of
from ..linalg.threads import unlocked_property
from ..operators import Operator, SparseRows
from ..operators.all_triangles import Repeated
from ..operators.base import Separable
from ..support.memory import require_memory
from .box import Box
from .cone import Cone, single_block
from .packed_rows import PackedRows

LARGE_ORDER = 2000  # above it, the two dozen matrices of a dense solve take most of a gigabyte
_DENSE_ROWS = 0.25  # of n²: rows with more terms than this leave nothing sparse in S
_NOISE = 1e-14  # of the size of the data
LARGEST_NOISE = 1e-6  # a larger number is meant, however huge the other data is


class Face(NamedTuple):
    """Every feasible X is V P Vᵀ, because ⟨E, X⟩ = 0 for the PSD matrix E = A*y, and ⟨b, y⟩ = 0.

    The smallest positive eigenvalue of E is 1.
    """

    V: Array
    y: Array


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Minimise ½⟨X, Q∘X⟩ − ⟨G, X⟩ over the PSD matrices that meet the constraints.

    `of` makes one from the user's data, and `dataclasses.replace` one from another.
    """

    #: G. If it is `Structured`, points may be `Factored`, and no dense matrix is formed until one is read.
    stored_G: Array | Structured
    #: With each row divided by a power of two, so that its entries are about 1. Points belong to these rows.
    constraints: Constraints
    #: With several blocks, every matrix here and in a point is packed as the cone says.
    cone: Cone
    #: 1 for a projection, 0 for a linear objective, or a matrix of squared weights.
    Q: float | Array = 1.0
    #: No feasible X has a larger trace.
    trace_bound: float = math.inf
    #: What the user's rows were divided by. None stands for 1.
    A_scale: Array | None = None
    B_scale: Array | None = None
    #: The face of the cone on which to project, if not on all of it.
    face: Face | None = None
    #: The part of half the squared distance that no entry of X here accounts for.
    constant: float = 0.0

    @staticmethod
    def of(
        G: Array | Structured,
        constraints: Constraints,
        Q: float | Array = 1.0,
        trace_bound: float = math.inf,
        cone: Cone | None = None,
    ) -> Problem:
        cone = cone or single_block(len(G))
        A, b, A_scale = _divided(constraints.A, constraints.b)
        B, d, B_scale = _divided(constraints.B, constraints.d)
        if not cone.is_single:
            assert isinstance(A, SparseRows) and isinstance(B, SparseRows)
            A, B = PackedRows.within(cone, A), PackedRows.within(cone, B)
        return Problem(G, constraints._replace(A=A, b=b, B=B, d=d), cone, Q, trace_bound, A_scale, B_scale)

    def with_inequalities(self, rows: Indices) -> Problem:
        """The relaxation that keeps only these rows of B."""
        constraints = self.constraints._replace(B=self.B.rows(rows), d=self.d[rows])
        scale = None if self.B_scale is None else self.B_scale[rows]
        return replace(self, constraints=constraints, B_scale=scale)

    def without_objective(self) -> Problem:
        return replace(self, stored_G=np.zeros(self.cone.shape), Q=0.0, trace_bound=math.inf)

    @unlocked_property
    def A(self) -> Operator:
        return self.constraints.A

    @unlocked_property
    def b(self) -> Array:
        return self.constraints.b

    @unlocked_property
    def B(self) -> Operator:
        return self.constraints.B

    @unlocked_property
    def d(self) -> Array:
        return self.constraints.d

    @unlocked_property
    def order(self) -> int:
        return self.cone.order

    @unlocked_property
    def is_projection(self) -> bool:
        return isinstance(self.Q, float) and self.Q == 1

    @unlocked_property
    def is_linear(self) -> bool:
        return isinstance(self.Q, float) and self.Q == 0

    @unlocked_property
    def is_factored(self) -> bool:
        return isinstance(self.stored_G, Structured)

    @unlocked_property
    def is_sparse(self) -> bool:
        """Whether S is sparse but for a term of low rank, so that not even the test forms a dense matrix."""
        return self.is_factored and self.cost.is_sparse and keeps_S_sparse(self.constraints, self.Q)

    @unlocked_property
    def oracle(self) -> Separable | None:
        """B, if its rows are too many to list, so that the violated ones must be searched for."""
        return self.B if isinstance(self.d, Repeated) and isinstance(self.B, Separable) else None

    @unlocked_property
    def box(self) -> Box:
        return Box(self.cone.shape, self.constraints.lower, self.constraints.upper)

    @unlocked_property
    def G(self) -> Array:
        if not isinstance(G := self.stored_G, Structured):
            return G
        require_memory(self.order, matrices=1, what="the cost as a dense matrix")
        factor, part = G.parts[0]
        return part if factor == 1 and not G.is_sparse else G.dense()

    @unlocked_property
    def cost(self) -> Structured:
        """G in the form that is quickest to multiply by."""
        return G if isinstance(G := self.stored_G, Structured) else structure_of(G)

    @unlocked_property
    def G_norm(self) -> float:
        return self.cost.norm if self.is_factored else norm(self.G)

    @unlocked_property
    def G_largest(self) -> float:
        return self.cost.largest if self.is_factored else float(max(self.G.max(), -self.G.min()))

    @unlocked_property
    def b_norm(self) -> float:
        return norm(self.b)

    @unlocked_property
    def d_norm(self) -> float:
        return self.d.norm() if isinstance(self.d, Repeated) else norm(self.d)

    @unlocked_property
    def d_largest(self) -> float:
        return float(max(self._d_values.max(initial=0.0), -self._d_values.min(initial=0.0)))

    @unlocked_property
    def largest_rhs(self) -> float:
        """The largest right-hand side or bound that X = 0 does not meet."""
        of_rows = max(np.abs(self.b).max(initial=0.0), self._d_values.max(initial=0.0))
        return float(max(of_rows, self.box.forced_size()))

    @unlocked_property
    def noise(self) -> float:
        """A right-hand side up to this size is a computed 0, such as −1e-19 beside data of size 1."""
        size = max(self.largest_rhs, min(self._free_size, self.G_largest))
        return min(_NOISE * size, LARGEST_NOISE)

    @unlocked_property
    def forced_size(self) -> float:
        """About how large the constraints force the largest entry of X to be; 0 if X = 0 meets them."""
        return self.largest_rhs if self.largest_rhs > self.noise else 0.0

    @unlocked_property
    def expected_size(self) -> float:
        """About how large the entries of X are likely to be, also where X = 0 meets the constraints."""
        return self.forced_size or self._free_size or float(self.is_linear)

    @unlocked_property
    def offset(self) -> float:
        """The constant that turns the objective into half a squared distance."""
        if isinstance(self.Q, float):
            return self.constant + self.Q * self.G_norm**2 / 2
        target = np.divide(self.G, self.Q, out=np.zeros_like(self.G), where=self.Q > 0)
        return self.constant + inner(self.G, target) / 2

    @unlocked_property
    def _d_values(self) -> Array:
        return self.d.pattern if isinstance(self.d, Repeated) else self.d

    @unlocked_property
    def _free_size(self) -> float:
        allowed = max(-self._d_values.min(initial=0.0), self.box.largest_finite())
        # A linear cost tells nothing of X.
        return allowed if self.is_linear else min(allowed or math.inf, self.G_largest)

    def shifted(self, y: Array | None = None, z: Array | None = None, Z: Array | None = None) -> Array:
        """G + A*y + B*z + Z, a new matrix."""
        M = self.G.copy() if Z is None else self.G + Z
        for operator, multiplier in ((self.A, y), (self.B, z)):
            if multiplier is not None and operator.size:
                operator.add_adjoint(multiplier, M)
        return M

    def sparse_z(self, rows: Indices, z: Array) -> scipy.sparse.coo_array:
        """The positive multipliers of some inequalities, as a vector over all."""
        return scipy.sparse.coo_array((z[z > 0], (rows[z > 0],)), shape=(self.B.size,))


def keeps_S_sparse(constraints: Constraints, Q: float | Array) -> bool:
    """Whether S is sparse if G is: the objective is linear, and there are sparse rows and no bounds."""
    A, B = constraints.A, constraints.B
    if not isinstance(Q, float) or Q or constraints.lower is not None or constraints.upper is not None:
        return False
    if not (isinstance(A, SparseRows) and isinstance(B, SparseRows)):
        return False
    return len(A.coef) + len(B.coef) < _DENSE_ROWS * A.order**2


def _divided(rows: Operator, rhs: Array) -> tuple[Operator, Array, Array | None]:
    if not rows.size or isinstance(rhs, Repeated):
        return rows, rhs, None
    rows, scale = rows.normalised()
    return rows, rhs if scale is None else rhs / scale, scale
