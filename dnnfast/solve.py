"""`project` and `minimize`: check the input, hand it to the engine and build the result."""

from collections.abc import Callable

from numpy.typing import ArrayLike
from scipy.sparse import sparray

from .constraints import Constraints, checked_trace_bound
from .engine.conclusion import warn_unless_optimal
from .engine.entry import solve
from .engine.options import Options, refuse_unknown
from .methods.base import Method
from .result import Progress, Result
from .support.files import PathLike
from .support.sparse_input import as_structured


def project(
    G: ArrayLike | sparray,
    constraints: Constraints | None = None,
    *,
    method: str | Method = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Result | None = None,
    callback: Callable[[Progress], object] | None = None,
    verbose: bool = False,
    checkpoint: PathLike | None = None,
    **unknown: object,
) -> Result:
    """The positive semidefinite matrix nearest to G, in the Frobenius norm, that meets the constraints.

    Parameters
    ----------
    G : array_like or sparse matrix, shape (n, n)
        A symmetric matrix, which is never changed.
    constraints : Constraints, optional
        Equalities, inequalities and bounds on the entries. By default the entries must be nonnegative.
    method : str or method object
        "auto" plans the stages from the problem's structure. Also "interior", "imabcd", the paper's other
        methods ("abcgd", "bcd", "mbcd", "erabcd", "erabcd2"), or an `ImABCD` with chosen subsolvers.
    tol : float
        The relative residuals that count as "optimal". The relative duality gap may be ten times as large.
    max_iter : int, optional
        Iterations of all stages together; 50,000 by default.
    time_limit : float, optional
        Seconds, checked between iterations.
    warm_start : Result, optional
        A result of a problem with the same sizes.
    callback : callable, optional
        Gets the `Progress` record of each iteration. A true reply ends the run as "interrupted".
    verbose : bool
        Print the plan, and then a line a second.
    checkpoint : path, optional
        A file to which the run saves itself, and from which it resumes.

    Returns
    -------
    Result
        The best point `X` with its multipliers, `status`, and `objective`, which is ½‖X − G‖². Any status
        but "optimal" also raises a `ConvergenceWarning`.

    Examples
    --------
    >>> import numpy as np, dnnfast
    >>> unit_trace = dnnfast.Constraints(A=[np.eye(2)], b=[1])  # and X >= 0
    >>> result = dnnfast.project([[2, -1], [-1, 1.5]], unit_trace)
    >>> print(result.status, abs(result.X).round(3).tolist())
    optimal [[0.75, 0.0], [0.0, 0.25]]
    """
    refuse_unknown(unknown)
    options = Options(method, tol, max_iter, time_limit, warm_start, callback, verbose, checkpoint)
    budget = options.budget()
    return warn_unless_optimal(solve(as_structured(G, "G"), constraints, options, budget))


def minimize(
    C: ArrayLike | sparray | tuple[sparray, ArrayLike, ArrayLike],
    constraints: Constraints | None = None,
    *,
    trace_bound: float | None = None,
    method: str | Method = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Result | None = None,
    callback: Callable[[Progress], object] | None = None,
    verbose: bool = False,
    checkpoint: PathLike | None = None,
    **unknown: object,
) -> Result:
    """Minimise ⟨C, X⟩ over the positive semidefinite matrices that meet the constraints.

    Parameters
    ----------
    C : array_like, sparse matrix or (sparse matrix, U, weights), shape (n, n)
        The symmetric cost. A triple stands for the matrix plus U diag(weights) Uᵀ.
    constraints : Constraints, optional
        Equalities, inequalities and bounds on the entries. By default the entries must be nonnegative.
    trace_bound : float, optional
        A promise that no feasible X has a larger trace, where none follows from the constraints.
    method, tol, max_iter, time_limit, warm_start, callback, verbose, checkpoint
        As for `project`.

    Returns
    -------
    Result
        `objective` is ⟨C, X⟩. `bound` is a proved lower bound on the minimum however early the run stops,
        or -inf if nothing limits the trace.

    Examples
    --------
    >>> import numpy as np, dnnfast
    >>> unit_trace = dnnfast.Constraints(A=[np.eye(2)], b=[1], lower=None)
    >>> result = dnnfast.minimize([[2, 1], [1, 2]], unit_trace)  # the smallest eigenvalue
    >>> print(result.status, round(result.objective, 4), result.bound <= 1)
    optimal 1.0 True
    """
    refuse_unknown(unknown)
    options = Options(method, tol, max_iter, time_limit, warm_start, callback, verbose, checkpoint)
    budget = options.budget()
    G = -as_structured(C, "C")
    trace = checked_trace_bound(trace_bound)
    return warn_unless_optimal(solve(G, constraints, options, budget, Q=0.0, trace=trace))
