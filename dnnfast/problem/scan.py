"""Find the inequalities and bounds with little slack at X = R Rᵀ, a tile of rows of X at a time."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..linalg.dense import Array, Indices, inner
from ..linalg.workers import Workers
from ..operators.base import Tiled
from .standard_form import Problem

_TILE = 2**16  # entries, so that a tile and its slacks stay in the second cache level
_LEAST_HEIGHT = 80  # rows of a tile, below which BLAS is slow


class Near(NamedTuple):
    """Ascending indices of constraints, and the sum of the squared violations of those left out."""

    at: Indices
    left_out: float


def scan(problem: Problem, R: Array, margin: float, fraction: float, workers: Workers) -> tuple[Near, Near]:
    """The rows of B, and the entries i <= j at i n + j, whose slack is below the margin.

    Where more than this `fraction` of the constraints in a tile qualify, only the worst are taken.
    """
    n, B, d, box = problem.order, problem.B, problem.d, problem.box
    last = R @ R[-1]

    def scan_tile(top: int) -> tuple[list[Near], Near]:
        rows = slice(top, top + height)
        X = R[rows] @ R[top:].T
        of_B = []
        of_box = _NONE
        if isinstance(B, Tiled):
            of_B = [_below(slack, margin, fraction, first) for first, slack in B.slacks(X, top, last, d)]
        if not box.is_free:
            slack = box.slack(X, rows, slice(top, None))
            slack[:, : len(X)][np.tri(len(X), k=-1, dtype=bool)] = math.inf
            at, left_out = _below(slack.ravel(), margin, fraction, 0)
            of_box = Near(at + (at // X.shape[1] + 1) * top + top * n, 2 * left_out)
        return of_B, of_box

    height = max(_TILE // n, _LEAST_HEIGHT)
    tiles = [] if box.is_free and not isinstance(B, Tiled) else workers.map(scan_tile, range(0, n, height))
    of_B = [near for family in zip(*(tile[0] for tile in tiles), strict=True) for near in family]
    if B.size and not isinstance(B, Tiled):
        of_B = [_below(B.apply_factor(R) - d, margin, 1.0, 0)]
    return _joined(of_B), _joined(tile[1] for tile in tiles)


_NONE = Near(np.zeros(0, np.int64), 0.0)


def _below(slack: Array, margin: float, fraction: float, first: int) -> Near:
    at = np.flatnonzero(slack < margin)
    most = int(fraction * len(slack))
    if len(at) <= most:
        return Near(at + first, 0.0)
    slack = slack[at]
    is_kept = slack < np.partition(slack, most)[most]
    left_out = np.minimum(slack[~is_kept], 0.0)
    return Near(at[is_kept] + first, inner(left_out, left_out))


def _joined(parts: Iterable[Near]) -> Near:
    at, left_out = zip(_NONE, *parts, strict=True)
    return Near(np.concatenate(at), sum(left_out))
