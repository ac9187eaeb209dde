"""Variants of an answer without the noise of the search. Each is only a candidate for the verdict."""

from collections.abc import Iterator

import numpy as np

from ...linalg.dense import Array
from .program import single_terms
from .stated import StatedProgram

_NOISE_LEVELS = 1e-14, 1e-11, 1e-8  # fractions of the largest entry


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
