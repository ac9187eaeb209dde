"""The constraints' part of the augmented Lagrangian, and their multipliers.

A constraint lower <= row <= upper with multiplier λ adds (λ⁺² − λ²) / 2σ, where λ⁺, its next multiplier,
is max(λ + σ(lower − row), 0) + min(λ + σ(upper − row), 0). Each row's σ is divided by its squared norm.
"""

from collections.abc import Callable

import numpy as np

from ...certify.dual_bound import Multipliers
from ...linalg.dense import Array, Indices
from ...linalg.workers import slices
from ...operators import SparseRows
from ...operators.sparse import row_weights
from ...problem import Problem
from .kernels import add_stiffness, list_entries, list_inequalities, near_bounds, penalty, residuals


def working_sets(problem: Problem, penalised: Indices, start: Multipliers, count: int) -> list["WorkingSet"]:
    """The constraints in equal shares, for as many threads to scan and to sum."""
    inequalities, Z = slices(problem.B.size, count), start.Z.copy()
    return [
        WorkingSet(problem, penalised[k::count], inequalities[k], (k, count), start._replace(Z=Z))
        for k in range(count)
    ]


class WorkingSet:
    """For operators that expose their rows: only those with a multiplier or little slack are summed.

    It looks after the `penalised` equalities, the inequalities `among`, and the entries in some rows of X,
    whose first and step are `stride`. Its own rows come in that order. It writes to `start.Z`.
    """

    def __init__(
        self, problem: Problem, penalised: Indices, among: slice, stride: tuple[int, int], start: Multipliers
    ) -> None:
        self.problem, self.penalised, self.among, self.stride = problem, penalised, among, stride
        self.equalities, self.b = problem.A.rows(penalised), problem.b[penalised]
        self.y, self.Z = start.y[penalised], start.Z
        self.chosen: Indices = np.flatnonzero(start.z[among] != 0) + among.start
        self.active = self.chosen
        self.z = start.z[self.active]
        entries = sum(problem.order - i for i in range(stride[0], problem.order, stride[1]))
        self._room = np.empty((2, entries), np.uint32)

    def prepare(self, X: Array, sigma: float, margin: float) -> None:
        """Scan every constraint at X, and choose the rows of the next inner solve."""
        problem, box, parts, count = self.problem, self.problem.box, [self.equalities], 0
        if problem.B.size:
            self.chosen = problem.B.tight(X, problem.d, margin, self.active, self.among)
            parts.append(problem.B.rows(self.chosen))
        if not box.is_free:
            count = near_bounds(X, self.Z, box.lower, box.upper, margin, *self.stride, *self._room)
        self.i, self.j = i, j = self._room[:, :count].copy()
        self.twice = np.where(i == j, 1.0, 2.0)  # a row for Xᵢⱼ carries the multipliers Zᵢⱼ and Zⱼᵢ
        self.rows = rows = SparseRows.stack([*parts, SparseRows.from_entries(problem.order, i, j)])

        self.ends = a, b = len(self.b), len(self.b) + len(self.chosen)
        self.table = table = np.empty((4, rows.size))
        table[:2, :a], table[2, :a] = self.b, self.y
        list_inequalities(self.chosen, problem.d, self.active, self.z, a, table)
        list_entries(i, j, box.lower, box.upper, self.Z, b, table)
        np.multiply(sigma, row_weights(rows), out=table[3])
        self.updated = table[2].copy()
        first, second, entry = rows.pattern
        room = np.empty((2, len(first)))
        self._arguments = (first, second, rows.starts, entry, rows.coef, self.table, *room, self.updated)

    def residuals(self, X: Array) -> tuple[float, float, float, float]:
        """At the X of `prepare`: the squared misses of A, B and the box, and Σ λ slack.

        A row with a multiplier misses by its distance from its bound, on either side.
        """
        (a, b), residual = self.ends, self.rows.apply(X)
        slackness = residuals(residual, self.table)
        residual *= residual
        return residual[:a].sum(), residual[a:b].sum(), float(self.twice @ residual[b:]), slackness

    @property
    def active_count(self) -> int:
        """How many inequalities have a multiplier."""
        return len(self.active)

    def subtract_multipliers(self, M: Array) -> None:
        """Take this share of A*y + B*z + Z from M."""
        self.rows.add_adjoint(-self.table[2], M)

    def evaluate(self, R: Array, gradient: Array) -> float:
        """The penalty at R Rᵀ. Half its gradient is written to `gradient`."""
        return penalty(R, *self._arguments, gradient)

    def stiffness(self, R: Array) -> Array:
        """About the diagonal of the penalty's Hessian, as of the last gradient."""
        lower, upper, _, sigmas = self.table
        rows, binding, stiffness = self.rows, (self.updated != 0) | (lower == upper), np.zeros(R.shape)
        add_stiffness(R, rows.starts, rows.i, rows.j, rows.coef, sigmas * binding, stiffness)
        return stiffness

    def update(self) -> Callable[[Multipliers], None]:
        """Take over the multipliers of the last gradient, and return a function that writes them out."""
        penalised, (a, b), i, j = self.penalised, self.ends, self.i, self.j
        self.y, z = y, _ = self.updated[:a].copy(), self.updated[a:b]
        self.active, self.z = active, z = self.chosen[z != 0], z[z != 0]
        self.Z[i, j] = Z = self.updated[b:] / self.twice

        def write(full: Multipliers) -> None:
            full.y[penalised], full.z[active] = y, z
            full.Z[i, j] = full.Z[j, i] = Z

        return write
