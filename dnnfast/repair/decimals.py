"""A valid matrix whose entries have only so many decimals.

    for margins that grow from 0:
        move the nearest matrix that far into the cone and round it, until the result is valid
    for μ that falls:
        step single entries along the grid while ½‖X − G‖² − μ log det(X − floor·I) falls

Rounding moves the eigenvalues at random, which the margin must cover. The steps then choose roundings that
spare the small eigenvalues, and so win back most of the margin.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..linalg.dense import Array, norm
from ..linalg.jit import kernel
from ..linalg.spectral import inverse, is_definite, project_psd
from .correction import corrected
from .judge import Repaired, judge_rounded
from .run import run
from .task import Kind, Task
from .watch import Overdue, Watch

_ON_GRID = 1e-14  # a value within this fraction of a point of the grid is that point, as 0.1 + 0.2 is 0.3
_LONG = 2.0**50  # steps of the grid
_MARGINS = 0.125, 0.25, 0.375, 0.5, 0.75, 1, 1.5, 2, 4, 16  # times the expected norm of the rounding errors
_LEAST_PIVOT = 1e-9  # the steps keep X this far from singular, so that its inverse keeps digits
_FIRST_WEIGHTS = (2.0, 8.0, 4.0)  # of μ in successive descents, over the excess distance for each variable
_FALL = 1e-3  # of μ in one descent
_SWEEPS = 16  # in one descent
_MOST_WORK = 4e9  # the order cubed, times the sweeps; a few seconds
_STAGE = "decimals"
_NOT_FOUND = (
    "no valid matrix was found with decimals={}, so X is not rounded; allow more decimals, or ease the fixed "
    "entries, bounds, constraints or min_eigenvalue"
)


class Grid(NamedTuple):
    """The numbers with so many decimals. An entry of a task is one of them over its `divisor`."""

    decimals: int
    divisor: Array | float = 1.0

    def nearest(self, X: Array) -> Array:
        values = X * self.divisor
        nearest = np.round(values, self.decimals) + 0.0
        # NumPy's rounding can move a number that has nearly as many digits as float64 holds. Python's cannot.
        if np.vdot(values, values) * 100.0**self.decimals >= _LONG**2:
            long = np.abs(values) >= _LONG * 10.0**-self.decimals
            nearest[long] = values[long]
            long &= np.spacing(np.abs(np.nan_to_num(values)) / 2) < 10.0**-self.decimals
            nearest[long] = [round(value, self.decimals) for value in values[long].tolist()]
        return nearest / self.divisor

    def inwards(self, bound: Array, sign: float) -> Array:
        """The nearest points at or above a lower bound (`sign` 1), or at or below an upper one (−1)."""
        nearest = self.nearest(bound)
        with np.errstate(invalid="ignore"):
            outside = sign * (bound - nearest) > _ON_GRID * np.abs(bound)
        return np.where(outside, self.nearest(nearest + sign * self.step), nearest)

    @property
    def step(self) -> Array | float:
        return 10.0**-self.decimals / self.divisor


def rounded(task: Task, grid: Grid, nearest: Repaired, watch: Watch) -> Repaired:
    """The valid matrix of `nearest` on the grid, on which the task's bounds lie already."""
    best = None
    with watch.budget.catching_ctrl_c(), suppress(Overdue):
        for inside in _moved_inwards(task, nearest.point.X, grid, watch):
            X = task.clipped(grid.nearest(task.snapped(grid.nearest(inside))))
            if task.accepts(X) and task.extra_violation(X) <= watch.options.tol:
                best = X
                break
            watch.tick(_STAGE, math.nan)
        if best is not None and task.kind is not Kind.STOCHASTIC and task.extra is None:
            for best in _descents(task, X, grid, nearest.residuals.objective, watch):  # noqa: B007
                pass
    if best is not None:
        return judge_rounded(task, best, nearest, 0.0)
    unrounded = judge_rounded(task, nearest.point.X, nearest, float(np.max(grid.step)))
    return unrounded._replace(cause=_NOT_FOUND.format(grid.decimals))


def _moved_inwards(task: Task, X: Array, grid: Grid, watch: Watch) -> Iterator[Array]:
    """X, then X with a higher floor, and then blends with the allowed matrix that is nearest the identity."""
    yield X
    # Uniform errors have a deviation of step / √12, and a random matrix the norm 2 √n deviations.
    noise = norm(np.broadcast_to(grid.step, X.shape)) / math.sqrt(3 * task.order)
    margins = [
        fraction * noise
        for fraction in _MARGINS
        if task.floor + fraction * noise < 1 or task.kind is Kind.PSD
    ]
    for margin in margins if task.extra is None else ():  # the correction does not keep extra rows
        higher = replace(task, floor=task.floor + margin)
        if (
            inside := corrected(higher, higher.plus_floor(project_psd(higher.less_floor(X))), None, watch)
        ) is None:
            break
        yield inside
    central = replace(task, G=np.eye(task.order), weights=None)
    anchor = run(central, watch.options.tol, None, watch, saves=False)
    if anchor.is_valid:
        for fraction in (*margins, *np.geomspace(max(margins, default=_MARGINS[0]), 1, len(_MARGINS))):
            yield X + fraction * (anchor.point.X - X)


def _descents(task: Task, X: Array, grid: Grid, least: float, watch: Watch) -> Iterator[Array]:
    """Ever nearer valid matrices on the grid. No matrix has an objective below `least`."""
    order = task.order
    lowest = task.half_squared_distance(X)
    sweeps = int(_MOST_WORK / order**3)
    falling = np.geomspace(1, _FALL, min(sweeps, _SWEEPS))
    weights = np.outer(_FIRST_WEIGHTS, falling).ravel()[:sweeps] * (lowest - least) / order
    W, step = (np.broadcast_to(part, X.shape) for part in (1.0 if task.W is None else task.W, grid.step))
    for weight in weights[weights > 0]:
        if not is_definite(X, -task.floor - _LEAST_PIVOT / order):
            return
        X = X.copy()
        K = inverse(task.less_floor(X))
        for i in range(order):
            watch.tick(_STAGE, 0.0)
            rows = (np.array(part[i]) for part in (task.G, W, step, task.box.lower, task.box.upper))
            _step_row(X, K, i, *rows, weight)
        X = task.snapped(grid.nearest(X))
        if (value := task.half_squared_distance(X)) < lowest and is_definite(X, -task.floor):
            lowest = value
            yield X


@kernel
def _step_row(
    X: Array, K: Array, i: int, goal: Array, W: Array, step: Array, lower: Array, upper: Array, weight: float
) -> None:
    """Step the entries of row i, and update the inverse K.

    With A the inverse without variable i, and x the row, the determinant is proportional to the pivot
    Xᵢᵢ − xᵀAx. A = K − k kᵀ / kᵢ for the row k of K, and `slopes` holds A x.
    """
    n = len(X)
    k = K[i].copy()
    pivot = 1 / k[i]
    slopes = k / -k[i]
    moved = False
    for j in range(n):
        curvature = K[j, j] - k[j] * k[j] / k[i]
        for d in (step[j], -step[j]):
            after = pivot - d * (2 * slopes[j] + d * curvature)
            if j == i or after < _LEAST_PIVOT or not lower[j] <= X[i, j] + 0.5 * d <= upper[j]:
                continue
            if W[j] * d * (2 * (X[i, j] - goal[j]) + d) < weight * np.log(after / pivot):
                X[i, j] = X[j, i] = X[i, j] + d
                pivot = after
                moved = True
                for m in range(n):
                    slopes[m] += d * (K[j, m] - k[j] / k[i] * k[m])
                break
    if moved:
        slopes[i] = -1.0
        for j in range(n):
            old, new = k[j] / k[i], slopes[j] / pivot
            for m in range(n):
                K[j, m] += new * slopes[m] - old * k[m]
