"""Projections onto the PSD cone that start from the eigenvectors of an earlier one.

Where only r eigenvalues have one of the two signs, their subspace V is refined in O(n²r):

    θ, V = the Ritz pairs of M in V
    V += P (PᵀMV − PᵀVθ) / (θ − λ)     with the other eigenpairs (λ, P) of the last decomposition

That is first-order perturbation theory, used as a preconditioner. The error of the projection is about θ
times that correction. A Cholesky factorisation shows that no eigenvalue outside V has changed its sign.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from .dense import Array, distance, gram, matmul, norm
from .simd import padded
from .spectral import PsdProjection, eigh

_LEAST_ORDER = 80  # below it, `eigh` costs less than the calls that would save it
_GUARD_FRACTION = 0.15  # V also holds guards: eigenvectors whose values may cross zero next
_LEAST_GUARDS = 6
_WIDEST = 0.3  # of the order; two corrections of a wider V cost as much as `eigh`
_WORK = 0.8  # corrections times the width of V, as a fraction of the order, that cost about one `eigh`
_LEAST_GAIN = 0.6  # a correction that leaves more of the error shows that P is out of date
_MARGIN = 0.5  # of their first distance from zero, which the eigenvalues outside V must keep
_LEAST_ERROR = 1e-13  # of the norm: a smaller error than this is left to `eigh`
_LONGEST_PAUSE = 16  # decompositions between two attempts, where attempts keep failing


class WarmProjection:
    """Projects one symmetric matrix after another, each near the last, onto the PSD cone.

    Examples
    --------
    >>> WarmProjection()(np.diag([4.0, -1.0]), 1e-9).X.diagonal()
    array([4., 0.])
    """

    def __init__(self) -> None:
        self._subspace: _Subspace | None = None
        self._pause = self._wait = 0

    def __call__(self, M: Array, tol: float) -> PsdProjection:
        """The projection of M, as `.X`, to within about `tol` in the Frobenius norm. M must not change."""
        if self._subspace is not None:
            if (refined := self._subspace.refine(M, tol)) is not None:
                self._pause = 0
                return refined
            self._wait = self._pause
            self._pause = min(2 * self._pause + 1, _LONGEST_PAUSE)
        at = PsdProjection(M)
        self._wait = self._wait - 1
        fewer = min(at.rank, at.split)
        width = padded(fewer + max(_LEAST_GUARDS, int(_GUARD_FRACTION * fewer)))
        pays = self._wait < 0 and len(M) >= _LEAST_ORDER and width <= _WIDEST * len(M)
        self._subspace = _Subspace(at, width) if pays else None
        return at


class PartialProjection(PsdProjection):
    """Only the eigenpairs of one sign are those of M. The others are older, and good for a derivative."""

    def __init__(self, M: Array, values: Array, vectors: Array, *, negative: bool) -> None:
        self.M = M
        self.values = values
        self.vectors = vectors
        self.rank = int(np.count_nonzero(values > 0))
        self.split = len(values) - self.rank
        self.uses_negative_part = negative

    @property
    def squared_norm(self) -> float:
        return norm(self.X) ** 2 if self.uses_negative_part else super().squared_norm

    @cached_property
    def X(self) -> Array:
        return self._less_negative_part() if self.uses_negative_part else gram(self.factor)


class _Subspace:
    """The leading eigenvectors of sign·M, and the other eigenpairs as they last were."""

    def __init__(self, at: PsdProjection, width: int) -> None:
        self.values, self.vectors = at.values, at.vectors
        self.sign = -1.0 if at.uses_negative_part else 1.0
        cut = width if self.sign < 0 else len(at.values) - width
        self.columns, rest = (slice(cut), slice(cut, None))[:: -int(self.sign)]
        self.V = at.vectors[:, self.columns]
        self.P = _single(at.vectors[:, rest])
        self.size = norm(at.values) or 1.0  # the unit that keeps single precision in range
        self.gaps = _single(np.abs(at.values[rest, None]) / self.size + _LEAST_ERROR)
        self.proved_at = at.M
        self.margin = _MARGIN * np.abs(at.values[rest]).min()

    def refine(self, M: Array, tol: float) -> PsdProjection | None:
        """None where a full decomposition is the better way."""
        V = self.V
        error = math.inf
        for _ in range(int(_WORK * len(V) / V.shape[1]) if tol > _LEAST_ERROR * self.size else 0):
            MV = matmul(M, V, 1 / self.size)
            values, rotation = eigh(matmul(V.T, MV))
            V = matmul(V, rotation)
            residual = _single(matmul(MV, rotation) - V * values)
            # A guard is corrected as if its value were 0, which keeps the divisors clear of zero.
            weights = np.maximum(self.sign * values, 0.0)
            correction = matmul(self.P.T, residual, self.sign) / (_single(weights) + self.gaps)
            previous = error
            error = math.sqrt(2) * self.size * norm(correction * weights)
            if error <= tol:
                self.V = V
                return self._projection(M, self.size * values) if self._is_complete(M, weights) else None
            if not error < _LEAST_GAIN * previous:
                break
            V = _orthonormal(V + matmul(self.P, correction))
        return None

    def _is_complete(self, M: Array, weights: Array) -> bool:
        """Whether sign·M is negative definite outside V. A proof with a margin serves while M stays near."""
        if distance(M, self.proved_at) < self.margin:
            return True
        self.proved_at = M
        rest = np.multiply(M, -self.sign / self.size, out=np.empty(M.shape, np.float32), casting="same_kind")
        lift = _single(self.V * np.sqrt(weights + 1.0))
        rest = blas.ssyrk(1.0, lift.T, 1.0, rest.T, trans=1, lower=1, overwrite_c=1)
        rest.flat[:: len(M) + 1] -= self.margin / self.size
        return bool(lapack.spotrf(rest, lower=1, overwrite_a=1, clean=0)[1] == 0)

    def _projection(self, M: Array, ritz_values: Array) -> PsdProjection:
        values, vectors = self.values.copy(), self.vectors.copy(order="F")
        values[self.columns], vectors[:, self.columns] = ritz_values, self.V
        return PartialProjection(M, values, vectors, negative=self.sign < 0)


def _single(M: Array) -> np.ndarray:
    return M.astype(np.float32)


def _orthonormal(V: Array) -> Array:
    """An orthonormal basis of a nearly orthonormal V."""
    factor = lapack.dpotrf(matmul(V.T, V), lower=1)[0]
    return matmul(V, lapack.dtrtri(factor, lower=1)[0].T)
