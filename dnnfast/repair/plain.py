"""A large correlation matrix with nothing but its diagonal prescribed: Newton's method in little memory.

The dual is θ(y) = ½‖Π(G + Diag y)‖² − Σy, with the gradient diag Π(G + Diag y) − 1 (Qi and Sun).

    y = the constant that gives Π the right trace, which the spectrum of G tells
    repeat:
        solve the Newton system by CG, and backtrack on θ
        once the gradient is small: form X and S, correct X and judge it

A point is its eigenvectors alone, and single precision serves until the next step may be the last.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..engine.options import Options
from ..linalg.dense import EPS, Array, gram, matmul, norm
from ..linalg.krylov import conjugate_gradients
from ..linalg.line_search import ARMIJO, backtrack
from ..problem import Point
from .correction import corrected
from .judge import Repaired, judge
from .run import CLOSED_FORM, given_up, without_solving
from .task import Task, add_to_diagonal
from .watch import Watch

MATRICES = 6  # at the peak, with G: its X, S and Z, and two more while they are judged
_LEAST_ORDER = 300  # below it the general path needs little memory, and single precision gains little
_SINGLE_UNTIL = 2e-4  # a step from a larger relative gradient is seldom the last
_SINGLE_RANGE = 1e3  # larger entries leave too few digits for a diagonal of 1
_MOST_STEPS = 25  # Newton's method that takes longer has met a degenerate system
_MOST_CG_STEPS = 50
_MOST_BACKTRACKS = 8
_FORCING = 0.05  # CG reduces the residual this much, and more as Newton's method takes hold
_NOISE = 100  # times the precision: a smaller relative change of θ, or gradient, may be rounding


class _Dual(NamedTuple):
    """y with the spectrum of G − floor·I + Diag y, of which the first `split` values are not positive."""

    y: Array
    values: Array
    vectors: np.ndarray  # in single or double precision
    split: int
    gradient: Array
    theta: float


def is_plain(task: Task, options: Options) -> bool:
    only_diagonal = (
        task.box.is_free and task.weights is None and task.extra is None and task.kind.unit_diagonal
    )
    by_default = options.method == "auto" and options.checkpoint is None
    return only_diagonal and by_default and task.order >= _LEAST_ORDER and task.floor < 1


def run_plain(task: Task, tol: float, start: Point | None, watch: Watch) -> Repaired:
    if (best := without_solving(task, task.G)) is not None:
        watch.announce(CLOSED_FORM)
        return best
    watch.announce("Newton's method on the dual of the unit diagonal, in little memory")
    at = lowest = None
    with watch.budget.catching_ctrl_c():
        for at in _steps(task, start, tol) if watch.budget.allows_iteration() else ():
            if not watch.history and start is None and (task.G.diagonal() == 1).all():
                lowest = _rayleigh(task.G, at.vectors[:, 0])
            error = _error(task, at)
            watch.record("newton", error, _objective(task, at))
            is_near = error + _NOISE * np.finfo(at.vectors.dtype).eps <= tol
            best = _finished(task, at, watch) if is_near else None
            if (best and best.error <= tol) or not watch.budget.allows_iteration():
                break
            best = None  # it would be in the way of the next step
    if at is None:
        return given_up(task)
    return (best or _finished(task, at, watch))._replace(lowest_before=lowest)


def _steps(task: Task, start: Point | None, tol: float) -> Iterator[_Dual]:
    coarse = np.float32 if max(task.G.max(), -task.G.min()) < _SINGLE_RANGE else np.float64
    if start is None:
        at = _with_right_trace(task, _evaluated(task, 1 - task.G.diagonal(), coarse))
    else:
        at = _evaluated(task, start.y, np.float64)
    for _ in range(_MOST_STEPS):
        yield at
        error = max(_error(task, at), EPS)
        direction = _direction(at, error, max(min(_FORCING, error), _FORCING * tol / error))
        attempt = partial(_attempt, task, at, direction, coarse if error > _SINGLE_UNTIL else np.float64)
        if (moved := backtrack(attempt, _MOST_BACKTRACKS)) is None:
            return
        at = moved
        del attempt  # and with it the last point


def _attempt(task: Task, at: _Dual, direction: Array, dtype: type, length: float) -> _Dual | None:
    """The point after a step of this length, if θ falls, or else the gradient where θ is all rounding."""
    trial = _evaluated(task, at.y + length * direction, dtype)
    change = trial.theta - at.theta
    noise = _NOISE * np.finfo(at.vectors.dtype).eps * abs(at.theta)
    if abs(change) <= noise:
        return trial if norm(trial.gradient) < norm(at.gradient) else None
    return trial if change < min(ARMIJO * length * float(at.gradient @ direction), 0.0) else None


def _evaluated(task: Task, y: Array, dtype: type) -> _Dual:
    M = add_to_diagonal(task.G.astype(dtype), y - task.floor)
    values, vectors = scipy.linalg.eigh(M.T, driver="evd", overwrite_a=True, check_finite=False)
    return _point(task, y, values.astype(float), vectors)


def _point(task: Task, y: Array, values: Array, vectors: np.ndarray) -> _Dual:
    split = int(values.searchsorted(0.0, side="right"))
    positive = values[split:]
    P = vectors[:, split:]
    gradient = np.einsum("ik,ik,k->i", P, P, positive, dtype=float) - (1 - task.floor)
    return _Dual(y, values, vectors, split, gradient, positive @ positive / 2 - (1 - task.floor) * y.sum())


def _with_right_trace(task: Task, at: _Dual) -> _Dual:
    """The best point on the line of constants, on which the eigenvectors stay."""
    excess = np.cumsum(at.values[::-1]) - (1 - task.floor) * task.order
    shift = np.max(excess / np.arange(1, task.order + 1))
    return _point(task, at.y - shift, at.values - shift, at.vectors)


def _direction(at: _Dual, error: float, forcing: float) -> Array:
    """The Hessian is d -> diag P (Ω ∘ Pᵀ Diag(d) P) Pᵀ, taken on the smaller part of the spectrum.

    On the negative part it is the identity less that.
    """
    P: np.ndarray = at.vectors.astype(np.float32, copy=False)
    negated = 2 * at.split < len(at.y)
    low, high = slice(at.split), slice(at.split, None)
    span, rest = (low, high) if negated else (high, low)
    omega: np.ndarray = np.ones(P[:, span].shape, np.float32)
    omega[rest] = 2 * at.values[span] / (at.values[span] - at.values[rest, None])
    damping = _FORCING * min(error, 1.0) * omega.mean(dtype=float) if omega.size and not negated else 0.0

    def product(d: Array) -> Array:
        mixed = matmul(P.T, P[:, span] * d.astype(np.float32)[:, None])
        mixed *= omega
        image = np.einsum("ik,ik->i", matmul(P, mixed), P[:, span], dtype=float)
        return (d - image if negated else image) + damping * d

    if not omega.size:
        return -at.gradient
    squares = P * P
    diagonal = np.einsum("ik,ik->i", matmul(squares, omega), squares[:, span], dtype=float)
    diagonal = np.maximum(1 - diagonal if negated else diagonal, np.finfo(np.float32).eps) + damping
    size = norm(at.gradient) or 1.0
    return size * conjugate_gradients(product, -at.gradient / size, diagonal, forcing, _MOST_CG_STEPS)[0]


def _error(task: Task, at: _Dual) -> float:
    return norm(at.gradient) / (1 + math.sqrt(task.order))


def _objective(task: Task, at: _Dual) -> float:
    """The dual's estimate of ½‖X − G‖²."""
    negative = at.values[: at.split]
    return float(negative @ negative / 2 + at.y @ (1 - task.G.diagonal() - at.y / 2))


def _rayleigh(G: Array, vector: np.ndarray) -> float:
    """The eigenvalue of an eigenvector, to about twice its digits."""
    vector = vector.astype(float)
    return float(vector @ (G @ vector) / (vector @ vector))


def _finished(task: Task, at: _Dual, watch: Watch) -> Repaired:
    def part(span: slice) -> Array:
        return gram(at.vectors[:, span] * np.sqrt(np.abs(at.values[span])))

    X = corrected(task, add_to_diagonal(part(slice(at.split, None)), task.floor), None, watch)
    X = np.eye(task.order) if X is None else X
    return judge(task, X, Point(X, at.y, np.zeros(0), part(slice(at.split)), np.zeros(X.shape)))
