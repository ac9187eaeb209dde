"""Between the caller's units and those of a task, whose diagonal and largest weight are 1."""

import copy
from typing import Any

import numpy as np

from ..constraints import Constraints
from ..errors import InputError
from ..linalg.dense import Array, symmetric_part
from ..problem import Point
from ..problem.repair_task import Task, rounding
from ..result import Certificate, Progress, Result
from ..support.checks import as_array, entry_name, require_finite


def with_variances_checked(G: Array, decimals: int | None) -> Array:
    """G with 0 for each variance that is negative by rounding only, and with so many decimals in each."""
    given = G.diagonal()
    for k in np.flatnonzero(given < -rounding(len(G)) * given.max())[:1]:
        raise InputError(f"the variance {entry_name('G', (k, k))} is {G[k, k]:g}; expected 0 or more")
    variances = np.maximum(given, 0.0) if decimals is None else np.round(np.maximum(given, 0.0), decimals)
    for k in np.flatnonzero((variances == 0) & (given > rounding(len(G)) * given.max()))[:1]:
        raise InputError(
            f"decimals={decimals} would round the variance {entry_name('G', (k, k))}, {G[k, k]:g}, to 0; "
            "allow more decimals, or use smaller units"
        )
    return G if (variances == given).all() else np.where(np.eye(len(G), dtype=bool), variances, G)


class Variances:
    """The map between a covariance matrix and its correlations.

    A variable without variance stays in the task, uncorrelated with the rest, and comes back as zeros.
    """

    def __init__(self, G: Array, lower: Array | None, upper: Array | None) -> None:
        self.variances = G.diagonal().copy()
        deviations = np.sqrt(self.variances)
        self.products = np.outer(deviations, deviations)
        self.constant = self.products == 0
        if lower is not None and upper is not None:
            # A bound that excludes 0 there cannot be met. A stand-in deviation this small turns it into a
            # correlation beyond 1, whose refutation holds for a deviation of 0 as well.
            demands = np.abs(np.clip(0.0, lower, upper))
            least = demands.min(where=self.constant & (demands > 0), initial=1.0)
            deviations[deviations == 0] = max(least / (2 * max(deviations.max(), 1.0)), 1e-100)
        deviations[deviations == 0] = 1.0
        self.divisor = np.outer(deviations, deviations)

    def correlations(self, G: Array) -> Array:
        R = np.where(self.constant, 0.0, G / self.divisor)
        np.fill_diagonal(R, 1.0)
        require_finite(R, "the correlation of G")
        return R

    def bound(self, bound: Array) -> Array:
        # Every correlation bound beyond 1 in size means the same, but only a finite one can be refuted.
        with np.errstate(over="ignore"):
            return np.where(np.isfinite(bound), np.clip(bound / self.divisor, -1e100, 1e100), bound)

    def rows(self, extra: Any) -> Constraints:
        scaled = copy.copy(extra)
        scaled.A, scaled.B = (
            rows.with_coefficients(rows.coef * self.products[rows.i, rows.j]) for rows in (extra.A, extra.B)
        )
        return scaled

    def covariances(self, R: Array, R_before: Array, G: Array) -> Array:
        """An entry whose correlation stayed, each variance among them, is taken from G to the last digit."""
        return np.where(self.constant, 0.0, np.where(R_before == R, G, R * self.products))


class Units:
    """The caller's weights are `weight` times the task's; `variances` is None but for a covariance."""

    def __init__(self, weight: float, variances: Variances | None) -> None:
        self.factor, self.variances = weight**2, variances

    def progress(self, now: Progress) -> Progress:
        return now if self.factor == 1 else now._replace(objective=now.objective * self.factor)

    def multipliers(self, point: Point) -> Point:
        """The point with the caller's multipliers."""
        return self._converted(point, 1)

    def certificate(self, found: Certificate) -> Certificate:
        if self.variances is None:
            return found
        y, divisor = found.y.copy(), self.variances.divisor
        y[: len(divisor)] /= divisor.diagonal()
        return Certificate(y, found.z, found.L / divisor, found.U / divisor)

    def start(self, warm: Result | None, task: Task) -> Point | None:
        """The point of an earlier repair, in the units of the task."""
        if warm is None or warm.certificate is not None:
            return None
        equalities, inequalities = task.extra_sizes
        square, parts = task.G.shape, []
        shapes = square, (task.order + equalities,), (inequalities,), square, square
        for name, shape in zip(Point._fields, shapes, strict=True):
            part = as_array(getattr(warm, name), f"warm_start.{name}")
            if part.shape != shape:
                raise InputError(f"warm_start.{name} has shape {part.shape}; this repair needs {shape}")
            parts.append(symmetric_part(part) if part.ndim == 2 else part)
        point = self._converted(Point(*parts), -1)
        return point if self.variances is None else point._replace(X=self.variances.correlations(point.X))

    def _converted(self, point: Point, power: int) -> Point:
        if self.factor == 1 and self.variances is None:
            return point
        y, z, S, Z = (part * self.factor**power for part in point[1:])
        if self.variances is not None:
            divisor = self.variances.divisor**power
            y[: len(divisor)] /= divisor.diagonal()
            S, Z = S / divisor, Z / divisor
        return Point(point.X, y, z, S, Z)
