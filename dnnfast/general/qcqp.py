"""The strongly convex quadratically constrained quadratic program of the paper's introduction."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from ..engine.options import Options
from ..errors import InputError
from ..linalg.dense import Array, norm
from ..linalg.spectral import is_definite
from ..support.checks import as_symmetric, as_vector, finite_array
from .convex import ConvexSolution, Smooth, solve_dual
from .functions import ConvexCone, Function
from .stopping import warn_about


def solve_qcqp(
    Q0: ArrayLike,
    c0: ArrayLike,
    quadratics: Iterable[tuple[ArrayLike | None, ArrayLike, float]] = (),
    *,
    phi: Function | None = None,
    A: object = None,
    b: ArrayLike | None = None,
    K: ConvexCone | None = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
) -> ConvexSolution:
    """Minimise ½xᵀQ₀x + c₀ᵀx + φ(x) subject to ½xᵀQx + cᵀx + r <= 0 for each (Q, c, r), Ax = b and x ∈ K.

    Parameters
    ----------
    Q0, c0 : a positive definite matrix, and a vector
    quadratics : triples (Q, c, r)
        Q is positive semidefinite, or None for a linear constraint.
    phi, A, b, K, tol, max_iter, time_limit : as in `solve`

    Returns
    -------
    ConvexSolution
        As from `solve`. `lam` has the nonnegative multipliers of the quadratic constraints.

    Examples
    --------
    >>> unit_ball = np.eye(2), [0, 0], -0.5
    >>> solve_qcqp(np.eye(2), [-3, -4], [unit_ball]).x.round(4)
    array([0.6, 0.8])
    """
    budget = Options(tol=tol, max_iter=max_iter, time_limit=time_limit).budget()
    Q0 = as_symmetric(Q0, "Q0")
    c0 = finite_array(as_vector(c0, "c0", rounds=True), "c0", (len(Q0),))
    if not is_definite(Q0):
        raise InputError("Q0 must be positive definite, but it has no Cholesky factor")
    curved, Q, c, r = _stacked(quadratics, len(Q0))

    def slopes(x: Array, fraction: float) -> Array:
        rows = c.copy()
        rows[curved] += fraction * (Q @ x)
        return rows

    def minimiser(w: Array, lam: Array, x: Array) -> Array:
        factor = Q0_factor
        failed = 0
        if lam[curved].any():
            factor, failed = lapack.dpotrf(Q0 + np.tensordot(lam[curved], Q, 1))
        if failed:
            raise FloatingPointError("the multipliers have swamped Q0")
        return lapack.dpotrs(factor, w - c0 - lam @ c)[0]

    Q0_factor, _ = lapack.dpotrf(Q0)
    f = Smooth(lambda x: x @ (Q0 @ x / 2 + c0), lambda x: Q0 @ x + c0)
    g = Smooth(lambda x: -slopes(x, 0.5) @ x - r, lambda x: -slopes(x, 1.0))
    solution = solve_dual(f, np.zeros(len(Q0)), phi, A, b, g, None, K, tol, budget, minimiser)
    warn_about(solution.status)
    return solution


def _stacked(quadratics: object, n: int) -> tuple[list[int], Array, Array, Array]:
    """Which constraints have a Q, those matrices, and every c and r."""
    if not isinstance(quadratics, Iterable):
        raise InputError(f"quadratics must be a list of triples (Q, c, r), but got {quadratics!r:.80}")
    curved, matrices, rows, constants = [], [], [], []
    for k, triple in enumerate(quadratics):
        name = f"quadratics[{k}]"
        if not isinstance(triple, tuple | list) or len(triple) != 3:
            raise InputError(f"{name} must be a triple (Q, c, r), but got {triple!r:.80}")
        rows.append(finite_array(as_vector(triple[1], f"{name}.c", rounds=True), f"{name}.c", (n,)))
        constants.append(finite_array(triple[2], f"{name}.r", ()))
        if triple[0] is not None:
            Q = finite_array(as_symmetric(triple[0], f"{name}.Q"), f"{name}.Q", (n, n))
            if not is_definite(Q, 1e-12 * norm(Q) or 1.0):
                raise InputError(f"{name}.Q must be positive semidefinite, but has a negative eigenvalue")
            curved.append(k)
            matrices.append(Q)
    return curved, np.reshape(matrices, (-1, n, n)), np.reshape(rows, (-1, n)), np.array(constants)
