"""The residuals that define "optimal"; docs/statuses.md gives their formulas."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..linalg.dense import EIGENVALUE_ROUNDING, EPS, Array, Indices, Mask, inner, norm
from ..operators import SparseRows
from ..problem import Point, Problem
from ..problem.cone import Cone
from ..problem.standard_form import LARGEST_NOISE

GAP_FACTOR = 10  # the gap may be this many times the tolerance
NEGLIGIBLE = 1e-10  # a right-hand side below this fraction of the largest may be rounding
_TINY = 1e-150  # keeps 0 / 0 out of a problem whose data is all zero
_FAR_SMALLER = 1e-2  # a right-hand side or a cost below this fraction of the largest gets a test of its own
_ZERO_X = 1e-3  # where X may be 0, it is measured against this fraction of the size that the data suggests
_HUGE_S = 100  # an S this many times the data must be PSD to √tol of the data
_LOOSE_TRACE = 1000  # a trace bound this many times the trace magnifies rounding too much


class Residuals(NamedTuple):
    """How good a point is. It is optimal when `error`, the largest of all that must be small, is <= tol."""

    eta: float
    violation: float
    gap: float
    objective: float
    error: float


def unit_of(problem: Problem, largest: float) -> float:
    """What stands for the 1 in each "1 +", given the largest entry of X: 1, or less for small data."""
    # Where X may be 0, the rest of the data has to tell the size.
    return min(1.0, max(largest, problem.largest_rhs or _ZERO_X * problem.expected_size, _TINY))


def dual_unit_of(problem: Problem, unit: float) -> float:
    """The same for the multipliers, which under a linear objective are measured in the units of C."""
    return min(1.0, problem.G_largest or 1.0) if problem.is_linear else unit


def measure(
    problem: Problem, point: Point, *, spectral: bool = True, unit: float | None = None, guard: bool = True
) -> Residuals:
    """The residuals at `point`. Without `spectral`, the two that need the PSD cone are left out.

    `unit=1` gives the paper's η as it is printed, however small the data. Without `guard`, multipliers may
    be of any size.
    """
    listed, (X, y, z, S, Z) = point.on_support(problem)
    box = problem.box
    cone = problem.cone
    X_norm = norm(X)
    if unit is None:
        unit = unit_of(problem, max(X.max(), -X.min()))
    dual_unit = dual_unit_of(problem, unit)
    slack = listed.B.apply(X) if problem.B.size else np.zeros(0)
    slack -= listed.d
    total = problem.oracle.separate(X, -math.inf, 0)[1] if problem.oracle else 0.0
    rows = RowResiduals(problem.A.apply(X) - problem.b, listed.d, slack, z, total)
    eta, violation, rescaled = row_errors(problem, rows, unit, X_norm)
    if not box.is_free:
        eta = max(eta, norm(X - box.clip(X - Z)) / (unit + X_norm + norm(Z)))
        violation = max(violation, norm(X - box.clip(X)) / (unit + X_norm))
    if spectral:
        distance = _distance_to_cone(cone, X, X_norm)
        size = unit + X_norm + norm(S)
        # With a proof of complementarity, the cone's term is not the largest.
        if distance > 0 or not _is_complementary(X, S, eta * size, cone):
            eta = max(eta, norm(X - cone.project(X - S)) / size)
        violation = max(violation, distance / (unit + X_norm))
        root = np.sqrt(np.maximum(cone.diagonal(X), 0.0))
        rescaled = max(rescaled, small_row_error(listed, partial(cone.at, X), root, unit))
        rescaled = max(rescaled, _small_bound_error(problem, X, root, unit))
    QX = X if problem.is_projection else problem.Q * X
    if spectral or not problem.is_projection:
        # For a projection the multipliers define X, so this is rounding unless a subsolver is wrong.
        stationarity = listed.shifted(y, z, Z)
        stationarity += S
        stationarity -= QX
        size = dual_unit + problem.G_norm + (0.0 if problem.is_linear else norm(QX))
        eta = max(eta, norm(stationarity) / size)
        if guard:  # huge multipliers must not pass by dividing η, while their rounding hides a residual
            rescaled = max(rescaled, EPS * (norm(y) + norm(z) + norm(S) + norm(Z)) / size / GAP_FACTOR)
        if guard and spectral and norm(S) > _HUGE_S * size:  # nor may a huge S hide its negative part
            rescaled = max(rescaled, (_distance_to_cone(cone, S, norm(S)) / size) ** 2)
    quadratic = inner(X, QX) / 2
    primal = quadratic - inner(problem.G, X)
    dual = inner(problem.b, y) + inner(listed.d, z) + box.support(Z) - quadratic
    residuals = residuals_of(problem, unit, (eta, violation, rescaled), primal, dual)
    return residuals if math.isfinite(norm(S)) else residuals._replace(error=math.inf)


def residuals_of(
    problem: Problem, unit: float, errors: tuple[float, float, float], primal: float, dual: float
) -> Residuals:
    """From η, the violation and the error of the rescaled rows, and the two objectives."""
    gap = abs(primal - dual) / (unit * dual_unit_of(problem, unit) + abs(primal) + abs(dual))
    error = max(*errors, gap / GAP_FACTOR) if math.isfinite(gap) else math.inf
    return Residuals(errors[0], errors[1], gap, primal + problem.offset, error)


class RowResiduals(NamedTuple):
    """AX − b, and d, BX − d and z on some rows. If those are not all, `total` is the violation of all."""

    misses: Array
    d: Array
    slack: Array
    z: Array
    total: float


def row_errors(
    problem: Problem, rows: RowResiduals, unit: float, X_norm: float
) -> tuple[float, float, float]:
    """The rows' terms of η and of the violation, and their error once divided to entries of about 1.

    The third keeps a row of tiny numbers from passing unmet. In it, a far-off limit counts no more than X.
    """
    misses, d, slack, z, total = rows
    of_A = divided = norm(misses) / (unit + problem.b_norm)
    if (scale := problem.A_scale) is not None:
        of_A = norm(misses * scale) / (unit + norm(problem.b * scale))
    if not problem.B.size:
        return of_A, of_A, divided
    if (dual_unit := dual_unit_of(problem, unit)) != unit:
        z = z * (unit / dual_unit)
    others = max(total**2 - norm(np.minimum(slack, 0.0)) ** 2, 0.0) if total else 0.0
    residual = math.sqrt(norm(np.minimum(slack, z)) ** 2 + others)
    size = near = unit + problem.d_norm
    if problem.d_largest > unit + X_norm:
        near = unit + norm(np.maximum(d, -unit - X_norm))
    divided = max(divided, residual / near)
    if (scale := problem.B_scale) is not None:
        slack = slack * scale
        size = unit + norm(d * scale)
        residual = norm(np.minimum(slack, z / scale))
    violation = math.sqrt(norm(np.minimum(slack, 0.0, out=slack)) ** 2 + others)
    return max(of_A, residual / size), max(of_A, violation / size), divided


def small_row_error(
    problem: Problem, X_at: Callable[[Indices, Indices], Array], root: Array, unit: float
) -> float:
    """The largest miss of a row with a small right-hand side, as a fraction of that row's own terms.

    In a norm, such a row can hide beside others whose right-hand sides are a million times larger. The
    fraction is squared, so that √tol is asked of it. `root` is that of the diagonal of X.
    """
    worst = 0.0
    least = NEGLIGIBLE * problem.largest_rhs
    for rows, rhs, equal in ((problem.A, problem.b, True), (problem.B, problem.d, False)):
        if not (rows.size and isinstance(rows, SparseRows)):
            continue
        forcing = (np.abs(rhs) if equal else rhs) > least
        if np.abs(rhs).min(where=forcing, initial=math.inf) < _FAR_SMALLER * problem.largest_rhs:
            terms = rows.coef * X_at(rows.i, rows.j)
            miss = rhs - rows.sum_by_row(terms)
            size = np.abs(rhs) + rows.sum_by_row(np.abs(terms))
            miss = np.abs(miss) if equal else np.maximum(miss, 0.0)
            worst = max(worst, float((miss[forcing] / size[forcing]).max()) ** 2)
        if len(small := np.flatnonzero(_is_dwarfed(problem, rhs, root))):
            rows = rows.rows(small)
            most = root[rows.i] * root[rows.j]
            miss = rhs[small] - rows.sum_by_row(rows.coef * np.clip(X_at(rows.i, rows.j), -most, most))
            size = np.abs(rhs[small]) + rows.sum_by_row(np.abs(rows.coef) * most)
            worst = max(worst, _dwarfed_error(np.abs(miss) if equal else miss, size, unit))
    return worst


def _small_bound_error(problem: Problem, X: Array, root: Array, unit: float) -> float:
    """The same for the bounds."""
    worst = 0.0
    for bound, sign in ((problem.constraints.lower, 1), (problem.constraints.upper, -1)):
        if bound is not None and (small := _is_dwarfed(problem, bound, root)).any():
            most = problem.cone.outer(root)
            miss = np.where(small, sign * (bound - np.clip(X, -most, most)), 0.0)
            worst = max(worst, _dwarfed_error(miss, np.abs(bound) + most, unit))
    return worst


def _is_dwarfed(problem: Problem, limits: Array | float, root: Array) -> Mask:
    """Which of these are not 0, but far below the largest entry of X."""
    sizes = np.abs(limits)
    is_small = sizes < _FAR_SMALLER * root.max() ** 2
    return is_small & (sizes > problem.noise) if is_small.any() else is_small


def _dwarfed_error(miss: Array, size: Array, unit: float) -> float:
    """Each limit must hold to √tol of its own size and that of its indices in X, or else to tol as it is.

    The entries count only up to √(Xᵢᵢ Xⱼⱼ), since the test of the cone does not resolve them either.
    """
    missed = miss > 0
    return float(np.minimum((miss[missed] / size[missed]) ** 2, miss[missed] / unit).max(initial=0.0))


def _distance_to_cone(cone: Cone, X: Array, X_norm: float) -> float:
    """The distance from X to the PSD cone; 0 where a Cholesky factor shows it to be rounding."""
    if cone.is_definite(X, EIGENVALUE_ROUNDING * X_norm + _TINY):
        return 0.0
    return norm(np.minimum(cone.eigenvalues(X), 0.0))


def _is_complementary(X: Array, S: Array, within: float, cone: Cone | None = None) -> bool:
    """Whether a Cholesky factor proves ‖X − Π(X − S)‖ <= within, for an X that is PSD to rounding.

    For PSD matrices that norm is at most √⟨X, S⟩; both are shifted by their rounding first. The root
    magnifies rounding, which a second bound does not: where X + S ⪰ μ I, the norm is at most 2‖XS‖ / μ.
    """
    cone = cone or Cone([len(X)])
    of_X, of_S = (EIGENVALUE_ROUNDING * norm(M) + _TINY for M in (X, S))
    product = inner(X, S)
    rounding = EIGENVALUE_ROUNDING * norm(X) * norm(S)
    root = math.sqrt(abs(product + of_X * cone.trace(S) + of_S * cone.trace(X)) + rounding)
    if root + math.sqrt(cone.order) * (2 * of_X + of_S) <= within and cone.is_definite(S, of_S):
        return True
    is_promising = within > 0 and abs(product) <= within * within + 100 * rounding
    return is_promising and cone.is_definite(
        X + S, -2 * (norm(cone.product(X, S)) + rounding) / within - of_X - of_S
    )


def is_loose(problem: Problem, unit: float, trace: float) -> bool:
    """Whether the trace bound is too far above this trace for a certified bound to be tight."""
    return problem.trace_bound > _LOOSE_TRACE * (unit + trace)


def bound_error(problem: Problem, unit: float, trace: float, objective: float, bound: float) -> float:
    """How far a certified bound lies below the objective, scaled to compare with the tolerance.

    It must lie within half the gap's allowance, unless the trace bound is too loose to make that possible.
    """
    if is_loose(problem, unit, trace):
        return 0.0
    size = unit * dual_unit_of(problem, unit) + abs(objective) + abs(bound)
    return 2 * (objective - bound) / size / GAP_FACTOR


def negligible_cost(problem: Problem) -> float:
    """An index whose costs are all below this may have them from rounding."""
    return min(NEGLIGIBLE * problem.G_largest, LARGEST_NOISE)


def hidden_descent(problem: Problem, point: Point) -> float:
    """How far C − A*y − B*z − Z is from PSD once each index is scaled by its own terms.

    Where no tight bound shows it, a cost a million times below the others can still fall far, or for ever.
    """
    cone = problem.cone
    cost = problem.cone.row_maxima(np.abs(problem.G))
    is_small = (cost > negligible_cost(problem)) & (cost < _FAR_SMALLER * problem.G_largest)
    if not is_small.any():
        return 0.0
    S = -problem.shifted(point.y, point.z, point.Z)
    root = np.sqrt(np.maximum(np.where(is_small, cost, problem.G_largest), cone.row_maxima(np.abs(S))))
    return max(-float(cone.eigenvalues(S / cone.outer(root)).min()), 0.0)
