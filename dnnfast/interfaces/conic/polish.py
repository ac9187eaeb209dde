"""Variants of an answer without the noise of the search. Each is only a candidate for the verdict."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import lsqr

from ...linalg.dense import Array
from .program import Sparse, single_terms
from .stated import StatedProgram, ratio

_NOISE_LEVELS = 1e-14, 1e-11, 1e-8  # fractions of the largest entry
_NEARLY_ZERO = 1e-7  # of the terms of a sum, which is about how exact the solver's proofs are
_LSQR_STEPS = 1000


def without_noise(vector: Array, weights: Array) -> Iterator[Array]:
    """The vector, and then copies in which more and more of the smallest weighted entries are 0."""
    yield vector
    sizes = np.abs(vector) * weights
    zeros = np.count_nonzero(sizes == 0)
    for level in _NOISE_LEVELS:
        is_noise = sizes <= level * sizes.max(initial=0.0)
        if is_noise.sum() > zeros:
            zeros = is_noise.sum()
            yield np.where(is_noise, 0.0, vector)


def proofs_near(vector: Array, weights: Array, sums: Sparse) -> Iterator[Array]:
    """`without_noise`, each followed by a close copy at which the sums that were nearly 0 are 0."""
    for v in without_noise(vector, weights) if vector.any() else ():
        yield v
        terms = abs(sums) @ np.abs(v)
        misses = ratio(sums @ v, terms)
        rows = np.flatnonzero((np.abs(misses) <= _NEARLY_ZERO) & (terms > 0))
        if misses[rows].any():
            relative = diags_array(1 / terms[rows]) @ sums[rows] @ diags_array(v)
            yield v - v * lsqr(relative, misses[rows], atol=0.0, iter_lim=_LSQR_STEPS)[0]


def within_bounds(program: StatedProgram, x: Array) -> Array:
    """x, moved to meet the inequalities that hold a single variable."""
    rows = program.equations + np.flatnonzero(
        np.diff(program.F.indptr)[program.equations : program.linear_rows] == 1
    )
    column, value, limit = single_terms(program.F, program.g, rows)
    x = x.copy()
    np.maximum.at(x, column[value > 0], limit[value > 0])
    np.minimum.at(x, column[value < 0], limit[value < 0])
    return x
