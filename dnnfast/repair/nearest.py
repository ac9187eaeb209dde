"""The four repairs."""

from typing import Any, Literal

from ..constraints import Constraints
from ..engine.conclusion import warn_unless_optimal
from ..result import Result
from .answer import answer
from .request import Request
from .task import Kind


def nearest_correlation(
    G: Any,
    weights: Any = None,
    fixed: Any = None,
    lower: Any = None,
    upper: Any = None,
    min_eigenvalue: float = 0.0,
    *,
    constraints: Constraints | None = None,
    fill_missing: bool | Literal["max_det"] = False,
    labels: Any = None,
    decimals: int | None = None,
    symmetrize: bool = False,
    **options: Any,
) -> Result:
    """The correlation matrix nearest to G. A DataFrame gives a DataFrame, and a valid G comes back as it is.

    `result.X` is exactly symmetric, has a diagonal of exactly 1, keeps fixed entries and bounds exactly,
    and has no eigenvalue below `min_eigenvalue`, to rounding. `result.changes` says what moved.

    weights: a vector w minimises ‖W^½(X − G)W^½‖, and a matrix H minimises ‖H∘(X − G)‖. Zeros are allowed.
    fixed: a mask of the entries that keep their value in G.
    lower, upper: bounds on the entries off the diagonal, each a number or a matrix.
    min_eigenvalue: any positive value makes a Cholesky factorisation of X succeed.
    constraints: extra linear constraints. Their bounds count too, so build them with `lower=None`.
    fill_missing: treat each NaN as an entry of weight 0, and not as an error. With True the values are
        any that fit, and with "max_det" those that make the determinant largest.
    labels: names for the variables of a G that is not a DataFrame.
    decimals: round X to so many decimals, in such a way that all of the above still holds.
    symmetrize: average the two triangles of G, however much they differ.

    The options are those of `project`. docs/repair.md has examples.
    """
    request = Request(
        Kind.CORRELATION, G, weights, fixed, lower, upper, min_eigenvalue, constraints, fill_missing, labels,
        decimals, symmetrize,
    )  # fmt: skip
    return warn_unless_optimal(answer(request, options))


def nearest_covariance(
    G: Any,
    weights: Any = None,
    fixed: Any = None,
    lower: Any = None,
    upper: Any = None,
    min_eigenvalue: float = 0.0,
    *,
    constraints: Constraints | None = None,
    fill_missing: bool | Literal["max_det"] = False,
    labels: Any = None,
    decimals: int | None = None,
    symmetrize: bool = False,
    **options: Any,
) -> Result:
    """The covariance matrix with the variances of G whose correlations are nearest to those of G.

    The arguments are those of `nearest_correlation`. `fixed`, `lower`, `upper` and `constraints` speak of
    the covariances. `weights`, `min_eigenvalue` and the distance speak of the correlations, so that the
    units of the variables do not matter. A variable with a variance of 0 gets covariances of 0.

    In `result.changes`, the entries and the smallest eigenvalues are those of the covariances.
    """
    request = Request(
        Kind.COVARIANCE, G, weights, fixed, lower, upper, min_eigenvalue, constraints, fill_missing, labels,
        decimals, symmetrize,
    )  # fmt: skip
    return warn_unless_optimal(answer(request, options))


def nearest_psd(
    G: Any,
    weights: Any = None,
    fixed: Any = None,
    lower: Any = None,
    upper: Any = None,
    min_eigenvalue: float = 0.0,
    *,
    constraints: Constraints | None = None,
    fill_missing: bool | Literal["max_det"] = False,
    labels: Any = None,
    decimals: int | None = None,
    symmetrize: bool = False,
    **options: Any,
) -> Result:
    """The PSD matrix nearest to G in the plain norm. Its diagonal may move, so a variance may be negative.

    The arguments are those of `nearest_correlation`, all in the units of G. A mask or a matrix of bounds
    counts on the diagonal too.
    """
    request = Request(
        Kind.PSD, G, weights, fixed, lower, upper, min_eigenvalue, constraints, fill_missing, labels,
        decimals, symmetrize,
    )  # fmt: skip
    return warn_unless_optimal(answer(request, options))


def nearest_doubly_stochastic(
    G: Any,
    weights: Any = None,
    fixed: Any = None,
    lower: Any = None,
    upper: Any = None,
    min_eigenvalue: float = 0.0,
    *,
    constraints: Constraints | None = None,
    fill_missing: bool | Literal["max_det"] = False,
    labels: Any = None,
    decimals: int | None = None,
    symmetrize: bool = False,
    **options: Any,
) -> Result:
    """The PSD matrix nearest to the kernel G whose entries are nonnegative and whose rows sum to 1.

    The arguments are those of `nearest_correlation`. No entry of `result.X` is negative, and its row sums
    and eigenvalues are right to rounding.
    """
    request = Request(
        Kind.STOCHASTIC, G, weights, fixed, lower, upper, min_eigenvalue, constraints, fill_missing, labels,
        decimals, symmetrize,
    )  # fmt: skip
    return warn_unless_optimal(answer(request, options))
