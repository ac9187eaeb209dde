"""How wide R is: its first width, growth where R sits at a saddle, and the width that no longer pays."""

import math

import numpy as np

from ...linalg.dense import Array, gram, matmul
from ...linalg.simd import padded
from ...linalg.spectral import eigh, is_definite, lowest_eigenpairs
from ...linalg.structured import Structured, ritz_pairs
from .spheres import Spheres

_SPARE = 2  # columns beyond the rank, in which a new direction can grow without a review
_SMALL = 300  # times the tolerance: a direction with less of the weight can go without harm
_NEGLIGIBLE = 1e-7  # of the largest weight, in the X of a warm start
_SEED = 1e-3  # the entries of a spare column, as a fraction of those that count
_WIDTH = 2.2  # times √n: with about n active constraints the rank is at most √(2n), and cuts add a little
_SPARSE_WIDTH = 24  # on sparse data the rank stays far below that bound, and R can still grow
_LANCZOS_STEPS = 100  # enough to find a saddle that matters
_FADING = 0.03  # of σ: about the curvature that the penalty gives a direction of X


def first_width(order: int) -> int:
    return padded(int(_WIDTH * math.sqrt(order)))


def highest_rank(order: int, active: int) -> float:
    """Beyond this, an outer step costs more than the full-rank iterations that it replaces.

    Many `active` inequalities make those expensive too, as each has to project onto them.
    """
    return max(4 * math.sqrt(order), order / 4) * (2 if active > order else 1)


def first_factor(order: int, size: float, spheres: Spheres, is_sparse: bool) -> Array:
    """A random R for an X of about this norm, the same on every run."""
    width = first_width(order)
    if is_sparse:
        width = min(width, max(_SPARSE_WIDTH, padded(math.isqrt(len(spheres.other_rows)) // 2)))
    R = np.random.default_rng(0).standard_normal((order, width)) * math.sqrt(size / order / width)
    R[:, 0] += spheres.centre
    if spheres.pinned >= 0:
        R[spheres.pinned, 1:] = 0.0
    return R


def warm_factor(R: Array, highest: float) -> Array | None:
    """R for a warm start on its principal axes, or None if the rank is too high, or 0."""
    if not R.any() or R.shape[1] > 2 * highest:
        return None
    V, weights = principal_axes(R, _NEGLIGIBLE)
    if len(weights) > highest:
        return None
    return _filled((V * np.sqrt(weights))[:, ::-1], _SEED * math.sqrt(weights[-1] / len(R)))


def principal_axes(R: Array, least: float = 1e-12) -> tuple[Array, Array]:
    """V and ascending weights with R Rᵀ = V diag(weights) Vᵀ, down to this fraction of the largest."""
    weights, U = eigh(matmul(R.T, R))
    kept = weights > least * weights[-1]
    return matmul(R, U[:, kept] / np.sqrt(weights[kept])), weights[kept]


def without_fading(R: Array, SR: Array, sigma: float, tol: float) -> Array:
    """R without the small directions that S is slowly driving to zero."""
    weights, U = eigh(matmul(R.T, R))
    pressure = np.einsum("ij,ij->j", matmul(R, U), matmul(SR, U))  # a weight times S in its direction
    fading = (weights < min(_SMALL * tol, 0.1) * weights[-1]) & (pressure > _FADING * sigma * weights**2)
    return matmul(R, gram(U[:, ~fading]))


def descents(M: Array | Structured, noise: float, stiffness: float) -> Array:
    """Columns that R lacks: the eigenvectors of M = S + σ X whose eigenvalues lie below −noise.

    A Cholesky factor shows cheaply that there are none. `stiffness` is about the curvature along one.
    """
    if isinstance(M, Structured):
        values, vectors = ritz_pairs(M, _LANCZOS_STEPS)
        values, vectors = values[values < -noise], vectors[:, values < -noise]
    elif is_definite(M, noise):
        return np.zeros((len(M), 0))
    else:
        values, vectors = lowest_eigenpairs(M, -noise / 2)
    return 2 * vectors * np.sqrt(-values / stiffness)


def resized(R: Array, new: Array, least: float, highest: float) -> Array | None:
    """R with the new columns and without directions below the `least` weight; None if the rank is too high.

    It is R itself where nothing is to change.
    """
    weights, V = eigh(matmul(R.T, R))
    rank = int(np.count_nonzero(weights > least))
    if rank + new.shape[1] / 2 > highest:  # about half of the new directions last
        return None
    width = padded(rank + new.shape[1] + _SPARE)
    if new.size == 0 and width >= R.shape[1]:
        return R
    kept = matmul(R, V)[:, ::-1][:, : width - new.shape[1]]
    return _filled(np.c_[kept, new], _SEED * np.abs(new).max(initial=0.0), width)


def _filled(R: Array, size: float, width: int | None = None) -> Array:
    """R with spare columns of small random entries: a column of zeros would stay zero."""
    width = width or padded(R.shape[1] + _SPARE)
    return np.c_[R, size * np.random.default_rng(0).standard_normal((len(R), width - R.shape[1]))]
