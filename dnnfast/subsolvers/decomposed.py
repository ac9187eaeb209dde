"""The decomposition of section 4.2: a majorant of (22) that falls apart into Z and q blocks of z."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ..constraints import Constraints
from ..errors import InputError
from ..linalg.dense import Array, Indices
from ..linalg.krylov import Product
from ..operators import Operator, PairTriangles
from ..operators.gram_blocks import GramBlock, dense_blocks
from ..operators.triangle_blocks import triangle_blocks
from ..problem.box import Box
from .base import PolyhedralSolve
from .orthant import Orthant, minimize_on_working_sets, require_proximal_weight


@dataclass(frozen=True)
class Decomposed:
    """Finds Z in closed form, and each block of z by APG-SNCG. `c` weighs the proximal term of (22).

    `blocks` is a number of equal runs of rows, or a list with the row indices of each block. The blocks Mᵢ
    are dense matrices, except for the three families of the paper's inequalities.
    """

    blocks: int | Sequence[Sequence[int]] = 3
    c: float = 0.1

    def __post_init__(self) -> None:
        require_proximal_weight(self.c)
        if not _is_count_or_indices(self.blocks):
            raise InputError(
                f"blocks must be a positive integer or a list of lists of rows, but got {self.blocks!r:.80}"
            )

    def setup(self, constraints: Constraints) -> PolyhedralSolve:
        B = constraints.B
        d = constraints.d
        c = float(self.c)
        box = Box(B.order, constraints.lower, constraints.upper)
        parts = self._partition(B)
        if isinstance(B, PairTriangles) and isinstance(self.blocks, Integral) and len(parts) == 3:
            blocks = triangle_blocks(B)
        else:
            blocks = dense_blocks(B, parts)

        def solve(G2: Array, z0: Array, Z0: Array, tol: float) -> tuple[Array, Array]:
            R = G2 + Z0
            B.add_adjoint(z0, R)
            slack = B.apply(R) - d
            z = np.empty(B.size)
            for part, M in zip(parts, blocks, strict=True):
                start = z0[part]
                piece = _Piece(M, c, 2 * M.product(start) + c * start - slack[part])
                z[part] = minimize_on_working_sets(
                    piece.gradient, piece.restricted, start, tol / math.sqrt(len(parts))
                )
            V = R - 2 * Z0
            return z, (box.clip(V) - V) / 2

        return solve

    def _partition(self, B: Operator) -> list[Indices]:
        given: Any = self.blocks
        if isinstance(given, Integral):
            given = np.array_split(np.arange(B.size), min(int(given), B.size or 1))
        parts: list[Indices] = [np.asarray(part, np.int64) for part in given if len(part)]
        named = np.sort(np.concatenate([np.zeros(0, np.int64), *parts]))
        if not np.array_equal(named, np.arange(B.size)):
            raise InputError(
                f"blocks must name each of the {B.size} rows of B once, counting from 0, but has "
                f"{len(named)} indices, {len(np.intersect1d(named, np.arange(B.size)))} of them distinct rows"
            )
        return parts


def _is_count_or_indices(blocks: object) -> bool:
    if isinstance(blocks, Integral):
        return int(blocks) >= 1
    return isinstance(blocks, list | tuple | np.ndarray) and all(
        np.iterable(part) and all(isinstance(k, Integral) for k in part) for part in blocks
    )


class _Piece(Orthant):
    """Minimise ½⟨(2M + cI) z, z⟩ − ⟨h, z⟩ over z >= 0."""

    def __init__(self, M: GramBlock, c: float, h: Array) -> None:
        self.M = M
        self.c = c
        self.h = h

    @property
    def lipschitz(self) -> float:
        return 2 * self.M.spectral_bound() + self.c

    def _product(self, x: Array) -> Array:
        return 2 * self.M.product(x) + self.c * x

    def gradient(self, x: Array) -> Array:
        return self._product(x) - self.h

    def hessian(self, x: Array) -> tuple[Product, Array]:
        return self._product, 2 * self.M.diagonal() + self.c

    def restricted(self, working: Indices) -> "_Piece":
        return _Piece(self.M.restricted(working), self.c, self.h[working])
