"""The promises of docs/statuses.md, recomputed for a result of `project` or `minimize`."""

from fractions import Fraction

import numpy as np
from numpy.linalg import eigh, eigvalsh, norm

import dnnfast

from .generate import Case
from .planted import scale_variables
from .trial import EPS, TOL, FalseClaim, Outcome, Trial, exact_dot, fractions, require

_SUM_ROUNDING = 100 * EPS  # of the sizes of the terms, in the sums of this judge


def judge_result(trial: Trial, case: Case, result: dnnfast.Result) -> Outcome:
    """Check the status, the point and the certificate. The caller compares the value with the truth."""
    status = result.status
    if status not in ("optimal", "infeasible", "unbounded"):
        return trial.without_verdict(status)
    if status == "optimal":
        _check_optimal(case, result)
        if case.expected != status and "variable units" in trial.tags:
            return Outcome.LOOSE
    require(status == case.expected, f"{status}, but it is {case.expected}")
    if status == "infeasible":
        y, z, L, U = result.certificate
        try:
            check_certificate(case, y, z, L, U)
        except FalseClaim:
            if trial.factors is None:
                raise
            # Rounding at an index in small units is no small eigenvalue for one in large units.
            scale = np.outer(trial.factors, trial.factors)
            check_certificate(scale_variables(case, 1 / trial.factors), y, z, L * scale, U * scale)
            return Outcome.LOOSE
    return Outcome.RIGHT


def check_bound(trial: Trial, bound: float, minimum: Fraction | float, size: float) -> None:
    """Only data that was rounded as it was built leaves any doubt about the minimum."""
    doubt = 1e-7 * size if "decimals" in trial.tags else 0
    excess = bound - float(minimum) if bound != minimum else 0.0
    require(
        float(bound) <= minimum or excess < doubt, f"the bound {bound} is above the minimum {float(minimum)}"
    )


def forced_size(case: Case) -> float:
    """Every feasible X has an entry of at least this size."""
    sides = np.r_[np.abs(case.b), case.d]
    widths = np.abs(np.r_[case.A, case.B]).sum(axis=(1, 2))
    return max([0.0, case.lower.max(), -case.upper.min(), *(sides[widths > 0] / widths[widths > 0])])


def check_certificate(case: Case, y: np.ndarray, z: np.ndarray, L: np.ndarray, U: np.ndarray) -> None:
    require(min(z.min(initial=0), L.min(), U.min()) >= 0, "the certificate has a negative weight")
    bounds = np.r_[case.lower[L > 0], -case.upper[U > 0]]
    require(np.isfinite(bounds).all(), "the certificate weighs an infinite bound")
    value = exact_dot(np.r_[y, z, L[L > 0], U[U > 0]], np.r_[case.b, case.d, bounds])
    require(value > 0, f"the certificate has the value {float(value):.3g}")
    S = fractions(U) - fractions(L)
    for weight, row in zip(np.r_[y, z], np.r_[case.A, case.B], strict=True):
        S[row != 0] -= Fraction(weight) * fractions(row[row != 0])
    least = eigvalsh(S.astype(float))[0]
    reach = Fraction(1e6 * forced_size(case))  # the certificate must rule out traces up to this
    require(
        value > -reach * Fraction(least) or _is_definite(reach * S + np.diag([value] * len(S))),
        f"the certificate has the value {float(value):.3g}, but the eigenvalue {least:.3g}",
    )


def _is_definite(M: np.ndarray) -> bool:
    """By elimination in Fractions, since LAPACK does not resolve the small eigenvalues of a graded matrix."""
    while len(M) and M[0, 0] > 0:
        M = M[1:, 1:] - np.outer(M[1:, 0], M[0, 1:]) / M[0, 0]
    return len(M) == 0


def _psd_part(M: np.ndarray) -> np.ndarray:
    values, vectors = eigh(M)
    return (vectors * np.maximum(values, 0)) @ vectors.T


def _check_optimal(case: Case, result: dnnfast.Result) -> None:
    """The three residuals of the manual. The rows must also pass when divided by their largest entries."""
    X, y, z, S, Z = result.X, result.y, result.z, result.S, result.Z
    require(np.array_equal(X, X.T) and (z >= 0).all(), "X is not symmetric, or z is negative")
    rows = np.r_[case.A, case.B]
    rhs = np.r_[case.b, case.d]
    multipliers = np.r_[y, z]
    is_equality = np.arange(len(rhs)) < len(y)
    slack = np.tensordot(rows, X) - rhs
    miss = np.where(is_equality, np.abs(slack), -slack) - _SUM_ROUNDING * np.tensordot(abs(rows), abs(X))
    miss = np.maximum(miss, 0)
    largest = np.abs(rows).max(axis=(1, 2)) + ~rows.any(axis=(1, 2))
    near = np.where(is_equality, rhs / largest, np.minimum(np.abs(rhs) / largest, norm(X)))

    gradient = case.matrix if case.linear else X - case.matrix
    unexplained = norm(gradient - np.tensordot(multipliers, rows, 1) - S - Z)
    terms = (
        norm(np.tensordot(abs(multipliers), abs(rows), 1)) + norm(S) + norm(Z) + norm(X) * (not case.linear)
    )
    residuals = {
        "the PSD cone": norm(X - _psd_part(X)) / (1 + norm(X)),
        "the bounds": norm(X - np.clip(X, case.lower, case.upper)) / (1 + norm(X)),
        "complementarity with S": norm(X - _psd_part(X - S)) / (1 + norm(X) + norm(S)),
        "complementarity with Z": norm(X - np.clip(X - Z, case.lower, case.upper)) / (1 + norm(X) + norm(Z)),
        "stationarity": (unexplained - _SUM_ROUNDING * terms) / (1 + norm(case.matrix)),
    }
    for name, part in ("equalities", is_equality), ("inequalities", ~is_equality):
        residuals[f"the {name}"] = norm(miss[part]) / (1 + norm(rhs[part]))
        # An operator's largest entries are not known to the solver, hence the factor.
        residuals[f"the scaled {name}"] = norm((miss / largest)[part]) / (1 + norm(near[part])) / len(X)
    for name, residual in residuals.items():
        require(residual <= 1.01 * TOL, f"optimal, but the residual of {name} is {residual:.1e}")

    half_square = 0.0 if case.linear else np.vdot(X, X) / 2
    primal = np.r_[np.ravel(case.matrix * X) * (1 if case.linear else -1), half_square]
    dual = np.r_[rhs * multipliers, case.lower[Z > 0] * Z[Z > 0], case.upper[Z < 0] * Z[Z < 0], -half_square]
    gap = abs(primal.sum() - dual.sum()) - _SUM_ROUNDING * (abs(primal).sum() + abs(dual).sum())
    gap /= 1 + abs(primal.sum()) + abs(dual.sum())
    require(gap <= 10.1 * TOL, f"optimal, but the gap is {gap:.1e}")
    objective = primal.sum() if case.linear else norm(X - case.matrix) ** 2 / 2
    size = abs(primal).sum() if case.linear else norm(X) ** 2 + norm(case.matrix) ** 2
    require(abs(result.objective - objective) <= 1e-12 * size, f"X has not the objective {result.objective}")
