"""The projection onto a polyhedron: linear rows and a box, without the PSD cone."""

from functools import cached_property

import numpy as np

from ..constraints import Constraints
from ..linalg.dense import Array, Indices, Mask, inner, norm
from ..linalg.momentum import next_momentum
from ..operators import SparseRows
from ..operators.sparse import no_rows
from ..problem.box import Box
from ..problem.cone import Cone
from .sweep import WorkingRows

_MOST_ROUNDS = 4  # scans for newly violated rows in one call; the caller's next call goes on from there
_MOST_GRADIENT_STEPS = 200  # in one call, likewise
_SPARE_FACTOR = 1.3  # sweeping this many times the needed rows costs less than gathering a new set
_SPARE_ROWS = 20


class Polyhedron:
    """Minimises ½⟨Y, w∘Y⟩ − ⟨M, Y⟩ through its dual in (y, z), with the box's multiplier Z eliminated.

    Then Y = clip(V) for V = (M + A*y + B*z) / w, and Z = w∘(Y − V).
    """

    def __init__(self, constraints: Constraints, cone: Cone, *, equalities: bool) -> None:
        self.cone = cone
        self.A, self.b = (constraints.A, constraints.b) if equalities else (no_rows(cone.order), np.zeros(0))
        self.B, self.d = constraints.B, constraints.d
        self.box = Box(cone.shape, constraints.lower, constraints.upper)
        #: About how far the last projection missed the rows, and how many times it went over them.
        self.residual = 0.0
        self.passes = 0
        self._last: tuple[Indices, WorkingRows] | None = None

    def project(
        self, M: Array, y0: Array, z0: Array, tol: float, *, w: float | Array = 1.0, c: float = 0.0
    ) -> tuple[Array, Array, Array, Array]:
        """(Y, y, z, V) from the start (y0, z0), with the proximal term c/2 ‖z − z0‖² in the dual.

        M is overwritten.
        """
        y = y0.copy()
        z = np.maximum(z0, 0.0)
        self.passes = 0
        if self.A.size + self.B.size == 0:
            Y = self.box.clip(V := self._unclipped(M, y, z, w))
        elif isinstance(self.A, SparseRows) and self.B.has_rows:
            V, Y = self._by_coordinates(self.A, M, y, z, z0, tol, w, c)
        else:
            V, Y = self._by_gradients(M, y, z, z0, tol, w, c)
        return Y, y, z, V

    def _unclipped(self, M: Array, y: Array, z: Array, w: float | Array) -> Array:
        """V, in the place of M."""
        self.A.add_adjoint(y, M)
        self.B.add_adjoint(z, M)
        return M if isinstance(w, float) and w == 1 else np.divide(M, w, out=M)

    def _by_coordinates(
        self, A: SparseRows, M: Array, y: Array, z: Array, z0: Array, tol: float, w: float | Array, c: float
    ) -> tuple[Array, Array]:
        V = self._unclipped(M, y, z, w)
        Y = self.box.clip(V) if self.B.size else V
        working: Indices = np.flatnonzero(z > 0)
        for scan in range(_MOST_ROUNDS if self.B.size else 1):
            if self.B.size:
                needed = self.B.tight(Y, self.d, 0.0, np.flatnonzero(z > 0) if scan else working)
                if scan and self._violation(Y, needed[~_among(needed, working)]) <= tol:
                    break
                working = self._covering(needed)
            multipliers = np.concatenate((y, z[working]))
            rhs = np.concatenate((self.b, self.d[working] + c * z0[working]))
            rows = self._gathered(A, working)
            self.residual = rows.solve(V, multipliers, rhs, w, c, tol)
            self.passes += rows.passes
            y[:], z[working] = multipliers[: len(y)], multipliers[len(y) :]
            Y = self.box.clip(V)
        return V, Y

    def _violation(self, Y: Array, rows: Indices) -> float:
        return norm(self.B.rows(rows).apply(Y) - self.d[rows]) if len(rows) else 0.0

    def _covering(self, needed: Indices) -> Indices:
        """The last working set, with any needed rows that it lacks, unless it holds many others."""
        if self._last is None or len(last := self._last[0]) > _SPARE_FACTOR * len(needed) + _SPARE_ROWS:
            return needed
        new = needed[~_among(needed, last)]
        return np.sort(np.concatenate((last, new)), kind="stable") if len(new) else last

    def _gathered(self, A: SparseRows, working: Indices) -> WorkingRows:
        if self._last is None or (working is not self._last[0] and len(working) + len(self._last[0])):
            rows = SparseRows.stack([A, self.B.rows(working)]) if len(working) else A
            self._last = working, WorkingRows(rows, A.size, self.box, self.cone)
        return self._last[1]

    @cached_property
    def _lipschitz(self) -> float:
        return sum(rows.spectral_bound() for rows in (self.A, self.B) if rows.size) or 1.0

    def _by_gradients(
        self, M: Array, y: Array, z: Array, z0: Array, tol: float, w: float | Array, c: float
    ) -> tuple[Array, Array]:
        """Accelerated projected gradient steps with restart, which need only `apply` and `adjoint`."""
        step = 1 / (self._lipschitz / np.min(w) + c)
        m = len(y)
        x = ahead = np.concatenate((y, z))
        t = 1.0
        for _ in range(_MOST_GRADIENT_STEPS):
            Y = self.box.clip(self._unclipped(M.copy(), ahead[:m], ahead[m:], w))
            slack = self.B.apply(Y) - self.d + c * (ahead[m:] - z0)
            new = ahead - step * np.concatenate((self.A.apply(Y) - self.b, slack))
            np.maximum(new[m:], 0.0, out=new[m:])
            previous = x
            x = new
            moved = new - ahead
            self.residual = norm(moved) / step
            self.passes = self.passes + 1
            if self.residual <= tol:
                break
            t = 1.0 if inner(moved, x - previous) < 0 else t
            t, beta = next_momentum(t)
            ahead = x + beta * (x - previous)
        y[:], z[:] = x[:m], x[m:]
        V = self._unclipped(M, y, z, w)
        return V, self.box.clip(V)


def _among(rows: Indices, others: Indices) -> Mask:
    return np.isin(rows, others, assume_unique=True, kind="table")
