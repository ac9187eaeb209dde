"""Coordinate descent over a working set, for the (z, Z) block."""

from dataclasses import dataclass

import numpy as np

from ..constraints import Constraints
from ..errors import InputError
from ..linalg.dense import Array
from ..problem.cone import single_block
from .base import PolyhedralSolve
from .polyhedron import Polyhedron

# Sweeps are slow where many active rows share each entry, as they do far from the solution. Beyond this
# many rows for each index, the proximal term grows to keep the subproblem well conditioned.
_ROWS_PER_INDEX = 8


@dataclass(frozen=True)
class CoordinateDescent:
    """Solves (23) one multiplier at a time, over the rows that have one or are violated.

    `c` weighs the proximal term of (22). Where B hides its rows, accelerated gradient steps stand in.
    """

    c: float = 0.01

    def __post_init__(self) -> None:
        if not 0 <= self.c < np.inf:
            raise InputError(f"c must be a number, 0 or more, but got {self.c!r}")

    def setup(self, constraints: Constraints) -> PolyhedralSolve:
        B = constraints.B
        d = constraints.d
        no_y = np.zeros(0)
        polyhedron = Polyhedron(constraints, single_block(B.order), equalities=False)

        def solve(G2: Array, z0: Array, Z0: Array, tol: float) -> tuple[Array, Array]:
            active = np.count_nonzero(z0 > 0) or np.count_nonzero(B.apply(G2) < d)
            c = self.c * max(1.0, active / (_ROWS_PER_INDEX * B.order)) ** 2
            Y, _, z, V = polyhedron.project(G2.copy(), no_y, z0, tol, c=c)
            return z, Y - V

        return solve
