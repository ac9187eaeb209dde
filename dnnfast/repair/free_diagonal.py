"""What is simpler where the diagonal may move: the projection has a closed form, and a shift corrects it."""

from bisect import bisect_left

import numpy as np
import scipy.linalg

from ..linalg.dense import Array, gram, norm
from ..linalg.spectral import eigh
from ..problem import Point
from .task import Task, add_to_diagonal

GRADED = 1e-3  # a diagonal that spans more than this costs the small eigenvalues digits
_SLIGHT = 1e-9  # of each variance: a shift that covers the errors of an eigendecomposition
_HALVINGS = 500  # the least shift that is tried is the largest, halved so many times


def projected(task: Task, G: Array) -> Point:
    """G with its eigenvalues raised to the floor, in the norm of the weights if they are a vector."""
    weights = task.weights if task.weights is not None and task.weights.ndim == 1 else np.ones(task.order)
    root = np.sqrt(weights)
    values, vectors = _graded_eigh(task.less_floor(G) * np.outer(root, root))
    negative = vectors[:, values < 0] * np.sqrt(-values[values < 0])
    # Adding the change to G keeps the digits of the entries that hardly move, unless most of G cancels.
    if -values[0] <= values[-1]:
        X = G + gram(negative / root[:, None])
    else:
        positive = vectors[:, values > 0] * np.sqrt(values[values > 0])
        X = task.plus_floor(gram(positive / root[:, None]))
    return task.without_multipliers(X)._replace(S=gram(negative * root[:, None]))


def _graded_eigh(M: Array) -> tuple[Array, Array]:
    """As `eigh`. With the large rows first, the QR algorithm finds small eigenvalues to full precision."""
    sizes = np.abs(M.diagonal())
    if sizes.min() >= GRADED**2 * sizes.max():
        return eigh(M)
    order = np.argsort(-np.abs(M).max(axis=1))
    values, vectors = scipy.linalg.eigh(M[np.ix_(order, order)], driver="ev", check_finite=False)
    return values, vectors[np.argsort(order)]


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
