"""The passes of one gradient. R is row-major, and its width is a multiple of the lane count."""

import math

from ...linalg.dense import Array, Indices
from ...linalg.jit import kernel, terms_of
from ...linalg.simd import LANES, fma, load, splat, store, total


@kernel
def sparse_times(starts: Indices, columns: Indices, values: Array, R: Array, out: Array) -> None:
    """out = M R, for a sparse M whose rows are padded to a multiple of four terms."""
    r = R.shape[1]
    for i in range(len(out)):
        for c in range(i * r, (i + 1) * r, LANES):
            store(out, c, splat(0.0))
        for t in range(starts[i], starts[i + 1], 4):
            j0, j1, j2, j3 = columns[t] * r, columns[t + 1] * r, columns[t + 2] * r, columns[t + 3] * r
            v0, v1, v2, v3 = (
                splat(values[t]),
                splat(values[t + 1]),
                splat(values[t + 2]),
                splat(values[t + 3]),
            )
            for c in range(0, r, LANES):
                row = fma(v1, load(R, j1 + c), fma(v0, load(R, j0 + c), load(out, i * r + c)))
                store(out, i * r + c, fma(v3, load(R, j3 + c), fma(v2, load(R, j2 + c), row)))


@kernel
def add_up(R: Array, GR: Array, penalties: Array, first: int, end: int, gradient: Array) -> float:
    """In some rows, add the penalties' gradients and −G R to the quadratic term's gradient.

    Returns these rows' share of the objective without the penalties.
    """
    plain, zero, minus, half = splat(0.0), splat(0.0), splat(-1.0), splat(0.5)
    for c in range(first * R.shape[1], end * R.shape[1], LANES):
        quadratic, linear = load(gradient, c), fma(minus, load(GR, c), zero)
        plain = fma(fma(half, quadratic, linear), load(R, c), plain)
        value = fma(splat(1.0), quadratic, linear)
        for k in range(len(penalties)):
            value = fma(splat(1.0), load(penalties, k * R.size + c), value)
        store(gradient, c, value)
    return total(plain)


@kernel
def penalty(
    R: Array, i: Indices, j: Indices, starts: Indices, entry: Indices, coef: Array, table: Array,
    x: Array, w: Array, updated: Array, gradient: Array,
) -> float:  # fmt: skip
    """The penalty of some rows at R Rᵀ. Writes half its gradient, and the rows' next multipliers.

    `table` holds lower, upper, λ and σ. x and w are room for one number an entry (i, j).
    """
    r = R.shape[1]
    for c in range(0, R.size, LANES):
        store(gradient, c, splat(0.0))
    for e in range(len(i)):
        a, b, dot = i[e] * r, j[e] * r, splat(0.0)
        for c in range(0, r, LANES):
            dot = fma(load(R, a + c), load(R, b + c), dot)
        x[e], w[e] = total(dot), 0.0
    value = 0.0
    for k in range(len(updated)):
        row = 0.0
        for t in terms_of(starts, k):
            row += coef[t] * x[entry[t]]
        multiplier, sigma = table[2, k], table[3, k]
        new = max(multiplier + sigma * (table[0, k] - row), 0.0) + min(
            multiplier + sigma * (table[1, k] - row), 0.0
        )
        updated[k] = new
        value += (new - multiplier) * (new + multiplier) / (2 * sigma)
        if new != 0.0:
            for t in terms_of(starts, k):
                w[entry[t]] -= 0.5 * new * coef[t]
    for e in range(len(i)):
        if w[e] != 0.0:
            a, b, weight = i[e] * r, j[e] * r, splat(w[e])
            for c in range(0, r, LANES):
                store(gradient, a + c, fma(weight, load(R, b + c), load(gradient, a + c)))
                store(gradient, b + c, fma(weight, load(R, a + c), load(gradient, b + c)))
    return value


@kernel
def residuals(values: Array, table: Array) -> float:
    """Turn each row's value into its distance from the bound that it should meet. Returns Σ λ distance."""
    slackness = 0.0
    for k in range(len(values)):
        lower, upper, multiplier = table[0, k], table[1, k], table[2, k]
        values[k] -= (
            lower if multiplier > 0 else upper if multiplier < 0 else min(max(values[k], lower), upper)
        )
        slackness += multiplier * values[k]
    return slackness


@kernel
def near_bounds(
    X: Array,
    Z: Array,
    lower: Array,
    upper: Array,
    margin: float,
    first: int,
    step: int,
    i: Indices,
    j: Indices,
) -> int:
    """List the entries i <= j of some rows that have a multiplier or lie near a bound; return how many."""
    count = 0
    for a in range(first, len(X), step):
        for b in range(a, len(X)):
            if (Z[a, b] != 0.0) | (X[a, b] < lower[a, b] + margin) | (X[a, b] > upper[a, b] - margin):
                i[count], j[count] = a, b
                count += 1
    return count


@kernel
def list_inequalities(chosen: Indices, d: Array, active: Indices, z: Array, at: int, table: Array) -> None:
    """Write their bounds and multipliers from column `at` on. `active` is among `chosen`; both ascend."""
    found = 0
    for k in range(len(chosen)):
        is_active = found < len(active) and active[found] == chosen[k]
        table[0, at + k], table[1, at + k] = d[chosen[k]], math.inf
        table[2, at + k] = z[found] if is_active else 0.0
        found += is_active


@kernel
def list_entries(i: Indices, j: Indices, lower: Array, upper: Array, Z: Array, at: int, table: Array) -> None:
    """The same for the rows that bound the entries (i, j)."""
    for k in range(len(i)):
        a, b = i[k], j[k]
        table[0, at + k], table[1, at + k] = lower[a, b], upper[a, b]
        table[2, at + k] = Z[a, b] * (1.0 if a == b else 2.0)


@kernel
def add_stiffness(
    R: Array, starts: Indices, i: Indices, j: Indices, coef: Array, weight: Array, stiffness: Array
) -> None:
    """Add to each entry of R the curvature that rows with these penalties give it."""
    r = R.shape[1]
    for k in range(len(weight)):
        if weight[k] != 0.0:
            for t in terms_of(starts, k):
                a, b = i[t] * r, j[t] * r
                share, zero = splat((1.0 if a == b else 0.5) * weight[k] * coef[t] ** 2), splat(0.0)
                for c in range(0, r, LANES):
                    first, second = load(R, a + c), load(R, b + c)
                    store(stiffness, a + c, fma(fma(share, second, zero), second, load(stiffness, a + c)))
                    store(stiffness, b + c, fma(fma(share, first, zero), first, load(stiffness, b + c)))
