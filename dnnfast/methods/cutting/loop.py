"""The state of the cut loop: a factor R, a pool of cuts and their multipliers, which live on between rounds.

    repeat:
        improve: a few L-BFGS steps and an update of the multipliers, a few times over
        separate: drop the cuts without a multiplier, and add violated ones

No round is solved. What makes such rough multipliers good for a bound is a barrier on RᵀR. Without it the
columns of R that X hardly needs die out, and the dual matrix S gets negative eigenvalues along them that no
gradient shows. With it S R = τ R (RᵀR)⁻¹, so S is positive there, at a price of τ a column.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ...certify.signs import less_cuts
from ...linalg.dense import Array, norm
from ...linalg.simd import padded
from ...linalg.spectral import eigenvalues
from . import separation
from .descent import RIDGE, descend
from .pool import Pool, unpack

_LANES = 16  # of single precision, which double precision divides
_COLUMNS = 5.5  # times √n. R must span all that is nearly null in S, which is more than the rank of X
_SIGMA = 0.3  # times `unit` / √n, the size of an entry of C
_POLISH_SIGMA = 0.3  # times the usual one
_BARRIER = 0.7  # times `unit`, at first. A smaller one gives better bounds, but S is less often definite
_RANDOM_WIDTH, _LEAST_SPREAD = 1.35, 1e-3  # see `spread`; 1.6 for a semicircle, less a margin
_PAIRS = 4  # that L-BFGS remembers; eight gave no better bounds
_LEAST_NORM = 0.1  # times `unit`: the least curvature that the preconditioner assumes of a row
_NOISE = 0.02  # added to the rows of an inherited R, so that no column is dead


class Snapshot(NamedTuple):
    """A copy of the loop's state, in the units of C."""

    C: Array
    R: Array
    pool: Pool
    tau: float

    def stationary(self) -> tuple[Array, Array]:
        """R in double precision, and the multipliers y of the unit diagonal that stationarity gives."""
        R = unit_rows(self.R.astype(float))
        gradient = less_cuts(self.C, *self.pool) @ R
        gradient -= self.tau * (R @ np.linalg.inv(R.T @ R + RIDGE * len(R) * np.eye(R.shape[1])))
        return R, np.einsum("ij,ij->i", gradient, R)


class CutLoop:
    """For a symmetric C that is not zero and has a zero diagonal. It starts in single precision."""

    def __init__(
        self, C: Array, rng: np.random.Generator, R: Array | None = None, pool: Pool | None = None
    ) -> None:
        n = len(C)
        peak = np.abs(C).max()
        self.C = C
        self._rng = rng
        norms = np.linalg.norm(C / peak, axis=1)
        #: The mean norm of a row of C. The compiled loops see C, the multipliers and τ divided by it.
        self.unit = float(peak * norms.mean())
        spectrum = eigenvalues(C / self.unit)
        #: The width of the middle half of C's spectrum, over that of a random matrix. It is small where a
        #: penalty term of low rank makes the rows long, and what is left to decide is that much smaller.
        self.spread = float(
            np.clip((spectrum[3 * n // 4] - spectrum[n // 4]) / _RANDOM_WIDTH, _LEAST_SPREAD, 1)
        )
        #: τ times the columns of R: about what the barrier takes off the bound.
        self.barrier = _BARRIER * self.spread * self.unit
        self.sigma = _SIGMA * math.sqrt(self.spread / n)
        #: After `improve`: ⟨C, X⟩, the norm of the gradient, and that of the slacks that moved multipliers.
        self.objective = self.gradient_norm = self.residual = math.inf
        self._norms = np.maximum(norms / norms.mean(), _LEAST_NORM)
        self._pool = Pool.empty() if pool is None else Pool(pool.literals, pool.multipliers / self.unit)
        random: np.ndarray = rng.standard_normal((n, columns_for(n) if R is None else R.shape[1]), np.float32)
        self.R = unit_rows(random if R is None else R + _NOISE / math.sqrt(random.shape[1]) * random)
        self.use(np.float32)

    def use(self, dtype: DTypeLike) -> None:
        """Go on in this precision."""
        n, r = self.R.shape
        self._squares = _aligned((3, n, n), dtype)
        self._work = _aligned((7, n, r), dtype)
        self._squares[0] = self.C / self.unit
        self._work[0] = unit_rows(self.R.astype(dtype))
        self._memory = _aligned((_PAIRS, 2, n, r), dtype), np.zeros((_PAIRS, 3)), np.zeros(1, np.int64)
        self._padded_X = _aligned((n, padded(n, _LANES)), dtype)
        self.R = self._work[0]
        self.X = self._squares[1]

    def iterate(self) -> Snapshot:
        """With just the cuts that have a multiplier."""
        active = self._pool.multipliers > 0
        pool = Pool(self._pool.literals[active], self._pool.multipliers[active].astype(float) * self.unit)
        return Snapshot(self.C, self.R.copy(), pool, self.barrier / min(self.R.shape))

    def improve(self, updates: int, steps: int) -> float:
        """Update the multipliers, each time after some steps. Returns an estimate of the bound they give."""
        literals = self._pool.literals
        multipliers = self._pool.multipliers.astype(self.R.dtype)
        cuts, counts = unpack(literals, self.X)
        self._work[1] = 1 / (self._norms + 2 * self.sigma / self.R.shape[1] * counts)[:, None]
        tau = self.barrier / self.unit / min(self.R.shape)
        for _ in range(updates):
            before = multipliers.copy()
            objective, slackness, gradient_norm = descend(
                self._squares, cuts, multipliers, self.sigma, tau, self._work, self._memory, steps
            )
        self._pool = Pool(literals, multipliers)
        self.residual = norm(multipliers - before) / self.sigma
        self.objective = objective * self.unit
        self.gradient_norm = gradient_norm * self.unit
        return (objective - slackness) * self.unit - self.barrier

    def polish(self, steps: int) -> float:
        """One update with a smaller σ, which passes less of the error in R on to the multipliers."""
        sigma = self.sigma
        self.sigma = _POLISH_SIGMA * self.sigma
        estimate = self.improve(1, steps)
        self.sigma = sigma
        return estimate

    def separate(self, least_violation: float, triangles: int, larger: int = 0, tries: int = 0) -> None:
        """Add up to so many triangles, and of the larger cuts that so many tries find."""
        X = self._padded_X
        X[:, : len(X)] = self.X
        new = separation.triangles(X, triangles, least_violation, self._rng)
        if larger:
            more = separation.larger_cuts(X, self._pool, tries, larger, least_violation, self._rng)
            new = np.concatenate((new, more))
        self._pool = self._pool.renewed(new)


def columns_for(order: int) -> int:
    return padded(int(_COLUMNS * math.sqrt(order)), _LANES)


def unit_rows(R: Array) -> Array:
    return R / np.linalg.norm(R, axis=1, keepdims=True)


def _aligned(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros that begin on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)
