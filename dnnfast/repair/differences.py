"""Measure what a repair changed."""

import numpy as np

from ..changes import Change, Changes
from ..linalg.dense import Array
from ..linalg.spectral import eigenvalues, is_definite
from .free_diagonal import GRADED
from .request import Request
from .task import Kind, rounding

_MOST_CHANGES = 10


def changes(request: Request, X: Array, distance: float, before: float | None) -> Changes:
    """`before` is the smallest eigenvalue of the task's G, if that is known."""
    G = request.given
    Y = X
    diagonal = X.diagonal()
    floor = request.floor * (float(diagonal.min()) if request.kind is Kind.COVARIANCE else 1.0)
    least = diagonal.min()
    if least < GRADED * diagonal.max():
        # LAPACK finds the small eigenvalues of such a matrix only if its large entries come first.
        order = np.ix_(*[np.argsort(-diagonal)] * 2)
        G, Y = G[order], X[order]
    # Most answers touch the floor, and a Cholesky factorisation that fails shows it at little cost.
    touches = not is_definite(Y, -floor - rounding(len(X)) * least)
    after = floor if touches else max(float(eigenvalues(Y)[0]), floor)
    if before is None or request.kind is Kind.COVARIANCE:
        before = float(eigenvalues(G)[0])
    return Changes(distance, before, after, _largest(request, X))


def _largest(request: Request, X: Array) -> tuple[Change, ...]:
    """The entries that moved most in the units of the task."""
    if not (size := X - request.given).any():
        return ()
    np.abs(np.divide(size, request.units.divisor, out=size), out=size)
    # The heaviest entries lie in the rows whose own heaviest are heaviest, and each entry lies in two rows.
    lines = np.sort(np.argsort(-size.max(axis=1), kind="stable")[: 2 * _MOST_CHANGES])
    size = np.where(np.arange(len(X)) >= lines[:, None], size[lines], 0.0).ravel()
    heaviest = np.argsort(-size, kind="stable")[: min(_MOST_CHANGES, np.count_nonzero(size))]
    i, j = lines[heaviest // len(X)], heaviest % len(X)
    before = request.given[i, j]
    if request.missing is not None:
        before[request.missing[i, j]] = np.nan
    rows, columns = (map(request.names.labels.__getitem__, indices.tolist()) for indices in (i, j))
    return tuple(map(Change, rows, columns, before.tolist(), X[i, j].tolist()))
