"""The minimiser of a smooth, strongly convex function of which only the gradient is known."""

import numpy as np

from ..linalg.dense import Array, inner, norm
from ..linalg.krylov import Product, conjugate_gradients
from ..linalg.line_search import backtrack

_MOST_STEPS = 100
_MOST_HALVINGS = 60
_DIFFERENCE = 1e-7  # relative; near the root of the machine precision, where both errors balance


def stationary_point(gradient: Product, x: Array) -> Array:
    """Newton-CG from x, with Hessian products by differences, until the steps are rounding."""
    slope = gradient(x)
    first = norm(x)
    for _ in range(_MOST_STEPS):
        if not norm(slope) > 0:
            break
        direction = _newton_direction(gradient, x, slope)
        # After a step this short, the error is far shorter still.
        if norm(direction) <= 1e-10 * max(norm(x), 1e-5 * first):
            return x + direction
        if (found := _search(gradient, x, slope, direction)) is None:
            break
        x, slope = found
    return x


def _search(gradient: Product, x: Array, slope: Array, direction: Array) -> tuple[Array, Array] | None:
    def attempt(step: float) -> tuple[Array, Array] | None:
        trial = gradient(point := x + step * direction)
        # By convexity the function has fallen if it is still falling.
        has_fallen = inner(trial, direction) <= 0 or norm(trial) <= norm(slope) / 2
        return (point, trial) if has_fallen and norm(trial) < np.inf else None

    with np.errstate(all="ignore"):
        return backtrack(attempt, _MOST_HALVINGS)


def _newton_direction(gradient: Product, x: Array, slope: Array) -> Array:
    reach = _DIFFERENCE * (norm(x) or norm(slope))

    def product(d: Array) -> Array:
        step = reach / norm(d)
        return (gradient(x + step * d) - slope) / step

    return conjugate_gradients(product, -slope, np.ones(len(x)), 1e-4 * norm(slope), 5 * len(x) + 20)[0]
