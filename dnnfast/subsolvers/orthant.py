"""Problems (24) over z >= 0 in which few entries of z are positive."""

from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..linalg.dense import Array, Indices, Mask, norm
from .composite import Composite, minimize_composite

_MOST_ROUNDS = 30  # a warm start needs one or two


class Orthant:
    """The part of a `Composite` that says z >= 0."""

    def prox(self, x: Array, step: float) -> Array:
        return np.maximum(x, 0.0)

    def prox_jacobian(self, x: Array) -> Mask:
        return x > 0


def minimize_on_working_sets(
    gradient: Callable[[Array], Array],
    restricted: Callable[[Indices], Composite],
    z0: Array,
    tol: float,
) -> Array:
    """Run APG-SNCG on the entries that are positive or want to be, until no other entry wants to.

    `restricted(working)` is the problem in those entries with the rest at zero. `gradient` is last
    called at the point returned.
    """
    z = np.maximum(z0, 0.0)
    slope = gradient(z)
    chosen = z > 0
    for _ in range(_MOST_ROUNDS):
        chosen |= slope < 0
        if len(working := np.flatnonzero(chosen)) == 0:
            break
        z[working] = minimize_composite(restricted(working), z[working], tol).x
        slope = gradient(z)
        if norm(slope[(slope < 0) & ~chosen]) <= tol:
            break
    return z


def require_proximal_weight(c: object) -> None:
    """APG-SNCG needs a strongly convex problem, and (22) is one only with its proximal term."""
    if not (isinstance(c, int | float) and 0 < c < np.inf):
        raise InputError(f"c must be a positive number, but got {c!r}")
