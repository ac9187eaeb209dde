"""The derivative of the projection onto the PSD cone, and projections that it stands in for."""

import math

import numpy as np
from numpy.typing import DTypeLike

from .dense import Array, matmul, mirror, norm
from .jit import kernel
from .simd import padded
from .spectral import PsdProjection, project_on_face
from .subspace import WarmProjection

_LINEAR_FRACTION = 0.5  # of the caller's residual: the expected error of a linear projection that is accepted
_EXACT_FRACTION = 0.05  # of that residual: the error left in a projection that counts as exact
_POWER = 1.5  # the error grows as this power of the distance, as eigenvalues near 0 change their sign
_MEMORY = 0.5  # one small error lowers the expected one by this factor at most
_MOST_LINEAR = 12  # projections in a row, in case the error is far larger than expected
LEAST_ORDER = 40  # below it, `eigh` costs less than the calls that would save it


class Derivative:
    """H -> P (Ω ∘ PᵀHP) Pᵀ, from the eigenvalues of the rarer sign: O(n²r) for r of them.

    If those are the negative ones, which `negated` tells, the derivative is H less that product.
    """

    def __init__(self, at: PsdProjection, dtype: DTypeLike = float) -> None:
        self.P = at.vectors.astype(dtype, copy=False)
        self.negated = at.uses_negative_part
        low, high = slice(at.split), slice(at.split, None)
        own, rest = (low, high) if self.negated else (high, low)
        values = at.values[own]
        self._rest = rest
        # Columns of zeros fill up the last vector of a kernel's row.
        self.P_own = np.zeros((len(self.P), padded(len(values))), dtype)
        self.P_own[:, : len(values)] = self.P[:, own]
        # Half of Ω's block of ones, because the product is added to its own transpose.
        self.omega = np.full((len(at.values), self.P_own.shape[1]), 0.5, dtype)
        self.omega[rest, : len(values)] = values / (values - at.values[rest, None])

    def stretch(self, factor: float) -> None:
        """Move to the matrix whose negative part is this many times as large."""
        omega = self.omega[self._rest]
        of_rest = 1 / factor if self.negated else factor
        omega /= omega + of_rest * (1 - omega)

    def mix(self, HP: Array) -> Array:
        """The T for which the product is P_own Tᵀ + T P_ownᵀ, from H P_own."""
        return matmul(self.P, self.omega * matmul(self.P.T, HP))

    def half(self, H: Array) -> Array:
        """The matrix that gives the product when it is added to its transpose."""
        if self.P_own.size == 0:
            return np.zeros_like(H)
        return matmul(self.P_own, self.mix(matmul(H, self.P_own)).T)


class LinearisedProjection:
    """Projects a matrix that moves less and less, for the most part linearly from the last exact projection.

    That takes four products in single precision, at most a quarter of `eigh`. Each exact projection measures
    the error of the linear one, and so when the next is due.
    """

    def __init__(self, face: Array | None) -> None:
        self._face = face
        self._curvature = math.inf
        self._linear_steps = 0
        self._warm = WarmProjection()
        self._last: tuple[Array, Array, float, Derivative] | None = None

    def project(self, T: Array, residual: float) -> Array:
        """The projection of T, to within about `residual`. T must not change afterwards."""
        if len(T) < LEAST_ORDER:
            return project_on_face(T, self._face).X
        guess = None
        distance_term = 0.0
        if self._last is not None:
            guess, distance = _linear(*self._last, T)
            distance_term = distance**_POWER
            is_accurate = self._curvature * distance_term <= _LINEAR_FRACTION * residual
            if is_accurate and self._linear_steps < _MOST_LINEAR:
                self._linear_steps += 1
                return guess
        at = (
            self._warm(T, _EXACT_FRACTION * residual)
            if self._face is None
            else project_on_face(T, self._face)
        )
        if guess is not None and distance_term > 0:
            least = _MEMORY * self._curvature if self._curvature < math.inf else 0.0
            self._curvature = max(norm(np.subtract(guess, at.X, out=guess)) / distance_term, least)
        self._last = (at.X, T, norm(T) or 1.0, Derivative(at, np.float32))
        self._linear_steps = 0
        return at.X

    def stretch(self, factor: float) -> None:
        """Follow a T whose negative part is about to grow by this factor. Its eigenvectors stay."""
        if self._last is not None:
            X, T, unit, derivative = self._last
            derivative.stretch(factor)
            self._last = X, X - factor * (X - T), unit, derivative


def _linear(X: Array, T: Array, unit: float, derivative: Derivative, T_new: Array) -> tuple[Array, float]:
    """The linear projection of T_new, and its distance from T. `unit` keeps single precision in range."""
    H: np.ndarray = np.empty(T.shape, np.float32)
    X_new = np.empty(T.shape)
    negated = derivative.negated
    distance = _difference(T_new, T, 1 / unit, H)
    _assemble(X, T, T_new, float(negated), derivative.half(H), -unit if negated else unit, X_new)
    mirror(X_new)
    return X_new, distance


@kernel
def _difference(new: Array, old: Array, factor: float, out: Array) -> float:
    """out = factor (new − old). Returns the norm of new − old."""
    squares = 0.0
    for i in range(len(out)):
        for j in range(len(out)):
            change = new[i, j] - old[i, j]
            out[i, j] = factor * change
            squares += change * change
    return np.sqrt(squares)


@kernel
def _assemble(X: Array, T: Array, T_new: Array, of_H: float, half: Array, of_half: float, out: Array) -> None:
    """The upper triangle of X + of_H (T_new − T) + of_half (half + halfᵀ)."""
    for i in range(len(X)):
        for j in range(i, len(X)):
            change = of_half * (np.float64(half[i, j]) + half[j, i])
            out[i, j] = X[i, j] + of_H * (T_new[i, j] - T[i, j]) + change
