"""The dual of a polyhedral projection on a working set: sweeps, and Newton steps where they are slow."""

import math

import numpy as np
import scipy.sparse

from ..linalg.dense import Array, Indices, inner, norm
from ..linalg.jit import kernel, terms_of
from ..linalg.krylov import conjugate_gradients
from ..linalg.line_search import backtrack
from ..operators import SparseRows
from ..problem.box import Box
from ..problem.cone import Cone

_BATCH = 10  # sweeps
_MOST_BATCHES = 5  # the caller's next call goes on from wherever these end
_SLOW_BATCH = 0.5  # a Newton step follows a batch that leaves more than this fraction of the residual
_MOST_TRIALS = 14  # for one root; most take two
_MOST_CG_STEPS = 100
_MOST_BACKTRACKS = 10
_RIDGE = 1e-8  # rows may depend on each other, or touch only clipped entries
_FORCING = 1e-3  # Newton steps are rare, so each is solved well
_ROOT_FRACTION = 0.05  # a row is solved to this fraction of its residual; the next sweep disturbs it anyway


class WorkingRows:
    """Some rows, the first `equalities` of them equalities, with the entries that they touch gathered."""

    def __init__(self, rows: SparseRows, equalities: int, box: Box, cone: Cone) -> None:
        self.rows = rows
        self.equalities = equalities
        i, j, entry = rows.pattern
        self.entry = entry
        self.flat = cone.place(i, j)
        self._mirrored = cone.place(j, i)
        self.lower, self.upper = cone.at(box.lower, i, j), cone.at(box.upper, i, j)
        self.fraction = np.where(i == j, 1.0, 0.5)  # an entry off the diagonal shares a move with its mirror
        #: About how many times the last solve went over the rows.
        self.passes = 0
        # A sweep reads these by term, in order, and only the values by entry.
        self._term_bounds = self.lower.take(entry), self.upper.take(entry)
        self._w: float | Array | None = None  # the weights for which the rates were last computed

    def solve(
        self, V: Array, multipliers: Array, rhs: Array, w: float | Array, c: float, tol: float
    ) -> float:
        """Update the multipliers and the unclipped V until the residual, which is returned, is about tol."""
        rows = self.rows
        values = V.take(self.flat)
        residual = math.inf
        if w is not self._w:
            self._w = w
            self._rates = self.fraction / (w if isinstance(w, float) else w.take(self.flat))
            self._term_rates = rows.coef * self._rates.take(self.entry)
        self.passes = 1
        for _ in range(_MOST_BATCHES):
            previous = residual
            residual = _sweep(
                rows.starts, self.entry, rows.coef, rhs, multipliers, self.equalities, c,
                values, self._term_rates, *self._term_bounds, tol, _BATCH,
            )  # fmt: skip
            if residual <= tol:
                break
            self.passes += _BATCH
            if residual > _SLOW_BATCH * previous:
                self._newton_step(multipliers, rhs, c, values, self._rates, tol)
        _scatter(self.flat, self._mirrored, values, V.reshape(-1))
        return residual

    def _newton_step(
        self, multipliers: Array, rhs: Array, c: float, values: Array, rate: Array, tol: float
    ) -> None:
        """One projected step on the equalities and the rows with a multiplier."""
        rows = self.rows
        bounded = np.arange(len(rhs)) >= self.equalities
        free = ~bounded | (multipliers > 0)
        matrix = scipy.sparse.csr_array((rows.coef, self.entry, rows.starts), shape=(len(rhs), len(values)))
        clipped = np.clip(values, self.lower, self.upper)
        residual = (matrix @ clipped - rhs + c * bounded * multipliers) * free
        slope = rate * (clipped == values)
        ridge = c * bounded + _RIDGE * rows.squared_norms * rate.max() + 1e-300
        transposed = matrix.T
        direction, steps = conjugate_gradients(
            lambda d: free * (matrix @ (slope * (transposed @ d)) + ridge * d),
            -residual,
            rows.sum_by_row(rows.coef**2 * (slope + 1e-3 * rate)[self.entry]) + ridge,
            max(0.5 * tol, _FORCING * norm(residual)),
            _MOST_CG_STEPS,
        )
        self.passes += steps

        def attempt(step: float) -> tuple[Array, Array] | None:
            move = np.where(bounded, np.maximum(step * direction, -multipliers), step * direction)
            new = values + rate * (transposed @ move)
            shift = np.clip(new, self.lower, self.upper) - clipped
            # The change in the dual objective, in a form that does not cancel.
            curved = inner(shift / rate, new - clipped - shift / 2) + c * inner(move * bounded, move) / 2
            return (move, new) if curved + inner(residual, move) < 0 else None

        if found := backtrack(attempt, _MOST_BACKTRACKS, 0.25):
            multipliers += found[0]
            values[:] = found[1]


@kernel
def _scatter(flat: Indices, mirrored: Indices, values: Array, V: Array) -> None:
    for e in range(len(values)):
        V[flat[e]] = V[mirrored[e]] = values[e]


@kernel
def _sweep(
    starts: Indices, entry: Indices, coef: Array, rhs: Array, multipliers: Array, equalities: int, c: float,
    values: Array, rates: Array, lower: Array, upper: Array, tol: float, most_sweeps: int,
) -> float:  # fmt: skip
    """Minimise over each multiplier in turn until a sweep meets residuals of norm tol. Returns that norm.

    Raising multiplier k by s moves the value of term t by s * rates[t]. The row's residual, taken on the
    clipped values, is piecewise linear and increasing in s; bracketed Newton steps find its root.
    """
    for _ in range(most_sweeps):
        total = 0.0
        for k in range(len(rhs)):
            prox, floor = (0.0, -np.inf) if k < equalities else (c, -multipliers[k])
            s = first = 0.0
            short, past = 0.0, np.inf  # the root lies between these
            for trial in range(_MOST_TRIALS):
                residual = prox * (multipliers[k] + s) - rhs[k]
                slope = prox
                steepest = prox
                for t in terms_of(starts, k):
                    rate = rates[t]
                    value = values[entry[t]] + s * rate
                    clipped = min(max(value, lower[t]), upper[t])
                    residual += coef[t] * clipped
                    steepest += coef[t] * rate
                    slope += coef[t] * rate if clipped == value else 0.0
                if steepest == 0.0 or (residual >= 0.0 and s == floor):
                    break
                if trial == 0:
                    first = residual
                    total += min(abs(residual), -floor * steepest if residual > 0.0 else np.inf) ** 2
                overshot = residual * first < 0.0
                # Short of the root the dual has surely fallen; past it, only if little was given back.
                if abs(residual) <= _ROOT_FRACTION * abs(first) and (
                    not overshot or 4 * abs(residual * s) * steepest <= first**2
                ):
                    break
                short, past = (short, s) if overshot else (s, past)
                # With every entry clipped there is no slope to follow, so the steps grow until one is free.
                s = max(s - residual / (slope if slope > prox else steepest * 0.25**trial), floor)
                if trial == _MOST_TRIALS - 1 or not abs(short) < abs(s) < abs(past) or s * first > 0.0:
                    # No slope is above `steepest`, so a step by that one falls short too.
                    s = short if short != 0.0 else max(-first / steepest, floor)
                    if past < np.inf and trial < _MOST_TRIALS - 1:
                        s *= np.sqrt(past / s)
            if s != 0.0:
                multipliers[k] += s
                for t in terms_of(starts, k):
                    values[entry[t]] += s * rates[t]
        if total <= tol * tol:
            break
    return np.sqrt(total)
