"""The passes of one gradient. R is row-major, and its width is a multiple of the lane count."""

from ...linalg.dense import Array, Indices
from ...linalg.jit import kernel, terms_of
from ...linalg.simd import LANES, fma, load, splat, store, total


@kernel
def add_up(R: Array, GR: Array, penalties: Array, first: int, end: int, gradient: Array) -> float:
    """In some rows, add the penalties' gradients and −G R to the quadratic term's gradient.

    Returns these rows' part of the objective without the penalties.
    """
    plain = splat(0.0)
    zero = splat(0.0)
    minus = splat(-1.0)
    half = splat(0.5)
    for c in range(first * R.shape[1], end * R.shape[1], LANES):
        quadratic = load(gradient, c)
        linear = fma(minus, load(GR, c), zero)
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
        a = i[e] * r
        b = j[e] * r
        dot = splat(0.0)
        for c in range(0, r, LANES):
            dot = fma(load(R, a + c), load(R, b + c), dot)
        x[e] = total(dot)
        w[e] = 0.0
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
            a = i[e] * r
            b = j[e] * r
            weight = splat(w[e])
            for c in range(0, r, LANES):
                store(gradient, a + c, fma(weight, load(R, b + c), load(gradient, a + c)))
                store(gradient, b + c, fma(weight, load(R, a + c), load(gradient, b + c)))
    return value


@kernel
def residuals(values: Array, table: Array) -> float:
    """Turn each row's value into its distance from the bound that it should meet. Returns Σ λ distance."""
    slackness = 0.0
    for k in range(len(values)):
        lower = table[0, k]
        upper = table[1, k]
        multiplier = table[2, k]
        values[k] -= (
            lower if multiplier > 0 else upper if multiplier < 0 else min(max(values[k], lower), upper)
        )
        slackness += multiplier * values[k]
    return slackness


@kernel
def merge(near: Indices, active: Indices, multipliers: Array, chosen: Indices, theirs: Array) -> int:
    """Write the union of two ascending lists, and the multipliers of the second. Returns its length."""
    a = b = count = 0
    while a < len(near) or b < len(active):
        if b < len(active) and (a == len(near) or active[b] <= near[a]):
            chosen[count], theirs[count] = active[b], multipliers[b]
            a, b = a + (a < len(near) and near[a] == active[b]), b + 1
        else:
            chosen[count] = near[a]
            theirs[count] = 0.0
            a = a + 1
        count += 1
    return count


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
                factor = splat((1.0 if a == b else 0.5) * weight[k] * coef[t] ** 2)
                zero = splat(0.0)
                for c in range(0, r, LANES):
                    first, second = load(R, a + c), load(R, b + c)
                    store(stiffness, a + c, fma(fma(factor, second, zero), second, load(stiffness, a + c)))
                    store(stiffness, b + c, fma(fma(factor, first, zero), first, load(stiffness, b + c)))
