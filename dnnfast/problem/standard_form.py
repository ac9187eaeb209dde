"""A checked problem in the form that every method sees, and a primal-dual point for it."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..constraints import Constraints
from ..linalg.dense import Array, Indices, inner, norm
from ..linalg.structured import Structured, structure_of
from ..operators import Operator, SparseRows
from ..operators.all_triangles import Repeated
from ..operators.base import Separable
from .box import Box
from .cone import Cone, single_block
from .packed_rows import PackedRows

_ROUNDING = 1e-14  # of the size of the data
_LARGEST_NOISE = 1e-6  # a larger right side is meant, however huge G or a far-off limit is


class Point(NamedTuple):
    """X with the multipliers of AX = b, BX >= d, the PSD cone and the box.

    z is a sparse vector where the problem is `separable`.
    """

    X: Array
    y: Array
    z: Any
    S: Array
    Z: Array

    def mapped(self, function: Callable[[Array], Array]) -> Point:
        """With the function applied to each of the three matrices."""
        return self._replace(X=function(self.X), S=function(self.S), Z=function(self.Z))


class Problem:
    """Minimise ½⟨X, Q∘X⟩ − ⟨G, X⟩ over the PSD matrices that meet the constraints.

    Q is 1 for a projection, 0 for a linear objective, or a matrix of squared weights. The rows of A and B
    are divided by `A_scale` and `B_scale` (None for 1) so that their entries are about 1; multipliers
    inside the solver belong to the divided rows. No feasible X has a trace above `trace_bound`.

    X is one dense matrix, unless `cone` has several blocks. Then every matrix here and in a point is packed
    as the cone says, and the rows, which must be written out, lose their terms outside the blocks.
    """

    is_factored = is_sparse = is_compact = False  # see `FactoredProblem`

    def __init__(
        self, G: Array, constraints: Constraints, Q: float | Array = 1.0, trace_bound: float = math.inf,
        cone: Cone | None = None, *, like: Problem | None = None,
    ) -> None:  # fmt: skip
        """`like` is the same problem in another layout, whose divided rows these constraints hold."""
        self.cone = cone = cone or single_block(len(G))
        self.G, self.Q, self.order, self.trace_bound = G, Q, cone.order, trace_bound
        self.is_projection = isinstance(Q, float) and Q == 1
        self.is_linear = isinstance(Q, float) and Q == 0
        A, b, B, d = constraints.A, constraints.b, constraints.B, constraints.d
        #: B, if its rows are too many to list.
        self.separable = B if isinstance(d, Repeated) and isinstance(B, Separable) else None
        self.A_scale: Array | None = None
        self.B_scale: Array | None = None
        if like is not None:
            self.A_scale, self.B_scale, self.offset = like.A_scale, like.B_scale, like.offset
        else:
            A, b, self.A_scale = _divided(A, b)
            B, d, self.B_scale = (B, d, None) if self.separable else _divided(B, d)
        if not cone.is_single:
            assert isinstance(A, SparseRows) and isinstance(B, SparseRows)
            A, B = PackedRows.within(cone, A), PackedRows.within(cone, B)
        self.A, self.b, self.B, self.d = A, b, B, d
        self._d_values = getattr(d, "pattern", d)
        self.box = Box(cone.shape, constraints.lower, constraints.upper)
        #: The constraints with the divided rows, as subsolvers receive them.
        self.constraints = scaled = copy.copy(constraints)
        scaled.A, scaled.b, scaled.B, scaled.d = A, b, B, d

    @cached_property
    def cost(self) -> Structured:
        """G in the form that is quickest to multiply by."""
        return structure_of(self.G)

    @cached_property
    def G_norm(self) -> float:
        return norm(self.G)

    @cached_property
    def G_largest(self) -> float:
        return float(max(self.G.max(), -self.G.min()))

    @cached_property
    def b_norm(self) -> float:
        return norm(self.b)

    @cached_property
    def d_norm(self) -> float:
        return self.d.norm() if isinstance(self.d, Repeated) else norm(self.d)

    @cached_property
    def d_largest(self) -> float:
        return float(max(self._d_values.max(initial=0.0), -self._d_values.min(initial=0.0)))

    @cached_property
    def forced_size(self) -> float:
        """About how large the constraints force the largest entry of X to be; 0 if X = 0 meets them."""
        return self.largest_side if self.largest_side > self.noise else 0.0

    @cached_property
    def noise(self) -> float:
        """A right side up to this size is a computed 0, such as −1e-19 beside data of size 1."""
        size = max(self.largest_side, min(self._free_size, self.G_largest))
        return min(_ROUNDING * size, _LARGEST_NOISE)

    @cached_property
    def expected_size(self) -> float:
        """About how large the entries of X are likely to be, also where X = 0 meets the constraints."""
        return self.forced_size or self._free_size or float(self.is_linear)

    @cached_property
    def largest_side(self) -> float:
        """The forced size with `noise` taken at its word, as the test of optimality takes it."""
        return float(
            max(np.abs(self.b).max(initial=0.0), self._d_values.max(initial=0.0), self.box.forced_size())
        )

    @cached_property
    def _free_size(self) -> float:
        allowed = max(-self._d_values.min(initial=0.0), self.box.largest_finite())
        # A linear cost tells nothing of X.
        return allowed if self.is_linear else min(allowed or math.inf, self.G_largest)

    @cached_property
    def offset(self) -> float:
        """The constant that turns the objective into half a squared distance."""
        if isinstance(self.Q, float):
            return self.Q * self.G_norm**2 / 2
        return inner(self.G, np.divide(self.G, self.Q, out=np.zeros_like(self.G), where=self.Q > 0)) / 2

    def shifted(self, y: Array | None = None, z: Array | None = None, Z: Array | None = None) -> Array:
        """G + A*y + B*z + Z, a new matrix."""
        M = self.G.copy() if Z is None else self.G + Z
        for operator, multiplier in ((self.A, y), (self.B, z)):
            if multiplier is not None and operator.size:
                operator.add_adjoint(multiplier, M)
        return M

    def origin(self) -> Point:
        """The point whose multipliers are all zero."""
        shape = self.G.shape
        X = self.G.copy() if self.is_projection else np.zeros(shape)
        z = scipy.sparse.coo_array((self.B.size,)) if self.separable else np.zeros(self.B.size)
        return Point(X, np.zeros(self.A.size), z, np.zeros(shape), np.zeros(shape))

    def restricted(self, rows: Indices) -> Problem:
        """The relaxation that keeps only these inequalities. Its user's rows are this one's divided rows."""
        constraints = copy.copy(self.constraints)
        constraints.B, constraints.d = self.B.rows(rows), self.d[rows]
        return Problem(self.G, constraints, self.Q, self.trace_bound, self.cone)

    @cached_property
    def unpacked(self) -> Problem:
        """The problem on one dense matrix, whose entries outside the blocks appear in no row or bound.

        The blocks of a PSD matrix are PSD, so those of its solution, ray or certificate serve this problem.
        """
        if self.cone.is_single:
            return self
        unpack, constraints = self.cone.unpack, copy.copy(self.constraints)
        assert isinstance(self.A, PackedRows) and isinstance(self.B, PackedRows)
        constraints.A, constraints.B = self.A.unpacked(), self.B.unpacked()
        if constraints.lower is not None:
            constraints.lower = unpack(self.box.lower, -np.inf)
        if constraints.upper is not None:
            constraints.upper = unpack(self.box.upper, np.inf)
        Q = self.Q if isinstance(self.Q, float) else unpack(self.Q, float(self.Q.mean()))
        return Problem(unpack(self.G), constraints, Q, self.trace_bound, like=self)

    def on_support(self, point: Point) -> tuple[Problem, Point]:
        """Where z is sparse, the problem and the point for just the inequalities that it names."""
        if not scipy.sparse.issparse(point.z):
            return self, point
        return self.restricted(point.z.coords[0].astype(np.int64)), point._replace(z=point.z.data)

    def sparse_z(self, rows: Indices, z: Array) -> Any:
        """The positive multipliers of some inequalities, as a vector over all."""
        return scipy.sparse.coo_array((z[z > 0], (rows[z > 0],)), shape=(self.B.size,))

    def first_point(self) -> Point:
        """What a run has to show before its first step."""
        return self.origin()

    def fitted(self, point: Point) -> Point:
        """The point with X as its multipliers define it, where they do."""
        if not self.is_projection:
            return point
        return point._replace(X=self.shifted(point.y, point.z, point.Z) + point.S)

    def for_user(self, point: Point) -> Point:
        """The point with multipliers for the rows as the user gave them."""
        y = point.y if self.A_scale is None else point.y / self.A_scale
        z = point.z if self.B_scale is None else point.z / self.B_scale
        return point._replace(y=y, z=z)

    def from_user(self, point: Any) -> Any:
        y = point.y if self.A_scale is None else point.y * self.A_scale
        z = point.z if self.B_scale is None else point.z * self.B_scale
        z = self.sparse_z(z.coords[0], z.data) if scipy.sparse.issparse(z) else np.maximum(z, 0.0)
        return point._replace(y=y, z=z, Z=self.box.admissible(point.Z))


def _divided(rows: Operator, side: Array) -> tuple[Operator, Array, Array | None]:
    rows, scale = rows.normalised() if rows.size else (rows, None)
    return rows, side if scale is None else side / scale, scale
