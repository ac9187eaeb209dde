"""Solve a case, and say whether the answer is right, undecided or wrong."""

import warnings

import numpy as np
from numpy.linalg import eigvalsh, norm

import dnnfast

from .generate import Case

MAX_ITER = 10_000


def judge(case: Case, method: str = "auto") -> tuple[str, str]:
    """("right" or "undecided" or "wrong", the reason). The stages that ran join the tags of the case."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", dnnfast.ConvergenceWarning)
        solve = dnnfast.minimize if case.linear else dnnfast.project
        result = solve(case.matrix, case.constraints(), method=method, max_iter=MAX_ITER)
    case.tags += dict.fromkeys(record.stage for record in result.history)
    fault = _bound_fault(case, result) if case.linear and case.expected != "infeasible" else ""
    if result.status not in ("optimal", "infeasible", "unbounded"):
        return "wrong" if fault else "undecided", fault or repr(result)
    if result.status != case.expected:
        fault = f"{result.status} instead of {case.expected}"
    elif result.status == "optimal":
        fault = fault or _optimum_fault(case, result)
    elif result.status == "infeasible":
        fault = _certificate_fault(case, result)
    return "wrong" if fault else "right", f"{fault} {result!r}"


def _size(case: Case) -> float:
    """The size of the data, in the units of X."""
    sides = [
        abs(side) / norm(row)
        for row, side in zip([*case.A, *case.B], [*case.b, *case.d], strict=True)
        if row.any()
    ]
    bounds = np.r_[case.lower.ravel(), case.upper.ravel()]
    return max(norm(case.X), *sides, *np.abs(bounds[np.isfinite(bounds)]), 0.0)


def _bound_fault(case: Case, result: dnnfast.Result) -> str:
    minimum = np.vdot(case.matrix, case.X) if case.expected == "optimal" else -np.inf
    rounding = 1e-9 * norm(case.matrix) * norm(case.X)  # of the data itself
    return "" if result.bound <= minimum + rounding else f"the bound is above the minimum {minimum}"


def _optimum_fault(case: Case, result: dnnfast.Result) -> str:
    X, size = result.X, max(_size(case), norm(result.X) if case.linear else 1e-3 * norm(case.matrix))
    if case.linear and _size(case) == 0:
        size = max(size, 1e-3)  # nothing in such a problem has the units of X
    rows = [
        (row, side, equal)
        for rows, sides, equal in ((case.A, case.b, True), (case.B, case.d, False))
        for row, side in zip(rows, sides, strict=True)
    ]
    misses = [(side - np.vdot(row, X)) / norm(row) for row, side, _ in rows if row.any()]
    misses += [(np.vdot(row, X) - side) / norm(row) for row, side, equal in rows if equal and row.any()]
    violation = max(*misses, norm(X - np.clip(X, case.lower, case.upper)), -eigvalsh(X)[0])
    if violation > 1e-4 * (size or 1.0):
        return f"a constraint is missed by {violation / size:.1e} of the data"
    if case.linear:
        error = abs(np.vdot(case.matrix, X - case.X)) / (norm(case.matrix) * (size or 1.0) or 1.0)
        return "" if error <= 1e-4 else f"the objective is off by {error:.1e}"
    sums = np.tensordot(result.y, case.A, 1) + np.tensordot(result.z, case.B, 1) + result.S + result.Z
    if norm(case.matrix + sums - X) > 1e-9 * (size + norm(case.matrix)) + 1e-13 * norm(result.S):
        return "X is not G + A*y + B*z + S + Z"
    # Without strict complementarity, a residual of 1e-6 pins X only to about its square root.
    error = norm(X - case.X) / (size or 1.0)
    return "" if error <= 3e-3 else f"X is off by {error:.1e}"


def _certificate_fault(case: Case, result: dnnfast.Result) -> str:
    y, z, L, U = result.certificate
    S = -(np.tensordot(y, case.A, 1) + np.tensordot(z, case.B, 1) + L - U)
    value = case.b @ y + case.d @ z + case.lower[L > 0] @ L[L > 0] - case.upper[U > 0] @ U[U > 0]
    signs = min(z.min(initial=0), L.min(), U.min()) >= 0
    return "" if signs and value > 1e6 * _size(case) * max(-eigvalsh(S)[0], 0) else "the certificate fails"
