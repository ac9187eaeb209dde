"""Hermitian matrices. R + iI arrives as [[R, −I], [I, R]], and is recognised by that pattern."""

import numpy as np

from ...linalg.dense import Indices
from ...reduce.base import Reduced
from .program import Pair, Program, Restated, Sparse, fingerprints, from_terms, starts_of


def _hermitian_matrices(program: Program) -> dict[int, Indices]:
    """The rows of each PSD cone that has the pattern, by the number of the cone."""
    F = program.F
    found = {}
    for k, rows in enumerate(program.matrices_of_rows()):
        n = len(rows) // 2
        first, middle = (F.indices[F.indptr[row] : F.indptr[row + 1]] for row in (rows[0, 0], rows[n, n]))
        if n > 1 and len(rows) == 2 * n and np.array_equal(np.sort(first), np.sort(middle)):
            V = fingerprints(F[rows.ravel()], program.g[rows.ravel()]).reshape(rows.shape)
            V = V + V.T
            if np.array_equal(V[:n, :n], V[n:, n:]) and np.array_equal(V[:n, n:], -V[n:, :n]):
                found[k] = rows
    return found


def with_hermitian_multipliers(program: Program) -> Restated:
    """Give the multipliers the pattern too, since they are read as Hermitian. That does not change Fᵀy."""
    matrices = _hermitian_matrices(program).values()

    def undo(pair: Pair) -> Pair:
        y = pair.y.copy()
        for rows in matrices:
            S = y[rows]
            n = len(rows) // 2
            real, imaginary = (S[:n, :n] + S[n:, n:]) / 2, (S[n:, :n] - S[:n, n:]) / 2
            y[rows] = np.block([[real, -imaginary], [imaginary, real]])
        return pair._replace(y=y)

    return Reduced(program, undo)


def hermitian_averages(program: Program) -> Sparse | None:
    """The combinations of the upper triangles that a block V must match. None if that is all of them.

    To impose the pattern on V would take a row for half its entries. But R + iI is PSD exactly if
    R = (V₁₁ + V₂₂)/2 and I = (V₂₁ − V₁₂)/2 for some PSD V. A projection, whose weights must lie on single
    entries, cannot use that.
    """
    may_be_projection = program.is_quadratic or len(program.second_order)
    if may_be_projection or not (matrices := _hermitian_matrices(program)):
        return None
    sizes = program.psd * (program.psd + 1) // 2
    is_alone = np.ones(sizes.sum(), bool)
    terms = []
    for k, first in zip(matrices, starts_of(sizes)[list(matrices)], strict=True):
        n = program.psd[k] // 2
        entry = np.zeros((2 * n, 2 * n), np.int64)
        entry[np.triu_indices(2 * n)] = first + np.arange(sizes[k])
        is_alone[first : first + sizes[k]] = False
        i, j = np.triu_indices(n)
        real, imaginary = entry[i, j], entry[i, n + j]
        terms += [(real, real, 0.5), (real, entry[n + i, n + j], 0.5)]
        terms += [(imaginary, imaginary, 0.5), (imaginary, entry[j, n + i], -0.5)]
    alone = np.flatnonzero(is_alone)
    averages = from_terms((len(is_alone), len(is_alone)), (alone, alone, 1.0), *terms)
    averages.eliminate_zeros()
    return averages[np.diff(averages.indptr) > 0]
