"""`maxcut` and `qubo`: the user's problem as a graph, and the search's answer in the user's terms."""

import math
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from ..engine.conclusion import warn_unless_optimal
from ..models.graph import as_graph
from ..models.qubo import as_qubo
from .options import SearchOptions
from .penalties import Penalties
from .search import Search
from .solution import ExactSolution, SearchProgress
from .weights import CutProblem, rounded_sum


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
    started, graph = time.perf_counter(), as_graph(W, "W")
    edges = scipy.sparse.triu(graph.W, 1, "coo")

    def decode(side: np.ndarray) -> tuple[Any, float]:
        return graph.decode(side), math.fsum(edges.data[side[edges.row] != side[edges.col]])

    return Search(CutProblem(edges, decode, "max"), options, started).run()


def solve_qubo(Q: Any, options: SearchOptions) -> ExactSolution:
    """With a new vertex 0 on the side of x = 0, and edges −Σⱼ Fᵢⱼ to it and Fᵢⱼ elsewhere, a cut is −xᵀFx."""
    started, energy = time.perf_counter(), as_qubo(Q)
    penalties = Penalties(energy.F, options.presolve)
    F = scipy.sparse.csr_array(penalties.F)
    sums, errors = zip(*(rounded_sum(row.tolist()) for row in np.split(F.data, F.indptr[1:-1])), strict=True)
    terms, n = scipy.sparse.triu(F, 1, "coo"), len(sums)
    ends = np.r_[np.zeros(n, int), terms.row + 1], np.r_[1 : n + 1, terms.col + 1]
    edges = scipy.sparse.coo_array((np.r_[np.negative(sums), terms.data], ends), shape=(n + 1, n + 1))

    def decode(side: np.ndarray) -> tuple[Any, float]:
        x = penalties.respected(side[1:])
        terms = energy.F[x][:, x]
        return energy.decode(x), math.fsum([energy.offset, *terms[terms != 0].tolist()])

    return Search(CutProblem(edges, decode, "min", -energy.offset, math.fsum(errors)), options, started).run()
