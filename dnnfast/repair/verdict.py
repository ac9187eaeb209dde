"""Whether the corrected matrix, and not merely the solver's, is optimal.

The solver's figures are relative to the size of the matrix and to the largest weight, and the distance can
be far smaller than either. So the distance is also held against a lower bound from the multipliers.
"""

import math
from typing import NamedTuple

import numpy as np

from ..certify.optimality import GAP_FACTOR, Figures
from ..linalg.dense import Array, gram, inner, matmul, norm, symmetric_part
from ..linalg.spectral import eigenvalues, is_definite, project_psd
from ..problem import Point
from .completion import Completion
from .task import Kind, Task, add_to_diagonal, rounding

_ROUNDING = 1e-15  # an eigenvalue below this share of the norm is rounding


class Repaired(NamedTuple):
    """`is_valid` says that X keeps the bounds and fixed entries exactly, and is PSD to rounding.

    `null` holds vectors that the fixed entries force X − floor·I to annul, so that S is free along them.
    """

    point: Point
    figures: Figures
    is_valid: bool
    null: Array | None = None


def judge(
    task: Task, X: Array, source: Point, tested: Figures | None = None, null: Array | None = None
) -> Repaired:
    """Test X with the multipliers of the point that it was made from.

    `tested` is what the full test found at that point. Without it, η is bounded at X itself.
    """
    size = 1 + norm(X)
    objective = task.half_squared_distance(X)
    distance = math.sqrt(2 * objective)
    limits = _variance_limits(task, X, distance)
    excess, residual = _excess(task, source, X, 2 * float(limits.max()))
    if tested is None:
        eta = (residual + _off_cone(task, X, source.S)) / size
    else:  # each part of η changes by no more than X does
        eta = tested.eta + norm(X - source.X) / size
        excess += _below_cone(source.S, null) * float(limits.sum())
    violation = task.extra_violation(X)
    is_inside = task.box.is_free or np.array_equal(task.box.clip(X), X)
    if not is_inside:
        scale = np.outer(*[task.deviations(X)] * 2)
        violation = max(violation, norm((X - task.box.clip(X)) / scale) / (1 + norm(X / scale)))
    is_valid = is_inside and task.accepts(X)
    # The products of S and X that make up the excess are themselves good to rounding only.
    unit = _least_weight(task)
    if task.kind is Kind.PSD:
        deviations = task.deviations(X)
        excess -= rounding(task.order) * inner(np.sqrt(np.abs(source.S.diagonal())), deviations) ** 2
        unit = _least_variance(task, deviations)
    else:
        excess -= rounding(task.order) * size * unit**2
    excess = max(excess, 0.0)
    gap = min(distance, 2 * excess / (distance + math.sqrt(2 * max(objective - excess, 0.0)) or 1.0))
    gap /= unit + distance
    error = max(eta, violation, gap / GAP_FACTOR) if is_valid and math.isfinite(eta + excess) else math.inf
    return Repaired(source._replace(X=X), Figures(eta, violation, gap, objective, error), is_valid, null)


def judge_projected(task: Task, X: Array, source: Point, tol: float) -> Repaired:
    """`judge`, which spends an eigendecomposition on η if its cheap bound is not good enough for `tol`."""
    found = judge(task, X, source)
    if found.figures.eta <= tol:
        return found
    P = add_to_diagonal(X.copy(), -task.floor)
    miss = _excess(task, source, X, 1.0)[1] + norm(P - project_psd(P - source.S))
    return judge(task, X, found.point, found.figures._replace(eta=miss / (1 + norm(X))))


def judge_filled(task: Task, X: Array, nearest: Repaired, problem: Completion, v: Array) -> Repaired:
    """Test X, which is `nearest` with other values at the gaps, with the multipliers v of its completion.

    The largest determinant is exact for sides within the residual of the given ones, so that joins η.
    """
    at = problem.maximiser(v)
    miss = math.inf if at is None else norm(problem.residual(v, at.X)) + norm(X - at.X)
    tested = nearest.figures._replace(eta=nearest.figures.eta + miss / (1 + norm(X)))
    # The gaps are in no term of the objective, and the duality gap is measured at X itself.
    source = nearest.point._replace(X=np.where(task.gaps, X, nearest.point.X))
    return judge(task, X, source, tested, nearest.null)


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


def across(M: Array, null: Array | None) -> Array:
    """The part of M that is orthogonal to the null vectors."""
    if null is None:
        return M
    projector = add_to_diagonal(-gram(null), 1.0)
    return symmetric_part(matmul(projector, matmul(M, projector)))


def _below_cone(S: Array, null: Array | None) -> float:
    """The size of the most negative eigenvalue of S across the null vectors, unless it is rounding."""
    noise = rounding(len(S)) * norm(S)
    S = across(S, null)
    return 0.0 if not noise or is_definite(S, noise) else max(-float(eigenvalues(S)[0]), 0.0)


def _variance_limits(task: Task, X: Array, distance: float) -> Array:
    """Upper limits on the diagonal of X and of any matrix that is nearer."""
    if task.kind is not Kind.PSD:
        return np.ones(task.order)
    weights = 1.0 if task.W is None else np.where(task.free.diagonal(), np.sqrt(task.W.diagonal()), 1.0)
    return np.maximum(
        np.minimum(task.G.diagonal() + distance / weights, task.box.upper.diagonal()), X.diagonal()
    )


def _least_variance(task: Task, deviations: Array) -> float:
    """The least size that an entry which can move has in the distance."""
    if task.W is None:
        return float(deviations.min()) ** 2
    sizes = np.sqrt(task.W) * np.outer(deviations, deviations)
    return float(sizes.min(where=task.free & (sizes > 0), initial=1.0))


def _least_weight(task: Task) -> float:
    if task.W is None:
        return 1.0
    return math.sqrt(task.W.min(where=task.free & (task.W > 0), initial=1.0))


def _excess(task: Task, point: Point, X: Array, reach: float) -> tuple[float, float]:
    """How far the objective at X may lie from the minimum, by weak duality, and the miss of stationarity."""
    _, y, z, S, Z = point
    own, y = y[: task.unit_rows.size], y[task.unit_rows.size :]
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
        for rows, side, multiplier in ((extra.A, extra.b, y), (extra.B, extra.d, np.maximum(z, 0.0))):
            rows.add_adjoint(-multiplier, residual)
            slackness += abs(inner(multiplier, rows.apply(X) - side))
    if task.W is None:
        return slackness + inner(residual, residual) / 2, norm(residual)
    # No entry can move by more than `reach`, which bounds the gain where the weight is small or zero.
    residual, W = np.abs(residual[task.free]), task.W[task.free]
    step = np.divide(residual, W, out=np.full(len(W), reach), where=residual < reach * W)
    return slackness + inner(step, residual - W * step / 2), norm(residual)
