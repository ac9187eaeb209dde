"""Notices that a run is not converging, and finds out whether the problem is to blame."""

import math
from collections.abc import Callable

import numpy as np

from ..certify.dual_bound import Multipliers
from ..methods.feasibility import FeasibilitySearch, PolyhedronSearch, RaySearch
from ..operators import SparseRows
from ..problem import Problem
from ..result import Certificate, Progress, Status

_FIRST_LOOK = 2
_GAIN = 0.8  # between two looks, half as many iterations again, a converging run gains at least this


class Diagnosis:
    """The searches get a few cheap steps for each iteration so far, and more once the set looks empty."""

    def __init__(self, problem: Problem, tol: float, in_time: Callable[[], bool], trace: float) -> None:
        self.problem, self.tol, self.in_time = problem, tol, in_time
        self.certificate = _plain_contradiction(problem)
        self._feasible = problem.forced_size == 0
        self._bounded = trace < math.inf or not problem.is_linear or problem.G_norm == 0
        self._search: FeasibilitySearch | None = None
        self._polyhedron: PolyhedronSearch | None = None
        self._rays: RaySearch | None = None
        self._iterations, self._next_look, self._was_flat = 0, _FIRST_LOOK, False
        # The least η and violation since the last look, and in the stretch before it.
        self._least = self._least_then = math.inf, math.inf

    def observe(self, figures: Progress) -> Status | None:
        self._iterations += 1
        self._least = min(self._least[0], figures.eta), min(self._least[1], figures.violation)
        if self._iterations < self._next_look:
            return None
        flat = [
            now > max(_GAIN * then, self.tol) for now, then in zip(self._least, self._least_then, strict=True)
        ]
        # A violation may rise at the start while η falls. But η also falls when the multipliers run off.
        stuck = (flat[1] and (flat[0] or self._was_flat)) or (flat[0] and not self._bounded)
        if self._search is not None and not self._feasible:
            stuck = stuck or flat[1] or self._search.looks_empty
        self._was_flat = flat[1]
        self._next_look = math.ceil(1.5 * self._iterations)
        self._least_then, self._least = self._least, (math.inf, math.inf)
        return self.examine(20 + 2 * self._iterations) if stuck else None

    def examine(self, steps: int) -> Status | None:
        if not self._feasible:
            self._search = self._search or FeasibilitySearch(self.problem, self.tol)
            self._search.run(steps, self.in_time)
            self._feasible, proof = self._search.feasible, self._search.proof
            if proof is None and not self._feasible:
                self._polyhedron = self._polyhedron or PolyhedronSearch(self.problem)
                proof = self._polyhedron.run(steps, self._search.looks_empty, self.in_time)
            if proof is not None:
                self.certificate = _certificate(self.problem, proof)
                return Status.INFEASIBLE
        if self._feasible and not self._bounded:
            self._rays = self._rays or RaySearch(self.problem)
            self._rays.run(steps, self.in_time)
            if self._rays.found:
                return Status.UNBOUNDED
        return None


def _certificate(problem: Problem, proof: Multipliers) -> Certificate:
    """For the user's own rows, with a largest multiplier of 1 on the divided ones."""
    largest = max(np.abs(part).max(initial=0.0) for part in proof)
    y, z, Z = (part / largest for part in proof)
    point = problem.for_user(problem.origin()._replace(y=y, z=z))
    return Certificate(point.y, point.z, np.maximum(Z, 0.0), np.maximum(-Z, 0.0))


def _plain_contradiction(problem: Problem) -> Certificate | None:
    """Bounds that cross, or a row of zeros that is asked to be something else."""
    if problem.box.crosses():
        crossed, origin = (problem.box.lower > problem.box.upper).astype(float), problem.origin()
        return Certificate(origin.y, origin.z, crossed, crossed.copy())
    y, z = (
        np.sign(side) * (rows.starts[1:] == rows.starts[:-1]) if isinstance(rows, SparseRows) else np.zeros(1)
        for rows, side in ((problem.A, problem.b), (problem.B, problem.d))
    )
    if y.any() or (z > 0).any():
        origin = problem.origin()
        return _certificate(problem, Multipliers(origin.y + y, origin.z + np.maximum(z, 0.0), origin.Z))
    return None
