"""Eigendecompositions and the projection onto the positive semidefinite cone."""

import ctypes
import math
from functools import cached_property

import numpy as np
import scipy.linalg
from numba.extending import get_cython_function_address
from scipy.linalg import lapack

from .dense import Array, gram, matmul, mirror

_SINGLE_RANGE = 1e6  # single precision resolves eigenvalues down to this fraction of the norm
# The routine that SciPy offers to compiled code. Unlike its wrapper for Python, this call releases the GIL.
_potrf = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(
    get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf")
)


def eigh(M: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues of a symmetric matrix, and its eigenvectors as columns."""
    if not M.diagonal().any() and not M.any():  # a cold start, on which LAPACK is hardly any quicker
        return np.zeros(len(M)), np.eye(len(M), order="F")
    values, vectors, info = lapack.dsyevd(M.T, lower=1)
    return (values, vectors) if info == 0 else _with_other_drivers(M)


def eigenvalues(M: Array) -> Array:
    """Ascending eigenvalues of a symmetric matrix."""
    # The default workspace is too small for the blocked reduction, which is twice as fast.
    values, _, info = lapack.dsyevd(M.T, compute_v=0, lower=1, lwork=66 * len(M) + 1)
    return values if info == 0 else _with_other_drivers(M)[0]


def lowest_eigenpairs(M: Array, below: float) -> tuple[Array, Array]:
    """The eigenvalues below a negative threshold, and their vectors, good enough for a search direction."""
    try:
        scaled = np.multiply(M, -1 / below, out=np.empty(M.shape, np.float32), casting="same_kind")
        if max(scaled.max(), -scaled.min()) * len(M) ** 0.5 > _SINGLE_RANGE:
            scaled = M / -below
        values, vectors = scipy.linalg.eigh(scaled.T, subset_by_value=(-np.inf, -1), check_finite=False)
        return -below * values.astype(float), vectors.astype(float)
    except np.linalg.LinAlgError:
        values, vectors = eigh(M)
        return values[values < below], vectors[:, values < below]


def _with_other_drivers(M: Array) -> tuple[Array, Array]:
    if not np.isfinite(M).all():
        raise FloatingPointError("an iterate is not finite")
    try:
        return scipy.linalg.eigh(M, driver="evr")
    except np.linalg.LinAlgError:
        return scipy.linalg.eigh(M, driver="ev")


def is_definite(M: Array, shift: float | Array = 0.0) -> bool:
    """Whether M + shift I has a Cholesky factor: a test at a twentieth of the cost of `eigh`."""
    factor = np.array(M, dtype=np.float64, order="C")
    factor.ravel()[:: len(M) + 1] += shift
    order = ctypes.byref(ctypes.c_int(len(M)))
    info = ctypes.c_int()
    _potrf(b"L", order, factor.ctypes.data, order, ctypes.byref(info))
    return info.value == 0 and math.isfinite(factor[-1, -1])


def inverse(M: Array) -> Array:
    """The inverse of a matrix that is safely positive definite."""
    result = lapack.dpotri(lapack.dpotrf(M.T, lower=1, clean=0)[0], lower=1, overwrite_c=1)[0].T
    mirror(result)
    return result


def pivoted_cholesky(X: Array, least: float) -> Array:
    """R with R Rᵀ = X, but for pivots below this fraction of the first."""
    factor, pivots, rank, _ = lapack.dpstrf(X.T, lower=1, tol=least * abs(X.diagonal().max()))
    R = np.empty((len(X), rank))
    R[pivots - 1] = np.tril(factor[:, :rank])
    return R


class PsdProjection:
    """The projection X of a symmetric M onto the PSD cone, with the spectrum that gives it.

    With a `basis` V of orthonormal columns, it is the projection of V M Vᵀ.
    """

    def __init__(self, M: Array, basis: Array | None = None) -> None:
        self.M = M
        self.values, vectors = eigh(M)
        self.vectors = vectors if basis is None else matmul(vectors.T, basis.T).T
        self.split = int(self.values.searchsorted(0.0, side="right"))
        self.rank = len(self.values) - self.split
        #: Whether it is cheaper to subtract the negative part than to build the positive one.
        self.uses_negative_part = self.split < self.rank and basis is None

    @property
    def factor(self) -> Array:
        """R with X = R Rᵀ."""
        return self.vectors[:, self.split :] * np.sqrt(self.values[self.split :])

    @property
    def squared_norm(self) -> float:
        positive = self.values[self.split :]
        return float(positive @ positive)

    @cached_property
    def X(self) -> Array:
        # Subtracting a negative part far larger than X would leave its rounding errors in X.
        if not self.uses_negative_part or -self.values[0] > 10 * self.values[-1]:
            return gram(self.factor)
        return self._less_negative_part()

    def _less_negative_part(self) -> Array:
        X = gram(self.vectors[:, : self.split] * np.sqrt(-self.values[: self.split]))
        X += self.M
        return X


def project_on_face(M: Array, face: Array | None) -> PsdProjection:
    """With `face`, a matrix V of orthonormal columns, the cone is {V P Vᵀ: P PSD}."""
    return PsdProjection(M if face is None else matmul(face.T, matmul(M, face)), face)


def project_psd(M: Array) -> Array:
    return PsdProjection(M).X
