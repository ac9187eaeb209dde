"""A proven bound on the trace of X, for constraints that come without one."""

import itertools
import math
import sys
from contextlib import suppress

import numpy as np

from ..certify.dual_bound import Multipliers, diagonal_covers, trace_from_diagonal_rows, trace_proven_by
from ..certify.tester import Tester
from ..methods.interior.stage import INTERIOR
from ..methods.plan import method_for_trace
from ..problem import AnyPoint, Problem
from ..problem.standard_form import LARGE_ORDER
from .budget import Budget

_TOL, _MOST_STEPS = 1e-3, 100  # rough multipliers are enough to prove a bound
_SETTLED = 2  # the interior-point stage is left once a step improves its bound by less than this factor


def derived_trace(problem: Problem, budget: Budget) -> float:
    """From single rows, or else by maximising the trace. Separable rows are left out, which only relaxes."""
    problem = problem.with_inequalities(np.zeros(0, np.int64)) if problem.oracle else problem
    if problem.is_factored:
        trace = trace_from_diagonal_rows(problem)
        if trace < math.inf or (problem.is_sparse and problem.order > LARGE_ORDER):
            return trace
    trace = min((trace_proven_by(problem, cover) for cover in diagonal_covers(problem)), default=math.inf)
    if trace < math.inf:
        return trace
    identity = problem.cone.from_diagonal(1.0)
    problem = Problem(identity, problem.constraints, problem.cone, 0.0, sys.float_info.max)
    tester = Tester(problem, _TOL, None)
    budget = budget.part(budget.seconds_left / 2)
    steps = itertools.islice(method_for_trace(problem).steps(problem, None, _TOL), _MOST_STEPS)

    def proven_by(point: AnyPoint) -> float:
        return min(trace, trace_proven_by(problem, Multipliers.of(problem, point.dense(problem))))

    with suppress(FloatingPointError):
        while not tester.passed and budget.in_time() and (step := next(steps, None)):
            if step.diverges:
                return trace
            if step.stage == INTERIOR:  # whose S is definite early on
                last = trace
                trace = proven_by(step.point())
                if last < _SETTLED * trace:
                    return trace
            tester.offer(step)
    return proven_by(tester.best().point)
