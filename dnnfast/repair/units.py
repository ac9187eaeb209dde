"""Between the caller's units and those of a task, whose entries and largest weight are about 1."""

import numpy as np

from ..errors import InputError
from ..linalg.dense import Array, Mask, symmetric_part
from ..operators import SparseRows
from ..problem import Point
from ..problem.box import Box
from ..result import Certificate, Progress, Result
from ..support.checks import LARGEST, as_array, entry_name, require_finite
from .decimals import Grid
from .task import Rows, Task, rounding

_UNCORRELATED = 1e-3  # a variable whose variance is a rounding error has no larger correlation


def with_variances_checked(G: Array, decimals: int | None) -> Array:
    """G with 0 for each variance that is negative by rounding only, and with so many decimals in each."""
    given = G.diagonal()
    variances = np.maximum(given, 0.0)
    variances = variances if decimals is None else Grid(decimals).nearest(variances)
    if (variances == given).all():
        return G
    for k in np.flatnonzero((variances == 0) & ~_is_constant(G))[:1]:
        variance = f"the variance {entry_name('G', (k, k))}"
        if given[k] < 0:
            raise InputError(
                f"{variance} is {given[k]:g}; expected 0 or more. To let the variances move, use nearest_psd "
                "(dnnfast repair --kind psd)"
            )
        raise InputError(
            f"decimals={decimals} would round {variance}, {given[k]:g}, to 0; "
            "allow more decimals, or use smaller units"
        )
    return np.where(np.eye(len(G), dtype=bool), variances, G)


def _is_constant(G: Array) -> Mask:
    """The variables whose variance is 0 or a rounding error.

    It is not enough that a variance is tiny beside the largest, since that may be due to its unit.
    """
    deviations = np.sqrt(np.abs(G.diagonal()))
    tiny = deviations**2 <= rounding(len(G)) * G.diagonal().max()
    correlated = np.abs(G[:, ~tiny]) > _UNCORRELATED * np.outer(deviations, deviations[~tiny])
    return (deviations == 0) | (tiny & ~correlated.any(axis=1))


class Scaling:
    """The task's matrices are the caller's over `divisor`, which here is a power of two and so is exact."""

    def __init__(self, divisor: Array | float) -> None:
        self.divisor = divisor

    def inward(self, G: Array) -> Array:
        return G / self.divisor

    def outward(self, X: Array, task: Task, G: Array) -> Array:
        return X * self.divisor

    def box(self, box: Box) -> Box:
        if box.is_free:
            return box
        # Bounds that are this far off all mean the same, but only finite ones can be refuted.
        with np.errstate(over="ignore"):
            low, high = (
                np.where(np.isfinite(bound), np.clip(bound / self.divisor, -LARGEST, LARGEST), bound)
                for bound in (box.lower, box.upper)
            )
        crossed = (box.lower > box.upper) & (low == high)  # and must stay so
        return Box(len(low), np.where(crossed, np.nextafter(low, np.inf), low), high)

    def rows(self, extra: Rows) -> Rows:
        return Rows(self._scaled(extra.A), extra.b, self._scaled(extra.B), extra.d)

    def _scaled(self, rows: SparseRows) -> SparseRows:
        return rows.with_coefficients(rows.coef * self.divisor)

    def multipliers(self, point: Point, power: int) -> Point:
        """The point with its multipliers in the caller's units (`power` 1), or back in the task's (−1)."""
        divisor = self.divisor**power
        return point._replace(S=point.S / divisor, Z=point.Z / divisor)

    def certificate(self, found: Certificate) -> Certificate:
        return found._replace(L=found.L / self.divisor, U=found.U / self.divisor)


class Variances(Scaling):
    """The map between a covariance matrix and its correlations.

    A variable without variance stays in the task, uncorrelated with the rest, and comes back as zeros.
    """

    divisor: Array

    def __init__(self, G: Array, box: Box) -> None:
        self.variances = G.diagonal().copy()
        deviations = np.sqrt(self.variances)
        self.products = np.outer(deviations, deviations)
        self.constant = self.products == 0
        if not box.is_free:
            # A bound that excludes 0 there cannot be met. A stand-in deviation this small turns it into a
            # correlation beyond 1, whose refutation holds for a deviation of 0 as well.
            demands = np.abs(np.clip(0.0, box.lower, box.upper))
            least = demands.min(where=self.constant & (demands > 0), initial=1.0)
            deviations[deviations == 0] = max(least / (2 * max(deviations.max(), 1.0)), 1 / LARGEST)
        deviations[deviations == 0] = 1.0
        super().__init__(np.outer(deviations, deviations))

    def inward(self, G: Array) -> Array:
        R = np.where(self.constant, 0.0, G / self.divisor)
        np.fill_diagonal(R, 1.0)
        require_finite(R, "the correlation of G")
        return R

    def outward(self, X: Array, task: Task, G: Array) -> Array:
        """An entry whose correlation stayed, each variance among them, is taken from G to the last digit."""
        return np.where(self.constant, 0.0, np.where(task.G == X, G, X * self.products))

    def _scaled(self, rows: SparseRows) -> SparseRows:
        return rows.with_coefficients(rows.coef * self.products[rows.i, rows.j])

    def multipliers(self, point: Point, power: int) -> Point:
        y = point.y.copy()
        y[: len(self.divisor)] /= self.divisor.diagonal() ** power
        return super().multipliers(point._replace(y=y), power)

    def certificate(self, found: Certificate) -> Certificate:
        y = found.y.copy()
        y[: len(self.divisor)] /= self.divisor.diagonal()
        return super().certificate(found._replace(y=y))


class Units:
    """The caller's distance is `unit` times the task's. `scaling` is None where the matrices agree."""

    def __init__(self, unit: float, scaling: Scaling | None) -> None:
        self.unit = unit
        self.factor = unit * unit  # of the objective
        self.scaling = scaling

    def progress(self, now: Progress) -> Progress:
        return now if self.factor == 1 else now._replace(objective=now.objective * self.factor)

    def multipliers(self, point: Point, power: int = 1) -> Point:
        """The point with its multipliers in the caller's units, or with `power` −1 back in the task's."""
        if self.factor != 1:
            factor = (self.factor or 1.0) ** power
            point = Point(point.X, *(part * factor for part in point[1:]))
        return point if self.scaling is None else self.scaling.multipliers(point, power)

    def start(self, warm: Result | None, task: Task) -> Point | None:
        """The point of an earlier repair, in the units of the task."""
        if warm is None or warm.certificate is not None:
            return None
        parts = []
        for name, expected in zip(Point._fields, task.without_multipliers(task.G), strict=True):
            part = as_array(getattr(warm, name), f"warm_start.{name}")
            if part.shape != expected.shape:
                raise InputError(
                    f"warm_start.{name} has shape {part.shape}; this repair needs {expected.shape}"
                )
            parts.append(symmetric_part(part) if part.ndim == 2 else part)
        point = self.multipliers(Point(*parts), -1)
        return point if self.scaling is None else point._replace(X=self.scaling.inward(point.X))
