"""The inner solver where every row of R lies on a sphere and nothing is penalised.

With the other rows fixed, the best row i is the point of its sphere along Σⱼ Gᵢⱼ Rⱼ, as in the mixing method
of Wang, Chang and Kolter. Each row goes ω times that far, as in successive over-relaxation.
"""

import math

import numpy as np

from ...linalg.dense import Array, Indices
from ...linalg.jit import kernel, terms_of
from ...linalg.simd import LANES, fma, load, splat, store, total
from ...problem import Problem
from .inner import Descent
from .objective import Objective
from .spheres import Spheres

_FIRST_OMEGA = 1.6
_GRID_GAP = 1.5  # over √n, the least 2 − ω: about the best on a grid, where rates would drive ω up to 2
_PARTS = 4  # of the rows, which a sweep goes through side by side
_PLAIN_SWEEPS = 2  # with ω = 1 end each run of sweeps, and damp the oscillation that would hide its gain
_SWEEPS_PER_GRADIENT = 4  # in cost, with the step of L-BFGS
_SLOW = 0.75  # ω is raised while the rate of a sweep is above this power of the best that ω allows, ω − 1
_KEPT_GAP = 0.6  # of the distance from ω to 2 that is kept at the least, as early rates mislead
_LEAST_SWEEPS = 3  # over 2 − ω, between two looks at the rate: an error takes 1 / (2 − ω) sweeps to settle


class Sweeps(Descent):
    function: Objective
    omega = _FIRST_OMEGA

    @staticmethod
    def suit(problem: Problem, spheres: Spheres) -> bool:
        on_spheres = len(spheres.held) == problem.order == problem.A.size and spheres.pinned < 0
        return problem.is_sparse and on_spheres and not (problem.B.size or problem.cost.U.size)

    def descend(self, curvature: Array, target: float, most_steps: int) -> bool:
        """The sweeps between two looks at the rate, whatever the target."""
        G = self.function.G.sparse
        R = self.R.copy()
        before = self.size
        count = math.ceil(_LEAST_SWEEPS / (2 - self.omega))
        for omega in [self.omega] * count + [1.0] * _PLAIN_SWEEPS:
            _sweep(G.indptr, G.indices, G.data, self.spheres.radius, omega, R, np.empty(R.shape[1]))
        self.R = self.spheres.placed(R)
        self.gradients = self.gradients + count // _SWEEPS_PER_GRADIENT
        self.begin()
        rate = (self.size / before) ** (1 / (count + _PLAIN_SWEEPS)) if before else 0.0
        if (self.omega - 1) ** _SLOW < rate < 1:
            # Young's relation gives the rate of Jacobi's method, and from that the best ω.
            jacobi = min((rate + self.omega - 1) ** 2 / (rate * self.omega**2), 1.0)
            self.omega = min(
                2 / (1 + math.sqrt(1 - jacobi)),
                2 - _KEPT_GAP * (2 - self.omega),
                2 - _GRID_GAP / math.sqrt(len(R)),
            )
        return True


@kernel
def _sweep(
    starts: Indices, columns: Indices, values: Array, radius: Array, omega: float, R: Array, target: Array
) -> None:
    r = R.shape[1]
    zero = splat(0.0)
    # Rows from distant parts take turns, so that the processor need not wait for the last row's result.
    part_length = -(-len(R) // _PARTS)
    for k in range(_PARTS * part_length):
        i = k % _PARTS * part_length + k // _PARTS
        if i >= len(R):
            continue
        squares = zero
        along = zero
        terms = terms_of(starts, i)
        for c in range(0, r, LANES):
            part = zero
            for t in terms:
                part = fma(splat(values[t] if columns[t] != i else 0.0), load(R, columns[t] * r + c), part)
            store(target, c, part)
            squares = fma(part, part, squares)
            along = fma(part, load(R, i * r + c), along)
        length = math.sqrt(total(squares))
        if length > 0.0:
            # The row is a unit vector times its radius, so the length of the mixture needs no second pass.
            cosine = total(along) / (length * radius[i])
            scale = 1 / math.sqrt(omega**2 + (1 - omega) ** 2 + 2 * omega * (1 - omega) * cosine)
            of_target = splat(scale * omega * radius[i] / length)
            of_row = splat(scale * (1 - omega))
            for c in range(0, r, LANES):
                store(R, i * r + c, fma(of_target, load(target, c), fma(of_row, load(R, i * r + c), zero)))
