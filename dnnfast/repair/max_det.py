"""Among the nearest matrices, the one with the largest determinant.

    if the known entries have a definite completion on which nothing binds: that is the answer
    find a nearest matrix X; its multiplier S and any singular known block give vectors that all of them annul
    unless those leave the gaps no freedom: maximise the determinant on their complement

So where every nearest matrix is singular, it is the product of the other eigenvalues that is largest.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..linalg.dense import Array, Mask, gram, matmul, norm, symmetric_part
from ..linalg.krylov import conjugate_gradients
from ..linalg.spectral import eigh, inverse
from ..problem import Point
from ..problem.box import Box
from .completion import Completion, dual_steps
from .correction import corrected
from .fixed_blocks import examine
from .judge import Repaired, across, judge_filled
from .open_entries import newton_steps
from .run import run, without_solving
from .task import Kind, Task, add_to_diagonal, congruent
from .watch import Overdue, Watch

_TIGHTER = 0.05  # of tol, for the nearest matrix and for the completion on a face; their errors add up
_UNMOVED = 10  # known entries that the solver moves by less than this many tol are consistent
_BINDING = 1e-5  # an eigenvalue of S above this fraction of the gradient is no noise
_NO_FREEDOM = 1e-3  # a standard normal direction keeps less than this in a subspace only if that is {0}
_MOST_CG_STEPS = 500
_STAGE = "max_det"
_SINGULAR = "every nearest matrix is singular, so the determinant did not decide the missing entries"
_NOT_FOUND = (
    "X is a nearest matrix, but the one with the largest determinant was not found, as the known entries "
    "leave almost no room; accept this matrix, or fill the gaps with a smaller min_eigenvalue or fewer bounds"
)


def run_max_det(task: Task, tol: float, start: Point | None, watch: Watch) -> Repaired:
    with watch.budget.catching_ctrl_c(), suppress(Overdue):
        if (found := _unconstrained(task, watch)) and found.error <= tol:
            return found
        # The search for a nearest matrix depends on the units of free variances, and this does not.
        if task.kind is Kind.PSD and (found := _unmoved(task, watch)) and found.error <= tol:
            return found
    nearest = run(task, _TIGHTER * tol, start, watch)
    if nearest.certificate is not None or nearest.error > tol:
        return nearest
    with watch.budget.catching_ctrl_c(), suppress(Overdue):
        found, singular = _constrained(task, nearest, tol, watch)
        if found is not None and found.error <= tol:
            return found
        if singular and not task.floor:  # then any of them has the largest determinant, which is 0
            return nearest._replace(note=_SINGULAR)
    return nearest.failed()._replace(cause=_NOT_FOUND)


def _unconstrained(task: Task, watch: Watch) -> Repaired | None:
    """The completion that ignores the floor, the bounds and the rows, if it meets them all the same."""
    if task.kind is Kind.STOCHASTIC or task.box.crosses():
        return None
    known = task.clipped(task.G)
    scale = task.scale(known)
    for X, miss in newton_steps(known / scale, task.gaps):  # noqa: B007 (the last one counts)
        watch.tick(_STAGE, miss)
    X = np.where(task.gaps, X * scale, known)
    if (nearest := without_solving(task, X)) is None:
        return None
    problem = Completion(task, known)
    K = inverse(X) * ~task.gaps
    return judge_filled(task, nearest.point.X, nearest, problem, problem.multipliers(K))


def _unmoved(task: Task, watch: Watch) -> Repaired | None:
    """The completion within the floor, the bounds and the rows, if the known entries need not move."""
    known = task.clipped(task.G)
    if task.box.crosses() or known.diagonal().min() <= task.floor:
        return None
    problem = Completion(task, known)
    for at, residual in dual_steps(problem, 0.0):  # noqa: B007
        watch.tick(_STAGE, residual)
    nearest = without_solving(task, np.where(task.gaps, at.X, known))
    return nearest and judge_filled(task, nearest.point.X, nearest, problem, at.v)


def _constrained(task: Task, nearest: Repaired, tol: float, watch: Watch) -> tuple[Repaired | None, bool]:
    """The completion of a nearest matrix, if one is found, and whether it must lie on a face."""
    X = nearest.point.X
    known = task.clipped(task.G)
    consistent = norm((X - known)[~task.gaps]) <= _UNMOVED * tol * (1 + norm(X))
    if consistent:  # so that the correction leaves them exactly as they are
        lower, upper = (np.where(task.gaps, bound, known) for bound in (task.box.lower, task.box.upper))
        pinned = task if task.kind is Kind.STOCHASTIC else replace(task, box=Box(task.order, lower, upper))
        consistent = examine(pinned)[0] is None
    kept = pinned if consistent else task
    _, null = examine(kept)
    face = _face(null, None if consistent else _binding(task, nearest, tol))
    if face is not None:
        if not face.size or (not consistent and _is_rigid(face, task.gaps)):
            return nearest, True
        inner = congruent(face.T, task.less_floor(X))
        X = task.plus_floor(congruent(face, inner))
    problem = Completion(task, known if consistent else X, face)
    if not consistent:
        problem.admit(X)
    # On a face the rows depend on each other up to rounding, which a tighter solve would blow up.
    allowed = tol * (1 + norm(X))
    for at, residual in dual_steps(problem, 0.0 if face is None else _TIGHTER * allowed):  # noqa: B007
        watch.tick(_STAGE, residual)
    valid = corrected(kept, at.X, null, watch) if residual <= allowed else None
    return (None if valid is None else judge_filled(task, valid, nearest, problem, at.v)), face is not None


def _binding(task: Task, nearest: Repaired, tol: float) -> Array:
    """The eigenvectors of S that every nearest matrix annuls.

    The solver leaves noise in S also where a constraint, and not the cone, moves the known entries. Such an
    eigenvalue is small beside the gradient, or beside what X has along its vector.
    """
    X = nearest.point.X
    values, vectors = eigh(across(nearest.point.S, nearest.null))
    W = np.ones(X.shape) if task.W is None else task.W
    least = max(_BINDING * norm(W * (X - task.G) * task.free), tol * W.min(where=W > 0, initial=1.0))
    room = (matmul(X, vectors) * vectors).sum(axis=0) - task.floor
    return vectors[:, (values > least) & (room < np.minimum(values, math.sqrt(tol)))]


def _face(null: Array | None, binding: Array | None) -> Array | None:
    """An orthonormal basis of what is orthogonal to both."""
    parts = [gram(part) for part in (null, binding) if part is not None and part.size]
    if not parts:
        return None
    values, vectors = eigh(np.sum(parts, axis=0))
    return np.ascontiguousarray(vectors[:, values <= _BINDING**2 * values[-1]])


def _is_rigid(face: Array, gaps: Mask) -> bool:
    """Whether no change at the gaps keeps X on the face. CG removes from a random one all that does not."""
    off_face = add_to_diagonal(-gram(face), 1.0)

    def product(d: Array) -> Array:
        return (symmetric_part(matmul(off_face, d.reshape(gaps.shape))) * gaps).ravel()

    change = (symmetric_part(np.random.default_rng(0).standard_normal(gaps.shape)) * gaps).ravel()
    removed, _ = conjugate_gradients(
        product, product(change), np.ones(gaps.size), _NO_FREEDOM**3, _MOST_CG_STEPS
    )
    return norm(change - removed) < _NO_FREEDOM
