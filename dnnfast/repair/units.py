"""Between the caller's units and those of a task, whose entries and largest weight are about 1."""

import numpy as np

from ..errors import InputError
from ..linalg.dense import Array, Mask, symmetric_part
from ..problem import Point
from ..problem.box import Box
from ..result import Certificate, Result
from ..support.checks import LARGEST, entry_name, finite_array, require_finite
from .decimals import Grid
from .task import ExtraRows, Task, rounding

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


class Units:
    """The caller's distance is `unit` times the task's, and their matrices are `divisor` times the task's.

    Here the divisor is a power of two, so nothing is rounded.
    """

    constant: Mask | bool = False  # the entries that come back as 0
    _variances: Array = np.zeros(0)

    def __init__(self, unit: float, divisor: Array | float = 1.0) -> None:
        self.unit = unit
        self.factor = unit * unit  # of the objective
        self.divisor = divisor
        self._scales = isinstance(divisor, np.ndarray) or divisor != 1  # or else copies are spared

    def inward(self, G: Array) -> Array:
        return G / self.divisor if self._scales else G

    def outward(self, X: Array, inner_G: Array, G: Array) -> Array:
        return X * self.divisor if self._scales else X

    def box(self, box: Box) -> Box:
        if box.is_free or not self._scales:
            return box
        # Bounds that are this far off all mean the same, but only finite ones can be refuted.
        with np.errstate(over="ignore"):
            lower, upper = (
                np.where(np.isfinite(bound), np.clip(bound / self.divisor, -LARGEST, LARGEST), bound)
                for bound in (box.lower, box.upper)
            )
        crossed = (box.lower > box.upper) & (lower == upper)  # and must stay so
        return Box(len(lower), np.where(crossed, np.nextafter(lower, np.inf), lower), upper)

    def rows(self, extra: ExtraRows) -> ExtraRows:
        per_entry = np.broadcast_to(np.where(self.constant, 0.0, self.divisor), (extra.A.order,) * 2)
        A, B = (rows.with_coefficients(rows.coef * per_entry[rows.i, rows.j]) for rows in (extra.A, extra.B))
        return ExtraRows(A, extra.b, B, extra.d)

    def multipliers(self, point: Point, power: int = 1) -> Point:
        """The point with its multipliers in the caller's units, or with `power` −1 back in the task's."""
        if self.factor == 1 and not self._scales:
            return point
        factor = (self.factor or 1.0) ** power
        per_entry = factor / self.divisor**power
        y = self._y(factor * point.y, power)
        return Point(point.X, y, factor * point.z, per_entry * point.S, per_entry * point.Z)

    def certificate(self, found: Certificate) -> Certificate:
        return Certificate(self._y(found.y, 1), found.z, found.L / self.divisor, found.U / self.divisor)

    def start(self, warm: Result | None, task: Task) -> Point | None:
        """The point of an earlier repair, in the units of the task."""
        if warm is None or warm.certificate is not None:
            return None
        expected = zip(Point._fields, task.without_multipliers(task.G), strict=True)
        parts = (
            finite_array(getattr(warm, name), f"warm_start.{name}", like.shape) for name, like in expected
        )
        point = Point(*(symmetric_part(part) if part.ndim == 2 else part for part in parts))
        return self.multipliers(point._replace(X=self.inward(point.X)), -1)

    def _y(self, y: Array, power: int) -> Array:
        """Only the multipliers of a unit diagonal depend on the divisor."""
        own, rest = np.split(y, [len(self._variances)])
        return np.concatenate((own / self._variances**power, rest))


class Variances(Units):
    """The map between a covariance matrix and its correlations.

    A variable without variance stays in the task, uncorrelated with the rest, and comes back as zeros.
    """

    def __init__(self, unit: float, G: Array, box: Box) -> None:
        deviations = np.sqrt(G.diagonal())
        self.constant = np.outer(deviations, deviations) == 0
        stand_in = 1.0
        if not box.is_free:
            # A bound that excludes 0 there cannot be met. A stand-in deviation this small turns it into a
            # correlation beyond 1, whose refutation holds for a deviation of 0 as well.
            demands = np.abs(np.clip(0.0, box.lower, box.upper))
            least = demands.min(where=self.constant & (demands > 0), initial=1.0)
            stand_in = max(least / (2 * max(deviations.max(), 1.0)), 1 / LARGEST)
        deviations[deviations == 0] = stand_in
        super().__init__(unit, np.outer(deviations, deviations))
        self._variances = deviations * deviations

    def inward(self, G: Array) -> Array:
        R = np.where(self.constant, 0.0, G / self.divisor)
        np.fill_diagonal(R, 1.0)
        require_finite(R, "the correlation of G")
        return R

    def outward(self, X: Array, inner_G: Array, G: Array) -> Array:
        """An entry whose correlation stayed, each variance among them, is taken from G to the last digit."""
        return np.where(self.constant, 0.0, np.where(inner_G == X, G, X * self.divisor))
