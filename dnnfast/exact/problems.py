"""`maxcut` and `qubo`: the user's problem as a graph, and the search's answer in the user's terms."""

import os
import time
from collections.abc import Callable
from typing import Any

from ..engine.conclusion import warn_unless_optimal
from ..models.graph import as_graph
from ..models.qubo import as_qubo
from .options import SearchOptions
from .search import Search
from .solution import ExactSolution, SearchProgress
from .weights import CutProblem


def maxcut(
    W: Any,
    time_limit: float | None = None,
    gap: float = 0.0,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    seed: int = 0,
    *,
    callback: Callable[[SearchProgress], Any] | None = None,
    verbose: bool = False,
) -> ExactSolution:
    """The maximum cut of a graph, as `models.maxcut` takes it. `x` gives each vertex its side, 0 or 1.

    The search ends once the relative gap is at most `gap`. After `time_limit` seconds or Ctrl-C it returns
    the best cut and a valid bound. docs/exact.md describes the other options.
    """
    options = SearchOptions(
        time_limit=time_limit, gap=gap, executor=executor, checkpoint=checkpoint, seed=seed,
        callback=callback, verbose=verbose,
    )  # fmt: skip
    return warn_unless_optimal(solve_maxcut(W, options))


def qubo(
    Q: Any,
    time_limit: float | None = None,
    gap: float = 0.0,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    seed: int = 0,
    *,
    callback: Callable[[SearchProgress], Any] | None = None,
    verbose: bool = False,
) -> ExactSolution:
    """The minimum of xᵀQx over binary x, for any Q that `models.qubo` takes. The options are `maxcut`'s.

    `x` is a vector of 0 and 1 or, where Q has labels, a dict. For a dimod model it holds the model's own
    values, and `value` and `bound` are its energies.
    """
    options = SearchOptions(
        time_limit=time_limit, gap=gap, executor=executor, checkpoint=checkpoint, seed=seed,
        callback=callback, verbose=verbose,
    )  # fmt: skip
    return warn_unless_optimal(solve_qubo(Q, options))


def solve_maxcut(W: Any, options: SearchOptions) -> ExactSolution:
    started = time.perf_counter()
    graph = as_graph(W, "W")
    problem = CutProblem(graph.terms.negated(), graph.W.shape[0])
    return Search(problem, graph.decode, "max", options, started).run()


def solve_qubo(Q: Any, options: SearchOptions) -> ExactSolution:
    started = time.perf_counter()
    energy = as_qubo(Q)
    problem = CutProblem(energy.terms, energy.F.shape[0], options.presolve)
    return Search(problem, energy.decode, "min", options, started).run()
