"""Newton's method on the dual of a `Completion`.

K = I
repeat:
    solve the Newton system on the rows that have a multiplier or are violated, by CG
    backtrack until K is definite and the dual objective falls; no inequality's multiplier passes 0
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..linalg.dense import EPS, Array, gram, matmul, norm
from ..linalg.krylov import conjugate_gradients
from ..linalg.line_search import ARMIJO, backtrack
from .completion import Completion, Maximiser
from .task import add_to_diagonal

_MOST_STEPS = 60
_MOST_FAILURES = 3  # Newton systems that CG does not solve
_MOST_CG_STEPS = 400
_MOST_BACKTRACKS = 30
_FORCING = 0.02  # CG reduces the residual this much, and more as Newton's method takes hold
_DAMPINGS = 0.0, 0.1, 100.0  # times the residual, in turn until a step succeeds
_SETTLED = 1e-7  # a step that changes K by less than this fraction leaves an error of rounding
_AT_FLOOR = 1e-3  # of its curvature that an eigenvalue at the floor keeps, so that the system is definite


def dual_steps(problem: Completion, goal: float) -> Iterator[tuple[Maximiser, float]]:
    """Each point and its residual, until that reaches the goal, nothing is gained, or K refutes the rows."""
    at = problem.maximiser(problem.multipliers(np.eye(problem.rows.order)))
    decrement = 1.0
    failures = 0
    for _ in range(_MOST_STEPS):
        if at is None:
            return
        residual = problem.residual(at.v, at.X)
        yield at, norm(residual)
        is_settled = decrement < _SETTLED or norm(residual) <= goal
        if is_settled or failures == _MOST_FAILURES or problem.room(at.v) < 0:
            return
        active = (at.v != 0) | (residual != 0) | (problem.lower == problem.upper)
        forcing = max(min(_FORCING, decrement), goal / 2 / norm(residual))
        # Rows that depend on each other, or on a bound that they press against, make the system singular.
        for damping in _DAMPINGS:
            direction, unsolved = _direction(problem, at, residual, active, forcing, damping * norm(residual))
            if (moved := _search(problem, at, residual, direction)) is not None and not unsolved:
                break
        decrement = abs(float(direction @ residual)) ** 0.5
        failures += unsolved
        at = moved


def _direction(
    problem: Completion, at: Maximiser, residual: Array, active: Array, forcing: float, damping: float
) -> tuple[Array, bool]:
    """The Hessian is D -> X D X on the rows, and D -> K D K, its inverse on all entries, preconditions it."""
    rows = problem.rows
    P = at.vectors
    K = add_to_diagonal(matmul(P * (1 / at.of_X - 1), P.T), 1.0)  # and 1 off the face
    scale = np.divide(active, rows.squared_norms, out=np.zeros(rows.size), where=rows.squared_norms > 0)
    curvature = _curvature(at, problem.floor)

    def product(d: Array) -> Array:
        return active * (rows.apply(curvature(rows.adjoint(d))) + damping * rows.squared_norms * d)

    def preconditioned(r: Array) -> Array:
        return scale * (rows.apply(_both_sides(K, rows.adjoint(scale * r))) + bool(damping) * r)

    goal = forcing * norm(residual)
    direction, _ = conjugate_gradients(product, residual, preconditioned, goal, _MOST_CG_STEPS)
    return direction, not norm(product(direction) - residual) <= 2 * goal


def _curvature(at: Maximiser, floor: float) -> Callable[[Array], Array]:
    """Minus the derivative of X(K)."""
    if at.of_X[-1] > floor:
        X = gram(at.vectors * np.sqrt(at.of_X))
        return lambda D: _both_sides(X, D)
    free = np.outer(at.of_X, at.of_X)
    P = at.vectors
    apart = at.of_K - at.of_K[:, None]
    slopes = np.divide(at.of_X[:, None] - at.of_X, apart, out=free * (at.of_X > floor), where=apart != 0)
    slopes = np.clip(slopes, _AT_FLOOR * free, free)
    return lambda D: _both_sides(P, slopes * _both_sides(P.T, D))


def _both_sides(T: Array, D: Array) -> Array:
    return matmul(matmul(T, D), T.T)


def _search(problem: Completion, at: Maximiser, residual: Array, direction: Array) -> Maximiser | None:
    sign = np.where(problem.lower == problem.upper, 0.0, np.sign(np.where(at.v != 0, at.v, residual)))
    noise = EPS * len(at.X) * (abs(at.dual) + norm(at.v))

    def attempt(length: float) -> Maximiser | None:
        v = at.v + length * direction
        v[v * sign < 0] = 0.0
        trial = problem.maximiser(v)
        return trial if trial and trial.dual <= at.dual - ARMIJO * (residual @ (v - at.v)) + noise else None

    return backtrack(attempt, _MOST_BACKTRACKS)
