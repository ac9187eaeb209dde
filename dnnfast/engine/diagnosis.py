"""Notices that a run is not converging, and finds out whether the problem is to blame."""

import math
from functools import partial

import numpy as np

from ..certify.dual_bound import Multipliers
from ..certify.infeasibility import (
    Proof,
    Ray,
    certificate_of,
    is_feasible,
    plain_contradiction,
    proof_from,
    ray_from,
    violated_along,
)
from ..certify.tester import Step
from ..linalg.dense import Array, Indices, gram
from ..methods.feasibility import FeasibilitySearch, PolyhedronSearch, RaySearch
from ..methods.lowrank.outer import LOW_RANK
from ..problem import Point, Problem
from ..reduce.base import in_turn
from ..reduce.blocks import as_one_matrix
from ..reduce.instance import Instance, ReducedInstance, Reduction, on_working_set
from ..result import Progress
from .budget import Budget

_FIRST_LOOK = 2  # the iteration of the first look at the progress
_LOOK_GROWTH = 1.5  # and the factor to each later one
_GAIN = 0.8  # between two looks, a converging run gains at least this
_FIRST_STEPS, _STEPS_PER_ITERATION = 20, 2  # of a search, which so costs less than the run
_FAR_LESS = 3  # the two violations are scaled differently, so a smaller ratio means little
_ALWAYS_SEARCHED = 1000  # the searches need one dense matrix; above this order
_MOST_GROWTH = 10  # it may be only so many times larger than what the run stores


class Diagnosis:
    """`proof` is set once the problem is known to have no solution.

    The searches see one dense matrix, and a working set of the rows that are too many to list. What they find
    is undone and checked on the whole problem. Rows that a feasible point or a ray violates join the set.
    """

    _points: FeasibilitySearch | None
    _polyhedron: PolyhedronSearch | None
    _rays: RaySearch | None

    def __init__(self, of_run: Problem, for_proofs: Reduction, tol: float, budget: Budget) -> None:
        self._carried = lambda point: for_proofs(Instance(of_run, point)).problem
        self.problem = problem = self._carried(None).problem
        self.tol = tol
        self.budget = budget
        self.proof: Proof | None = plain_contradiction(problem)
        self._feasible = problem.forced_size == 0
        self._bounded = problem.trace_bound < math.inf or not problem.is_linear or problem.G_norm == 0
        self._ray: Ray | None = None
        self._restart(np.zeros(0, np.int64))
        self._stored = 0 if problem.is_factored else problem.cone.size
        self._iterations = 0
        self._next_look = _FIRST_LOOK
        self._was_flat = False
        # The least η and violation since the last look, and in the stretch before it.
        self._least = self._least_then = math.inf, math.inf

    def observe(self, step: Step, progress: Progress) -> None:
        if step.stage not in (LOW_RANK, "start"):
            self._stored = self.problem.cone.size
        if step.diverges:
            point = self._carried(step.point()).dense_start()
            assert point is not None
            self._inspect(point)
        elif step.diverges is None and self._is_stuck(progress):
            self.search(_FIRST_STEPS + _STEPS_PER_ITERATION * self._iterations)

    def _is_stuck(self, progress: Progress) -> bool:
        self._iterations += 1
        self._least = min(self._least[0], progress.eta), min(self._least[1], progress.violation)
        if self._iterations < self._next_look:
            return False
        pairs = zip(self._least, self._least_then, strict=True)
        flat_eta, flat_violation = (now > max(_GAIN * then, self.tol) for now, then in pairs)
        # A violation may rise at the start while η falls. But η also falls when the multipliers run off.
        stuck = (flat_violation and (flat_eta or self._was_flat)) or (flat_eta and not self._bounded)
        if self._points is not None and not self._feasible:
            stuck = stuck or flat_violation or self._points.looks_empty
        self._was_flat = flat_violation
        self._next_look = math.ceil(_LOOK_GROWTH * self._iterations)
        self._least_then = self._least
        self._least = (math.inf, math.inf)
        return stuck and not self._is_merely_slow()

    def _is_merely_slow(self) -> bool:
        """Whether the search has a point far less violated than the run's: the set is not to blame."""
        if (search := self._points) is None or search.looks_empty or not self._bounded:
            return False
        return _FAR_LESS * search.violation() < self._least_then[1] * search.size

    def _inspect(self, point: Point) -> None:
        """Try a diverging X, which is PSD, as a feasible point and a ray, and its multipliers as a proof."""
        self._feasible = self._feasible or is_feasible(self.problem, point.X, self.tol)
        if not self._feasible:
            self._try_certificate(point, point.trace(self.problem))
        if not self._bounded:
            self._ray = self._ray or ray_from(self.problem, point.X)
            self.proof = self._ray if self._feasible else self.proof

    def search(self, steps: int) -> None:
        """Give about this many steps to the searches for a feasible point, a certificate and a ray."""
        if self.problem.order**2 > max(_MOST_GROWTH * self._stored, _ALWAYS_SEARCHED**2):
            return
        if not self._feasible:
            self._search_point(steps)
        if self._feasible and not self._bounded:
            self._rays = self._rays or RaySearch(self._reduced().problem.problem)
            if (R := self._rays.run(steps, self.budget.in_time)) is not None:
                D = self._undone(X=gram(R)).X
                self.proof = ray_from(self.problem, D)
                if self.proof is None and self.problem.oracle:
                    self._restart(np.union1d(self._rows, violated_along(self.problem, D)[0]))

    def _search_point(self, steps: int) -> None:
        searched = self._reduced().problem.problem
        search = self._points = self._points or FeasibilitySearch(searched, self.tol)
        search.run(steps, self.budget.in_time)
        self._feasible = search.feasible
        found, trace = search.proof, search.trace
        if search.feasible and (oracle := self.problem.oracle):
            new, violation = oracle.separate(gram(search.descent.R), 0.0, self.problem.order**2)
            if violation > search.small:
                self._feasible = False
                self._restart(np.union1d(self._rows, new))
        elif found is None and not search.feasible:
            self._polyhedron = self._polyhedron or PolyhedronSearch(searched)
            found = self._polyhedron.run(steps, search.looks_empty, self.budget.in_time)
            trace = self._polyhedron.trace
        if found is not None:
            self._try_certificate(self._undone(**found._asdict()), trace)

    def _try_certificate(self, point: Point, trace: float) -> None:
        listed, own = point.on_support(self.problem)
        if (found := proof_from(listed, Multipliers.of(listed, own), trace)) is not None:
            self.proof = proof = certificate_of(found)
            if not isinstance(point.z, np.ndarray):
                self.proof = proof._replace(z=self.problem.sparse_z(point.z.coords[0], proof.z))

    def _restart(self, rows: Indices) -> None:
        self._rows = rows
        self._reduction: ReducedInstance | None = None
        self._points = self._polyhedron = self._rays = None

    def _reduced(self) -> ReducedInstance:
        if self._reduction is None:
            reductions: list[Reduction] = [partial(on_working_set, self._rows)] if self.problem.oracle else []
            reductions += [] if self.problem.cone.is_single else [as_one_matrix]
            self._reduction = in_turn(Instance(self.problem), *reductions)
        return self._reduction

    def _undone(self, **parts: Array) -> Point:
        """A point of the whole problem, from these parts of one of the searched problem. The rest is 0."""
        (searched, _), undo = self._reduced()
        return undo(Point.origin(searched.without_objective())._replace(**parts))
