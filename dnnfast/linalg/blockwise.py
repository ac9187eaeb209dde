"""Block-diagonal matrices, packed: the blocks of orders `sizes`, each row-major, one after the other.

Each function is one compiled loop over the blocks, so that thousands of tiny ones cost no more than their
arithmetic, and a large one goes to BLAS or LAPACK.
"""

import math

import numpy as np

from .dense import Array, Indices
from .fortran import LOWER, NO, TRANSPOSE, UPPER, VECTORS, dgemm, dpotrf, dsyevd
from .jit import kernel

_DIVIDE_AND_CONQUER_WORK = 70  # numbers for each index, beyond 2n², that let LAPACK use its blocked code


def product(
    sizes: Indices, A: Array, B: Array, transpose_A: bool = False, transpose_B: bool = False
) -> Array:
    out = np.empty(len(A))
    _multiply(sizes, A, B, transpose_A, transpose_B, False, out)
    return out


def symmetric_product(sizes: Indices, A: Array, B: Array) -> Array:
    """The symmetric part of A Bᵀ."""
    out = np.empty(len(A))
    _multiply(sizes, A, B, False, True, True, out)
    return out


def congruence(sizes: Indices, R: Array, M: Array, transpose: bool = False) -> Array:
    """R M Rᵀ, or Rᵀ M R, exactly symmetric."""
    half, out = np.empty(len(M)), np.empty(len(M))
    _multiply(sizes, R, M, transpose, False, False, half)
    _multiply(sizes, half, R, False, not transpose, True, out)
    return out


def cholesky(sizes: Indices, M: Array) -> Array | None:
    """The lower triangular L with L Lᵀ = M, or None unless M is positive definite."""
    L = M.copy()
    return L if _factor(sizes, L, np.zeros(1, np.int32)) else None


class Eigensolver:
    """Keeps LAPACK's workspace for these blocks. Eigenvalues ascend within each block."""

    def __init__(self, sizes: Indices) -> None:
        largest = int(sizes.max())
        self._sizes = sizes
        self._order = int(sizes.sum())
        self._work = np.empty(2 * largest**2 + _DIVIDE_AND_CONQUER_WORK * largest)
        self._integers = np.empty(5 * largest + 4, np.int32)

    def values(self, M: Array) -> Array:
        return self._solve(M.copy(), False)

    def pairs(self, M: Array) -> tuple[Array, Array]:
        """The eigenvalues, and a packed matrix whose rows are the eigenvectors."""
        vectors = M.copy()
        return self._solve(vectors, True), vectors

    def extremes(self, M: Array, weights: Array, low: float, high: float) -> tuple[float, float]:
        """The interval (low, high), widened to hold the eigenvalues of diag(weights) M diag(weights)."""
        return _widen(self._sizes, M, weights, low, high, self._work, self._integers)

    def _solve(self, M: Array, with_vectors: bool) -> Array:
        values = np.empty(self._order)
        if not _decompose(self._sizes, M, with_vectors, values, self._work, self._integers):
            raise FloatingPointError("an iterate is not finite")
        return values


@kernel
def _multiply(
    sizes: Indices, A: Array, B: Array, transpose_A: bool, transpose_B: bool, symmetrise: bool, out: Array
) -> None:
    form_A = TRANSPOSE if transpose_A else NO
    form_B = TRANSPOSE if transpose_B else NO
    at = 0
    for n in sizes:
        if n == 1:
            out[at] = A[at] * B[at]
        else:
            C = out[at:]
            dgemm(form_B, form_A, n, n, n, 1.0, B[at:], n, A[at:], n, 0.0, C, n)
            for i in range(n if symmetrise else 0):
                for j in range(i):
                    upper, lower = np.uint64(j * n + i), np.uint64(i * n + j)
                    C[upper] = C[lower] = 0.5 * (C[upper] + C[lower])
        at += n * n


@kernel
def _factor(sizes: Indices, M: Array, info: Indices) -> bool:
    at = 0
    for n in sizes:
        if n == 1:
            M[at] = math.sqrt(M[at])
        else:
            dpotrf(UPPER, n, M[at:], n, info)
            for i in range(n):
                for j in range(i + 1, n):
                    M[at + i * n + j] = 0.0
        at += n * n
        if info[0] != 0 or not 0.0 < M[at - 1] < math.inf:
            return False
    return True


@kernel
def _decompose(
    sizes: Indices, M: Array, with_vectors: bool, values: Array, work: Array, integers: Indices
) -> bool:
    job = VECTORS if with_vectors else NO
    at = 0
    first = 0
    info = integers[:1]
    scratch = integers[1:]
    for n in sizes:
        if n == 1:
            values[first] = M[at]
            M[at] = 1.0
        elif n == 2:  # one Jacobi rotation, at a thirtieth of the cost of a call
            a, b, c = M[at], M[at + 1], M[at + 3]
            ratio = (c - a) / (2 * b) if b != 0.0 else math.inf
            tan = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1 + ratio * ratio))
            cos = 1 / math.sqrt(1 + tan * tan)
            one = 0 if a - tan * b <= c + tan * b else 1
            values[first + one] = a - tan * b
            M[at + 2 * one] = cos
            M[at + 2 * one + 1] = -tan * cos
            values[first + 1 - one] = c + tan * b
            M[at + 2 - 2 * one] = tan * cos
            M[at + 3 - 2 * one] = cos
        else:
            dsyevd(job, LOWER, n, M[at:], n, values[first:], work, len(work), scratch, len(scratch), info)
            if info[0] != 0:
                return False
        at, first = at + n * n, first + n
    return True


@kernel
def _widen(
    sizes: Indices, M: Array, weights: Array, low: float, high: float, work: Array, integers: Indices
) -> tuple[float, float]:
    """Two Cholesky factors show that most blocks lie within the interval so far, and need no eigenvalues."""
    info = integers[:1]
    scratch = integers[1:]
    at = 0
    first = 0
    for n in sizes:
        if n == 1:
            value = M[at] * weights[first] ** 2
            low = min(low, value)
            high = max(high, value)
        else:
            block = M[at:]
            own = weights[first:]
            _weighted(n, block, own, 1.0, -low, work)
            dpotrf(LOWER, n, work, n, info)
            if info[0] == 0 and high < math.inf:
                _weighted(n, block, own, -1.0, high, work)
                dpotrf(LOWER, n, work, n, info)
            if info[0] != 0:
                _weighted(n, block, own, 1.0, 0.0, work)
                values = work[n * n :]
                rest = work[n * n + n :]
                dsyevd(NO, LOWER, n, work, n, values, rest, len(rest), scratch, len(scratch), info)
                low = min(low, values[0])
                high = max(high, values[n - 1])
        at, first = at + n * n, first + n
    return low, high


@kernel
def _weighted(n: int, M: Array, weights: Array, sign: float, shift: float, out: Array) -> None:
    for i in range(n):
        row = M[i * n :]
        into = out[i * n :]
        weight = sign * weights[i]
        for j in range(n):
            into[j] = weight * weights[j] * row[j]
        into[i] += shift
