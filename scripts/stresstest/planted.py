"""Small semidefinite problems in integers, built from their answer, and exact changes that keep it.

`Case.matrix` is always the cost here. The projection of X − cost is X too.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from .generate import Case
from .trial import Trial


def plant(trial: Trial, expected: str, is_free: bool = False) -> Case:
    """A problem that is "optimal" at X, "infeasible" or "unbounded". A free one has no bounds or blocks."""
    sizes = [trial.integer(1, 7)]
    if not is_free and trial.chance(0.25, "blocks"):
        sizes = [trial.integer(1, 4) for _ in range(trial.integer(2, 4))]
    elif trial.chance(0.02, "large"):
        sizes = [trial.integer(32, 36)]
    pairs = [trial.complementary_pair(n, trial.integer(int(n > 2), min(n, 4))) for n in sizes]
    X, S = (block_diag(*parts) for parts in zip(*pairs, strict=True))
    n = len(X)
    trial.tags.append(f"n={n}")
    inside = block_diag(*(np.ones((size, size)) for size in sizes)) > 0
    lower, upper = (np.where(inside, bound, 0.0) for bound in _box(trial, X, is_free))
    A = _equalities(trial, n)
    B = trial.symmetric(-3, 3, trial.integer(0, 5), n, n, density=trial.rng.choice([0.2, 1]))
    C = trial.symmetric(-5, 5, n, n)
    if expected == "unbounded":
        v = np.r_[1, trial.integers(0, 2, n - 1)] * inside[0]
        ray = np.outer(v, v)
        A[:, 0, 0] -= np.tensordot(A, ray)
        B[:, 0, 0] -= np.minimum(np.tensordot(B, ray), 0)
        C[0, 0] -= np.vdot(C, ray) + trial.integer(1, 5)
        upper[ray > 0] = np.inf
    slack = trial.integers(1, 4, len(B), density=0.5)
    b = np.tensordot(A, X)
    d = np.tensordot(B, X) - slack
    case = Case(expected, True, C, X, A, b, B, d, lower, upper)
    if expected == "optimal":
        case.matrix = np.tensordot(trial.integers(-3, 3, len(A)), A, 1) + C * ~inside
        if not trial.chance(0.15, "cost of rows"):
            z = trial.integers(0, 3, len(B)) * (slack == 0)
            Z = trial.symmetric(0, 3, n, n) * (1.0 * (lower == X) - (upper == X))
            case.matrix += np.tensordot(z, B, 1) + Z + S * trial.unit(0.1, "penalty", 10, 36)
    if expected == "infeasible":
        _contradict(trial, case)
    if expected != "unbounded" and trial.chance(0.15, "far limit"):
        case.B = np.r_[case.B, [-np.eye(n)]]
        case.d = np.r_[case.d, -(2.0 ** trial.integer(12, 60))]
    return case


def _box(trial: Trial, X: np.ndarray, is_free: bool) -> tuple[np.ndarray, np.ndarray]:
    kind = "free" if is_free else trial.pick("nonnegative", "free", "box")
    infinite = np.full(X.shape, np.inf)
    if kind != "box":
        return -infinite if kind == "free" else np.zeros(X.shape), infinite
    below, above = trial.symmetric(0, 4, 2, *X.shape)
    return np.where(below > 2, -np.inf, X - below), np.where(above > 2, np.inf, X + above)


def _equalities(trial: Trial, n: int) -> np.ndarray:
    """Random rows, and a family whose rows depend on each other or bound the trace."""
    rows = trial.symmetric(-3, 3, trial.integer(0, min(n, 6)), n, n, density=trial.rng.choice([0.3, 1]))
    diagonal = np.eye(n)[:, None] * np.eye(n)[:, :, None]
    sums = np.eye(n)[:, None] + np.eye(n)[:, :, None]
    families = {
        "random": rows[:0],
        "trace": [np.eye(n)],
        "diagonal": [*diagonal, np.eye(n)],
        "balance": diagonal - np.roll(diagonal, 1, axis=0),
        "assignment": [*sums, np.ones((n, n))],
    }
    return np.r_[rows, families[trial.pick(*families)]]


def _contradict(trial: Trial, case: Case) -> None:
    """Add a row that a combination of the other constraints rules out."""
    n = len(case.X)
    kind = trial.pick("by equalities", "by inequalities", "by the cone")
    y = trial.integers(-2, 2, len(case.b))
    z = trial.integers(0, 2, len(case.d)) * (kind != "by equalities")
    L = trial.symmetric(0, 2, n, n, density=0.3) * np.isfinite(case.lower) * (kind != "by equalities")
    V = trial.integers(-1, 1, n, trial.integer(1, n + 1)) * (kind == "by the cone")
    row = -(np.tensordot(y, case.A, 1) + np.tensordot(z, case.B, 1) + L + V @ V.T)
    most = -(y @ case.b + z @ case.d + L[L > 0] @ case.lower[L > 0])
    rhs = most + 1 + (abs(most) + np.linalg.norm(row)) // 10
    if kind == "by equalities" or trial.rng.random() < 0.5:
        case.A = np.r_[case.A, [row]]
        case.b = np.r_[case.b, rhs]
    else:
        case.B = np.r_[case.B, [row]]
        case.d = np.r_[case.d, rhs]


def _mixed(case: Case, of_equalities: np.ndarray, of_inequalities: np.ndarray) -> Case:
    """The case whose rows are these combinations of the present ones."""
    A = np.tensordot(of_equalities, case.A, 1)
    B = np.tensordot(of_inequalities, case.B, 1)
    return replace(case, A=A, b=of_equalities @ case.b, B=B, d=of_inequalities @ case.d)


def repeat_rows(trial: Trial, case: Case) -> Case:
    mixes = (np.eye(len(rhs)) for rhs in (case.b, case.d))
    return _mixed(case, *(trial.rng.permutation(np.r_[mix, mix[:2], mix[-1:]]) for mix in mixes))


def combine_rows(trial: Trial, case: Case) -> Case:
    equalities = np.r_[np.eye(len(case.b)), trial.integers(-2, 2, 3, len(case.b))]
    near = np.abs(case.d) < 2**12  # a sum with a far limit would be rounded
    inequalities = np.r_[np.eye(len(case.d)), trial.integers(0, 2, 2, len(case.d)) * near]
    return _mixed(case, trial.rng.permutation(equalities), inequalities)


def scale_rows(case: Case, of_equalities: np.ndarray, of_inequalities: np.ndarray) -> Case:
    return _mixed(case, np.diag(of_equalities), np.diag(of_inequalities))


def scale_variables(case: Case, factors: np.ndarray) -> Case:
    """X becomes D X D for the diagonal D of these factors. Values stay as they are."""
    scale = np.outer(factors, factors)
    rows = {name: getattr(case, name) / scale for name in ("matrix", "A", "B")}
    return replace(case, X=case.X * scale, lower=case.lower * scale, upper=case.upper * scale, **rows)


def scale_solution(case: Case, unit: float) -> Case:
    return replace(case, **{name: unit * getattr(case, name) for name in ("X", "b", "d", "lower", "upper")})


def permute(trial: Trial, case: Case) -> Case:
    order = trial.rng.permutation(len(case.X))
    names = "matrix", "X", "A", "B", "lower", "upper"
    return replace(case, **{name: getattr(case, name)[..., order[:, None], order] for name in names})


def disguise(trial: Trial, case: Case) -> Case:
    """Some of the changes above. All but "decimals" are exact."""
    case = permute(trial, case)
    if trial.chance(0.25, "repeated"):
        case = repeat_rows(trial, case)
    if trial.chance(0.35, "combined"):
        case = combine_rows(trial, case)
    if trial.chance(0.15, "decimals"):
        case = scale_rows(case, *(trial.integers(1, 999, len(rhs)) / 100 for rhs in (case.b, case.d)))
    if trial.chance(0.25, "row units"):
        case = scale_rows(case, trial.units(len(case.b)), trial.units(len(case.d)))
    if trial.chance(0.2, "variable units"):
        trial.factors = trial.units(len(case.X), *trial.pick((-4, 4), (-15, 30)))
        case = scale_variables(case, trial.factors)
    return replace(case, form=trial.pick("array", "sparse", "list", "triangular", "operator"))
