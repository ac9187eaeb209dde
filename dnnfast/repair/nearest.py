"""The four repairs."""

from collections.abc import Callable, Hashable, Iterable
from typing import Literal

from numpy.typing import ArrayLike

from ..constraints import Constraints
from ..engine.conclusion import warn_unless_optimal
from ..methods.base import Method
from ..result import Progress, Result
from ..support.files import PathLike
from .answer import answer
from .task import Kind


def nearest_correlation(
    G: ArrayLike,
    weights: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    min_eigenvalue: float = 0.0,
    *,
    constraints: Constraints | None = None,
    fill_missing: bool | Literal["max_det"] = False,
    labels: Iterable[Hashable] | None = None,
    decimals: int | None = None,
    symmetrize: bool = False,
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
    """The correlation matrix nearest to G. A valid G comes back as it is.

    Parameters
    ----------
    G : array_like, shape (n, n)
        A symmetric matrix. If it has labels (pandas, xarray, polars), the next four are aligned with them.
    weights : vector or matrix, optional
        A vector w minimises ‖W^½(X − G)W^½‖, and a matrix H minimises ‖H∘(X − G)‖. Zeros are allowed.
    fixed : mask, optional
        The entries that keep their value in G.
    lower, upper : number or matrix, optional
        Bounds on the entries off the diagonal.
    min_eigenvalue : float
        A floor from 0 to 1. Any positive value makes a Cholesky factorisation of X succeed.
    constraints : Constraints, optional
        Extra linear constraints. Their bounds count too, so build them with `lower=None`.
    fill_missing : bool or "max_det"
        Fill each NaN with any value that fits, or with those that make the determinant largest.
    labels : list, optional
        Names for the variables of a G that is not a pandas DataFrame.
    decimals : int, optional
        Round X to so many decimals, in such a way that it stays valid.
    symmetrize : bool
        Average the two triangles of G, however much they differ.
    method, tol, max_iter, time_limit, warm_start, callback, verbose, checkpoint
        As for `project`.

    Returns
    -------
    Result
        `X`, a pandas DataFrame if G is one, has a diagonal of exactly 1, keeps fixed entries and bounds
        exactly, and has no eigenvalue below the floor, to rounding. `changes` says what moved.

    Examples
    --------
    >>> print(nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]]).X[0].round(4).tolist())
    [1.0, 0.7607, 0.1573]
    """
    return warn_unless_optimal(answer(Kind.CORRELATION, locals()))


def nearest_covariance(
    G: ArrayLike,
    weights: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    min_eigenvalue: float = 0.0,
    *,
    constraints: Constraints | None = None,
    fill_missing: bool | Literal["max_det"] = False,
    labels: Iterable[Hashable] | None = None,
    decimals: int | None = None,
    symmetrize: bool = False,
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
    """The covariance matrix with the variances of G whose correlations are nearest to those of G.

    Parameters
    ----------
    G, fixed, lower, upper, constraints, decimals
        As for `nearest_correlation`, in the units of the covariances.
    weights, min_eigenvalue
        These apply to the correlations, so that units do not matter. The rest are as there.

    Returns
    -------
    Result
        Its distance is between the correlations. A variable with a variance of 0 gets covariances of 0.

    Examples
    --------
    >>> print(nearest_covariance([[4, 9], [9, 9]]).X.round(4).tolist())
    [[4.0, 6.0], [6.0, 9.0]]
    """
    return warn_unless_optimal(answer(Kind.COVARIANCE, locals()))


def nearest_psd(
    G: ArrayLike,
    weights: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    min_eigenvalue: float = 0.0,
    *,
    constraints: Constraints | None = None,
    fill_missing: bool | Literal["max_det"] = False,
    labels: Iterable[Hashable] | None = None,
    decimals: int | None = None,
    symmetrize: bool = False,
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
    """The PSD matrix nearest to G in the plain norm. The diagonal may move, and may be negative in G.

    Parameters
    ----------
    G, weights, fixed, lower, upper, min_eigenvalue, ...
        As for `nearest_correlation`, in the units of G. A mask or a matrix of bounds covers the diagonal too.

    Returns
    -------
    Result
        `X` keeps fixed entries and bounds exactly, and the floor to rounding. `changes` says what moved.

    Examples
    --------
    >>> print(nearest_psd([[3, 2], [2, 0]]).X.round(4).tolist())
    [[3.2, 1.6], [1.6, 0.8]]
    """
    return warn_unless_optimal(answer(Kind.PSD, locals()))


def nearest_doubly_stochastic(
    G: ArrayLike,
    weights: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    min_eigenvalue: float = 0.0,
    *,
    constraints: Constraints | None = None,
    fill_missing: bool | Literal["max_det"] = False,
    labels: Iterable[Hashable] | None = None,
    decimals: int | None = None,
    symmetrize: bool = False,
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
    """The PSD matrix nearest to the kernel G whose entries are nonnegative and whose rows sum to 1.

    Parameters
    ----------
    G, weights, fixed, lower, upper, min_eigenvalue, ...
        As for `nearest_correlation`.

    Returns
    -------
    Result
        No entry of `X` is negative, and its row sums and eigenvalues are right to rounding.

    Examples
    --------
    >>> print(nearest_doubly_stochastic([[1, 0.5], [0.5, 1]]).X.round(4).tolist())
    [[0.75, 0.25], [0.25, 0.75]]
    """
    return warn_unless_optimal(answer(Kind.STOCHASTIC, locals()))
