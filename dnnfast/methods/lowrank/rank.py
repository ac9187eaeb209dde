"""How wide R is: its first width, growth where R sits at a saddle, and the width that no longer pays."""

import math

import numpy as np
from scipy.linalg import lapack

from ...linalg.dense import Array, matmul
from ...linalg.simd import padded
from ...linalg.spectral import eigh, is_definite, lowest_eigenpairs
from .spheres import Spheres

_SPARE = 2  # columns beyond the rank, in which a new direction can grow without a review


def first_width(order: int) -> int:
    """With about n active constraints, the rank of a solution is at most about √(2n); cuts add a little."""
    return padded(int(2.2 * math.sqrt(order)))


def highest_rank(order: int, active: int) -> float:
    """Beyond this, an outer step costs more than the full-rank iterations that it replaces.

    Many `active` inequalities make those dear too, as each has to project onto them.
    """
    return max(4 * math.sqrt(order), order / 4) * (2 if active > order else 1)


def first_factor(order: int, size: float, spheres: Spheres) -> Array:
    """A random R for an X of about this norm, the same on every run."""
    width = first_width(order)
    R = np.random.default_rng(0).standard_normal((order, width)) * math.sqrt(size / order / width)
    R[:, 0] += spheres.centre
    if spheres.pinned >= 0:
        R[spheres.pinned, 1:] = 0.0
    return R


def factor_of(X: Array, highest: float) -> Array | None:
    """R for a warm start, or None if the rank of X is too high, or 0."""
    factor, pivots, rank, _ = lapack.dpstrf(X.T, lower=1, tol=1e-9 * X.diagonal().max())
    R = np.empty((len(X), rank))
    R[pivots - 1] = np.tril(factor[:, :rank])
    if not 0 < rank <= 2 * highest:
        return None
    values, vectors = eigh(matmul(R.T, R))
    kept = np.flatnonzero(values > 1e-7 * values[-1])[::-1]
    if len(kept) > highest:
        return None
    return _filled(matmul(R, vectors[:, kept]), 1e-3 * math.sqrt(values[-1] / len(X)))


def reviewed(R: Array, M: Array, noise: float, stiffness: float, highest: float) -> Array | None:
    """R itself, a better R, or None if the rank is too high.

    M is S + σ X. Its eigenvalues below −noise are directions of descent that R lacks, and a Cholesky
    factor shows cheaply that there are none. `stiffness` is about the curvature along such a direction.
    """
    weights, V = eigh(matmul(R.T, R))
    rank, new = int(np.count_nonzero(weights > 0.01 * noise / stiffness)), R[:, :0]
    if not is_definite(M, noise):
        values, vectors = lowest_eigenpairs(M, -noise / 2)
        new = 2 * vectors * np.sqrt(-values / stiffness)
    if rank + new.shape[1] / 2 > highest:  # about half of the new directions last
        return None
    width = padded(rank + new.shape[1] + _SPARE)
    if new.size == 0 and width >= R.shape[1]:
        return R
    kept = matmul(R, V)[:, ::-1][:, : width - new.shape[1]]
    return _filled(np.c_[kept, new], 1e-3 * np.abs(new).max(initial=0.0), width)


def _filled(R: Array, size: float, width: int | None = None) -> Array:
    """R with spare columns of small random entries: a column of zeros would stay zero."""
    width = width or padded(R.shape[1] + _SPARE)
    return np.c_[R, size * np.random.default_rng(0).standard_normal((len(R), width - R.shape[1]))]
