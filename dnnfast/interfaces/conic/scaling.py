"""A change of the units of variables and rows, for data whose sizes lie far apart."""

from dataclasses import replace

import numpy as np
from scipy.sparse import diags_array

from ...linalg.dense import Array
from ...reduce.base import Reduced, unchanged
from .program import Pair, Sparse
from .stated import StatedProgram, ratio

_WIDE = 100  # a program whose factors all lie within this of 1 stays as it is


def rescaled(program: StatedProgram) -> Reduced[StatedProgram, Pair]:
    """Bring the variables and the rows to a size near 1. Powers of 2 do that without rounding."""
    scales = ratio(np.abs(program.g), program.abs_F @ program.units)
    scales = scales[scales > 0]
    units = _power_of_two(program.units * (np.median(scales) if len(scales) else 1.0))
    sizes = program.per_cone(program.abs_F @ units + np.abs(program.g))
    factors = 1 / _power_of_two(sizes)
    cones = slice(program.linear_rows, program.linear_rows + program.second_order.sum())
    factors[cones] = np.repeat(factors[program.heads], program.second_order)
    for rows in program.matrices:
        root = 1 / _power_of_two(np.sqrt(sizes[rows.diagonal()]))
        factors[rows] = np.outer(root, root)
    if np.abs(np.log(np.r_[units, factors])).max() <= np.log(_WIDE):
        return unchanged(program)
    D = diags_array(units)
    scaled = replace(
        program,
        P=Sparse(D @ program.P @ D),
        c=units * program.c,
        F=Sparse(diags_array(factors) @ program.F @ D),
        g=factors * program.g,
    )
    return Reduced(scaled, lambda pair: Pair(units * pair.x, factors * pair.y, pair.weight))


def _power_of_two(sizes: Array) -> Array:
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))
