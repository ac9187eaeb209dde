"""Find violated cuts. The rows of X are padded with zeros to whole vectors."""

import numpy as np

from ...linalg.dense import Array, Indices
from ...linalg.jit import kernel
from ...linalg.simd import absolute, fma, lanes_of, largest, load, maximum, splat_as, store
from .pool import WIDTH, Pool

_MOST_TRIPLES = 1e9  # in one scan, about a tenth of a second; a larger X shows a random part of its rows
_GROWN = 0.5  # the fraction of tries that add two terms to a pentagon; the others replace two
_LEAST_GAIN = 1e-3  # of a swap, so that rounding cannot make it cycle
_SWEEPS = 3  # of swaps over the terms of a cut; later ones rarely gain


def triangles(X: Array, most: int, least_violation: float, rng: np.random.Generator) -> Indices:
    """The most violated triangles, at most one for each pair, which spreads them over the matrix."""
    stride = 1 + int(len(X) ** 3 / 6 / _MOST_TRIPLES)
    first = int(rng.integers(stride)) if stride > 1 else 0
    pairs, violations = _scan_pairs(X, first, stride, least_violation)
    return _complete(X, _worst(pairs, violations, most))


def larger_cuts(
    X: Array, pool: Pool, tries: int, most: int, least_violation: float, rng: np.random.Generator
) -> Indices:
    """The most violated pentagons and heptagons that a local search from the active cuts finds."""
    active = np.flatnonzero(pool.multipliers)
    if not len(active) or len(X) < 5:
        return pool.literals[:0]
    draws = rng.random((tries, 4))
    cuts, violations = _grow(X, pool.literals, active, draws, min(WIDTH, len(X)), least_violation)
    return _worst(cuts, violations, most)


def _worst(found: Indices, violations: Array, most: int) -> Indices:
    return found if len(found) <= most else found[violations.argpartition(-most)[-most:]]


@kernel
def _scan_pairs(X: Array, first: int, stride: int, least: float) -> tuple[Indices, Array]:
    """The pairs j < k in a violated triangle with some i < j, and the largest such violation."""
    n, width = X.shape
    most = (n // stride + 1) * n
    pairs = np.empty((most, 2), np.int32)
    violations = np.empty(most)
    count = 0
    one, minus = splat_as(X, 1.0), splat_as(X, -1.0)
    for k in range(first, n, stride):
        for j in range(1, k):
            sums = differences = splat_as(X, 0.0)
            for i in range(0, j, lanes_of(X)):
                a, b = load(X, j * width + i), load(X, k * width + i)
                sums = maximum(sums, absolute(fma(one, a, b)))
                differences = maximum(differences, absolute(fma(minus, a, b)))
            jk = splat_as(X, X[k, j])
            violation = 2 * (largest(maximum(fma(minus, jk, sums), fma(one, jk, differences))) - 1)
            pairs[count, 0] = j
            pairs[count, 1] = k
            violations[count] = violation
            count += violation > least
    return pairs[:count], violations[:count]


@kernel
def _complete(X: Array, pairs: Indices) -> Indices:
    """The most violated triangle on each pair."""
    cuts = np.zeros((len(pairs), WIDTH), np.int32)
    u = np.empty(X.shape[1], X.dtype)
    free = np.ones(X.shape[1], X.dtype)
    for p in range(len(pairs)):
        j, k = pairs[p, 0], pairs[p, 1]
        free[j] = free[k] = 0
        for c in range(0, len(u), lanes_of(X)):
            store(u, c, load(X, j * len(u) + c))
        same, opposite = _peak(X, u, free, k + 1), _peak(X, u, free, -k - 1)
        second, peak = (k + 1, same) if same - X[j, k] > opposite + X[j, k] else (-k - 1, opposite)
        _add_row(X, second, u)
        cuts[p, 0] = j + 1
        cuts[p, 1] = second
        cuts[p, 2] = _best_literal(u, free, peak)
        free[j] = free[k] = 1
    return cuts


@kernel
def _grow(
    X: Array, literals: Indices, active: Indices, draws: Array, longest: int, least: float
) -> tuple[Indices, Array]:
    """Change an active cut at random, then swap single terms while that lowers bᵀXb.

    With u = X b, a new term ±eᵥ adds 1 ± 2uᵥ to bᵀXb, so the best one is where |u| peaks.
    """
    cuts = np.zeros((len(draws), WIDTH), np.int32)
    violations = np.empty(len(draws))
    count = 0
    u = np.empty(X.shape[1], X.dtype)
    free = np.empty(X.shape[1], X.dtype)
    for draw in range(len(draws)):
        cut = cuts[count]
        source = active[int(draws[draw, 0] * len(active))]
        size = 0
        for c in range(0, len(u), lanes_of(X)):
            store(u, c, splat_as(X, 0.0))
            store(free, c, splat_as(X, 1.0))
        for t in range(WIDTH):
            cut[t] = literals[source, t]
            size += cut[t] != 0
        if size + 2 > longest or (size > 3 and draws[draw, 2] > _GROWN):
            size -= 2
            choice = int(draws[draw, 3] * (size + 2) * (size + 1))
            for t in range(2):  # drop two terms, which the next lines replace
                choice, out = divmod(choice, size + 2 - t)
                cut[out] = cut[size + 1 - t]
                cut[size + 1 - t] = 0
        for t in range(size):
            _add_row(X, cut[t], u)
            free[abs(cut[t]) - 1] = 0
        vertex = int(draws[draw, 1] * len(X))
        while not free[vertex]:
            vertex = (vertex + 1) % len(X)
        cut[size] = -vertex - 1 if u[vertex] > 0 else vertex + 1
        free[vertex] = 0
        peak = _peak(X, u, free, cut[size])
        _add_row(X, cut[size], u)
        cut[size + 1] = _best_literal(u, free, peak)
        if cut[size + 1] == 0:
            continue
        _add_row(X, cut[size + 1], u)
        free[abs(cut[size + 1]) - 1] = 0
        size += 2
        idle = 1
        for step in range(_SWEEPS * size):
            t = step % size
            vertex = abs(cut[t]) - 1
            peak = _peak(X, u, free, -cut[t])
            idle += 1
            if peak > 1 + _LEAST_GAIN - (u[vertex] if cut[t] > 0 else -u[vertex]) and peak > 0:
                _add_row(X, -cut[t], u)
                cut[t] = _best_literal(u, free, peak)
                idle = 1
                _add_row(X, cut[t], u)
                free[vertex] = 1
                free[abs(cut[t]) - 1] = 0
            if idle >= size:
                break
        violations[count] = 1.0
        for t in range(size):
            violations[count] -= u[cut[t] - 1] if cut[t] > 0 else -u[-cut[t] - 1]
        count += violations[count] > least
    return cuts[:count], violations[:count]


@kernel
def _add_row(X: Array, literal: int, u: Array) -> None:
    sign = splat_as(X, 2 * (literal > 0) - 1)
    row = (abs(literal) - 1) * len(u)
    for c in range(0, len(u), lanes_of(X)):
        store(u, c, fma(sign, load(X, row + c), load(u, c)))


@kernel
def _peak(X: Array, u: Array, free: Array, literal: int) -> float:
    """The largest |u| among the free vertices, if the literal's row were added to u."""
    sign = splat_as(X, 2 * (literal > 0) - 1)
    row = (abs(literal) - 1) * len(u)
    peak = zero = splat_as(X, 0.0)
    for c in range(0, len(u), lanes_of(X)):
        peak = maximum(peak, fma(absolute(fma(sign, load(X, row + c), load(u, c))), load(free, c), zero))
    return largest(peak)


@kernel
def _best_literal(u: Array, free: Array, peak: float) -> int:
    """The free literal that lowers bᵀXb by this peak of |u|, or 0 if the peak is 0."""
    lanes = lanes_of(u)
    zero = splat_as(u, 0.0)
    near = peak * (1 - 4 * np.finfo(u.dtype).eps)
    for c in range(0, len(u), lanes):
        if largest(fma(absolute(load(u, c)), load(free, c), zero)) > near:
            for v in range(c, c + lanes):
                if abs(u[v]) * free[v] > near:
                    return -v - 1 if u[v] > 0 else v + 1
    return 0
