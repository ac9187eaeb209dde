"""Notices that a run is not converging, and finds out whether the problem is to blame."""

import math
from collections.abc import Callable

import numpy as np

from ..certify.dual_bound import Multipliers
from ..certify.infeasibility import (
    Ray,
    certificate_of,
    is_feasible,
    plain_contradiction,
    proof_from,
    ray_from,
    violated_along,
)
from ..certify.verdict import Proof
from ..linalg.dense import Indices, gram
from ..methods.feasibility import FeasibilitySearch, PolyhedronSearch, RaySearch
from ..problem import Point, Problem
from ..result import Certificate, Progress

_FIRST_LOOK, _LOOK_GROWTH = 2, 1.5  # the iteration of the first look at the progress, and of each later one
_GAIN = 0.8  # between two looks, a converging run gains at least this
_FIRST_STEPS, _STEPS_PER_ITERATION = 20, 2  # of a search, which so costs less than the run
_FAR_LESS = 3  # the two violations are scaled differently, so a smaller ratio means little
# The searches need one dense matrix. Above this order, it may be only so many times larger than the blocks.
_ALWAYS_UNPACKED, _MOST_UNPACKED = 1000, 10


class Diagnosis:
    """`proof` is set once the problem is known to have no solution.

    The searches see a working set of separable rows. A feasible point or a ray counts only if it meets the
    others too; those that it violates join the set.
    """

    _search: FeasibilitySearch | None
    _polyhedron: PolyhedronSearch | None
    _rays: RaySearch | None

    def __init__(self, problem: Problem, tol: float, in_time: Callable[[], bool]) -> None:
        self.problem, self.tol, self.in_time = problem, tol, in_time
        self._rows: Indices = np.zeros(0, np.int64)
        self._add_rows(self._rows)
        self.proof: Proof | None = self._on_all_rows(plain_contradiction(self._listed))
        self._feasible = problem.forced_size == 0
        self._bounded = problem.trace_bound < math.inf or not problem.is_linear or problem.G_norm == 0
        self._ray: Ray | None = None
        self._iterations, self._next_look, self._was_flat = 0, _FIRST_LOOK, False
        # The least η and violation since the last look, and in the stretch before it.
        self._least = self._least_then = math.inf, math.inf

    def observe(self, figures: Progress) -> None:
        self._iterations += 1
        self._least = min(self._least[0], figures.eta), min(self._least[1], figures.violation)
        if self._iterations < self._next_look:
            return
        pairs = zip(self._least, self._least_then, strict=True)
        flat_eta, flat_violation = (now > max(_GAIN * then, self.tol) for now, then in pairs)
        # A violation may rise at the start while η falls. But η also falls when the multipliers run off.
        stuck = (flat_violation and (flat_eta or self._was_flat)) or (flat_eta and not self._bounded)
        if self._search is not None and not self._feasible:
            stuck = stuck or flat_violation or self._search.looks_empty
        self._was_flat, self._next_look = flat_violation, math.ceil(_LOOK_GROWTH * self._iterations)
        self._least_then, self._least = self._least, (math.inf, math.inf)
        if stuck and not self._is_merely_slow():
            self.examine(_FIRST_STEPS + _STEPS_PER_ITERATION * self._iterations)

    def _is_merely_slow(self) -> bool:
        """Whether the search has a point far less violated than the run's: the set is not to blame."""
        if (search := self._search) is None or search.looks_empty or not self._bounded:
            return False
        return _FAR_LESS * search.violation() < self._least_then[1] * search.size

    def inspect(self, point: Point) -> None:
        """Try a diverging X, which is PSD, as a feasible point and a ray, and its multipliers as a proof."""
        problem = self.problem
        self._feasible = self._feasible or is_feasible(problem, point.X, self.tol)
        if not self._feasible:
            found = proof_from(problem, Multipliers.of(problem, point), problem.cone.trace(point.X))
            self.proof = found and certificate_of(problem, found)
        if not self._bounded:
            self._ray = self._ray or ray_from(problem, point.X)
            self.proof = self._ray if self._feasible else self.proof

    def examine(self, steps: int) -> None:
        # A factored problem stores no dense matrix until a dense stage has taken over.
        stored = self.problem.cone.size if "G" in vars(self.problem) else 0
        if self.problem.order**2 > max(_MOST_UNPACKED * stored, _ALWAYS_UNPACKED**2):
            return
        if not self._feasible:
            self._search_point(steps)
        if self._feasible and not self._bounded:
            rays = self._rays = self._rays or RaySearch(self._listed.unpacked)
            if (R := rays.run(steps, self.in_time)) is not None:
                self.proof = ray_from(self.problem, self.problem.cone.pack(gram(R)))
                if self.proof is None and self.problem.separable:
                    self._add_rows(violated_along(self.problem, gram(R))[0])

    def _search_point(self, steps: int) -> None:
        search = self._search = self._search or FeasibilitySearch(self._listed.unpacked, self.tol)
        search.run(steps, self.in_time)
        self._feasible, found = search.feasible, search.proof
        if search.feasible and (separable := self.problem.separable):
            new, violation = separable.separate(gram(search.descent.R), 0.0, self.problem.order**2)
            if violation > search.small:
                self._feasible = False
                self._add_rows(new)
        elif found is None and not search.feasible:
            self._polyhedron = self._polyhedron or PolyhedronSearch(self._listed.unpacked)
            found = self._polyhedron.run(steps, search.looks_empty, self.in_time)
        found = found and found._replace(Z=self.problem.cone.pack(found.Z))
        self.proof = self._on_all_rows(found and certificate_of(self._listed, found))

    def _add_rows(self, new: Indices) -> None:
        """The searches then start afresh."""
        self._rows = np.union1d(self._rows, new)
        self._listed = self.problem.restricted(self._rows) if self.problem.separable else self.problem
        self._search = self._polyhedron = self._rays = None

    def _on_all_rows(self, found: Certificate | None) -> Certificate | None:
        if found is None or not self.problem.separable:
            return found
        y = self.problem.for_user(self.problem.origin()._replace(y=found.y)).y
        return found._replace(y=y, z=self.problem.sparse_z(self._rows, found.z))
