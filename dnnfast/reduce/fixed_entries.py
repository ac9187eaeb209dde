"""Equalities that each fix one entry of X, as bounds."""

from dataclasses import replace

import numpy as np

from ..linalg.dense import Indices
from ..operators import SparseRows
from ..problem import Point, Problem
from .base import Reduced
from .instance import Instance, ReducedInstance


def find_fixing_rows(problem: Problem) -> Indices:
    """One row for each entry off the diagonal that an equality fixes, at a value that its bounds allow."""
    if not isinstance(problem.A, SparseRows):
        return np.zeros(0, np.int64)
    rows = np.flatnonzero(np.diff(problem.A.starts) == 1)
    single = problem.A.rows(rows)
    i, j = single.i, single.j
    values = problem.b[rows] / single.coef
    usable = (i != j) & (problem.box.lower[i, j] <= values) & (values <= problem.box.upper[i, j])
    return rows[usable][np.unique(single.pattern.entry[usable], return_index=True)[1]]


def as_bounds(rows: Indices, instance: Instance) -> ReducedInstance:
    """Replace these equalities by a lower and an upper bound that coincide."""
    problem = instance.problem
    others = np.delete(np.arange(problem.A.size), rows)
    fixing = problem.A.rows(rows)
    i, j = fixing.i, fixing.j
    lower, upper = problem.box.lower.copy(), problem.box.upper.copy()
    lower[i, j] = lower[j, i] = upper[i, j] = upper[j, i] = problem.b[rows] / fixing.coef
    A = problem.A.rows(others)
    constraints = problem.constraints._replace(A=A, b=problem.b[others], lower=lower, upper=upper)
    scale = None if problem.A_scale is None else problem.A_scale[others]
    if (start := instance.dense_start()) is not None:
        start = start._replace(y=start.y[others], Z=start.Z + fixing.adjoint(start.y[rows]))

    def undo(point: Point) -> Point:
        y = np.empty(problem.A.size)
        y[others] = point.y
        y[rows] = 2 * point.Z[i, j] / fixing.coef
        Z = point.Z.copy()
        Z[i, j] = Z[j, i] = 0.0
        return point._replace(y=y, Z=Z)

    reduced = replace(problem, stored_G=problem.G, constraints=constraints, A_scale=scale)
    return Reduced(Instance(reduced, start), undo)
