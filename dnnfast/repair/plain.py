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
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ..certify.verdict import status_of
from ..engine.options import Options
from ..linalg.dense import EPS, Array, gram, matmul, norm
from ..linalg.krylov import conjugate_gradients
from ..problem import Point
from ..result import Status
from .correction import corrected, fallback
from .run import Outcome, without_solving
from .task import Task, add_to_diagonal
from .verdict import Repaired, judge
from .watch import Watch

MATRICES = 6  # at the peak, with G: its X, S and Z, and two more while they are judged
_LEAST_ORDER = 300  # below it the general path needs little memory, and single precision gains little
_SINGLE_UNTIL = 2e-4  # a step from a larger relative gradient is seldom the last
_SINGLE_RANGE = 1e3  # larger entries leave too few digits for a diagonal of 1
_MOST_STEPS = 25  # Newton's method that takes longer has met a degenerate system
_MOST_CG_STEPS = 50
_MOST_BACKTRACKS = 8
_FORCING = 0.05  # CG reduces the residual this much, and more as Newton's method takes hold
_ARMIJO = 1e-4
_NOISE = 100  # times the precision: a smaller relative change of θ, or gradient, may be rounding


class _Dual(NamedTuple):
    """y with the spectrum of G − floor·I + Diag y, of which the first `split` values are not positive."""

    y: Array
    values: Array
    vectors: Any
    split: int
    gradient: Array
    theta: float


def is_plain(task: Task, options: Options) -> bool:
    only_diagonal = task.box.is_free and task.weights is None and task.extra is None and task.unit_diagonal
    by_default = options.method == "auto" and options.checkpoint is None
    return only_diagonal and by_default and task.order >= _LEAST_ORDER and task.floor < 1


def run_plain(task: Task, options: Options, start: Point | None, watch: Watch) -> Outcome:
    best, at, lowest = without_solving(task, task.G), None, None
    try:
        for at in _steps(task, start, options.tol) if best is None and not watch.is_over() else ():
            if not watch.history and start is None and (task.G.diagonal() == 1).all():
                lowest = _rayleigh(task.G, at.vectors[:, 0])
            error = _error(task, at)
            watch.record("newton", error, _objective(task, at))
            is_near = error + _NOISE * np.finfo(at.vectors.dtype).eps <= options.tol
            best = _finished(task, at, watch) if is_near else None
            if (best and best.figures.error <= options.tol) or watch.is_over():
                break
            best = None  # it would be in the way of the next step
    except KeyboardInterrupt:
        watch.stopped = Status.INTERRUPTED
    if best is None and at is not None:
        best = _finished(task, at, watch)
    elif best is None:
        X = fallback(task, task.G)
        best = judge(task, X, task.without_multipliers(X))
    return Outcome(best, status_of(best.figures.error, options.tol, watch.stopped), lowest_before=lowest)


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
        noise = _NOISE * np.finfo(at.vectors.dtype).eps * abs(at.theta)
        for halvings in range(_MOST_BACKTRACKS):
            step, trial = direction / 2**halvings, None  # a rejected point would be in the way
            trial = _evaluated(task, at.y + step, coarse if error > _SINGLE_UNTIL else np.float64)
            change = trial.theta - at.theta
            if abs(change) <= noise and norm(trial.gradient) < norm(at.gradient):
                break
            if change < min(_ARMIJO * (at.gradient @ step), -noise):
                break
        else:
            return
        assert trial is not None
        at = trial


def _evaluated(task: Task, y: Array, dtype: type) -> _Dual:
    M = add_to_diagonal(task.G.astype(dtype), y - task.floor)
    values, vectors = scipy.linalg.eigh(M.T, driver="evd", overwrite_a=True, check_finite=False)
    return _point(task, y, values.astype(float), vectors)


def _point(task: Task, y: Array, values: Array, vectors: Any) -> _Dual:
    split = int(values.searchsorted(0.0, side="right"))
    positive, P = values[split:], vectors[:, split:]
    gradient = np.einsum("ik,ik,k->i", P, P, positive, dtype=float) - (1 - task.floor)
    return _Dual(y, values, vectors, split, gradient, positive @ positive / 2 - (1 - task.floor) * y.sum())


def _with_right_trace(task: Task, at: _Dual) -> _Dual:
    """The best point on the line of constants, on which the eigenvectors stay."""
    excess = np.cumsum(at.values[::-1]) - (1 - task.floor) * task.order
    shift = np.max(excess / np.arange(1, task.order + 1))
    return _point(task, at.y - shift, at.values - shift, at.vectors)


def _direction(at: _Dual, error: float, forcing: float) -> Array:
    """The Hessian is d -> diag P (Ω ∘ Pᵀ Diag(d) P) Pᵀ, taken on the smaller side of the spectrum.

    On the negative side it is the identity less that.
    """
    P, negated = at.vectors.astype(np.float32, copy=False), 2 * at.split < len(at.y)
    low, high = slice(at.split), slice(at.split, None)
    side, rest = (low, high) if negated else (high, low)
    omega = np.ones(P[:, side].shape, np.float32)
    omega[rest] = 2 * at.values[side] / (at.values[side] - at.values[rest, None])
    damping = _FORCING * min(error, 1.0) * omega.mean(dtype=float) if omega.size and not negated else 0.0

    def product(d: Array) -> Array:
        mixed = matmul(P.T, P[:, side] * d.astype(np.float32)[:, None])
        mixed *= omega
        image = np.einsum("ik,ik->i", matmul(P, mixed), P[:, side], dtype=float)
        return (d - image if negated else image) + damping * d

    if not omega.size:
        return -at.gradient
    squares = P * P
    diagonal = np.einsum("ik,ik->i", matmul(squares, omega), squares[:, side], dtype=float)
    diagonal = np.maximum(1 - diagonal if negated else diagonal, np.finfo(np.float32).eps) + damping
    size = norm(at.gradient) or 1.0
    return size * conjugate_gradients(product, -at.gradient / size, diagonal, forcing, _MOST_CG_STEPS)[0]


def _error(task: Task, at: _Dual) -> float:
    return norm(at.gradient) / (1 + math.sqrt(task.order))


def _objective(task: Task, at: _Dual) -> float:
    """The dual's estimate of ½‖X − G‖²."""
    negative = at.values[: at.split]
    return float(negative @ negative / 2 + at.y @ (1 - task.G.diagonal() - at.y / 2))


def _rayleigh(G: Array, vector: Any) -> float:
    """The eigenvalue of an eigenvector, to about twice its digits."""
    vector = vector.astype(float)
    return float(vector @ (G @ vector) / (vector @ vector))


def _finished(task: Task, at: _Dual, watch: Watch) -> Repaired:
    def part(side: slice) -> Array:
        return gram(at.vectors[:, side] * np.sqrt(np.abs(at.values[side])))

    X = corrected(task, add_to_diagonal(part(slice(at.split, None)), task.floor), None, watch)
    X = np.eye(task.order) if X is None else X
    return judge(task, X, Point(X, at.y, np.zeros(0), part(slice(at.split)), np.zeros(X.shape)))
