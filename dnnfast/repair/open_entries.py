"""The largest determinant where the known entries have a definite completion and nothing else binds.

    X = the known entries, with each variable regressed in turn on its known neighbours
    if that fails: X = the known entries, plus a shift on the diagonal that makes X definite
    repeat:
        take a Newton step for log det X, whose gradient is K = X⁻¹ at the open entries
        once X is near the maximum, take as much of the shift away as leaves X definite

The start is the answer already where the known entries form blocks or bands (a chordal pattern). For other
patterns this is several times quicker than the general method of completion.py.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from ..linalg.dense import Array, Mask, inner, matmul, norm, symmetric_part
from ..linalg.krylov import conjugate_gradients
from ..linalg.line_search import backtrack
from ..linalg.spectral import eigenvalues, inverse, is_definite
from .fixed_blocks import search_order
from .task import add_to_diagonal

_SINGULAR = 1e-9  # an eigenvalue below this leaves too few digits in the inverse
_SINGLE = 1e-4  # CG runs in single precision while the eigenvalues of the scaled K are above this
_MOST_STEPS = 100
_MOST_CG_STEPS = 200
_FORCING = 0.1  # CG reduces the residual this much, and more as Newton's method takes hold
_CENTRED = 0.5  # the squared Newton decrement below which the shift is lowered
_TAKEN = 0.8  # the fraction of the smallest eigenvalue by which it is lowered
_JAMMED = 1e-3  # a smallest eigenvalue below this fraction of the shift shows that the shift cannot reach 0
_SETTLED = 1e-11  # the largest partial correlation that is left at an open entry
_ARMIJO = 0.1
_MOST_BACKTRACKS = 30


def newton_steps(known: Array, gaps: Mask) -> Iterator[tuple[Array, float]]:
    """Each completion and how far it is from the answer. The last is not definite if there is none."""
    X = _regressed(known, gaps)
    shift = 0.0
    if X is None:
        shift = max(-eigenvalues(known)[0], _JAMMED) / _TAKEN
        X = add_to_diagonal(known.copy(), shift)
    for _ in range(_MOST_STEPS):
        K = inverse(X)
        scale = np.outer(*[K.diagonal() ** -0.5] * 2)
        K *= scale
        miss = max(float(np.abs(K[gaps]).max()), shift)
        yield np.where(gaps, X, known), miss
        if miss < _SETTLED:
            return
        forcing = _FORCING if shift else min(_FORCING, max(miss**0.5, _FORCING * _SETTLED / miss))
        D = _direction(K, gaps, forcing)
        decrement = inner(K, D)
        if (moved := _search(X, D * scale, decrement)) is None:
            return
        X = moved
        if shift and decrement < _CENTRED:
            if (least := eigenvalues(X)[0]) < max(_JAMMED * shift, _SINGULAR):
                return
            taken = min(_TAKEN * least, shift)
            X = add_to_diagonal(X, -taken)
            shift = shift - taken


def _regressed(X: Array, gaps: Mask) -> Array | None:
    """Each variable is made independent of the earlier ones, given those it has known entries with."""
    order = search_order(~gaps)
    X = X[np.ix_(order, order)]
    gaps = gaps[np.ix_(order, order)]
    for k in np.flatnonzero(np.tril(gaps).any(axis=1)):
        given = np.flatnonzero(~gaps[k, :k])
        filled = 0.0
        if len(given):
            rows = X[given, :k]
            _, slopes, info = lapack.dposv(rows[:, given], X[k, given])
            if info or slopes @ X[k, given] >= X[k, k]:
                return None
            filled = slopes @ rows
        X[k, :k] = X[:k, k] = np.where(gaps[k, :k], filled, X[k, :k])
    back = np.argsort(order)
    return X[np.ix_(back, back)] if is_definite(X, -_SINGULAR) else None


def _direction(K: Array, gaps: Mask, forcing: float) -> Array:
    """Solve K D K = K at the open entries, for a K with a unit diagonal."""
    gradient = (K * gaps).ravel()
    if not (size := norm(gradient)):
        return np.zeros(K.shape)
    K = K.astype(np.float32) if is_definite(K, -_SINGLE) else K

    def product(d: Array) -> Array:
        return (matmul(matmul(K, d.reshape(K.shape).astype(K.dtype)), K) * gaps).ravel()

    d, _ = conjugate_gradients(product, gradient / size, 1 + gradient**2, forcing, _MOST_CG_STEPS)
    return size * symmetric_part(d.reshape(K.shape))


def _search(X: Array, D: Array, decrement: float) -> Array | None:
    before = _log_det(X)

    def attempt(length: float) -> Array | None:
        gain = _log_det(trial := X + length * D) - before
        # So near the maximum the full step is safe, and its gain may drown in rounding.
        is_near = decrement < _ARMIJO and gain > -np.inf
        return trial if is_near or gain >= _ARMIJO * length * decrement else None

    return backtrack(attempt, _MOST_BACKTRACKS)


def _log_det(X: Array) -> float:
    factor, info = lapack.dpotrf(X.T, lower=1, clean=0)
    return -np.inf if info else 2 * float(np.log(factor.diagonal()).sum())
