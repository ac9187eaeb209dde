"""A proven bound on the trace of X, for constraints that come without one."""

import math
import sys

import numpy as np

from ..certify.dual_bound import Multipliers, diagonal_cover, trace_proven_by
from ..methods.auto import Auto
from ..problem import Problem
from .driver import Run
from .options import Options

_TOL, _MOST_STEPS = 1e-3, 100  # rough multipliers are enough to prove a bound


def derived_trace(problem: Problem, options: Options, started: float) -> float:
    """From single rows, or else by maximising the trace. Separable rows are left out, which only relaxes."""
    problem = problem.restricted(np.zeros(0, np.int64)) if problem.separable else problem
    cover = diagonal_cover(problem)
    if cover is not None and (trace := trace_proven_by(problem, cover)) < math.inf:
        return trace
    # A finite trace bound spares this run the search for a ray.
    problem = Problem(np.eye(problem.order), problem.constraints, 0.0, sys.float_info.max)
    options = Options(tol=_TOL, max_iter=_MOST_STEPS, time_limit=options.seconds_limit / 2)
    search = Run(problem, options, None, started)
    search.follow(Auto())
    return trace_proven_by(problem, Multipliers.of(problem, search.tester.best().point))
