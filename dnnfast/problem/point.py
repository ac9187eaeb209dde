"""A primal-dual point as dense matrices. `Factored` has the same methods, and `AnyPoint` is either."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..linalg.dense import Array
from .standard_form import Problem


class Point(NamedTuple):
    """X with the multipliers of AX = b, BX >= d, the PSD cone and the box.

    z is a sparse vector where the problem has an `oracle`.
    """

    X: Array
    y: Array
    z: Array | scipy.sparse.coo_array
    S: Array
    Z: Array

    @staticmethod
    def origin(problem: Problem) -> Point:
        """The point whose multipliers are all zero."""
        shape = problem.cone.shape
        X = problem.G.copy() if problem.is_projection else np.zeros(shape)
        z = scipy.sparse.coo_array((problem.B.size,)) if problem.oracle else np.zeros(problem.B.size)
        return Point(X, np.zeros(problem.A.size), z, np.zeros(shape), np.zeros(shape))

    def dense(self, problem: Problem) -> Point:
        return self

    def trace(self, problem: Problem) -> float:
        return problem.cone.trace(self.X)

    def has_multipliers(self) -> bool:
        return any(abs(part).sum() for part in self[1:])

    def fitted(self, problem: Problem) -> Point:
        """With X as the multipliers define it, where they do."""
        if not problem.is_projection:
            return self
        return self._replace(X=problem.shifted(self.y, self.z, self.Z) + self.S)

    def for_user(self, problem: Problem) -> Point:
        """With multipliers for the rows as the user gave them."""
        y = self.y if problem.A_scale is None else self.y / problem.A_scale
        z = self.z if problem.B_scale is None else self.z / problem.B_scale
        return self._replace(y=y, z=z)

    def from_user(self, problem: Problem) -> Point:
        """With multipliers for the divided rows, and none of a wrong sign."""
        y = self.y if problem.A_scale is None else self.y * problem.A_scale
        z = self.z if problem.B_scale is None else self.z * problem.B_scale
        z = np.maximum(z, 0.0) if isinstance(z, np.ndarray) else problem.sparse_z(z.coords[0], z.data)
        return self._replace(y=y, z=z, Z=problem.box.admissible(self.Z))

    def on_support(self, problem: Problem) -> tuple[Problem, Point]:
        """Where z is sparse, the problem and the point for just the inequalities that it names."""
        if isinstance(self.z, np.ndarray):
            return problem, self
        return problem.with_inequalities(self.z.coords[0].astype(np.int64)), self._replace(z=self.z.data)

    @property
    def sparse_z(self) -> scipy.sparse.coo_array:
        return scipy.sparse.coo_array(self.z)

    def mapped(self, function: Callable[[Array], Array]) -> Point:
        """With the function applied to each of the three matrices."""
        return self._replace(X=function(self.X), S=function(self.S), Z=function(self.Z))
