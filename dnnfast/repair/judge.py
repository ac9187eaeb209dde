"""Whether the corrected matrix, and not merely the solver's, is optimal.

The solver's residuals are relative to the size of the matrix and to the largest weight, and the distance can
be far smaller than either. So the distance is also held against a lower bound from the multipliers.
"""

import math
from typing import NamedTuple

import numpy as np

from ..certify.optimality import GAP_FACTOR, Residuals
from ..linalg.dense import EIGENVALUE_ROUNDING, Array, gram, inner, norm
from ..linalg.spectral import eigenvalues, is_definite, project_psd
from ..problem import Point
from ..result import Certificate
from .completion import Completion
from .task import Kind, Task, add_to_diagonal, congruent, rounding


class Repaired(NamedTuple):
    """`is_valid` says that X keeps the bounds and fixed entries exactly, and is PSD to rounding.

    `null` holds vectors that the fixed entries force X − floor·I to annul, so that S is free along them.
    `cause` says why a run has stalled, where that is known, and `note` what else is worth knowing.
    """

    point: Point
    residuals: Residuals
    is_valid: bool
    null: Array | None = None
    certificate: Certificate | None = None
    cause: str = ""
    note: str = ""
    lowest_before: float | None = None  # the smallest eigenvalue of the task's G, if it has turned up

    @property
    def error(self) -> float:
        return self.residuals.error

    def failed(self, **residuals: float) -> "Repaired":
        """The same matrix, which is not optimal whatever the tolerance."""
        return self._replace(residuals=self.residuals._replace(error=math.inf, **residuals))


def judge(
    task: Task, X: Array, source: Point, tested: Residuals | None = None, null: Array | None = None
) -> Repaired:
    """Test X with the multipliers of the point that it was made from.

    `tested` is what the full test found at that point. Without it, η is bounded at X itself.
    """
    size = 1 + norm(X)
    objective = task.half_squared_distance(X)
    distance = math.sqrt(2 * objective)
    largest, unit, noise = _sizes(task, X, source.S, distance)
    excess, residual = _excess(task, source, X, 2 * largest)
    if tested is None:
        eta = (residual + _off_cone(task, X, source.S)) / size
    else:  # each part of η changes by no more than X does
        eta = tested.eta + norm(X - source.X) / size
        excess += _below_cone(source.S, null) * largest * task.order
    violation = task.extra_violation(X)
    is_inside = task.box.is_free or np.array_equal(task.box.clip(X), X)
    if not is_inside:
        scale = task.scale(X)
        violation = max(violation, norm((X - task.box.clip(X)) / scale) / (1 + norm(X / scale)))
    is_valid = is_inside and task.accepts(X)
    excess = max(excess - noise, 0.0)
    gap = min(distance, 2 * excess / (distance + math.sqrt(2 * max(objective - excess, 0.0)) or 1.0))
    gap /= unit + distance
    error = max(eta, violation, gap / GAP_FACTOR) if is_valid and math.isfinite(eta + excess) else math.inf
    return Repaired(source._replace(X=X), Residuals(eta, violation, gap, objective, error), is_valid, null)


def judge_projected(task: Task, X: Array, source: Point, tol: float) -> Repaired:
    """`judge`, which spends an eigendecomposition on η if its cheap bound is not good enough for `tol`."""
    found = judge(task, X, source)
    if found.residuals.eta <= tol:
        return found
    P = task.less_floor(X)
    miss = _excess(task, source, X, 1.0)[1] + norm(P - project_psd(P - source.S))
    return judge(task, X, found.point, found.residuals._replace(eta=miss / (1 + norm(X))))


def judge_filled(task: Task, X: Array, nearest: Repaired, problem: Completion, v: Array) -> Repaired:
    """Test X, which is `nearest` with other values at the gaps, with the multipliers v of its completion.

    The largest determinant is exact for bounds within the residual of the given ones, so that joins η.
    """
    at = problem.maximiser(v)
    miss = math.inf if at is None else norm(problem.residual(v, at.X)) + norm((X - at.X) / problem.scale)
    tested = nearest.residuals._replace(eta=nearest.residuals.eta + miss / (1 + norm(X / problem.scale)))
    # The gaps are in no term of the objective, and the duality gap is measured at X itself.
    source = nearest.point._replace(X=np.where(task.gaps, X, nearest.point.X))
    return judge(task, X, source, tested, nearest.null)


def judge_rounded(task: Task, X: Array, nearest: Repaired, off_grid: float) -> Repaired:
    """Test X, which stands for `nearest` and lies this far from a matrix with the decimals asked for.

    η and the gap stay those of `nearest`: nothing is proved about the best way to round it.
    """
    rounded = judge(task, X, nearest.point)
    violation = max(rounded.residuals.violation, off_grid)
    is_valid = rounded.is_valid and not off_grid
    error = max(nearest.error, violation) if is_valid else math.inf
    objective = rounded.residuals.objective
    residuals = nearest.residuals._replace(violation=violation, objective=objective, error=error)
    return nearest._replace(point=rounded.point, residuals=residuals, is_valid=is_valid)


def _off_cone(task: Task, X: Array, S: Array) -> float:
    """A bound on ‖P − Π(P − S)‖ for P = X − floor·I. For PSD matrices that is at most √⟨P, S⟩."""
    if not (size := norm(S)):
        return 0.0
    shift = EIGENVALUE_ROUNDING * size
    if not is_definite(S, shift):
        return size  # which it never exceeds
    product = abs(inner(S, X) - task.floor * S.trace()) + shift * (norm(X) + task.order)
    return math.sqrt(product) + math.sqrt(task.order) * shift


def across(M: Array, null: Array | None) -> Array:
    """The part of M that is orthogonal to the null vectors."""
    return M if null is None else congruent(add_to_diagonal(-gram(null), 1.0), M)


def _below_cone(S: Array, null: Array | None) -> float:
    """The size of the most negative eigenvalue of S across the null vectors, unless it is rounding."""
    noise = rounding(len(S)) * norm(S)
    S = across(S, null)
    return 0.0 if not noise or is_definite(S, noise) else max(-float(eigenvalues(S)[0]), 0.0)


def _sizes(task: Task, X: Array, S: Array, distance: float) -> tuple[float, float, float]:
    """Three sizes that the gap depends on.

    They are a limit on the entries of X and of any nearer matrix, the least size that an entry which can
    move has in the distance, and the rounding in the products of S and X.
    """
    if task.W is not None:
        sizes = np.sqrt(task.W) * task.scale(X)
        unit = float(sizes.min(where=task.free & (sizes > 0), initial=1.0))
    else:
        unit = float(task.deviations(X).min()) ** 2 if task.kind is Kind.PSD else 1.0
    if task.kind is not Kind.PSD:
        return 1.0, unit, rounding(task.order) * (1 + norm(X)) * unit**2
    weights = 1.0 if task.W is None else np.where(task.free.diagonal(), np.sqrt(task.W.diagonal()), 1.0)
    largest = max(np.max(task.G.diagonal() + distance / weights), X.diagonal().max())
    return largest, unit, rounding(task.order) * inner(np.sqrt(np.abs(S.diagonal())), task.deviations(X)) ** 2


def _excess(task: Task, point: Point, X: Array, reach: float) -> tuple[float, float]:
    """How far the objective at X may lie from the minimum, by weak duality, and the miss of stationarity."""
    _, y, z, S, Z = point
    own = y[: task.unit_rows.size]
    y = y[task.unit_rows.size :]
    residual = X - task.G
    if task.W is not None:
        residual *= task.W
    residual -= S
    task.unit_rows.add_adjoint(-own, residual)
    slackness = abs(inner(S, X) - task.floor * S.trace())
    if not task.box.is_free:
        Z = task.box.admissible(Z)
        residual -= Z
        slackness += abs(inner(Z, X - np.where(Z > 0, task.box.lower, np.where(Z < 0, task.box.upper, X))))
    if (extra := task.extra) is not None:
        for rows, rhs, multiplier in ((extra.A, extra.b, y), (extra.B, extra.d, np.maximum(z, 0.0))):
            rows.add_adjoint(-multiplier, residual)
            slackness += abs(inner(multiplier, rows.apply(X) - rhs))
    if task.W is None:
        return slackness + inner(residual, residual) / 2, norm(residual)
    # No entry can move by more than `reach`, which bounds the gain where the weight is small or zero.
    residual = np.abs(residual[task.free])
    W = task.W[task.free]
    step = np.divide(residual, W, out=np.full(len(W), reach), where=residual < reach * W)
    return slackness + inner(step, residual - W * step / 2), norm(residual)
