"""`maxcut` and `qubo`: the user's problem as a graph, and the search's answer in the user's terms."""

import os
from collections.abc import Callable

from ..engine.conclusion import warn_unless_optimal
from ..models.graph import as_graph
from ..models.qubo import as_qubo
from .options import Executor, SearchOptions
from .search import Search
from .solution import ExactSolution, SearchProgress
from .weights import CutProblem


def maxcut(
    W: object,
    time_limit: float | None = None,
    gap: float = 0.0,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    seed: int = 0,
    *,
    callback: Callable[[SearchProgress], object] | None = None,
    verbose: bool = False,
) -> ExactSolution:
    """Find the maximum cut of a graph, and prove it.

    Parameters
    ----------
    W : symmetric matrix or networkx graph
    time_limit : float, optional
        Seconds. After that, or Ctrl-C, the result is the best cut so far and a valid bound.
    gap : float
        The relative gap at which to stop.
    executor : concurrent.futures.Executor or Dask client, optional
    checkpoint : path, optional
        A file that is saved as the search goes, and from which the same call resumes.
    seed : int
    callback : callable, optional
        Gets a `SearchProgress` after each node. A true reply stops the search.
    verbose : bool
        Print the progress every second.

    Returns
    -------
    ExactSolution
        `x` gives each vertex its side, 0 or 1.

    Examples
    --------
    >>> maxcut([[0, 1, 2], [1, 0, 3], [2, 3, 0]]).value
    5.0
    """
    options = SearchOptions(
        time_limit=time_limit, gap=gap, executor=executor, checkpoint=checkpoint, seed=seed,
        callback=callback, verbose=verbose,
    )  # fmt: skip
    return warn_unless_optimal(solve_maxcut(W, options))


def qubo(
    Q: object,
    time_limit: float | None = None,
    gap: float = 0.0,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    seed: int = 0,
    *,
    callback: Callable[[SearchProgress], object] | None = None,
    verbose: bool = False,
) -> ExactSolution:
    """Find the minimum of xᵀQx over binary x, and prove it.

    Parameters
    ----------
    Q : anything that `models.qubo` takes
    time_limit, gap, executor, checkpoint, seed, callback, verbose
        As for `maxcut`.

    Returns
    -------
    ExactSolution
        `x` is a vector of 0 and 1, or a dict for a dict. For a dimod model it holds the model's own values,
        and `value` and `bound` are its energies.

    Examples
    --------
    >>> qubo({("a", "a"): -1, ("b", "b"): -2, ("a", "b"): 5}).x
    {'a': 0, 'b': 1}
    """
    options = SearchOptions(
        time_limit=time_limit, gap=gap, executor=executor, checkpoint=checkpoint, seed=seed,
        callback=callback, verbose=verbose,
    )  # fmt: skip
    return warn_unless_optimal(solve_qubo(Q, options))


def solve_maxcut(W: object, options: SearchOptions) -> ExactSolution:
    budget = options.budget()
    graph = as_graph(W, "W")
    problem = CutProblem(graph.terms.negated(), graph.W.shape[0])
    return Search(problem, graph.decode, "max", options, budget).run()


def solve_qubo(Q: object, options: SearchOptions) -> ExactSolution:
    budget = options.budget()
    energy = as_qubo(Q)
    problem = CutProblem(energy.terms, energy.F.shape[0], options.presolve)
    return Search(problem, energy.decode, "min", options, budget).run()
