"""A lower bound on sᵀCs over all vectors s of signs, proved in double precision for any multipliers.

For b with an odd number of terms ±eᵥ, (bᵀs)² >= 1. So with λ >= 0 and S = C − Σ λ b bᵀ − Diag(y),

    sᵀCs >= Σ λ + Σ y + sᵀSs,   and sᵀSs >= −n δ if S + δI has a Cholesky factor.

No such bound passes the value of an optimal e. But any s other than ±e has (eᵀs)² <= (n − 2)², so a term
μ eeᵀ may be added to S at the price μ (n − 2)², and that can prove all those s worse than e.

A cut is given as a row of literals ±(v + 1), followed by zeros.
"""

import math

import numpy as np
from scipy.linalg import lapack

from ..linalg.dense import EPS, Array, Indices
from ..linalg.jit import kernel


def less_cuts(C: Array, literals: Indices, multipliers: Array) -> Array:
    """C − Σ λ b bᵀ, a new matrix."""
    M = C.copy()
    _subtract(literals, multipliers, M)
    return M


def bound_over_signs(
    C: Array, y: Array, literals: Indices, multipliers: Array, excluded: Array | None = None
) -> float:
    """A number that no sᵀCs is below; -inf if the multipliers are not finite.

    It allows for the rounding here, and for one in each entry of C. It need not hold for s = ±`excluded`.
    """
    n = len(C)
    terms = np.count_nonzero(literals, axis=1)
    multipliers = np.where(terms % 2 == 1, np.maximum(multipliers, 0.0), 0.0)
    size = float(np.abs(C).sum() + np.abs(y).sum() + multipliers @ terms**2)
    if not 0 < size < math.inf:
        return 0.0 if size == 0 else -math.inf
    # A power of two scales without rounding. What underflows after it is far below the margin.
    exponent = math.frexp(size)[1]
    y = np.ldexp(y, -exponent)
    multipliers = np.ldexp(multipliers, -exponent)
    S = less_cuts(np.ldexp(C, -exponent), literals, multipliers)
    S.flat[:: n + 1] -= y
    # Eigenvalues only propose μ and δ. The proof is the factorisation.
    mu = 0.0
    if excluded is not None:
        mu = max(_eigenvalue(S, 2), 0.0) / n
        S += mu * np.outer(excluded, excluded)
    shift = n * EPS - _eigenvalue(S, 1)
    S.flat[:: n + 1] += shift
    trace = float(S.trace())
    if not trace >= 0 or lapack.dpotrf(S.T, overwrite_a=1, clean=0)[1]:
        return -math.inf
    # The computed factor is exact for S + E with |Eᵢⱼ| <= (n + 1) eps √(Sᵢᵢ Sⱼⱼ), which sums to at most
    # n (n + 1) eps times the trace. An entry of S, and each sum below, has at most `longest` roundings.
    longest = literals.shape[1] * np.bincount(np.abs(literals).ravel(), minlength=2)[1:].max() + 6
    margin = EPS * (n * (n + 1) * trace + longest * (1 + n * abs(shift) + n * n * mu))
    bound = math.fsum(y.tolist()) + math.fsum(multipliers.tolist()) - n * shift - mu * (n - 2) ** 2 - margin
    return math.nextafter(math.ldexp(bound, exponent), -math.inf)


def _eigenvalue(S: Array, k: int) -> float:
    """The k-th smallest."""
    return float(lapack.dsyevr(S.T, compute_v=0, range="I", il=k, iu=k)[0][0])


@kernel
def _subtract(literals: Indices, multipliers: Array, M: Array) -> None:
    for k in range(len(literals)):
        size = 0
        for t in range(literals.shape[1]):
            size += literals[k, t] != 0
        for t in range(size):
            for u in range(size):
                a, b = literals[k, t], literals[k, u]
                M[abs(a) - 1, abs(b) - 1] -= multipliers[k] * (1 - 2 * ((a ^ b) < 0))
