"""The choice of the entries that a repair leaves open: the matrix with the largest determinant.

    maximise log det X  over  X ⪰ floor·I  with  lower <= rows(X) <= upper.

For multipliers v let K = rows*(v). Where K is definite, X(K) maximises log det X − ⟨K, X⟩: it is K⁻¹ with
its eigenvalues raised to the floor. It solves the problem once it meets the rows, with vᵢ > 0 only at an
upper bound and vᵢ < 0 only at a lower one. So its inverse is 0 wherever no row binds.

Where every such X has the eigenvalue `floor` on some common vectors, all this holds on their complement.

Newton's method on the dual finds v:

    K = I
    repeat:
        solve the Newton system on the rows that have a multiplier or are violated, by CG
        backtrack until K is definite and the dual objective falls; no inequality's multiplier passes 0
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..linalg.dense import EPS, Array, gram, matmul, norm
from ..linalg.krylov import conjugate_gradients
from ..linalg.line_search import ARMIJO, backtrack
from ..operators import SparseRows
from .task import Kind, Task, add_to_diagonal, graded_eigh, largest_terms

_MOST_STEPS = 60
_MOST_FAILURES = 3  # Newton systems that CG does not solve
_MOST_CG_STEPS = 400
_MOST_BACKTRACKS = 30
_FORCING = 0.02  # CG reduces the residual this much, and more as Newton's method takes hold
_DAMPINGS = 0.0, 0.1, 100.0  # times the residual, in turn until a step succeeds
_SETTLED = 1e-7  # a step that changes K by less than this fraction leaves an error of rounding
_AT_FLOOR = 1e-3  # of its curvature that an eigenvalue at the floor keeps, so that the system is definite


class Maximiser(NamedTuple):
    """X(K) with the eigenvalues of K and of X on the face, their vectors, and the dual objective."""

    v: Array
    X: Array
    of_K: Array
    of_X: Array
    vectors: Array
    dual: float


class Completion:
    """The entries of `known` stay, except at the task's gaps. The task's bounds and rows hold too.

    `face` has orthonormal columns that span the range of X − floor·I, and is None for the whole space.
    Each row is divided by its largest term, so that no residual hides behind the unit of another.
    """

    def __init__(self, task: Task, known: Array, face: Array | None = None) -> None:
        order = task.order
        self.floor = task.floor
        self.face = face
        lower, upper = (np.where(task.gaps, bound, known) for bound in (task.box.lower, task.box.upper))
        np.fill_diagonal(upper, np.where(task.gaps.diagonal(), 1.0, known.diagonal()))
        i, j = np.nonzero(np.triu(np.isfinite(lower) | np.isfinite(upper)))
        parts = [(SparseRows.from_entries(order, i, j), lower[i, j], upper[i, j])]
        if task.kind is Kind.STOCHASTIC:
            parts.append((task.unit_rows, np.ones(order), np.ones(order)))
        if (extra := task.extra) is not None:
            parts += [(extra.A, extra.b, extra.b), (extra.B, extra.d, np.full(extra.B.size, np.inf))]
        rows, lowers, uppers = zip(*parts, strict=True)
        stack = SparseRows.stack(rows)
        self.scale = task.scale(known)
        sizes = largest_terms(stack, self.scale)
        sizes[sizes == 0] = 1.0
        self.rows = stack.with_coefficients(stack.coef / sizes[stack.row_of_term])
        self.lower, self.upper = np.concatenate(lowers) / sizes, np.concatenate(uppers) / sizes
        self._entries = i, j

    def multipliers(self, K: Array) -> Array:
        """The v for a K that is 0 at the gaps. It may be diagonal, as the diagonal has an upper bound."""
        i, j = self._entries
        return np.r_[(K * self.scale)[i, j] * np.where(i == j, 1.0, 2.0), np.zeros(self.rows.size - len(i))]

    def admit(self, X: Array) -> None:
        """Move the bounds as far as it takes to hold X, which meets them to a tolerance only."""
        values = self.rows.apply(X)
        equal = self.lower == self.upper
        self.lower = np.where(equal, values, np.minimum(self.lower, values))
        self.upper = np.where(equal, values, np.maximum(self.upper, values))

    def maximiser(self, v: Array) -> Maximiser | None:
        """None unless K is definite on the face."""
        K = self.rows.adjoint(v)
        face = self.face
        of_K, vectors = graded_eigh(K if face is None else matmul(face.T, matmul(K, face)))
        if not of_K[0] > 0:
            return None
        of_X = np.maximum(1 / of_K, self.floor)
        vectors = vectors if face is None else matmul(face, vectors)
        X = add_to_diagonal(gram(vectors * np.sqrt(of_X - self.floor)), self.floor)
        dual = math.fsum(np.log(of_X) - of_K * (of_X - self.floor)) + self.room(v)
        return Maximiser(v, X, of_K, of_X, vectors, dual)

    def room(self, v: Array) -> float:
        """The largest ⟨K, X − floor·I⟩ that the bounds allow. If K is definite, no X has less than 0."""
        bounds = np.where(v > 0, self.upper, np.where(v < 0, self.lower, 0.0))
        return float(v @ bounds) - (self.floor and self.floor * float(self.rows.adjoint(v).trace()))

    def residual(self, v: Array, X: Array) -> Array:
        """How far each row lies from the bound that its multiplier points at, or else outside its bounds."""
        values = self.rows.apply(X)
        inside = np.clip(values, self.lower, self.upper)
        return values - np.where(v > 0, self.upper, np.where(v < 0, self.lower, inside))


def dual_steps(problem: Completion, goal: float) -> Iterator[tuple[Maximiser, float]]:
    """Each point and its residual, until that reaches the goal, nothing is gained, or K refutes the rows."""
    at = problem.maximiser(problem.multipliers(np.diag(1 / problem.scale.diagonal())))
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
    metric = problem.scale**2  # in which rows and entries are free of units
    K = metric * add_to_diagonal(matmul(P * (1 / at.of_X - 1), P.T), 1.0)  # and 1 off the face
    norms = rows.sum_by_row(rows.squared_terms * metric[rows.i, rows.j])
    scale = np.divide(active, norms, out=np.zeros(rows.size), where=norms > 0)
    curvature = _curvature(at, problem.floor)

    def product(d: Array) -> Array:
        return active * (rows.apply(curvature(rows.adjoint(d))) + damping * norms * d)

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
