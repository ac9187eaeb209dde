"""The constraints' part of the augmented Lagrangian, and their multipliers.

A constraint lower <= row <= upper with multiplier λ adds (λ⁺² − λ²) / 2σ, where λ⁺, its next multiplier,
is max(λ + σ(lower − row), 0) + min(λ + σ(upper − row), 0). Each row's σ is divided by its squared norm.
"""

import math

import numpy as np

from ...linalg.dense import Array, Indices
from ...linalg.workers import Workers, slices
from ...operators import SparseRows
from ...operators.sparse import row_weights
from ...problem import Problem
from ...problem.factored import Factored, Nonzeros, entry_rows
from ...problem.scan import scan
from .kernels import add_stiffness, merge, penalty, residuals

# A scan adds at most so many constraints of each family for an index of X. Early on, millions are violated.
_MOST_PER_INDEX = 30


class WorkingSet:
    """For operators that expose their rows: only those with a multiplier or little slack are summed.

    It looks after the `penalised` equalities, the inequalities and the bounds, in one part for each thread.
    """

    def __init__(self, problem: Problem, penalised: Indices, start: Factored, workers: Workers) -> None:
        self.problem = problem
        self.penalised = penalised
        self.workers = workers
        self.y = start.y[penalised]
        self.z = start.z
        self.Z = start.Z
        self._parts = [_Part(problem, penalised[part]) for part in slices(len(penalised), len(workers.bands))]
        #: Each gives its part of the penalty at R Rᵀ, and writes half its gradient to the second argument.
        self.penalties = [part.evaluate for part in self._parts]

    def prepare(self, R: Array, sigma: float, margin: float) -> Array:
        """Scan every constraint at R Rᵀ, and choose the rows of the next inner solve.

        Returns the squared misses of A, B and the box, and Σ λ slack. A row with a multiplier misses by its
        distance from its bound, on either side.
        """
        count = len(self._parts)
        of_B, of_box = scan(self.problem, R, margin, 2 * _MOST_PER_INDEX / len(R), self.workers)
        z, Z = _merged(of_B.at, self.z), _merged(of_box.at, self.Z)
        ranges = list(zip(*(slices(len(v), count) for v in (self.y, z.at, Z.at)), strict=True))

        def prepare_part(k: int) -> Array:
            a, b, c = ranges[k]
            own_z, own_Z = Nonzeros(z.at[b], z.values[b]), Nonzeros(Z.at[c], Z.values[c])
            return self._parts[k].prepare(R, sigma, self.y[a], own_z, own_Z)

        return sum(
            self.workers.map(prepare_part, range(count)), np.array([0, of_B.left_out, of_box.left_out, 0])
        )

    def stiffness(self, R: Array) -> Array:
        """About the diagonal of the penalty's Hessian, as of the last gradient."""
        first, *others = self.workers.map(lambda part: part.stiffness(R), self._parts)
        return sum(others, first)

    def update(self, R: Array) -> Factored:
        """Take over the multipliers of the last gradient, which was at R."""
        y, z_at, z, Z_at, Z = map(np.concatenate, zip(*(part.updated() for part in self._parts), strict=True))
        self.y = y
        self.z = Nonzeros.of(z, z_at)
        self.Z = Nonzeros.of(Z, Z_at)
        return Factored(R, Nonzeros(self.penalised, y).written_out(self.problem.A.size), self.z, self.Z)


class _Part:
    """Some equalities, inequalities and entries, as rows in that order."""

    def __init__(self, problem: Problem, equalities: Indices) -> None:
        self.problem = problem
        self.equalities = problem.A.rows(equalities)
        self.b = problem.b[equalities]

    def prepare(self, R: Array, sigma: float, y: Array, z: Nonzeros, Z: Nonzeros) -> Array:
        problem = self.problem
        self.z_at = z.at
        self.Z_at = Z.at
        entries, self.count = entry_rows(problem.order, Z.at)
        self.rows = rows = SparseRows.stack([self.equalities, problem.B.rows(z.at), entries])
        self.ends = a, b = len(y), len(y) + len(z.at)
        self.table = lower, upper, multipliers, sigmas = table = np.empty((4, rows.size))
        table[:2, :a] = self.b
        multipliers[:a] = y
        lower[a:b] = problem.d[z.at]
        upper[a:b] = math.inf
        multipliers[a:b] = z.values
        lower[b:], upper[b:] = problem.box.at(entries.i, entries.j)
        multipliers[b:] = self.count * Z.values
        sigmas[:] = sigma * row_weights(rows)
        self.next = multipliers.copy()
        first, second, entry = rows.pattern
        self._arguments = (
            first,
            second,
            rows.starts,
            entry,
            rows.coef,
            table,
            *np.empty((2, len(first))),
            self.next,
        )
        misses = rows.apply_factor(R)
        slackness = residuals(misses, table)
        misses *= misses
        return np.array([misses[:a].sum(), misses[a:b].sum(), self.count @ misses[b:], slackness])

    def evaluate(self, R: Array, gradient: Array) -> float:
        return penalty(R, *self._arguments, gradient)

    def stiffness(self, R: Array) -> Array:
        lower, upper, _, sigmas = self.table
        rows = self.rows
        binding = (self.next != 0) | (lower == upper)
        stiffness = np.zeros(R.shape)
        add_stiffness(R, rows.starts, rows.i, rows.j, rows.coef, sigmas * binding, stiffness)
        return stiffness

    def updated(self) -> tuple[Array, Indices, Array, Indices, Array]:
        a, b = self.ends
        return self.next[:a], self.z_at, self.next[a:b], self.Z_at, self.next[b:] / self.count


def _merged(near: Indices, active: Nonzeros) -> Nonzeros:
    """The constraints of both lists, with their multipliers, which here may be 0."""
    at = np.empty(len(near) + len(active.at), np.int64)
    values = np.empty(len(near) + len(active.at))
    count = merge(near, *active, at, values)
    return Nonzeros(at[:count], values[:count])
