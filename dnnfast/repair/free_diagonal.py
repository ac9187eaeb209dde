"""What is simpler where the diagonal may move: the projection has a closed form, and a shift corrects it."""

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
    values, vectors = _graded_eigh(add_to_diagonal(G.copy(), -task.floor) * np.outer(root, root))
    negative = vectors[:, values < 0] * np.sqrt(-values[values < 0])
    # Adding the change to G keeps the digits of the entries that hardly move, unless most of G cancels.
    if -values[0] <= values[-1]:
        X = G + gram(negative / root[:, None])
    else:
        positive = vectors[:, values > 0] * np.sqrt(values[values > 0])
        X = add_to_diagonal(gram(positive / root[:, None]), task.floor)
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

    def shifted(most: Array, halvings: int) -> Array:
        return task.box.clip(add_to_diagonal(X.copy(), np.minimum(most, most.max() / 2**halvings)))

    if task.accepts(X, 0.5):
        return X
    for most in _SLIGHT * np.abs(X.diagonal()), np.full(task.order, 2 * (norm(X) + task.floor)):
        if task.accepts(shifted(most, 0), 0.5):
            valid, invalid = 0, _HALVINGS
            while invalid - valid > 1:
                middle = (valid + invalid) // 2
                valid, invalid = (
                    (middle, invalid) if task.accepts(shifted(most, middle), 0.5) else (valid, middle)
                )
            return shifted(most, valid)
    return None
