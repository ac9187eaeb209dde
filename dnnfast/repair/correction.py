"""Turn a matrix that nearly meets the constraints into one that is valid to rounding.

Overwriting entries would break the cone, and clipping eigenvalues the entries. A congruence T P Tᵀ keeps
P = X − floor·I in the cone whatever T is, so Newton's method looks for a T that mends the entries.
Where the diagonal may move it is simpler: the projection has a closed form, and a shift corrects it.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..linalg.dense import Array, gram, matmul, norm
from ..linalg.krylov import conjugate_gradients
from ..linalg.line_search import backtrack
from ..linalg.spectral import eigenvalues, inverse, is_definite, project_psd
from ..operators import SparseRows
from ..problem import Point
from ..problem.box import Box
from .task import Kind, Task, add_to_diagonal, congruent, graded_eigh, rounding
from .watch import Overdue, Watch

_NEAR = 3  # a blend that moves X no more than this many times its error is as good as Newton's answer
# Each round first moves P into the cone by this fraction of the error. That keeps the Newton system definite,
# and leaves a margin in which the last of the error can simply be overwritten.
_MARGIN = 0.1
_FORCING = 0.02  # CG must cut the error to below the margin
_DAMPING = 0.1  # times the mean error; rows may depend on each other
_LEVEL = 0.1  # μ, as a fraction of the mean eigenvalue
_MOST_CG_STEPS = 300
_MOST_HALVINGS = 12
_MOST_ROUNDS = 200  # without an interior point a round gains a constant factor only
_PATIENCE = 8  # so many rounds may pass
_GAIN = 0.9  # that leave more than this fraction of the least error so far
_SLIGHT = 1e-9  # of each variance: a shift that covers the errors of an eigendecomposition
_HALVINGS = 500  # the least shift that is tried is the largest, halved so many times


def corrected(
    task: Task,
    X: Array,
    null: Array | None,
    watch: Watch,
    suffices: Callable[..., bool] = lambda X: False,
) -> Array | None:
    """A valid matrix near X, or None if none was found in time. After a cut it may be less near.

    Where Newton's method would be slow, a blend is taken if it `suffices`.
    """
    if task.box.is_free:
        return _rescaled(task, X) if task.kind.unit_diagonal else raised(task, X)
    if task.accepts(snapped := task.snapped(X), 0.5):
        return snapped
    reach = math.inf if watch.budget.stopped and null is None else _NEAR * norm(snapped - X)
    blend = _blended(task, snapped)
    is_slow = task.kind is Kind.PSD or is_mostly_fixed(task)
    if blend is not None and (norm(blend - X) <= reach or (is_slow and suffices(blend))):
        return blend
    with suppress(Overdue):
        if (mended := _mended(task, X, null, watch)) is not None:
            return mended
    return blend


def is_mostly_fixed(task: Task) -> bool:
    """Then Newton's system is nearly singular, and CG takes hundreds of steps."""
    return bool(task.fixed.mean() > 1 / 2)


def fallback(task: Task, X: Array) -> Array:
    """A matrix of the right kind near X, without regard to the caller's own bounds and rows."""
    plain = replace(
        task, box=Box(task.order, 0.0 if task.kind is Kind.STOCHASTIC else None, None), extra=None
    )
    if task.kind is Kind.PSD:
        found = raised(plain, X if plain.accepts(X) else projected(plain, X).X)
    else:
        X = task.plus_floor(project_psd(task.less_floor(X)))
        found = _rescaled(plain, X) if plain.box.is_free else _blended(plain, plain.snapped(X))
    return np.eye(task.order) if found is None else found


def _rescaled(task: Task, X: Array) -> Array | None:
    """Where only the diagonal is prescribed, T is diagonal and known."""
    factors = _factors(task, X.diagonal() - task.floor)
    scaled = factors[:, None] * factors
    scaled *= X
    np.minimum(np.maximum(scaled, -1.0, out=scaled), 1.0, out=scaled)
    scaled.flat[:: task.order + 1] = 1.0
    return scaled if task.accepts(scaled, 0.5) else _blended(task, scaled)


def _factors(task: Task, diagonal: Array) -> Array:
    """What brings each row to the right length; 0 for a row that has none."""
    return np.sqrt((1 - task.floor) / np.where(diagonal > 1e-150, diagonal, np.inf))


def _blended(task: Task, X: Array) -> Array | None:
    """X, which meets the entries, moved towards the allowed matrix nearest the identity, if that is valid."""
    if task.kind is Kind.PSD:
        return raised(task, X)
    anchor = task.snapped(np.eye(task.order))
    if not task.accepts(anchor, 0.5):
        return None
    room = max(eigenvalues(anchor)[0] - task.floor, 0.0)
    lack = max(task.floor - eigenvalues(X)[0], 0.0) + rounding(task.order)
    blend = task.snapped(anchor + room / (room + lack) * (X - anchor))
    return blend if task.accepts(blend, 0.5) else anchor


def _mended(task: Task, X: Array, null: Array | None, watch: Watch) -> Array | None:
    order = task.order
    face = None if null is None else add_to_diagonal(-gram(null), 1.0)
    P = task.less_floor(X)
    if not is_definite(P, rounding(order)):
        P = project_psd(P)
    if task.kind.unit_diagonal:
        P = np.outer(*[_factors(task, P.diagonal())] * 2) * P
    if face is not None:
        P = congruent(face, P)
    record = math.inf
    idle = 0
    for _ in range(_MOST_ROUNDS):
        if task.accepts(X := task.snapped(task.plus_floor(P)), 0.5):
            return X
        error = _error(task, P)
        idle = 0 if error < _GAIN * record else idle + 1
        record = record if idle else error
        if idle > _PATIENCE:
            break
        margin = max(_MARGIN * error / math.sqrt(order), rounding(order) / 16)
        P = add_to_diagonal(P, margin) if face is None else P + margin * face
        P = _step(task, P, face, watch)
    return None


def _error(task: Task, P: Array) -> float:
    X = task.plus_floor(P)
    return math.hypot(norm(task.box.clip(X) - X), norm(task.unit_rows.apply(X) - 1))


def _step(task: Task, P: Array, face: Array | None, watch: Watch) -> Array:
    """One damped Newton step. Λ combines the rows to be mended, and T = I + ΛK changes P by ΛKP + PKΛᵀ.

    K = (I + P/μ)⁻¹ levels the large eigenvalues of KP, so that CG is quick and the change is about the least.
    """
    X = task.plus_floor(P)
    order = task.order
    error = _error(task, P)
    clipped = task.box.clip(X)
    i, j = np.nonzero(np.triu(task.fixed | (clipped != X)))
    rows = SparseRows.stack([task.unit_rows, SparseRows.from_entries(order, i, j)])
    residual = np.concatenate((np.ones(task.unit_rows.size), clipped[i, j])) - rows.apply(X)

    K = inverse(add_to_diagonal(P / (_LEVEL * P.trace() / order + 2 * rounding(order)), 1.0))
    KP = matmul(K, P)

    def combined(v: Array) -> Array:
        return rows.adjoint(v) if face is None else matmul(face, rows.adjoint(v))

    def product(v: Array) -> Array:
        watch.tick("correction", error)
        half = matmul(combined(v), KP)
        return rows.apply(half + half.T) + _DAMPING * error / order * v

    target = max(_FORCING * norm(residual), rounding(order) / 64)
    weights, _ = conjugate_gradients(product, residual, rows.squared_norms, target, _MOST_CG_STEPS)
    change = matmul(combined(weights), K)

    def attempt(length: float) -> Array | None:
        trial = congruent(add_to_diagonal(length * change, 1.0), P)
        return trial if _error(task, trial) < error else None

    return P if (moved := backtrack(attempt, _MOST_HALVINGS)) is None else moved


def projected(task: Task, G: Array) -> Point:
    """G with its eigenvalues raised to the floor, in the norm of the weights if they are a vector."""
    weights = task.weights if task.weights is not None and task.weights.ndim == 1 else np.ones(task.order)
    root = np.sqrt(weights)
    values, vectors = graded_eigh(task.less_floor(G) * np.outer(root, root))
    negative = vectors[:, values < 0] * np.sqrt(-values[values < 0])
    # Adding the change to G keeps the digits of the entries that hardly move, unless most of G cancels.
    if -values[0] <= values[-1]:
        X = G + gram(negative / root[:, None])
    else:
        positive = vectors[:, values > 0] * np.sqrt(values[values > 0])
        X = task.plus_floor(gram(positive / root[:, None]))
    return task.without_multipliers(X)._replace(S=gram(negative * root[:, None]))


def raised(task: Task, X: Array) -> Array | None:
    """X, which is in the box, with about the least addition to its diagonal that makes it valid, if any does.

    A shift in proportion to each variance comes first, so that the small ones are spared.
    """

    def shifted(halvings: int) -> Array:
        return task.box.clip(add_to_diagonal(X.copy(), np.minimum(most, most.max() / 2**halvings)))

    def fails(halvings: int) -> bool:
        return not task.accepts(shifted(halvings), 0.5)

    if task.accepts(X, 0.5):
        return X
    most = _SLIGHT * np.abs(X.diagonal())
    if fails(0):
        most = np.full(task.order, 2 * (norm(X) + task.floor))
    return None if fails(0) else shifted(bisect_left(range(_HALVINGS), True, 1, key=fails) - 1)
