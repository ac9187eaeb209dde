"""The compiled inner solve of the cut loop, in the precision of R.

With X = R Rᵀ, a cut b has the slack g = bᵀXb − 1. Over the R with unit rows, L-BFGS minimises

    ⟨C, X⟩ + Σ (μ² − λ²) / 2σ − τ log det(RᵀR + εI),   where μ = max(λ − σ g, 0).

Half its gradient is (C − Σ μ b bᵀ) R − τ R (RᵀR + εI)⁻¹, and μ is the next λ. A step takes under 0.1 ms at
order 100, so the whole loop is compiled, unlike the L-BFGS in `linalg`, which Python drives.
"""

import numpy as np

from ...linalg.dense import Array, Indices
from ...linalg.jit import kernel
from ...linalg.simd import fma, lanes_of, load, splat_as, store, total
from .pool import WIDTH, Cuts

RIDGE = 1e-6  # ε over the order: above the rounding of RᵀR in single precision
_BACKTRACKS = 8
_SUFFICIENT = 1e-4  # Armijo's fraction of the predicted decrease
_NOISE = 10  # a value is good to this many units of rounding
_OVERSHOOT = 0.8  # within that noise, a step is accepted if the slope turns round to less than this fraction


@kernel
def descend(
    squares: Array, cuts: Cuts, multipliers: Array, sigma: float, tau: float, work: Array,
    memory: tuple[Array, Array, Indices], steps: int,
) -> tuple[float, float, float]:  # fmt: skip
    """Take L-BFGS steps, and update R and the multipliers in place.

    `squares` holds C, and room for X and one more matrix. `work` holds R, the preconditioner D, and room for
    five more. Returns ⟨C, X⟩, Σ μ g and the norm of the gradient.
    """
    R, D, G, trial, G_trial, direction, pull = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    pairs, curvatures, stored = memory
    mu = np.empty_like(multipliers)
    noise = _NOISE * np.finfo(R.dtype).eps
    value, objective, slackness = _evaluate(squares, cuts, multipliers, sigma, tau, R, G, mu, pull)
    for _ in range(steps):
        _two_loops(G, D, pairs, curvatures, stored[0], direction)
        slope = 2 * _dot(G, direction)
        length = 1.0
        if not slope < 0:
            stored[0] = 0
            continue
        for _ in range(_BACKTRACKS):
            _retract(R, length, direction, trial)
            new, objective, slackness = _evaluate(
                squares, cuts, multipliers, sigma, tau, trial, G_trial, mu, pull
            )
            if new <= value + _SUFFICIENT * length * slope:
                break
            if new <= value + noise * abs(value) and 2 * _dot(G_trial, direction) < -_OVERSHOOT * slope:
                break
            length *= min(0.5, max(0.1, 0.5 * slope * length / (slope * length + value - new)))
        slot = stored[0] % len(curvatures)
        sy, yDy = _advance(R, trial, G, G_trial, D, pairs[slot, 0], pairs[slot, 1])
        curvatures[slot, 0] = sy
        curvatures[slot, 1] = yDy
        value = new
        stored[0] = stored[0] + 1 if sy > 0 and yDy > 0 else 0
    for k in range(len(mu)):
        multipliers[k] = mu[k]
    return objective, slackness, np.sqrt(_dot(G, G))


@kernel
def _evaluate(
    squares: Array, cuts: Cuts, multipliers: Array, sigma: float, tau: float, R: Array, G: Array, mu: Array,
    pull: Array,
) -> tuple[float, float, float]:  # fmt: skip
    """The function at R, ⟨C, X⟩ and Σ μ g. G gets half the gradient on the spheres."""
    C, X, M = squares[0], squares[1], squares[2]
    np.dot(R, R.T, X)
    objective = 0.0
    for i in range(len(R)):
        row = X.dtype.type(0)
        for j in range(len(R)):
            row += C[i, j] * X[i, j]
        objective += row
    penalty, slackness = _penalise(cuts, multipliers, sigma, C, X, M, mu)
    for i in range(np.uint64(len(M))):
        for j in range(i):
            M[i, j] = M[j, i]
    np.dot(M, R, G)
    if tau > 0:
        penalty -= tau * _barrier(R, pull)
        _add(-tau, pull, G)
    r = R.shape[1]
    lanes = lanes_of(R)
    for i in range(len(R)):
        dot = splat_as(R, 0.0)
        for c in range(i * r, (i + 1) * r, lanes):
            dot = fma(load(G, c), load(R, c), dot)
        normal = splat_as(R, -total(dot))
        for c in range(i * r, (i + 1) * r, lanes):
            store(G, c, fma(normal, load(R, c), load(G, c)))
    return objective + penalty, objective, slackness


@kernel
def _penalise(
    cuts: Cuts, multipliers: Array, sigma: float, C: Array, X: Array, M: Array, mu: Array
) -> tuple[float, float]:
    """Write μ and the upper triangle of M = C − Σ μ b bᵀ. Return the penalty and Σ μ g.

    The loops over a cut's terms have fixed lengths, so the compiler unrolls them into registers.
    """
    sizes, vertices, signs = cuts
    for k in range(len(mu)):
        v = _terms(vertices, k)
        s = _terms(signs, k)
        size = sizes[k]
        pairs = X.dtype.type(0)
        for t in range(1, WIDTH):
            if t < 3 or t < size:
                column = X.dtype.type(0)
                for u in range(t):
                    column += s[u] * X[v[u], v[t]]
                pairs += s[t] * column
        mu[k] = pairs
    penalty = slackness = 0.0
    for k in range(len(mu)):
        slack = 2.0 * mu[k] + (sizes[k] - 1)
        old = np.float64(multipliers[k])
        mu[k] = new = max(old - sigma * slack, 0.0)
        penalty += (new - old) * (new + old)
        slackness += new * slack
    for i in range(len(C)):
        for j in range(len(C)):
            M[i, j] = C[i, j]
    for k in range(len(mu)):
        v = _terms(vertices, k)
        s = _terms(signs, k)
        size = sizes[k]
        weight = mu[k]
        for t in range(1, WIDTH):
            if t < 3 or t < size:
                for u in range(t):
                    M[v[u], v[t]] -= weight * s[t] * s[u]
    return penalty / (2 * sigma), slackness


@kernel
def _terms(rows: np.ndarray, k: int) -> tuple[np.number, ...]:
    return rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3], rows[k, 4], rows[k, 5], rows[k, 6]


@kernel
def _barrier(R: Array, pull: Array) -> float:
    """log det K for K = RᵀR + εI, by Gauss-Jordan elimination. `pull` gets R K⁻¹, half its gradient."""
    r = R.shape[1]
    lanes = lanes_of(R)
    zero = splat_as(R, 0.0)
    ridge = RIDGE * len(R)
    K = np.empty((r, r), R.dtype)
    row = np.empty(r, R.dtype)
    logarithm = 0.0
    np.dot(R.T, R, K)
    for j in range(r):
        K[j, j] += ridge
    for j in range(r):
        pivot = max(K[j, j], ridge)
        logarithm += np.log(pivot)
        K[j, j] = pivot + 1
        scale = splat_as(R, -1 / pivot)
        for c in range(0, r, lanes):
            store(row, c, fma(scale, load(K, j * r + c), zero))
        for i in range(r):
            factor = splat_as(R, K[i, j])
            for c in range(0, r, lanes):
                store(K, i * r + c, fma(factor, load(row, c), load(K, i * r + c)))
        for c in range(0, r, lanes):
            store(K, j * r + c, fma(splat_as(R, -1.0), load(row, c), zero))
        K[j, j] = 1 / pivot
    np.dot(R, K, pull)
    return logarithm


@kernel
def _dot(a: Array, b: Array) -> float:
    lanes = lanes_of(a)
    even = odd = splat_as(a, 0.0)
    for c in range(0, a.size - lanes, 2 * lanes):
        even, odd = fma(load(a, c), load(b, c), even), fma(load(a, c + lanes), load(b, c + lanes), odd)
    if a.size % (2 * lanes):
        even = fma(load(a, a.size - lanes), load(b, a.size - lanes), even)
    return np.float64(total(even)) + total(odd)


@kernel
def _add(weight: float, a: Array, out: Array) -> None:
    factor = splat_as(a, weight)
    for c in range(0, a.size, lanes_of(a)):
        store(out, c, fma(factor, load(a, c), load(out, c)))


@kernel
def _two_loops(G: Array, D: Array, pairs: Array, curvatures: Array, count: int, out: Array) -> None:
    """The L-BFGS direction. `curvatures` has ⟨s, y⟩, ⟨y, D y⟩ and room for a weight, for each pair."""
    slots = len(pairs)
    zero = splat_as(G, 0.0)
    lanes = lanes_of(G)
    for c in range(0, G.size, lanes):
        store(out, c, load(G, c))
    for k in range(count - 1, max(count - slots, 0) - 1, -1):
        i = k % slots
        curvatures[i, 2] = _dot(pairs[i, 0], out) / curvatures[i, 0]
        _add(-curvatures[i, 2], pairs[i, 1], out)
    last = (count - 1) % slots
    gamma = splat_as(G, -curvatures[last, 0] / curvatures[last, 1] if count else -1.0)
    for c in range(0, G.size, lanes):
        store(out, c, fma(fma(gamma, load(D, c), zero), load(out, c), zero))
    for k in range(max(count - slots, 0), count):
        i = k % slots
        _add(-curvatures[i, 2] - _dot(pairs[i, 1], out) / curvatures[i, 0], pairs[i, 0], out)


@kernel
def _retract(R: Array, length: float, direction: Array, out: Array) -> None:
    """out = R + length * direction, with its rows scaled to unit length."""
    r = R.shape[1]
    lanes = lanes_of(R)
    step = splat_as(R, length)
    zero = splat_as(R, 0.0)
    for i in range(len(R)):
        squares = zero
        for c in range(i * r, (i + 1) * r, lanes):
            moved = fma(step, load(direction, c), load(R, c))
            squares = fma(moved, moved, squares)
        scale = splat_as(R, 1 / np.sqrt(total(squares)))
        for c in range(i * r, (i + 1) * r, lanes):
            store(out, c, fma(scale, fma(step, load(direction, c), load(R, c)), zero))


@kernel
def _advance(
    R: Array, R_new: Array, G: Array, G_new: Array, D: Array, s: Array, y: Array
) -> tuple[float, float]:
    """Move to the new point, store the step s and the change y, and return ⟨s, y⟩ and ⟨y, D y⟩."""
    minus = splat_as(R, -1.0)
    sy = yDy = zero = splat_as(R, 0.0)
    for c in range(0, R.size, lanes_of(R)):
        step = fma(minus, load(R, c), load(R_new, c))
        change = fma(minus, load(G, c), load(G_new, c))
        sy, yDy = fma(step, change, sy), fma(fma(change, load(D, c), zero), change, yDy)
        store(s, c, step)
        store(y, c, change)
        store(R, c, load(R_new, c))
        store(G, c, load(G_new, c))
    return total(sy), total(yDy)
