"""Check the arguments of a repair. Errors name an entry by index; `Names.translated` adds the labels."""

from collections.abc import Callable
from numbers import Integral, Real

import numpy as np

from ..constraints import Bound, Constraints
from ..errors import InputError
from ..linalg.dense import Array, Mask, symmetric_part
from ..operators.sparse import all_rows
from ..support.checks import LARGEST, entry_name, require_finite
from ..support.memory import memory_limit
from ..support.symmetry import symmetrised
from .names import Names
from .task import ExtraRows, Kind

MAX_DET = "max_det"
_BYTES_PER_TERM = 32
_MOST_DECIMALS = 15  # float64 holds no more


def read_target(G: Array, fill_missing: object, symmetrize: bool, kind: Kind) -> tuple[Array, Mask | None]:
    """The matrix to repair, with 0 for each missing entry, and the mask of those if there are any."""
    if isinstance(fill_missing, str) and fill_missing != MAX_DET:
        raise InputError(f'fill_missing must be False, True or "{MAX_DET}", but got {fill_missing!r:.80}')
    missing = None
    if not max(G.max(), -G.min()) <= LARGEST:  # as it is not if any entry is NaN
        G = G.copy()
        if kind is Kind.CORRELATION:
            np.fill_diagonal(G, np.where(np.isnan(G.diagonal()), 1.0, G.diagonal()))
        missing = np.isnan(G)
        if not fill_missing:
            advice = (
                f'pass fill_missing="{MAX_DET}" for the most neutral values, or fill_missing=True for any'
            )
            refuse(missing, "G", f"is missing (NaN), one of {np.count_nonzero(missing)}; {advice}")
        G = np.where(missing, G.T, G)
        missing = missing & missing.T
        if kind in (Kind.COVARIANCE, Kind.PSD):
            refuse(np.diag(missing.diagonal()), "the variance G", "is missing, and cannot be filled")
        G[missing] = 0.0
        require_finite(G, "G")
    missing = missing if missing is not None and missing.any() else None
    try:
        return symmetric_part(G) if symmetrize else symmetrised(G, "G"), missing
    except InputError as error:
        raise (error if is_triangle(G) else InputError(f"{error}, as symmetrize=True does")) from None


def is_triangle(G: Array) -> bool:
    """Whether just one triangle is all zeros, so that averaging would halve the other."""
    return bool(np.triu(G, 1).any() != np.tril(G, -1).any())


def read_decimals(value: object) -> int | None:
    if value is not None and (
        isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) <= _MOST_DECIMALS
    ):
        raise InputError(f"decimals must be an integer from 0 to {_MOST_DECIMALS}, but got {value!r:.80}")
    return None if value is None else int(value)


def read_weights(value: object, names: Names, idle: Callable[[], Mask]) -> Array | None:
    """`idle` gives the entries whose weight cannot matter. It may be anything there."""
    if value is None:
        return None
    weights = names.aligned(value, "weights", ndims=(1, 2))
    if weights.ndim == 2:
        usable = (weights >= 0) & (weights <= LARGEST)
        weights[idle() & ~(usable & (weights == weights.T))] = 0.0
    require_finite(weights, "weights")
    refuse(weights < 0, "weights", "is negative; expected 0 or more")
    return weights if weights.ndim == 1 else symmetrised(weights, "weights")


def read_fixed(value: object, names: Names, missing: Mask | None) -> Mask:
    """A mask that marks both (i, j) and (j, i) where the caller marked either."""
    marks = names.aligned(value, "fixed", absent=0.0)
    marks[np.isnan(marks)] = 0.0
    complaint = "is neither True nor False; a mask only marks entries, so put the value to keep into G"
    refuse((marks != 0) & (marks != 1), "fixed", complaint)
    fixed = (marks + marks.T) > 0
    if missing is not None:
        refuse(fixed & missing & ~np.eye(len(fixed), dtype=bool), "G", "is missing, so it cannot be fixed")
    return fixed


def read_bound(value: object, name: str, names: Names, absent: float, on_diagonal: bool) -> Array:
    """A matrix of bounds, with `absent`, an infinity, wherever there is none.

    A number never bounds the diagonal, and a matrix does so only if `on_diagonal`.
    """
    if value is None:
        return np.full((len(names.labels),) * 2, absent)
    bound = names.aligned(value, name, absent, ndims=(0, 2))
    if bound.ndim and not on_diagonal:
        np.fill_diagonal(bound, absent)
    refuse(np.isnan(bound), name, f"is NaN; expected a number, or {absent} for no bound")
    require_finite(np.where(bound == absent, 0.0, bound), name)
    if bound.ndim:
        # A bound on one triangle is a bound on the other. Of two that differ by rounding, both must hold.
        symmetrised(np.where(bound == absent, bound.T, bound), name)
        return np.maximum(bound, bound.T) if absent < 0 else np.minimum(bound, bound.T)
    return np.where(np.eye(len(names.labels), dtype=bool), absent, bound)


def refuse_overruled(lower: Array, other: Array, is_number: bool) -> None:
    """A negative `lower` asks for negative entries, which the default of `Constraints` forbids."""
    if (faults := (is_number | np.isfinite(lower)) & (lower < 0) & (other > lower)).any():
        index = tuple(np.argwhere(faults)[0])
        raise InputError(
            f"{entry_name('lower', index)} is {lower[index]:g}, but constraints has the tighter lower bound "
            f"{other[index]:g} there; build it with Constraints(..., lower=None), as its default is 0"
        )


def read_floor(value: object, kind: Kind) -> float:
    if isinstance(value, float | Real) and 0 <= float(value) <= (LARGEST if kind is Kind.PSD else 1):
        return float(value)
    expected = {
        Kind.PSD: "of 0 or more",
        Kind.COVARIANCE: "from 0 to 1, since it is for the eigenvalues of the correlations",
    }.get(kind, "from 0 to 1, since no such matrix has a larger smallest eigenvalue than the identity")
    raise InputError(f"min_eigenvalue must be a number {expected}, but got {value!r:.80}")


def read_constraints(value: object, order: int) -> tuple[ExtraRows | None, Bound, Bound]:
    """The caller's extra rows, written out so that they can be rescaled, and their two bounds."""
    if value is None:
        return None, None, None
    if not isinstance(value, Constraints):
        raise InputError(f"constraints must be a Constraints object, but got a {type(value).__name__}")
    extra = value._for_order(order, "G")
    try:
        A, B = (all_rows(rows, memory_limit()[0] / _BYTES_PER_TERM) for rows in (extra.A, extra.B))
    except MemoryError:
        raise InputError("writing out the constraints needs more memory than this process may use") from None
    return ExtraRows(A, extra.b, B, extra.d), extra.lower, extra.upper


def refuse(faults: Mask, name: str, complaint: str) -> None:
    """Raise an error that names the first entry at fault, if there is one."""
    if faults.any():
        raise InputError(f"{entry_name(name, np.argwhere(faults)[0])} {complaint}")
