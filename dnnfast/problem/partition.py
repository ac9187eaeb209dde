"""Blocks, recognised from bounds that hold every other entry of X at 0."""

from __future__ import annotations

import copy

import numpy as np
from scipy.sparse import csr_array

from ..linalg.dense import Array, Indices
from ..operators import SparseRows
from ..result import Certificate
from .cone import Cone
from .standard_form import Point, Problem


class Partition:
    """A problem on one matrix, the same problem on its blocks, and the way between their points.

    The indices are renumbered so that each block is contiguous. Outside the blocks X and S are 0, and Z takes
    up whatever the other terms leave there.
    """

    def __init__(self, whole: Problem, A: SparseRows, B: SparseRows, labels: Indices) -> None:
        self.whole, cone, index = whole, Cone(np.bincount(labels)), np.argsort(labels, kind="stable")
        self._entries, number = (index[cone.entries[0]], index[cone.entries[1]]), np.argsort(index)
        constraints = copy.copy(whole.constraints)
        constraints.A, constraints.B = (
            SparseRows(whole.order, rows.starts, number[rows.i], number[rows.j], rows.coef) for rows in (A, B)
        )
        # A row that lies between the blocks is now empty, and a computed 0 must not make it a contradiction.
        constraints.b, constraints.d = (
            side * (_has_terms_within(rows, labels) | (np.abs(side) > whole.noise))
            for rows, side in ((A, whole.b), (B, whole.d))
        )
        constraints.lower, constraints.upper = (
            _plain(bound[self._entries]) for bound in (whole.box.lower, whole.box.upper)
        )
        Q = whole.Q if isinstance(whole.Q, float) else whole.Q[self._entries]
        self.packed = Problem(whole.G[self._entries], constraints, Q, whole.trace_bound, cone, like=whole)

    @staticmethod
    def of(whole: Problem) -> Partition | None:
        """None for a single block, or for rows that are not written out."""
        A, B, lower, upper = whole.A, whole.B, whole.box.lower, whole.box.upper
        if whole.constraints.upper is None or not (isinstance(A, SparseRows) and isinstance(B, SparseRows)):
            return None
        if ((lower[0] != 0) | (upper[0] != 0)).all():  # one index is linked with all the others
            return None
        from scipy.sparse.csgraph import connected_components  # few runs get here, so start-up is spared it

        count, labels = connected_components(csr_array((lower != 0) | (upper != 0)), connection="strong")
        return Partition(whole, A, B, labels) if count > 1 else None

    def pack(self, point: Point) -> Point:
        return point.mapped(lambda M: M[self._entries])

    def unpack(self, point: Point) -> Point:
        """For multipliers of the rows as the user gave them."""
        X, S = (self._filled(np.zeros(self.whole.G.shape), M) for M in (point.X, point.S))
        Z = self._filled(0.0 - self.whole.G - self._rows(point.y, point.z), point.Z)
        return point._replace(X=X, S=S, Z=Z)

    def unpack_certificate(self, found: Certificate) -> Certificate:
        rows = self._rows(found.y, found.z)
        L, U = self._filled(np.maximum(-rows, 0.0), found.L), self._filled(np.maximum(rows, 0.0), found.U)
        return found._replace(L=L, U=U)

    def unpack_ray(self, D: Array) -> Array:
        return self._filled(np.zeros(self.whole.G.shape), D)

    def _rows(self, y: Array, z: Array) -> Array:
        """A*y + B*z."""
        whole, M = self.whole, np.zeros(self.whole.G.shape)
        whole.A.add_adjoint(y if whole.A_scale is None else y * whole.A_scale, M)
        whole.B.add_adjoint(z if whole.B_scale is None else z * whole.B_scale, M)
        return M

    def _filled(self, M: Array, blocks: Array) -> Array:
        M[self._entries] = blocks
        return M


def _has_terms_within(rows: SparseRows, labels: Indices) -> Indices:
    return rows.sum_by_row(1.0 * (labels[rows.i] == labels[rows.j])).astype(bool)


def _plain(bound: Array) -> float | Array | None:
    """One number, or None, where that says as much."""
    if (bound != bound[0]).any():
        return bound
    return float(bound[0]) if np.isfinite(bound[0]) else None
