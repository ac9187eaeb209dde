"""The minimiser of a smooth, strongly convex function of which only the gradient is known."""

from collections.abc import Callable

import numpy as np

from ..linalg.dense import Array, inner, norm
from ..linalg.krylov import conjugate_gradients

_MOST_STEPS = 100
_MOST_HALVINGS = 60
_DIFFERENCE = 1e-7  # relative; near the root of the machine precision, where both errors balance


def stationary_point(gradient: Callable[[Array], Array], x: Array) -> Array:
    """Newton-CG from x, with Hessian products by differences, until the steps are rounding."""
    slope, first = gradient(x), norm(x)
    for _ in range(_MOST_STEPS):
        if not norm(slope) > 0:
            break
        direction = _newton_direction(gradient, x, slope)
        # After a step this short, the error is far shorter still.
        if norm(direction) <= 1e-10 * max(norm(x), 1e-5 * first):
            return x + direction
        for _ in range(_MOST_HALVINGS):
            with np.errstate(all="ignore"):
                trial = gradient(x + direction)
                # By convexity the function has fallen if it is still falling.
                if norm(trial) < np.inf and (inner(trial, direction) <= 0 or norm(trial) <= norm(slope) / 2):
                    break
            direction = direction / 2
        else:
            break
        x, slope = x + direction, trial
    return x


def _newton_direction(gradient: Callable[[Array], Array], x: Array, slope: Array) -> Array:
    reach = _DIFFERENCE * (norm(x) or norm(slope))

    def product(d: Array) -> Array:
        step = reach / norm(d)
        return (gradient(x + step * d) - slope) / step

    return conjugate_gradients(product, -slope, np.ones(len(x)), 1e-4 * norm(slope), 5 * len(x) + 20)[0]
