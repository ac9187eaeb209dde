"""Whether the corrected matrix, and not merely the solver's, is optimal.

The solver's figures are relative to the size of the matrix and to the largest weight, and the distance can
be far smaller than either. So the distance is also held against a lower bound from the multipliers.
"""

import math
from typing import NamedTuple

import numpy as np

from ..linalg.dense import Array, inner, norm
from ..linalg.spectral import is_definite
from ..problem import Point
from ..problem.completion import Completion
from ..problem.repair_task import Task, rounding
from .optimality import GAP_FACTOR, Figures

_ROUNDING = 1e-15  # an eigenvalue below this share of the norm is rounding


class Repaired(NamedTuple):
    """`is_valid` says that X keeps the bounds and fixed entries exactly, and is PSD to rounding."""

    point: Point
    figures: Figures
    is_valid: bool


def judge(task: Task, X: Array, source: Point, tested: Figures | None = None) -> Repaired:
    """Test X with the multipliers of the point that it was made from.

    `tested` is what the full test found at that point. Without it, η is bounded at X itself.
    """
    size, (excess, residual) = 1 + norm(X), _excess(task, source, X)
    if tested is None:
        eta = (residual + _off_cone(task, X, source.S)) / size
    else:  # each part of η changes by no more than X does
        eta = tested.eta + norm(X - source.X) / size
    outside = 0.0 if task.box.is_free else norm(X - task.box.clip(X))
    violation, is_valid = max(task.extra_violation(X), outside / size), outside == 0 and task.accepts(X)
    objective, unit = task.half_squared_distance(X), _least_weight(task)
    # The products of S and X that make up the excess are themselves good to rounding only.
    excess = max(excess - rounding(task.order) * size * unit**2, 0.0)
    distance = math.sqrt(2 * objective)
    gap = min(distance, 2 * excess / (distance + math.sqrt(2 * max(objective - excess, 0.0)) or 1.0))
    gap /= unit + distance
    error = max(eta, violation, gap / GAP_FACTOR) if is_valid and math.isfinite(eta + excess) else math.inf
    return Repaired(source._replace(X=X), Figures(eta, violation, gap, objective, error), is_valid)


def judge_filled(task: Task, X: Array, nearest: Repaired, problem: Completion, v: Array) -> Repaired:
    """Test X, which is `nearest` with other values at the gaps, with the multipliers v of its completion.

    The largest determinant is exact for sides within the residual of the given ones, so that joins η.
    """
    at = problem.maximiser(v)
    miss = math.inf if at is None else norm(problem.residual(v, at.X)) + norm(X - at.X)
    tested = nearest.figures._replace(eta=nearest.figures.eta + miss / (1 + norm(X)))
    # The gaps are in no term of the objective, and the duality gap is measured at X itself.
    return judge(task, X, nearest.point._replace(X=np.where(task.gaps, X, nearest.point.X)), tested)


def judge_rounded(task: Task, X: Array, nearest: Repaired, off_grid: float) -> Repaired:
    """Test X, which stands for `nearest` and lies this far from a matrix with the decimals asked for.

    η and the gap stay those of `nearest`: nothing is proved about the best way to round it.
    """
    rounded = judge(task, X, nearest.point)
    violation, is_valid = max(rounded.figures.violation, off_grid), rounded.is_valid and not off_grid
    error = max(nearest.figures.error, violation) if is_valid else math.inf
    figures = nearest.figures._replace(violation=violation, objective=rounded.figures.objective, error=error)
    return Repaired(rounded.point, figures, is_valid)


def _off_cone(task: Task, X: Array, S: Array) -> float:
    """A bound on ‖P − Π(P − S)‖ for P = X − floor·I. For PSD matrices that is at most √⟨P, S⟩."""
    if not (size := norm(S)):
        return 0.0
    shift = _ROUNDING * size
    if not is_definite(S, shift):
        return size  # which it never exceeds
    product = abs(inner(S, X) - task.floor * S.trace()) + shift * (norm(X) + task.order)
    return math.sqrt(product) + math.sqrt(task.order) * shift


def _least_weight(task: Task) -> float:
    if task.W is None:
        return 1.0
    return math.sqrt(task.W.min(where=task.free & (task.W > 0), initial=1.0))


def _excess(task: Task, point: Point, X: Array) -> tuple[float, float]:
    """How far the objective at X may lie from the minimum, by weak duality, and the miss of stationarity."""
    _, y, z, S, Z = point
    residual = X - task.G
    if task.W is not None:
        residual *= task.W
    residual -= S
    task.unit_rows.add_adjoint(-y[: task.order], residual)
    slackness = abs(inner(S, X) - task.floor * S.trace())
    if not task.box.is_free:
        Z = task.box.admissible(Z)
        residual -= Z
        slackness += abs(inner(Z, X - np.where(Z > 0, task.box.lower, np.where(Z < 0, task.box.upper, X))))
    if (extra := task.extra) is not None:
        for rows, side, multiplier in ((extra.A, extra.b, y[task.order :]), (extra.B, extra.d, z)):
            rows.add_adjoint(-multiplier, residual)
            slackness += abs(inner(multiplier, rows.apply(X) - side))
    if task.W is None:
        return slackness + inner(residual, residual) / 2, norm(residual)
    # No entry can move by more than 2, which bounds the gain where the weight is small or zero.
    residual, W = np.abs(residual[task.free]), task.W[task.free]
    step = np.divide(residual, W, out=np.full(len(W), 2.0), where=residual < 2 * W)
    return slackness + inner(step, residual - W * step / 2), norm(residual)
