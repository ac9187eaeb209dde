"""What the reductions of a `Problem` act on, and the one that leaves out inequalities."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..linalg.dense import Indices
from ..problem import AnyPoint, Point, Problem
from .base import Reduced


class Instance(NamedTuple):
    """A problem and the point to start from, which a reduction carries along."""

    problem: Problem
    start: AnyPoint | None = None

    def dense_start(self) -> Point | None:
        return self.start and self.start.dense(self.problem)


ReducedInstance = Reduced[Instance, Point]
Reduction = Callable[[Instance], ReducedInstance]


def on_working_set(rows: Indices, instance: Instance) -> ReducedInstance:
    """Keep only these inequalities, in ascending order, of a problem that has too many to list."""
    problem = instance.problem
    if (start := instance.dense_start()) is not None:
        z = np.zeros(len(rows))
        _, here, there = np.intersect1d(rows, start.sparse_z.coords[0], return_indices=True)
        z[here] = start.sparse_z.data[there]
        start = start._replace(z=z)

    def undo(point: Point) -> Point:
        return point._replace(z=problem.sparse_z(rows, point.z))

    return Reduced(Instance(problem.with_inequalities(rows), start), undo)
