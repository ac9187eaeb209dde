"""Measure what a repair changed."""

import numpy as np

from ..changes import Change, Changes
from ..linalg.dense import Array
from ..linalg.spectral import eigenvalues, is_definite
from .arguments import Target
from .free_diagonal import GRADED
from .names import Names
from .task import rounding

_MOST_CHANGES = 10


def changes(
    target: Target,
    X: Array,
    divisor: Array | None,
    distance: float,
    before: float | None,
    floor: float,
    names: Names,
) -> Changes:
    """Changes are ranked over their `divisor`.

    `before` is the smallest eigenvalue of G if that is known, and `floor` bounds those of X from below.
    """
    G, Y, diagonal = target.G, X, X.diagonal()
    least = diagonal.min()
    if least < GRADED * diagonal.max():
        # LAPACK finds the small eigenvalues of such a matrix only if its large entries come first.
        order = np.ix_(*[np.argsort(-diagonal)] * 2)
        G, Y = G[order], X[order]
    # Most answers touch the floor, and a Cholesky factorisation that fails shows it at little cost.
    touches = not is_definite(Y, -floor - rounding(len(X)) * least)
    after = floor if touches else max(float(eigenvalues(Y)[0]), floor)
    before = float(eigenvalues(G)[0]) if before is None else before
    return Changes(distance, before, after, _largest(target, X, divisor, names))


def _largest(target: Target, X: Array, divisor: Array | None, names: Names) -> tuple[Change, ...]:
    size = X - target.G
    np.abs(size if divisor is None else np.divide(size, divisor, out=size), out=size)
    # The heaviest entries lie in the rows whose own heaviest are heaviest, and each entry lies in two rows.
    lines = np.sort(np.argsort(-size.max(axis=1), kind="stable")[: 2 * _MOST_CHANGES])
    size = np.where(np.arange(len(X)) >= lines[:, None], size[lines], 0.0).ravel()
    heaviest = np.argsort(-size, kind="stable")[: min(_MOST_CHANGES, np.count_nonzero(size))]
    i, j = lines[heaviest // len(X)], heaviest % len(X)
    before = (
        target.G[i, j] if target.missing is None else np.where(target.missing[i, j], np.nan, target.G[i, j])
    )
    rows, columns = (map(names.labels.__getitem__, indices.tolist()) for indices in (i, j))
    return tuple(map(Change, rows, columns, before.tolist(), X[i, j].tolist()))
