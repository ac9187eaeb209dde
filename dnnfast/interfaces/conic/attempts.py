"""Solve a cone program, and claim only what the verdict confirms on the program as it was stated.

In outline:
    for each form of the program, the likeliest first:
        solve it, and undo the restatement
        while the solver says "optimal" but the verdict does not: go on at a tighter tolerance
        stop at a confirmed point, certificate or ray, or when the budget is spent
    a ray shows the program to be unbounded only with a feasible point, so look for one
"""

import math
import time
from dataclasses import dataclass, replace
from enum import StrEnum, auto

import numpy as np
import scipy.sparse

from ...engine.budget import Budget
from ...engine.options import Options
from ...linalg.dense import Array
from ...result import Result, Status
from .block_problem import solve_blocks
from .forms import Form, forms_of
from .polish import proofs_near, within_bounds, without_noise
from .program import Pair, Sparse
from .program_verdict import NO_POINT, PointTest, ProgramResiduals, is_ray, proves_infeasible
from .stated import StatedProgram

_SAFETY = 0.3  # a tighter solve aims this far below what the miss alone would ask for
_LARGEST_STEP = 1e-4  # but no further below the last tolerance than this
_FINEST = 1e-13  # no tighter tolerance can be met in double precision
_LATER_FORM_ROWS = 5000  # beyond these a later form would take far longer than the first
_LATER_FORM_STEPS = 2000
_SPARE_FORM_STEPS = 50  # beside a nearly optimal point; an interior-point run takes no more


class Claim(StrEnum):
    """The values are CVXPY's statuses."""

    OPTIMAL = auto()
    INACCURATE = "optimal_inaccurate"  # to the root of the tolerance
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    INFEASIBLE_OR_UNBOUNDED = auto()  # there is a ray
    STOPPED = "user_limit"
    NONE = "solver_error"


@dataclass(frozen=True)
class Answer:
    claim: Claim = Claim.NONE
    x: Array | None = None
    #: The multipliers, or the certificate of an infeasible program.
    y: Array | None = None
    residuals: ProgramResiduals = NO_POINT
    #: The minimum is at least this, or in the dual form at most this.
    bound: float | None = None
    form: Form | None = None
    result: Result | None = None
    solver_seconds: float = 0.0


def solve_program(program: StatedProgram, options: Options, budget: Budget) -> Answer:
    search = _Search(program, options, budget)
    # Data of extreme sizes overflow, and then fail the verdict.
    with budget.catching_ctrl_c(), np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        search.try_forms()
        if search.best.claim == Claim.INFEASIBLE_OR_UNBOUNDED:
            search.look_for_feasible_point()
    answer = replace(search.best, solver_seconds=search.solver_seconds)
    if answer.claim in (Claim.NONE, Claim.INFEASIBLE_OR_UNBOUNDED) and not budget.allows_iteration():
        return replace(answer, claim=Claim.STOPPED)
    if answer.claim == Claim.NONE and max(answer.residuals) <= math.sqrt(options.tol):
        return replace(answer, claim=Claim.INACCURATE)
    return answer


class _Search:
    """Solves that share one budget. `best` is the first answer with a claim, or else the most accurate."""

    def __init__(self, program: StatedProgram, options: Options, budget: Budget) -> None:
        self.program = program
        self.options = options
        self.budget = budget
        self.best = Answer()
        self.solver_seconds = 0.0

    def try_forms(self) -> None:
        forms = forms_of(self.program, self.options.tol, self.budget)
        first = next(forms)
        self._solve(first, math.inf)
        self.options = replace(self.options, checkpoint=None, warm_start=None)  # each is for one form
        # A point that is nearly optimal is worth one more form, but no form is better than a projection.
        spare_forms = 0 if first.is_projection else 1
        while self.best.claim == Claim.NONE and self.budget.allows_iteration():
            is_near = max(self.best.residuals) <= math.sqrt(self.options.tol)
            if (is_near and spare_forms <= 0) or (form := next(forms, None)) is None:
                return
            spare_forms -= 1
            if form.rows <= _LATER_FORM_ROWS:
                self._solve(form, _SPARE_FORM_STEPS if is_near else _LATER_FORM_STEPS)

    def look_for_feasible_point(self) -> None:
        found = solve_program(self.program.without_objective(), self.options, self.budget)
        self.solver_seconds += found.solver_seconds
        if found.claim == Claim.OPTIMAL:
            self.best = replace(self.best, claim=Claim.UNBOUNDED)
        elif found.claim == Claim.INFEASIBLE:
            self.best = found

    def _solve(self, form: Form, most_steps: float) -> None:
        options = self.options
        tol = options.tol
        has_passed = False  # "optimal" needs the solver's own test too, which also checks its bound
        self._say(str(form))
        while True:
            began = time.perf_counter()
            result, point, proof = solve_blocks(form.problem, options, self.budget.part(max_iter=most_steps))
            self.solver_seconds += time.perf_counter() - began
            has_passed |= result.status == Status.OPTIMAL
            if proof is None:
                answer = self._tested_point(form.undo(point), form, result)
            else:
                answer = self._tested_proof(form.undo(proof))
            has_ray = answer.claim == Claim.INFEASIBLE_OR_UNBOUNDED
            if has_ray and result.status == Status.UNBOUNDED and self._is_feasible(form.undo(point).x):
                answer = Answer(Claim.UNBOUNDED)
            error = answer.residuals.error
            if has_passed and error <= tol:
                answer = replace(answer, claim=Claim.OPTIMAL)
            if answer.claim != Claim.NONE or error < self.best.residuals.error or self.best.form is None:
                self.best = replace(answer, form=form, result=result)
            can_tighten = result.status == Status.OPTIMAL and options.tol > _FINEST
            if error <= tol or not can_tighten or not self.budget.allows_iteration():
                return
            tighter = max(options.tol * max(_SAFETY * tol / error, _LARGEST_STEP), _FINEST)
            self._say(f"your problem is met to {error:.1e}; going on to {tighter:.1e}")
            options = replace(options, tol=tighter, warm_start=result)

    def _tested_point(self, pair: Pair, form: Form, result: Result) -> Answer:
        program = self.program
        if not (np.isfinite(pair.x).all() and np.isfinite(pair.y).all()):
            return Answer()
        y = pair.y if program.c.any() or program.P.nnz else np.zeros(len(pair.y))
        test = PointTest(program, pair.x, y)
        bound = form.bound(result)
        if bound is not None:
            bound = test.upper_bound(bound) if form.is_dual else test.lower_bound(bound)
        if test.residuals.error > self.options.tol:
            for x in without_noise(within_bounds(program, pair.x), 1 / program.units):
                if not np.array_equal(x, pair.x):
                    test = min(test, PointTest(program, x, y), key=lambda test: test.residuals.error)
        rows = slice(program.equations, program.linear_rows)
        y[rows] = np.maximum(y[rows], 0.0)
        return Answer(Claim.NONE, test.x, y, test.residuals, bound)

    def _is_feasible(self, x: Array) -> bool:
        test = PointTest(self.program.without_objective(), x, np.zeros(len(self.program.g)))
        return test.residuals.error <= self.options.tol

    def _tested_proof(self, pair: Pair) -> Answer:
        program = self.program
        row_units = program.abs_F @ program.units
        row_units[row_units == 0] = row_units.max(initial=0.0) or 1.0
        for y in proofs_near(pair.y, row_units, Sparse(program.F.T)):
            if proves_infeasible(program, y):
                return Answer(Claim.INFEASIBLE, y=y)
        sums = scipy.sparse.vstack([program.F[: program.linear_rows], program.P], "csr")
        if any(is_ray(program, d) for d in proofs_near(pair.x, 1 / program.units, sums)):
            return Answer(Claim.INFEASIBLE_OR_UNBOUNDED)
        return Answer()

    def _say(self, text: str) -> None:
        if self.options.verbose:
            print(f"dnnfast: {text}", flush=True)
