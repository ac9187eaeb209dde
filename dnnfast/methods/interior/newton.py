"""Newton's equations at an iterate, in the scaling of Nesterov and Todd:

    E ΔX + D Δy = b − E X − D y
    E*Δy + ΔS − q ΔX = C + q X − E*y − S
    R⁻¹ ΔX R⁻ᵀ + Rᵀ ΔS R = a target,      where R⁻¹ X R⁻ᵀ = Rᵀ S R is diagonal.

With Rᵀ R = Uᵀ diag(w) U and P = R Uᵀ, the last two give P⁻¹ ΔX P⁻ᵀ entry by entry from Pᵀ E*Δy P, divided by
1 + q wᵢ wⱼ. The first is then a system in Δy alone, whose matrix is the Schur complement.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...linalg.blockwise import Eigensolver, congruence, product
from ...linalg.dense import Array, norm
from .equality_form import EqualityForm
from .schur import Schur

# The diagonal grows by these fractions until there is a Cholesky factor, as there must be for dependent rows.
_SHIFTS = (1e-15, 1e-13, 1e-11, 1e-8, 1e-4)
_ROOT_SHIFT = 1e-12  # the same for the rows of F, whose square M is
_MOST_REFINEMENTS = 8
_FAILURE = 30  # times the accuracy: a larger miss shows that the Cholesky factor has failed
# After a failure F is factored by QR, which loses half as many digits as forming F Fᵀ, if that costs no more.
_MOST_QR_FLOPS = 3e9
_QR_BLOCK = 32


class Direction(NamedTuple):
    """Δy, ΔS, R⁻¹ ΔX R⁻ᵀ and Rᵀ ΔS R."""

    y: Array
    S: Array
    scaled_X: Array
    scaled_S: Array


class Newton:
    """`factor` once for each iterate, and then `solve` for any target."""

    def __init__(self, form: EqualityForm, eigensolver: Eigensolver) -> None:
        self.form = form
        self.sizes = form.cone.sizes
        self.eigensolver = eigensolver
        self.schur = Schur(form.E, form.q)
        self._is_damped = bool(form.q.any())
        self._uses_qr = False
        self._may_use_qr = 2 * form.E.size**2 * self.schur.width < _MOST_QR_FLOPS
        self._damping = np.ones(form.cone.size)

    def factor(self, R: Array, primal_residual: Array, dual_residual: Array, proximal: float) -> None:
        """`proximal` is added to D on the left side alone. It shortens Δy where the rows hardly tell it."""
        form = self.form
        self._R = R
        self._P = R
        self._D = self.form.D + proximal
        self._primal_residual = primal_residual
        self._dual_residual = dual_residual
        if self._is_damped:
            w, self._U = self.eigensolver.pairs(product(self.sizes, R, R, True))
            w = np.abs(w)
            i, j = form.cone.entries
            self._P = product(self.sizes, R, self._U, False, True)
            self._damping = 1 / (1 + form.q * w[i] * w[j])
        self._scaled_residual = dual_residual
        if dual_residual.any():
            self._scaled_residual = congruence(self.sizes, self._P, dual_residual, True)
        if form.E.size:
            root = np.sqrt(self._damping) if self._is_damped else self._damping
            self._factor = self._by_qr(root) if self._uses_qr else self._by_cholesky(root)

    def _by_cholesky(self, damping: Array) -> Array:
        M = self.schur.matrix(self._P, damping)
        diagonal = M.diagonal() + self._D
        for shift in _SHIFTS:
            M.ravel()[:: len(M) + 1] = (1 + shift) * diagonal
            factor, info = lapack.dpotrf(M.T, lower=1, clean=0)
            if info == 0:
                return factor
        raise FloatingPointError("the Schur complement is not finite")

    def _by_qr(self, damping: Array) -> Array:
        rows = self.form.E.size
        F = self.schur.root(self._P, damping, rows)
        squares = np.einsum("ij,ij->i", F, F)
        F[np.arange(rows), np.arange(-rows, 0)] = np.sqrt(self._D + _ROOT_SHIFT**2 * squares)
        return np.asfortranarray(lapack.dgeqrt(min(_QR_BLOCK, rows), F.T, overwrite_a=1)[0][:rows].T)

    def predict(self, target: Array) -> Array:
        """The scaled ΔX alone, for all of the residuals, and without refinement."""
        scaled, residual = self._without_y(target, 1.0)
        if self.form.E.size:
            scaled += self._through(lapack.dpotrs(self._factor, residual, lower=1)[0])
        return self._from_frame(scaled)

    def solve(self, target: Array, fraction: float, accuracy: float) -> Direction:
        """The direction that removes this fraction of the residuals, to about `accuracy` in the rows."""
        y, scaled, miss = self._refined(*self._without_y(target, fraction), accuracy)
        if miss > _FAILURE * accuracy and self._may_use_qr:
            self._may_use_qr = False
            self._uses_qr = True
            self._factor = self._by_qr(np.sqrt(self._damping))
            return self.solve(target, fraction, accuracy)
        S = fraction * self._dual_residual - self.form.E.adjoint(y)
        scaled_X = self._from_frame(scaled)
        if not self._is_damped:
            return Direction(y, S, scaled_X, target - scaled_X)
        S += self.form.q * congruence(self.sizes, self._P, scaled)
        return Direction(y, S, scaled_X, congruence(self.sizes, self._R, S, True))

    def _without_y(self, target: Array, fraction: float) -> tuple[Array, Array]:
        """P⁻¹ ΔX P⁻ᵀ for Δy = 0, and by how much that misses the rows."""
        if self._is_damped:
            scaled = (
                congruence(self.sizes, self._U, target) - fraction * self._scaled_residual
            ) * self._damping
        else:
            scaled = target - fraction * self._scaled_residual
        return scaled, fraction * self._primal_residual - self.form.E.apply(
            congruence(self.sizes, self._P, scaled)
        )

    def _through(self, y: Array) -> Array:
        """What Δy adds to P⁻¹ ΔX P⁻ᵀ."""
        scaled = congruence(self.sizes, self._P, self.form.E.adjoint(y), True)
        return scaled * self._damping if self._is_damped else scaled

    def _from_frame(self, scaled: Array) -> Array:
        return congruence(self.sizes, self._U, scaled, True) if self._is_damped else scaled

    def _refined(self, scaled: Array, residual: Array, accuracy: float) -> tuple[Array, Array, float]:
        """One solve with the factor, and then conjugate gradients with the factor as preconditioner."""
        E = self.form.E
        y = np.zeros(len(residual))
        best = (y, scaled, math.inf if E.size else 0.0)
        along = y
        last = 1.0
        for k in range(_MOST_REFINEMENTS if E.size else 0):
            guess = lapack.dpotrs(self._factor, residual, lower=1)[0]
            gain = guess @ residual
            along = guess + (gain / last) * along if k > 1 else guess
            last = gain
            change = self._through(along)
            image = E.apply(congruence(self.sizes, self._P, change)) + self._D * along
            length = gain / curvature if k and (curvature := along @ image) > 0 else 1.0
            y = y + length * along
            scaled = scaled + length * change
            residual = residual - length * image
            if (miss := norm(residual)) < best[2]:
                best = y, scaled, miss
            if miss <= accuracy or not gain > 0:
                break
        return best
