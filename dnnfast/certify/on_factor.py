"""The full test of a factored point. It is that of a dense one, with proved bounds for the spectral terms."""

import math
from contextlib import suppress

import numpy as np

from ..linalg.dense import EPS, Array, Indices, inner, norm
from ..linalg.inertia import Factorisation, gershgorin_floor
from ..linalg.spectral import eigenvalues, eigh
from ..linalg.structured import Structured, ritz_pairs
from ..linalg.workers import Workers
from ..operators import SparseRows
from ..operators.base import Tiled
from ..problem import Problem
from ..problem.factored import Factored, active_rows, entry_rows, structured_S
from ..problem.scan import scan
from ..support.memory import in_units, memory_limit
from .dual_bound import safe_sum
from .optimality import (
    GAP_FACTOR,
    Residuals,
    RowResiduals,
    bound_error,
    dual_unit_of,
    is_loose,
    negligible_cost,
    residuals_of,
    row_errors,
    small_row_error,
    unit_of,
)

_LEAST_SHIFT = 4e-15  # an eigenvalue of S below this fraction of its norm is rounding
_ORDINARY_MARGIN = 8 * EPS  # times n^1.5 and the size of S: about the margin where no factor grows
_LEAST_WEIGHT = 1e-12  # of the largest: the direction of a smaller eigenvalue of X is not known
_ROOM = 0.6  # of the memory that the process may use, which a factorisation may take
_SHIFT_FRACTION = 0.6  # of what the tolerance allows S to lack; the rest is for the misses of the rows
_MARGIN = 1.25  # times an estimate of how far S is from PSD, which is never too large
_TRIES = 8  # factorisations with a growing shift
_LANCZOS_STEPS = 100  # for a better estimate of the shift, after the first try


def measure_factored(problem: Problem, point: Factored, tol: float) -> tuple[Residuals, float | None, str]:
    """The residuals, the bound, and what kept S from being factorised, if anything did."""
    R, y, z, Z = point
    diagonal = np.einsum("ij,ij->i", R, R)
    X_norm = norm(R.T @ R)
    unit = unit_of(problem, diagonal.max())
    trace = float(diagonal.sum())

    def X_at(i: Indices, j: Indices) -> Array:
        return SparseRows.from_entries(len(R), i, j).apply_factor(R)

    of_B, of_box = scan(problem, R, 0.0, 0.0, Workers(len(R)))
    if isinstance(problem.B, Tiled):
        B = problem.B.rows(z.at)
        d = problem.d[z.at]
        on_rows = z.values
        total = math.sqrt(of_B.left_out)
    else:
        B = problem.B
        d = problem.d
        on_rows = z.written_out(problem.B.size)
        total = 0.0
    rows = RowResiduals(problem.A.apply_factor(R) - problem.b, d, B.apply_factor(R) - d, on_rows, total)
    eta, violation, rescaled = row_errors(problem, rows, unit, X_norm)

    entries, count = entry_rows(len(R), Z.at)
    x = entries.apply_factor(R)
    box = problem.box.at(entries.i, entries.j)
    others = max(of_box.left_out - inner(count, (x - np.clip(x, *box)) ** 2), 0.0)
    residual = math.sqrt(count @ (x - np.clip(x - Z.values, *box)) ** 2 + others)
    eta = max(eta, residual / (unit + X_norm + math.sqrt(count @ Z.values**2)))
    violation = max(violation, math.sqrt(of_box.left_out) / (unit + X_norm))

    S = structured_S(problem, point)
    quadratic = float(problem.Q) * X_norm**2 / 2
    SR = S.times(R)
    primal = quadratic - inner(problem.cost.times(R), R)
    size = unit + X_norm + S.norm
    lowest = cone_residual(R, SR, 0.0)[1]
    shift = tol * affordable_shift(problem, unit, size, trace, primal) if problem.is_linear else 0.0
    shift, margin, obstacle = _proved_shift(S, max(shift, -_MARGIN * lowest))
    lowered = shift + margin
    # As in the dense test, η leaves out ordinary rounding. What small pivots add to it counts.
    shift = max(shift, lowered - _ORDINARY_MARGIN * len(R) ** 1.5 * S.size)
    # For PSD matrices the cone's term is also at most √⟨X, S⟩.
    root = math.sqrt(abs(inner(R, SR)) + shift * trace) + math.sqrt(len(R)) * shift
    eta = max(eta, min(root, cone_residual(R, SR, shift)[0]) / size)
    if not problem.is_linear:  # a huge S must not hide its negative part by dividing η
        rescaled = max(rescaled, (shift / (unit + X_norm + problem.G_norm)) ** 2)
    errors = eta, violation, max(rescaled, small_row_error(problem, X_at, np.sqrt(diagonal), unit))
    residuals = residuals_of(problem, unit, errors, primal, _dual_value(problem, point) - quadratic)
    if not problem.is_linear:
        return residuals, None, obstacle
    bound = _bound(problem, point, lowered)
    error = bound_error(problem, unit, trace, primal, bound)
    if is_loose(problem, unit, trace):  # then nothing else shows that S is nearly PSD in the units of C
        error = shift / _shift_without_bound(problem, unit)
    return residuals._replace(error=max(residuals.error, error)), bound, obstacle


def factored_bound(problem: Problem, point: Factored, claimed: float) -> float:
    """What the multipliers prove. The `claimed` bound only tells which shift of S to try first."""
    guess = (_bound(problem, point, 0.0) - claimed) / (problem.trace_bound or 1.0)
    return _bound(problem, point, sum(_proved_shift(structured_S(problem, point), guess)[:2]))


def affordable_shift(problem: Problem, unit: float, size: float, trace: float, objective: float) -> float:
    """How far S may be from PSD, for each unit of the tolerance. `size` is what η divides that term by."""
    for_bound = (
        _shift_without_bound(problem, unit)
        if is_loose(problem, unit, trace)
        else GAP_FACTOR
        * (unit * dual_unit_of(problem, unit) / 2 + abs(objective))
        / (problem.trace_bound or unit)
    )
    return _SHIFT_FRACTION * min(size / math.sqrt(problem.order), for_bound)


def cone_residual(R: Array, SR: Array, shift: float) -> tuple[float, float]:
    """A bound on ‖X − Π(X − S)‖ if S + shift I is PSD, and the lowest eigenvalue of S on the range of R.

    The norm changes by no more than X and S do. It is 0 once X keeps only some of its eigenvectors V, and S
    only its positive part outside them, which moves S by at most √(2‖SV‖² + n shift²).
    """
    weights, U = eigh(R.T @ R)
    known = weights > _LEAST_WEIGHT * weights[-1]
    U = U[:, known] / np.sqrt(weights[known])
    SV = SR @ U
    squares = 2 * np.einsum("ij,ij->j", SV, SV)
    rest = norm(weights[~known])
    kept = squares < weights[known] ** 2
    bound = math.hypot(rest, norm(weights[known][~kept])) + math.sqrt(squares[kept].sum() + len(R) * shift**2)
    return bound, float(eigenvalues(U.T @ (R.T @ SV))[0]) if known.any() else 0.0


def _shift_without_bound(problem: Problem, unit: float) -> float:
    """The negative part of S is held against C, and against the costs of each index that has small ones."""
    cost = problem.cost
    of_index = abs(cost.sparse if cost.is_sparse else problem.G).max(axis=0)
    of_index = (of_index.toarray() if cost.is_sparse else of_index) + cost.U**2 @ np.abs(cost.weights)
    least = of_index.min(where=of_index > negligible_cost(problem), initial=math.inf)
    return min((dual_unit_of(problem, unit) + problem.G_norm) / math.sqrt(problem.order), least)


def _dual_value(problem: Problem, point: Factored) -> float:
    _, y, z, Z = point
    entries, count = entry_rows(problem.order, point.Z.at)
    limits = np.where(Z.values > 0, *problem.box.at(entries.i, entries.j))
    return safe_sum(problem.b * y, problem.d[z.at] * z.values, count * limits * Z.values)


def _bound(problem: Problem, point: Factored, shift: float) -> float:
    """The certified bound, if the computed S plus this shift is PSD."""
    if problem.trace_bound == math.inf:
        return -math.inf
    rows, multipliers = active_rows(problem, point)
    # Terms may cancel in an entry of S, so their rounding is measured where they cannot.
    unsigned = rows.with_coefficients(np.abs(rows.coef)).sparse_adjoint(np.abs(multipliers))
    longest = np.bincount(rows.pattern.entry).max(initial=0)
    rounding = (longest + 16) * EPS * (problem.cost.size + norm(unsigned.data))
    return _dual_value(problem, point) - (1 + 4 * EPS) * problem.trace_bound * (shift + rounding)


def _proved_shift(S: Structured, shift: float) -> tuple[float, float, str]:
    """A shift, from this one up, and a margin whose sum makes S PSD; and why it is weak, if it is."""
    room = int(_ROOM * memory_limit()[0])
    shift = max(shift, _LEAST_SHIFT * S.size, 1e-150)
    obstacle = f"the factorisation that proves the bound needs more than {in_units(room)}"
    with suppress(MemoryError):
        plan = Factorisation(S, room)
        for k in range(_TRIES if plan.bytes <= room else 0):
            if (margin := plan.margin(shift)) is not None:
                return shift, margin, ""
            estimate = -ritz_pairs(S, _LANCZOS_STEPS)[0][0] if k == 0 else 0.0
            shift = max((2 + k) * shift, _MARGIN * estimate)
        obstacle = obstacle if plan.bytes > room else ""
    return max(-gershgorin_floor(S), 0.0), 0.0, obstacle
