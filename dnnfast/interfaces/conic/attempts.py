"""Solve a cone program, and call the answer optimal only if it passes in the program's own terms too.

In outline:
    solve the likelier form
    while the solver says "optimal" but the program's own test fails: go on at a tighter tolerance
    if that stalls, or the dual form has no solution: try the other form
    if all that is known is that the dual form is infeasible: look for a feasible point
"""

import time
from dataclasses import dataclass, replace

from ...engine.options import Options
from ...linalg.dense import Indices
from ...result import Result, Status
from .block_problem import solve_blocks
from .forms import Form, forms_of
from .program import Pair, Program
from .residuals import NO_POINT, Residuals, residuals

_SAFETY = 0.3  # a tighter solve aims this far below what the miss alone would ask for
_FINEST = 1e-13  # no tighter tolerance can be met in double precision
_SECOND_FORM_ROWS, _SECOND_FORM_STEPS = 5000, 2000  # beyond these it would take far longer than the first
_CONCLUSIVE = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
_ROUNDING = 1e-13  # the share of a bound that is given up for the rounding in the restatement


@dataclass(frozen=True)
class Answer:
    #: None if the program is either infeasible or unbounded, which is all that an infeasible dual shows.
    status: Status | None
    #: None if there is neither a point nor a proof of infeasibility.
    pair: Pair | None
    residuals: Residuals
    #: Certified: the minimum is at least this, or in the dual form at most this.
    bound: float | None
    form: Form
    result: Result
    iterations: int = 0
    solver_seconds: float = 0.0


def solve_program(program: Program, variables: Indices, options: Options) -> Answer:
    """`variables` holds the sizes of the user's variables, which x holds in turn."""
    attempts = _Attempts(program, variables, options)
    forms = forms_of(program, options.tol)
    answer = attempts.solve(next(forms), options.warm_start)
    attempts.options = replace(options, checkpoint=None)  # a checkpoint holds one problem
    # The primal form tells an infeasible program from an unbounded one, and has multipliers that prove it.
    has_stalled = answer.status == Status.STALLED and not answer.form.is_projection
    is_open = has_stalled or (answer.form.is_dual and answer.pair is None)
    if is_open and (other := next(forms)).rows <= _SECOND_FORM_ROWS:
        second = attempts.solve(other, None, most=_SECOND_FORM_STEPS)
        answer = second if second.status in _CONCLUSIVE or second.status is None else answer
    if answer.status is None:
        answer = attempts.settle(answer)
    return replace(answer, iterations=attempts.iterations, solver_seconds=attempts.solver_seconds)


class _Attempts:
    """Solves that share the user's limits on time and iterations."""

    def __init__(self, program: Program, variables: Indices, options: Options) -> None:
        self.program, self.options, self.started = program, options, time.perf_counter()
        self.variables, self.iterations, self.solver_seconds = variables, 0, 0.0

    def solve(self, form: Form, start: Result | None, most: int | None = None) -> Answer:
        """`most` limits the iterations of each solve further."""
        tol = inner_tol = self.options.tol
        if self.options.verbose:
            print(f"dnnfast: {form}", flush=True)
        answer = self._once(form, tol, start, most)
        while answer.status == Status.OPTIMAL and (error := answer.residuals.error) > tol:
            if (inner_tol := inner_tol * _SAFETY * tol / error) < _FINEST:
                return replace(answer, status=Status.STALLED)
            if self.options.verbose:
                print(f"dnnfast: your problem is met to {error:.1e}; going on to {inner_tol:.1e}", flush=True)
            tighter = self._once(form, inner_tol, answer.result, most)
            if tighter.residuals.error <= tol and tighter.status != Status.OPTIMAL:
                # It fell short of the tighter tolerance, but may pass the test at the user's.
                retested = self._once(form, tol, tighter.result, 0)
                if retested.status == Status.OPTIMAL and retested.residuals.error <= tol:
                    return retested
            if tighter.status not in (*_CONCLUSIVE, None):
                return replace(min(tighter, answer, key=lambda a: a.residuals.error), status=tighter.status)
            answer = tighter
        return answer

    def settle(self, answer: Answer) -> Answer:
        """Where the dual is infeasible, the program is unbounded if it has any feasible point."""
        self.program = replace(self.program, c=0 * self.program.c)
        status = self.solve(Form(self.program, self.options.tol, is_dual=True), None).status
        known: dict[Status | None, Status] = {
            Status.OPTIMAL: Status.UNBOUNDED,
            Status.INFEASIBLE: Status.INFEASIBLE,
        }
        return replace(answer, status=known.get(status))

    def _once(self, form: Form, tol: float, start: Result | None, most: int | None) -> Answer:
        options, began = replace(self.options, tol=tol, warm_start=start, max_iter=most), time.perf_counter()
        if self.options.max_iter is not None:
            left = max(self.options.max_iter - self.iterations, 0)
            options = replace(options, max_iter=left if most is None else min(left, most))
        if options.time_limit is not None:
            options = replace(options, time_limit=max(options.time_limit - (began - self.started), 0.0))
        result, point = solve_blocks(form.problem, options)
        self.iterations += result.iterations
        self.solver_seconds += time.perf_counter() - began

        status: Status | None = result.status
        if status in (Status.INFEASIBLE, Status.UNBOUNDED):
            pair = None
            if form.is_dual:
                status = Status.INFEASIBLE if status == Status.UNBOUNDED else None
            elif point.v is None:
                pair = form.undo(point)
            return Answer(status, pair, NO_POINT, None, form, result)
        pair = form.undo(point)
        assert pair.x is not None
        return Answer(
            status,
            pair,
            residuals(self.program, pair.x, pair.y, self.variables),
            _bound(form, result),
            form,
            result,
        )


def _bound(form: Form, result: Result) -> float | None:
    if result.bound is None or not form.keeps_objective:
        return None
    bound = result.bound + form.offset - _ROUNDING * (abs(result.bound) + abs(form.offset))
    return -bound if form.is_dual else bound
