"""The derivative of the projection onto the PSD cone, and projections that it stands in for."""

import math

import numpy as np
from numpy.typing import DTypeLike

from .dense import Array, matmul, norm
from .jit import kernel
from .spectral import PsdProjection, project_on_face

_SHARE = 0.5  # of the caller's residual, by which a linear projection may be expected to miss
_POWER = 1.5  # the miss grows as this power of the distance, as eigenvalues near 0 change their sign
_MEMORY = 0.5  # one small miss lowers the expected one by this factor at most
_MOST_LINEAR = 12  # projections in a row, in case the miss is far larger than expected
_LEAST_ORDER = 40  # below it, `eigh` costs less than the calls that would save it


class Derivative:
    """H -> P (Ω ∘ PᵀHP) Pᵀ, on the smaller side of the spectrum: O(n²r) for r eigenvalues there.

    On the negative side, which `negated` tells, the derivative is H less that product.
    """

    def __init__(self, at: PsdProjection, dtype: DTypeLike = float) -> None:
        self.P, self.negated = at.vectors.astype(dtype, copy=False), at.works_on_negative_side
        low, high = slice(at.split), slice(at.split, None)
        side, rest = (low, high) if self.negated else (high, low)
        self.P_side = np.ascontiguousarray(self.P[:, side])
        # Half of Ω's block of ones, because the product is added to its own transpose.
        self.omega = np.full((len(at.values), self.P_side.shape[1]), 0.5, dtype)
        self.omega[rest] = at.values[side] / (at.values[side] - at.values[rest, None])

    def mix(self, HP: Array) -> Array:
        """The T for which the product is P_side Tᵀ + T P_sideᵀ, from H P_side."""
        return matmul(self.P, self.omega * matmul(self.P.T, HP))

    def half(self, H: Array) -> Array:
        """The matrix that gives the product when it is added to its transpose."""
        if self.P_side.size == 0:
            return np.zeros_like(H)
        return matmul(self.P_side, self.mix(matmul(H, self.P_side)).T)


class Tracker:
    """Projects a matrix that moves less and less, for the most part linearly from the last exact projection.

    That takes four products in single precision, about a tenth of `eigh`. Each exact projection shows by
    how much the linear one would have missed, and so when the next is due.
    """

    def __init__(self, face: Array | None) -> None:
        self._face, self._curvature, self._linear_steps = face, math.inf, 0
        self._last: tuple[Array, Array, Derivative] | None = None

    def project(self, T: Array, residual: float) -> Array:
        """The projection of T, to within about `residual`. T must not change afterwards."""
        if len(T) < _LEAST_ORDER:
            return project_on_face(T, self._face).X
        guess, reach = None, 0.0
        if self._last is not None:
            guess, distance = _linear(*self._last, T)
            reach = distance**_POWER
            if self._curvature * reach <= _SHARE * residual and self._linear_steps < _MOST_LINEAR:
                self._linear_steps += 1
                return guess
        at = project_on_face(T, self._face)
        if guess is not None and reach > 0:
            least = _MEMORY * self._curvature if self._curvature < math.inf else 0.0
            self._curvature = max(norm(np.subtract(guess, at.X, out=guess)) / reach, least)
        self._last, self._linear_steps = (at.X, T, Derivative(at, np.float32)), 0
        return at.X


def _linear(X: Array, T: Array, derivative: Derivative, T_new: Array) -> tuple[Array, float]:
    """The linear projection of T_new, and its distance from T."""
    H = T_new - T
    distance = norm(H)
    single = np.multiply(H, 1 / (distance or 1.0), out=np.empty(H.shape, np.float32), casting="same_kind")
    negated = derivative.negated
    _assemble(X, derivative.half(single), -distance if negated else distance, float(negated), H)
    return H, distance


@kernel
def _assemble(X: Array, half: Array, of_half: float, of_H: float, H: Array) -> None:
    """H = X + of_H H + of_half (half + halfᵀ), in strips that keep the transpose in the cache."""
    n = len(X)
    for left in range(0, n, 256):
        for i in range(n):
            for j in range(left, min(left + 256, n)):
                H[i, j] = X[i, j] + of_H * H[i, j] + of_half * (np.float64(half[i, j]) + half[j, i])
