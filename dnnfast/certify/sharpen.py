"""Newton's method on multipliers that are nearly a certificate of infeasibility.

The matrix S = −(A*y + B*z + Z) of a certificate is often singular, or 0, and has to be PSD to rounding all
the same. A first-order search does not get there, but it soon shows the rank. Each step here changes the
multipliers as little as it takes for S to vanish on its null space, and keeps their value.
"""

from collections.abc import Callable

import numpy as np

from ..linalg.dense import Array, matmul, norm, symmetric_part
from ..linalg.spectral import eigenvalues, eigh
from ..operators.sparse import row_weights
from ..problem import Problem
from .dual_bound import Multipliers

_RANKS = 2  # are tried, those with the widest gaps in the spectrum first
_LEAST_GAP = 3.0  # a smaller ratio of neighbouring eigenvalues does not mark a rank
_MOST_STEPS, _MOST_LSQR_STEPS = 40, 300  # a good guess takes far fewer
_LSQR_TOLS = {"atol": 1e-7, "btol": 1e-5}  # so that a step gains several digits
_IDLE_STEPS = 3  # so many steps in a row show that the rank is wrong
_GAIN = 0.7  # if they leave more of the error than this


def sharpened(problem: Problem, guess: Multipliers, rank: int, in_time: Callable[[], bool]) -> Multipliers:
    """The best that Newton's method makes of the guess, for an S of this rank."""
    trial = guess
    best = guess
    least = np.inf
    idle = 0
    for _ in range(_MOST_STEPS):
        values, vectors = eigh(-trial.combined(problem))
        error = norm(values[: problem.order - rank])
        idle = 0 if error < _GAIN * least else idle + 1
        if error < least:
            best = trial
            least = error
        if error == 0 or idle == _IDLE_STEPS:
            break
        try:
            trial = _step(problem, trial, np.ascontiguousarray(vectors[:, problem.order - rank :]), in_time)
        except TimeoutError:
            break
    return best


def likely_ranks(problem: Problem, guess: Multipliers) -> list[int]:
    """Those at which the spectrum falls most, down to the noise that its negative part shows."""
    values = eigenvalues(-guess.combined(problem))[::-1]
    values = np.maximum(values, max(-values[-1], 1e-16 * values[0], 1e-300))
    gaps = values[:-1] / values[1:]
    return [int(k) + 1 for k in np.argsort(-gaps)[:_RANKS] if gaps[k] > _LEAST_GAP]


def _step(problem: Problem, trial: Multipliers, V: Array, in_time: Callable[[], bool]) -> Multipliers:
    """Least squares over the multipliers in use, for an S with the range V."""
    from scipy.sparse.linalg import LinearOperator, lsqr  # few runs get here, so start-up is spared it

    A = problem.A
    B = problem.B
    box = problem.box
    y, z, Z = trial
    ends = np.cumsum([A.size, B.size])
    entries = np.flatnonzero(Z)
    scale = np.sqrt(np.r_[row_weights(A), row_weights(B) * (z > 0), np.ones(len(entries))])
    rhs = scale * np.r_[problem.b, problem.d, np.where(Z > 0, box.lower, box.upper).ravel()[entries]]
    rhs /= norm(rhs) or 1.0

    def change(v: Array) -> Multipliers:
        dy, dz, on_entries = np.split(scale * (v - (rhs @ v) * rhs), ends)
        dZ = np.zeros(Z.shape)
        dZ.ravel()[entries] = on_entries
        return Multipliers(dy, dz, symmetric_part(dZ))

    def off_range(S: Array) -> Array:
        SV = matmul(S, V)
        return symmetric_part(S - matmul(2 * SV - matmul(V, matmul(V.T, SV)), V.T))

    def adjoint(residual: Array) -> Array:
        if not in_time():
            raise TimeoutError
        S = off_range(symmetric_part(residual.reshape(Z.shape)))
        v = -scale * np.r_[A.apply(S), B.apply(S), S.ravel()[entries]]
        return v - (rhs @ v) * rhs

    system = LinearOperator(
        (Z.size, len(scale)), lambda v: off_range(-change(v).combined(problem)).ravel(), adjoint, dtype=float
    )
    residual = off_range(-trial.combined(problem)).ravel()
    size = norm(residual) or 1.0
    dy, dz, dZ = change(-size * lsqr(system, residual / size, **_LSQR_TOLS, iter_lim=_MOST_LSQR_STEPS)[0])
    return Multipliers(y + dy, np.maximum(z + dz, 0.0), np.where((Z + dZ) * Z > 0, Z + dZ, 0.0))
