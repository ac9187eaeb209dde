"""A proven bound on the trace of X, for constraints that come without one."""

import math
import sys

import numpy as np

from ..certify.dual_bound import Multipliers, diagonal_cover, trace_proven_by
from ..methods.auto import Auto
from ..problem import Problem
from .driver import Run
from .options import Options


def derived_trace(run: Run) -> float:
    """From single rows, or else by maximising the trace, for which rough multipliers are enough."""
    cover = diagonal_cover(run.problem)
    if cover is not None and (trace := trace_proven_by(run.problem, cover)) < math.inf:
        return trace
    problem = Problem(np.eye(run.problem.order), run.problem.constraints, 0.0)
    search = Run(problem, Options(tol=1e-3, max_iter=100, time_limit=run.time_limit / 2), run.started)
    search.trace = sys.float_info.max  # whether the trace is unbounded is not worth a search of its own
    search.follow(Auto())
    return trace_proven_by(problem, Multipliers.of(problem, search.tester.best().point))
