"""Products of row-major arrays on SciPy's BLAS.

NumPy and SciPy each bring a BLAS, and their thread pools fight, so hot loops stay on SciPy's.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from .jit import kernel

Array = NDArray[np.float64]
Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]
EPS = float(np.finfo(float).eps)
EIGENVALUE_ROUNDING = 1e-15  # an eigenvalue below this fraction of the matrix's norm is rounding
CANCELLED = 1e-13  # a sum below this fraction of its terms is a computed 0

_TILE = 32  # a transposed tile of this order stays in the first cache level


def norm(a: Array) -> float:
    """The Euclidean or Frobenius norm."""
    return math.sqrt(np.vdot(a, a))


def inner(a: Array, b: Array) -> float:
    return float(np.vdot(a, b))


def matmul(a: Array, b: Array, alpha: float = 1.0) -> Array:
    """alpha a b, row-major. Neither factor is copied if it is contiguous in either order."""
    left, flip_left = (b.T, 0) if b.flags.c_contiguous else (b, 1)
    right, flip_right = (a.T, 0) if a.flags.c_contiguous else (a, 1)
    gemm = blas.sgemm if a.dtype == b.dtype == np.float32 else blas.dgemm
    return gemm(alpha, left, right, trans_a=flip_left, trans_b=flip_right).T


def gram(R: Array) -> Array:
    """R Rᵀ, exactly symmetric."""
    if R.size == 0:
        return np.zeros((len(R), len(R)))
    factor, flip = (R.T, 1) if R.flags.c_contiguous else (R, 0)
    X = blas.dsyrk(1.0, factor, trans=flip, lower=1).T
    mirror(X)
    return X


def symmetric_part(M: Array) -> Array:
    return (M + M.T) * 0.5


def leading_bits(values: Array, bits: int) -> Array:
    """Each row rounded to so many bits of its largest entry, so that products of rows can be exact."""
    exponents = np.frexp(np.abs(values).max(axis=-1, keepdims=True))[1] - bits
    return np.ldexp(np.rint(np.ldexp(values, -exponents)), exponents)


@kernel
def distance(A: Array, B: Array) -> float:
    """The Frobenius norm of A − B."""
    squares = 0.0
    for i in range(len(A)):
        for j in range(A.shape[1]):
            squares += (A[i, j] - B[i, j]) ** 2
    return np.sqrt(squares)


@kernel
def mirror(X: Array) -> None:
    """Copy the upper triangle of X over its lower triangle."""
    n = len(X)
    for top in range(0, n, _TILE):
        for left in range(0, top + 1, _TILE):
            for i in range(top, min(top + _TILE, n)):
                for j in range(left, min(left + _TILE, i)):
                    X[i, j] = X[j, i]
