"""The repairs, on a matrix that was moved away from its nearest valid one along chosen multipliers."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import eigvalsh, norm

import dnnfast

from ..generate import Case
from ..semidefinite import check_certificate
from ..trial import TOL, Outcome, Trial, require

KINDS = "correlation", "covariance", "doubly_stochastic", "psd"


@dataclass
class Repair:
    """`X` is nearest to G in the norm ‖H∘(X − G)‖, or None if no matrix fits.

    Divided by `scale`, a valid matrix has entries of about 1. `arguments` are those of the repair.
    """

    kind: str
    G: np.ndarray
    X: np.ndarray | None
    H: np.ndarray
    scale: np.ndarray
    arguments: dict


def _valid(trial: Trial, kind: str, n: int) -> tuple[np.ndarray, np.ndarray]:
    """A valid matrix, and multipliers of the constraints that its kind implies."""
    rank = trial.integer(1, n)
    y = trial.rng.standard_normal(n)
    if kind == "doubly_stochastic":
        P = trial.integers(1, 3, n, rank, density=0.3) + np.eye(rank)[trial.rng.permutation(n) % rank]
        P /= P.sum(axis=1, keepdims=True)
        R = P / np.sqrt(P.sum(axis=0))
        normal = np.add.outer(y, y) / 4 + trial.symmetric(0, 2, n, n) * (R @ R.T == 0) / 4
    else:
        R = trial.rng.standard_normal((n, rank))
        R /= norm(R, axis=1, keepdims=True)
        normal = np.zeros((n, n))
    N = np.linalg.svd(R)[0][:, np.linalg.matrix_rank(R) :]
    return R @ R.T, normal + (N * trial.rng.uniform(0, 1, N.shape[1])) @ N.T


def draw(trial: Trial, kind: str, has_rows: bool = True) -> Repair:
    n = trial.integer(3, 8)
    trial.tags.append(f"n={n}")
    X, normal = _valid(trial, kind, n)
    off_diagonal = ~np.eye(n, dtype=bool)
    arguments: dict = {}
    scale = np.full((n, n), trial.unit(0.6, "unit") if kind == "psd" else 1.0)
    if kind == "covariance":
        deviations = trial.units(n, -15, 30) * trial.integers(1, 9, n)
        scale = np.outer(deviations, deviations)
    if kind != "psd" and trial.chance(0.3, "floor"):
        floor = arguments["min_eigenvalue"] = trial.pick(1e-8, 0.01, 0.3)
        X = floor * np.eye(n) + (1 - floor) * X
    has_diagonal = kind in ("correlation", "covariance")
    if has_diagonal:
        np.fill_diagonal(X, 1)
    if trial.chance(0.3, "bounds"):
        below, above = trial.symmetric(0, 4, 2, n, n)
        above += below == 0
        arguments["lower"] = np.where(off_diagonal & (below < 3), X - below / 8, -np.inf) * scale
        arguments["upper"] = np.where(off_diagonal & (above < 3), X + above / 8, np.inf) * scale
        normal += trial.symmetric(0, 2, n, n) * (1 * (below == 0) - (above == 0)) * off_diagonal / 4
    if has_rows and trial.chance(0.25, "dependent rows"):
        rows = trial.symmetric(-2, 2, 2, n, n, density=0.4)
        normal += np.tensordot(trial.rng.standard_normal(2) / 8, rows, 1)
        rows = np.r_[rows, rows[:1], rows[:1] - rows[1:]]
        if trial.chance(0.5, "row units"):
            rows *= trial.units(4)[:, None, None]
        arguments["constraints"] = dnnfast.Constraints(list(rows / scale), np.tensordot(rows, X), lower=None)
    H = np.ones((n, n))
    if trial.chance(0.3, "weights"):
        H = arguments["weights"] = trial.symmetric(1, 4, n, n) * trial.unit(0.3, "weight unit")
    G = X - (normal + normal.T) / 2 * (H.min() / H) ** 2 * trial.unit(0.3, "distance", -30, 3)
    if has_diagonal:
        np.fill_diagonal(G, 1)
    fixed = (trial.symmetric(0, 1, n, n, density=0.3) > 0) & off_diagonal & trial.chance(0.3, "fixed")
    G[fixed] = X[fixed]
    if trial.chance(0.12, "infeasible"):
        X = None
        fixed[:3, :3] = True
        G[:3, :3] = 1 - (1.5 + trial.pick(1e-3, 0.4)) * off_diagonal[:3, :3]
    if fixed.any():
        arguments["fixed"] = fixed
    return Repair(kind, G * scale, X if X is None else X * scale, H / scale, scale, arguments)


def check_valid(repair: Repair, X: np.ndarray, keeps_entries: bool) -> None:
    """What docs/repair.md says of every repaired matrix."""
    rounding = 2.0**-49 * 16
    require(np.array_equal(X, X.T), "X is not symmetric")
    if repair.kind == "doubly_stochastic":
        require(X.min() >= 0 and abs(X.sum(axis=1) - 1).max() <= rounding, "X is not doubly stochastic")
    elif repair.kind != "psd":
        require(np.array_equal(np.diag(X), np.diag(repair.G)), "the diagonal has moved")
    floor = repair.arguments.get("min_eigenvalue", 0)
    values = eigvalsh(X / repair.scale)
    require(values[0] >= floor - 2 * rounding * max(1, values[-1]), f"X has the eigenvalue {values[0]:.3g}")
    if keeps_entries:
        fixed = repair.arguments.get("fixed", np.zeros(X.shape, bool))
        require(np.array_equal(X[fixed], repair.G[fixed]), "a fixed entry has moved")
        bounds = repair.arguments.get("lower", -np.inf), repair.arguments.get("upper", np.inf)
        require(np.array_equal(X, np.clip(X, *bounds)), "a bound is missed")


def judge_repair(trial: Trial, repair: Repair, status: str, X: np.ndarray | None, distance: float) -> Outcome:
    expected = "infeasible" if repair.X is None else "optimal"
    if status in ("optimal", "infeasible", "unbounded"):
        require(status == expected, f"{status}, but it is {expected}")
    if status == "infeasible":
        return Outcome.RIGHT
    if X is not None:
        check_valid(repair, X, keeps_entries=status == "optimal")
    if status != "optimal":
        return trial.without_verdict(status)
    if rows := repair.arguments.get("constraints"):
        sizes = np.array([norm(rows.A.adjoint(v) * repair.scale) for v in np.eye(len(rows.b))])
        require(np.all(abs(rows.A.apply(X) - rows.b) <= 100 * TOL * sizes), "an extra row is missed")
    reached, least = (norm(repair.H * (M - repair.G)) for M in (X, repair.X))
    weight = (repair.H * repair.scale).min()
    # The plain norm of `nearest_psd` has the units of the matrix.
    distance /= repair.scale[0, 0] if repair.kind == "psd" else 1
    require(
        abs(distance - reached) <= 1e-9 * (weight + reached), f"the distance is {reached}, not {distance}"
    )
    allowed = 20 * TOL * (weight * (norm(repair.G / repair.scale) if repair.kind == "psd" else 1) + reached)
    require(reached - least <= allowed, f"optimal at the distance {reached}, but the least is {least}")
    return Outcome.RIGHT


def _check_conflict(repair: Repair, y: np.ndarray, z: np.ndarray, L: np.ndarray, U: np.ndarray) -> None:
    """Check a certificate in the units of the correlations. A fixed entry is a pair of equal bounds."""
    G, scale = repair.G, repair.scale
    identity = np.eye(len(G))
    fixed = repair.arguments["fixed"] & (identity == 0)
    lower = np.maximum(repair.arguments.get("lower", -np.inf), np.where(fixed, G, -np.inf)) / scale
    upper = np.minimum(repair.arguments.get("upper", np.inf), np.where(fixed, G, np.inf)) / scale
    A = identity[:, None] * identity[:, :, None]
    case = Case("infeasible", False, G, G, A, np.ones(len(G)), A[:0], np.zeros(0), lower, upper)
    check_certificate(case, y * np.diag(scale), z, L * scale, U * scale)


def run(trial: Trial) -> Outcome:
    repair = draw(trial, trial.pick(*KINDS))
    nearest = getattr(dnnfast, f"nearest_{repair.kind}")
    options = repair.arguments | trial.limits()
    is_plain = repair.kind == "correlation" and set(repair.arguments) <= {"weights", "min_eigenvalue"}
    if is_plain and trial.chance(0.4, "decimals"):
        result = nearest(repair.G, decimals=3, **options)
        check_valid(repair, result.X, keeps_entries=False)
        if result.status != "optimal":
            return trial.without_verdict(result.status)
        require(np.array_equal(result.X, result.X.round(3)), "optimal, but X is not rounded")
        return Outcome.RIGHT
    result = nearest(repair.G, **options)
    distance = result.changes.distance if result.changes else np.nan
    outcome = judge_repair(trial, repair, result.status, result.X, distance)
    has_only_entries = not {"min_eigenvalue", "constraints"} & set(options)
    if result.status == "infeasible" and repair.kind in ("correlation", "covariance") and has_only_entries:
        _check_conflict(repair, *result.certificate)
    return outcome
