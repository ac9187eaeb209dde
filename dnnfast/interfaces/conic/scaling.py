"""A change of the units of variables and rows, for data whose sizes lie far apart."""

from dataclasses import replace

import numpy as np
from scipy.sparse import diags_array

from ...linalg.dense import Array
from ...reduce.base import Reduced
from .program import Pair, Restated, Sparse
from .squares import with_squares
from .stated import StatedProgram, ratio, width

_ALIKE = 1e3  # units within this factor of 1 are taken as they are meant


def balancing_factors(program: StatedProgram) -> tuple[Array, Array]:
    """The sizes of the variables and of the measured rows."""
    units = program.units
    constants = np.abs(program.g[program.measured])
    scales = ratio(constants, program.abs_measured @ units)
    scales = scales[scales > 0]
    if len(scales):
        # Tiny margins and loose limits say little of the size of x, so 1 stands if they leave room for it.
        is_plain = width(units) <= _ALIKE
        units = units * (np.clip(1.0, scales.min(), scales.max()) if is_plain else np.median(scales))
    sizes = program.abs_measured @ units
    constants[: program.linear_rows][program.is_rounding] = 0.0
    sizes = program.per_cone(sizes + constants)
    sizes[program.linear_rows : program.vector_rows] = np.repeat(sizes[program.heads], program.second_order)
    return units, np.where(sizes > 0, sizes, 1.0)


def rescaled(program: StatedProgram) -> Restated:
    """`with_squares`, after bringing variables and rows near 1 by powers of 2, which do not round."""
    units, sizes = balancing_factors(program)
    units = _power_of_two(units)
    roots = [_power_of_two(np.sqrt(sizes[matrix.diagonal])) for matrix in program.matrices]
    divisors = [_power_of_two(sizes[: program.vector_rows]), *(np.outer(r, r).ravel() for r in roots)]
    factors = 1 / np.concatenate(divisors)
    D = diags_array(units)
    F = Sparse(diags_array(factors) @ program.F @ D)
    scaled, undo = with_squares(
        replace(program, P=Sparse(D @ program.P @ D), c=units * program.c, F=F, g=factors * program.g)
    )
    return Reduced(scaled, lambda pair: Pair(units * pair.x, factors * undo(pair).y, pair.weight))


def _power_of_two(sizes: Array) -> Array:
    return np.exp2(np.round(np.log2(sizes)))
