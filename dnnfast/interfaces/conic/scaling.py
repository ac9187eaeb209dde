"""For data whose sizes lie far apart: other units for variables and rows, or no loose limits."""

from dataclasses import replace

import numpy as np
from scipy.sparse import diags_array

from ...linalg.dense import Array, Mask
from ...reduce.base import Reduced
from .program import Pair, Restated, Sparse
from .squares import with_squares
from .stated import StatedProgram, ratio, width

_ALIKE = 1e3  # units within this factor of 1 are taken as they are meant
_LOOSE = 1e6  # a limit is loose at this multiple of the size that other constraints force, and of 1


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
    sizes[program.tails] = 1.0
    return units, np.where(sizes > 0, sizes, 1.0)


def rescaled(program: StatedProgram) -> Restated:
    """`with_squares`, after bringing variables and rows near 1 by powers of 2, which do not round."""
    units, sizes = balancing_factors(program)
    sizes[program.vector_rows :] **= 0.5
    return _scaled(program, _power_of_two(units), 1 / _power_of_two(sizes))


def loose_limits(program: StatedProgram) -> Mask:
    """The measured rows that hold for any x near the size that the constraints force."""
    scales = ratio(program.g[program.measured], program.per_cone(program.abs_measured @ program.units))
    scales[: program.equations] = -np.abs(scales[: program.equations])
    scales[program.tails] = 0.0
    return scales > -_LOOSE * scales.min(initial=-1.0)


def relaxed(program: StatedProgram, is_dropped: Mask) -> Restated:
    """`with_squares`, with 1 for these measured rows, and 0 for the rest of their cones or indices."""
    return _scaled(program, np.ones(len(program.c)), np.where(is_dropped, 0.0, 1.0))


def _scaled(program: StatedProgram, units: Array, measured: Array) -> Restated:
    """A cone is multiplied by the factor of its head, and an entry of a matrix by those of its indices."""
    in_cones = np.repeat(measured[program.heads], program.second_order)
    in_matrices = (np.outer(*[measured[matrix.diagonal]] * 2).ravel() for matrix in program.matrices)
    factors = np.concatenate([measured[: program.linear_rows], in_cones, *in_matrices])
    g = factors * program.g
    g[program.measured[measured == 0]] = 1.0
    D = diags_array(units)
    F = Sparse(diags_array(factors) @ program.F @ D)
    scaled, undo = with_squares(replace(program, P=Sparse(D @ program.P @ D), c=units * program.c, F=F, g=g))
    return Reduced(scaled, lambda pair: Pair(units * pair.x, factors * undo(pair).y, pair.weight))


def _power_of_two(sizes: Array) -> Array:
    return np.exp2(np.round(np.log2(sizes)))
