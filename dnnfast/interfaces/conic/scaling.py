"""A change of the units of variables and rows, for data whose sizes lie far apart."""

from dataclasses import replace

import numpy as np
from scipy.sparse import diags_array

from ...linalg.dense import Array
from ...reduce.base import Reduced
from .program import Pair, Sparse
from .stated import StatedProgram, ratio

_ALIKE = 1e3  # units within this factor of 1 are taken as they are meant


class Scaling:
    """Powers of 2, which do not round, that bring the variables and the rows to a size near 1."""

    def __init__(self, program: StatedProgram) -> None:
        units = program.units
        scales = ratio(np.abs(program.g), program.abs_F @ units)
        scales = scales[scales > 0]
        if len(scales):
            # Tiny margins and loose limits say little of the size of x, so 1 stands if they leave room for it.
            is_plain = _width(units) <= _ALIKE
            units = units * (np.clip(1.0, scales.min(), scales.max()) if is_plain else np.median(scales))
        self.units = _power_of_two(units)
        sizes = program.abs_F @ self.units
        sizes = program.per_cone(np.where(sizes > 0, sizes, np.abs(program.g)))
        self.factors = 1 / _power_of_two(sizes)
        cones = slice(program.linear_rows, program.linear_rows + program.second_order.sum())
        self.factors[cones] = np.repeat(self.factors[program.heads], program.second_order)
        for rows in program.matrices:
            root = 1 / _power_of_two(np.sqrt(sizes[rows.diagonal()]))
            self.factors[rows] = np.outer(root, root)
        #: The largest factor by which anything changes.
        self.width = max(_width(self.units), _width(self.factors))


def rescaled(program: StatedProgram, scaling: Scaling) -> Reduced[StatedProgram, Pair]:
    units = scaling.units
    factors = scaling.factors
    D = diags_array(units)
    scaled = replace(
        program,
        P=Sparse(D @ program.P @ D),
        c=units * program.c,
        F=Sparse(diags_array(factors) @ program.F @ D),
        g=factors * program.g,
    )
    return Reduced(scaled, lambda pair: Pair(units * pair.x, factors * pair.y, pair.weight))


def _width(factors: Array) -> float:
    return max(factors.max(initial=1.0), 1 / factors.min(initial=1.0))


def _power_of_two(sizes: Array) -> Array:
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))
