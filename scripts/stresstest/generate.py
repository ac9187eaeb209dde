"""Problems built backwards: from an optimum and its multipliers, from a certificate, or from a ray."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse
from numpy.random import Generator
from scipy.linalg import block_diag

import dnnfast

Array = np.ndarray
_LARGE_ORDERS = 33, 35, 40, 45
_BLOCKS, _ILL_CONDITIONED = 0.4, 0.3  # how often a hard problem has blocks, and each kind of ill-conditioning


@dataclass
class Case:
    """A and B have shape (m, n, n). `matrix` is G, or C if `linear`. `X` is a solution, if there is one."""

    expected: str
    linear: bool
    matrix: Array
    X: Array
    A: Array
    b: Array
    B: Array
    d: Array
    lower: Array
    upper: Array
    form: str = "array"
    tags: list[str] = field(default_factory=list)

    def constraints(self) -> dnnfast.Constraints:
        A, B = (_FORMS[self.form](rows) if len(rows) else None for rows in (self.A, self.B))
        lower, upper = (
            bound[0, 0] if (bound == bound[0, 0]).all() else bound for bound in (self.lower, self.upper)
        )
        return dnnfast.Constraints(
            A, self.b if len(self.b) else None, B, self.d if len(self.d) else None, lower, upper
        )


class DenseOperator:
    def __init__(self, rows: Array) -> None:
        self.rows = rows

    def apply(self, X: Array) -> Array:
        return np.tensordot(self.rows, X)

    def adjoint(self, v: Array) -> Array:
        return np.tensordot(v, self.rows, 1)


_FORMS: dict[str, Any] = {
    "array": lambda rows: rows.reshape(len(rows), -1),
    "sparse": lambda rows: scipy.sparse.csr_array(rows.reshape(len(rows), -1)),
    "list": list,
    "triangular": lambda rows: [scipy.sparse.coo_array(np.triu(M) + np.triu(M, 1)) for M in rows],
    "operator": DenseOperator,
}


def generate(seed: int, large: bool = False, hard: bool = False) -> Case:
    """A `large` problem has the order, the rank and the few rows with which "auto" begins in low rank.

    A `hard` one may have several blocks, and rows or a cost with a condition number of up to 1e8.
    """
    rng = np.random.default_rng(seed)
    orders, odds = (
        [1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 32, 48],
        np.array([1, 2, 3, 3, 3, 3, 3, 3, 2, 2, 1, 1, 1]),
    )
    n = int(rng.choice(_LARGE_ORDERS) if large else rng.choice(orders, p=odds / odds.sum()))
    expected = str(rng.choice(["optimal", "infeasible", "unbounded"], p=[0.74, 0.22, 0.04]))
    linear = expected == "unbounded" or rng.random() < (0.5 if large else 0.25)
    case = {"optimal": _solvable, "infeasible": _infeasible, "unbounded": _unbounded}[expected](
        rng, n, linear, hard
    )
    if hard and expected == "optimal" and linear and rng.random() < _ILL_CONDITIONED:
        _rescale_variables(rng, case)
    if hard and rng.random() < _BLOCKS:
        _add_blocks(rng, case)
    _disguise(rng, case)
    case.tags = [expected, "minimize" if linear else "project", f"n={n}", case.form, *case.tags]
    return case


def _symmetric(rng: Generator, *shape: int, density: float = 1.0) -> Array:
    M = rng.standard_normal(shape) * (rng.random(shape) < density)
    return M + np.swapaxes(M, -1, -2)


def _spectrum(rng: Generator, count: int, what: str, tags: list[str]) -> Array:
    """Values from 1 down, with a condition number of up to 1e8."""
    digits = int(rng.choice([4, 6, 8]))
    tags.append(f"cond({what})=1e{digits}")
    return rng.permutation(np.logspace(0, -digits, count))


def _feasible(rng: Generator, n: int, linear: bool, hard: bool) -> tuple[Case, Array]:
    """Constraints around a chosen X, some of them active, and the null space of X."""
    rank, box = (
        int(rng.integers(0, n + 1) if rng.random() < 0.5 else rng.integers(1, 2 + n // 6)),
        rng.integers(4),
    )
    large = n in _LARGE_ORDERS
    R = rng.standard_normal((n, 1 + rank % 6 if large else min(rank, n)))
    R = np.abs(R) * (rng.random(R.shape) < 0.7) if box == 0 else R
    X, density = R @ R.T / max(rank, 1), float(rng.choice([1.0, 0.3, 2 / n**2]))
    A, B = (
        _symmetric(rng, int(rng.integers(large, k * n // (3 if large else 1) + 1)), n, n, density=density)
        for k in (1, 3)
    )
    lower, upper, tags = (
        np.full((n, n), 0.0 if box == 0 else -np.inf),
        np.full((n, n), np.inf),
        [f"box={box}"],
    )
    if box >= 2:
        below, above = (np.abs(_symmetric(rng, n, n, density=0.6)) for _ in range(2))
        lower = np.where(above > 2, -np.inf, X - below)
        upper = np.where(below + above > 0, X + above, X + (box == 2))
    if rng.random() < 0.2:
        A, tags = np.r_[A, np.eye(n)[:, None] * np.eye(n)[:, :, None]], [*tags, "diagonal"]
    null = np.linalg.svd(R)[0][:, np.linalg.matrix_rank(R) :] if R.size else np.eye(n)
    if large and rng.random() < 0.6:  # so that a bound can be certified
        A, tags = np.r_[A, [np.eye(n)]], [*tags, "trace"]
    if null.size and rng.random() < (0.03 if large else 0.1):
        A, tags = np.r_[A, [np.outer(null[:, 0], null[:, 0])]], [*tags, "no-slater"]
    if n <= 4 and rng.random() < 0.15:
        A, tags = _symmetric(rng, n * (n + 1) // 2, n, n), [*tags, "one-point"]
    if hard and len(A) > 1 and rng.random() < _ILL_CONDITIONED:
        U, V = (np.linalg.qr(rng.standard_normal((len(A), len(A))))[0] for _ in range(2))
        A = np.tensordot(U * _spectrum(rng, len(A), "rows", tags) @ V, A, 1)
    slack = rng.uniform(0.1, 1, len(B)) * (rng.random(len(B)) < 0.6)
    b, d = np.tensordot(A, X), np.tensordot(B, X) - slack
    return Case("optimal", linear, np.zeros((n, n)), X, A, b, B, d, lower, upper, tags=tags), null


def _solvable(rng: Generator, n: int, linear: bool, hard: bool) -> Case:
    case, null = _feasible(rng, n, linear, hard)
    X, share = (
        case.X,
        float(rng.choice([1.0, 0.5, 0.0], p=[0.6, 0.35, 0.05])),
    )  # of active constraints that bind
    spectrum = np.ones(null.shape[1]) if rng.random() < 0.2 else rng.uniform(0.2, 2, null.shape[1])
    if hard and rng.random() < _ILL_CONDITIONED:
        spectrum = _spectrum(rng, len(spectrum), "cost", case.tags)
    S = (null * spectrum * (rng.random(len(spectrum)) < share)) @ null.T
    z = (
        rng.uniform(0.2, 2, len(case.d))
        * (rng.random(len(case.d)) < share)
        * (np.tensordot(case.B, X) == case.d)
    )
    Z = np.abs(_symmetric(rng, n, n, density=share)) * ((case.lower == X) * 1.0 - (case.upper == X))
    y = rng.standard_normal(len(case.b)) * (share > 0)
    C = (np.tensordot(y, case.A, 1) + np.tensordot(z, case.B, 1) + S + Z) * rng.choice([0.01, 1, 1, 30])
    case.matrix = (C + C.T) / 2 if linear else X - (C + C.T) / 2
    case.tags.append(f"binding={share}")
    return case


def _infeasible(rng: Generator, n: int, linear: bool, hard: bool) -> Case:
    """A feasible set, and one more row that a certificate shows to contradict it."""
    case, _ = _feasible(rng, n, linear, hard)
    kind = str(
        rng.choice(["equalities", "polyhedron", "cone", "definite", "crossed"], p=[0.15, 0.2, 0.3, 0.3, 0.05])
    )
    case.expected, case.matrix = "infeasible", _symmetric(rng, n, n)
    case.tags.append(kind)
    if kind == "crossed":
        i, j = rng.integers(n, size=2)
        case.lower[[i, j], [j, i]], case.upper[[i, j], [j, i]] = 0.5, 0.25
        return case
    y = rng.standard_normal(len(case.b))
    z = rng.random(len(case.d)) * (rng.random(len(case.d)) < 0.3) * (kind != "equalities")
    L = np.abs(_symmetric(rng, n, n, density=0.2)) * np.isfinite(case.lower) * (kind != "equalities")
    V = rng.standard_normal((n, {"cone": 1 + n // 3, "definite": 2 * n}.get(kind, 0))) / np.sqrt(n)
    row = -(np.tensordot(y, case.A, 1) + np.tensordot(z, case.B, 1) + L + V @ V.T)
    value = y @ case.b + z @ case.d + L[L > 0] @ case.lower[L > 0]
    side = -value + rng.choice([1.0, 0.1, 0.01]) * (1 + np.linalg.norm(row) + abs(value))
    if kind == "equalities" or rng.random() < 0.5:
        case.A, case.b = np.r_[case.A, [row]], np.r_[case.b, side]
    else:
        case.B, case.d = np.r_[case.B, [row]], np.r_[case.d, side]
    return case


def _unbounded(rng: Generator, n: int, linear: bool, hard: bool) -> Case:
    case, _ = _feasible(rng, n, linear, hard)
    v = rng.random((n, 1 + n // 4))
    D, C = v @ v.T / np.linalg.norm(v @ v.T), _symmetric(rng, n, n)
    A, B = case.A[: n - 1], case.B * np.where(np.tensordot(case.B, D) < 0, -1.0, 1.0)[:, None, None]
    case.A, case.B = A - np.tensordot(A, D)[:, None, None] * D, B
    case.b, case.d = np.tensordot(case.A, case.X), np.tensordot(B, case.X) - rng.random(len(B))
    case.upper[:], case.expected, case.matrix = np.inf, "unbounded", C - (np.vdot(C, D) + 1) * D
    return case


def _rescale_variables(rng: Generator, case: Case) -> None:
    """X becomes D X D for a diagonal D, which makes every row and the cost ill-conditioned."""
    root = np.sqrt(_spectrum(rng, len(case.X), "units", case.tags))
    scale = np.outer(root, root)
    case.matrix, case.A, case.B = case.matrix * scale, case.A * scale, case.B * scale
    case.X, case.lower, case.upper = case.X / scale, case.lower / scale, case.upper / scale


def _add_blocks(rng: Generator, case: Case) -> None:
    """Join small solvable problems to the case, as blocks that equalities couple, and shuffle the indices.

    Bounds hold X at 0 between the blocks, where the cost and the rows may then have any entries.
    """
    orders = [1, 2] if len(case.X) in _LARGE_ORDERS else [1, 1, 2, 3, 5]  # a large case stays most of X
    others = rng.choice(orders, rng.integers(1, 5))
    parts = [case, *(_solvable(rng, int(n), case.linear, False) for n in others)]
    for name in ("matrix", "X", "lower", "upper"):
        setattr(case, name, block_diag(*(getattr(part, name) for part in parts)))
    ends = np.cumsum([part.A.shape[1] for part in parts])
    n, label = ends[-1], np.searchsorted(ends, np.arange(ends[-1]), side="right")
    for rows, sides in ("Ab", "Bd"):
        setattr(case, sides, np.concatenate([getattr(part, sides) for part in parts]))
        stacks = (getattr(part, rows) for part in parts)
        padded = [
            np.pad(M, [(0, 0), *[(end - M.shape[1], n - end)] * 2])
            for M, end in zip(stacks, ends, strict=True)
        ]
        setattr(case, rows, np.concatenate(padded))
    mix = np.eye(len(case.b)) + np.eye(len(case.b), k=len(case.b) // 2 + 1)
    case.A, case.b = np.tensordot(mix, case.A, 1), mix @ case.b
    order, between = rng.permutation(n), (label[:, None] != label) * (rng.random() < 0.5)
    for name in ("matrix", "A", "B", "X", "lower", "upper"):
        M = getattr(case, name)
        if name in ("matrix", "A", "B"):
            M = M + between * _symmetric(rng, *M.shape) * np.abs(M).max(axis=(-2, -1), keepdims=True) / 10
        setattr(case, name, M[..., order[:, None], order])
    case.tags.append(f"blocks={len(parts)}")


def _disguise(rng: Generator, case: Case) -> None:
    """Changes that must not change the answer."""
    case.form = str(rng.choice(list(_FORMS)))
    if rng.random() < 0.25:
        case.tags.append("redundant")
        mix = np.r_[
            np.eye(len(case.b))[:1], rng.integers(-1, 2, (1, len(case.b))), np.zeros((1, len(case.b)))
        ]
        case.A, case.b = np.r_[case.A, np.tensordot(mix, case.A, 1)], np.r_[case.b, mix @ case.b]
        case.B, case.d = (
            np.r_[case.B, case.B[:2], 0 * case.B[:1]],
            np.r_[case.d, case.d[:2], -np.abs(case.d[:1])],
        )
    if rng.random() < 0.25:
        case.tags.append("rows scaled")
        first, second = (10 ** rng.uniform(-6, 6, len(side)) for side in (case.b, case.d))
        case.A, case.b = case.A * first[:, None, None], case.b * first
        case.B, case.d = case.B * second[:, None, None], case.d * second
    if rng.random() < 0.4:
        alpha = 10.0 ** rng.integers(-10, 11)
        case.tags.append(f"alpha={alpha:g}")
        for name in ("matrix", "X", "b", "d", "lower", "upper"):
            setattr(case, name, alpha * getattr(case, name))
