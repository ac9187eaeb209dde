"""The user's objective as a graph with integer weights, so that no step before a bound rounds.

Every float is an integer times a power of two, and Python's integers have no limit on their size.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..certify.discrete import ValueGrid
from ..combinatorial import Terms
from ..linalg.dense import Indices, Mask
from ..support.conversion import WHOLE_LIMIT
from . import small
from .penalties import Penalties

_FINE_STEP = 2**-6  # finer binary fractions are the last bits of real numbers, if large or single ones


class Edges(NamedTuple):
    """A graph with integer weights. Each pair i < j comes once."""

    order: int
    i: Indices
    j: Indices
    weights: np.ndarray

    @staticmethod
    def summed(order: int, i: Indices, j: Indices, weights: np.ndarray) -> "Edges":
        """From edges in any order, of which parallel ones add up."""
        pairs, places = np.unique(np.minimum(i, j) * np.int64(order) + np.maximum(i, j), return_inverse=True)
        sums = np.zeros(len(pairs), weights.dtype)
        np.add.at(sums, places, weights)
        return Edges(order, pairs // order, pairs % order, sums)

    def degrees(self) -> np.ndarray:
        """The total weight at each vertex."""
        sums = np.zeros(self.order, self.weights.dtype)
        np.add.at(sums, self.i, self.weights)
        np.add.at(sums, self.j, self.weights)
        return sums

    def cut(self, assignment: Mask) -> int:
        return int(self.weights[assignment[self.i] != assignment[self.j]].sum())


class CutProblem:
    """Minimise `offset` − `unit` × the weight of a cut of `edges`, which is even.

    That differs from the minimum of `terms` by `grid.noise` at most.
    """

    def __init__(self, terms: Terms, order: int, presolve: bool = True) -> None:
        self.terms = terms
        is_small = order <= small.LARGEST  # so that even ties in the last bit can be settled
        grid = ValueGrid.of(terms.values, literally=is_small)
        values = grid.multiples(terms.values) * ((terms.scale > 0) - (terms.scale < 0))
        self.grid = grid.scaled(terms.scale or Fraction(1))
        is_fine = grid.step < _FINE_STEP or bool(np.abs(terms.values).max(initial=0) > WHOLE_LIMIT)
        #: Whether a great many ties may be left to a tolerance, since no grid separates the values.
        self.is_real = is_fine and not (grid.noise or is_small)
        self.unit = self.grid.step / 2
        self.offset = terms.scale * terms.offset
        self._penalties = None
        if terms.kind == "cut":
            self.edges = Edges.summed(order, terms.i, terms.j, -2 * values)
            return
        is_linear = terms.i == terms.j
        linear = np.zeros(order, object)
        np.add.at(linear, terms.i[is_linear], values[is_linear])
        couplings = Edges.summed(order, terms.i[~is_linear], terms.j[~is_linear], values[~is_linear])
        if terms.kind == "spin":
            self.offset += self.grid.step * (couplings.weights.sum() - linear.sum())
            linear = 2 * (linear - couplings.degrees())
            couplings = couplings._replace(weights=4 * couplings.weights)
        self._penalties = Penalties(linear, couplings.i, couplings.j, couplings.weights, presolve)
        couplings = couplings._replace(weights=self._penalties.couplings)
        # A new vertex 0 stands for x = 0. With these edges to it, a cut weighs −2 times the energy.
        self.edges = Edges(
            order + 1,
            np.r_[np.zeros(order, int), couplings.i + 1],
            np.r_[1 : order + 1, couplings.j + 1],
            np.r_[-2 * linear - couplings.degrees(), couplings.weights],
        )

    def objective(self, cut: int) -> Fraction:
        return self.offset - self.unit * cut

    def solution(self, assignment: Mask) -> Mask:
        """An x that is no worse than this cut, which has vertex 0 at False."""
        return assignment if self._penalties is None else self._penalties.respected(assignment[1:])
