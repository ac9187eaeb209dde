"""Preconditioned conjugate gradients.

SciPy's `cg` spends longer on its set-up than a whole Newton system of a small problem takes.
"""

from collections.abc import Callable

import numpy as np

from .dense import Array

TOL_FRACTION = (
    0.3  # a Newton system solved to this fraction of the outer tolerance leaves room for the curvature
)


Product = Callable[[Array], Array]


def conjugate_gradients(
    product: Product, rhs: Array, preconditioner: Array | Product, tol: float, max_steps: int
) -> tuple[Array, int]:
    """Solve a positive definite system to the absolute residual `tol`. Returns x and the steps taken.

    The preconditioner is the system's diagonal, or a function that applies an approximate inverse.
    """
    precondition = preconditioner if callable(preconditioner) else lambda r: r / preconditioner
    x = np.zeros(len(rhs))
    residual = rhs.copy()
    direction = precondition(rhs)
    rho = residual @ direction
    for step in range(1, max_steps + 1):
        image = product(direction)
        curvature = direction @ image
        if not curvature > 0:
            return (x if step > 1 else direction), step
        x += (rho / curvature) * direction
        residual -= (rho / curvature) * image
        if residual @ residual <= tol * tol:
            return x, step
        scaled = precondition(residual)
        previous = rho
        rho = residual @ scaled
        direction = scaled + (rho / previous) * direction
    return x, max_steps
