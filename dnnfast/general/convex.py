"""Problem (1): minimise f(x) + φ(x) subject to Ax = b, g(x) ∈ C and x ∈ K."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..engine.budget import Budget
from ..engine.options import Options
from ..errors import InputError
from ..linalg.dense import Array, inner, norm
from ..result import Status
from ..support.checks import as_sparse, as_vector, finite_array, require_finite
from .dual import Dual, Primal
from .functions import ConvexCone, Function, Nonnegative, require_method
from .stationary import stationary_point
from .stopping import follow, warn_about

Minimiser = Callable[[Array, Array, Array], Array]


class Smooth(NamedTuple):
    """A differentiable map of x. The derivative has the shape of the value followed by that of x."""

    value: Callable[[Array], ArrayLike]
    derivative: Callable[[Array], ArrayLike]


@dataclass(frozen=True, eq=False)
class ConvexSolution:
    """x with the multipliers of (4): ∇f(x) = A*y + g′(x)*lam + s + z, lam ∈ C*, s ∈ K* and −z ∈ ∂φ(x).

    `eta` is the largest residual of these conditions and the constraints, as a distance relative to ‖x‖.
    `objective` is None if φ has no `value`.
    """

    x: Array = field(repr=False)
    y: Array = field(repr=False)
    lam: Array = field(repr=False)
    s: Array = field(repr=False)
    z: Array = field(repr=False)
    status: Status
    objective: float | None
    eta: float
    iterations: int


def solve(
    f: Smooth,
    x0: ArrayLike,
    *,
    phi: Function | None = None,
    A: object = None,
    b: ArrayLike | None = None,
    g: Smooth | None = None,
    C: ConvexCone | None = None,
    K: ConvexCone | None = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
) -> ConvexSolution:
    """Minimise f(x) + φ(x) subject to A x.ravel() = b, g(x) ∈ C and x ∈ K, by imABCD on the dual.

    Parameters
    ----------
    f : Smooth, strongly convex
    x0 : array
        It gives x its shape, and need not be feasible.
    phi : a convex function with `prox(x, step)`, such as `L1`
    A, b : a dense or sparse matrix, and a vector
    g : Smooth
        ⟨λ, g(x)⟩ is concave in x for every λ in the dual cone of C.
    C, K : convex cones with `project(x)`
        C is `Nonnegative()` by default.
    tol, max_iter, time_limit : as in `dnnfast.project`

    Returns
    -------
    ConvexSolution
        `x`, `status`, `objective`, `eta`, `iterations`, and the multipliers `y`, `lam`, `s` and `z`.

    Examples
    --------
    >>> f = Smooth(lambda x: x @ x / 2, lambda x: x)
    >>> solve(f, np.zeros(2), A=[[1, 1]], b=[1]).x.round(4)
    array([0.5, 0.5])
    """
    budget = Options(tol=tol, max_iter=max_iter, time_limit=time_limit).budget()
    solution = solve_dual(f, finite_array(x0, "x0"), phi, A, b, g, C, K, tol, budget)
    warn_about(solution.status)
    return solution


def solve_dual(
    f: Smooth, x0: Array, phi: Function | None, A: object, b: object, g: Smooth | None, C: ConvexCone | None,
    K: ConvexCone | None, tol: float, budget: Budget, minimiser: Minimiser | None = None,
) -> ConvexSolution:  # fmt: skip
    """`solve`, for a caller that may know the Lagrangian's minimiser in closed form."""
    if x0.size == 0 or x0.ndim == 0:
        raise InputError(f"x0 must be an array with at least one entry, but has shape {x0.shape}")
    if g is None and C is not None:
        raise InputError("C was given without g; a cone for x itself is K")
    shape = x0.shape
    C = Nonnegative() if C is None else C
    g = Smooth(lambda x: np.zeros(0), lambda x: np.zeros((0, *shape))) if g is None else g
    if (f_shape := _value_shape(f, "f", x0)) != ():
        raise InputError(f"f.value(x0) must be a number, but has shape {f_shape}")
    g_shape = _value_shape(g, "g", x0)
    gradient = _flat(f.derivative, shape)
    jacobian = _flat(g.derivative, shape, (-1, x0.size))

    def by_newton(w: Array, lam: Array, x: Array) -> Array:
        return stationary_point(lambda x: gradient(x) - w - jacobian(x).T @ lam, x)

    primal = Primal(
        gradient,
        _curvature(gradient, x0.ravel()),
        *_equalities(A, b, x0.size),
        _flat(g.value, shape),
        jacobian,
        _method(C, "C", "project", g_shape),
        type(C) is Nonnegative,
        None if K is None else _method(K, "K", "project", shape),
        None if phi is None else _method(phi, "phi", "prox", shape, 1.0),
        minimiser or by_newton,
    )
    dual = Dual(primal, x0.ravel())
    (x, y, s, lam, z), eta, status = follow(dual.candidates(), dual.origin, tol, budget)
    x, s, z = (part.reshape(shape) if part.size else np.zeros(shape) for part in (x, s, z))
    value = (lambda x: 0.0) if phi is None else getattr(phi, "value", None)
    objective = None if value is None else float(np.add(f.value(x), value(x)))
    return ConvexSolution(x, y, lam.reshape(g_shape), s, z, status, objective, eta, budget.iterations)


def _flat(
    function: Callable[..., ArrayLike], shape: tuple[int, ...], result: tuple[int, ...] = (-1,)
) -> Callable[..., Array]:
    """A function of a shaped array as one of a flat vector. It cannot change or keep the solver's arrays."""
    return lambda x, *rest: np.array(function(x.reshape(shape).copy(), *rest), dtype=float).reshape(result)


def _method(
    owner: object, name: str, method: str, shape: tuple[int, ...], *rest: float
) -> Callable[..., Array]:
    require_method(owner, name, method)
    finite_array(getattr(owner, method)(np.zeros(shape), *rest), f"the result of {name}.{method}", shape)
    return _flat(getattr(owner, method), shape)


def _value_shape(smooth: Smooth, name: str, x0: Array) -> tuple[int, ...]:
    require_method(smooth, name, "value")
    require_method(smooth, name, "derivative")
    shape = finite_array(smooth.value(x0.copy()), f"{name}.value(x0)").shape
    finite_array(smooth.derivative(x0.copy()), f"{name}.derivative(x0)", shape + x0.shape)
    return shape


def _curvature(gradient: Callable[[Array], Array], x: Array) -> float:
    """The secant curvature of f along a fixed random direction, over a step that rounding cannot hide."""
    direction = np.random.default_rng(0).standard_normal(len(x))
    slope = gradient(x)
    direction *= 1e-3 * (norm(x) or 1.0) / norm(direction)
    for _ in range(10):
        change = gradient(x + direction) - slope
        if norm(change) > 1e-10 * norm(slope):
            break
        direction *= 1e3
    if not (curvature := inner(change, direction) / inner(direction, direction)) > 0:
        raise InputError(f"f must be strongly convex, but has curvature {curvature:.3g} near x0")
    return curvature


def _equalities(A: object, b: object, size: int) -> tuple[Array | scipy.sparse.csr_array, Array]:
    if (A is None) != (b is None):
        raise InputError("one of A and b was given without the other; expected both or neither")
    if A is None:
        return np.zeros((0, size)), np.zeros(0)
    matrix = as_sparse(A, "A") if scipy.sparse.issparse(A) else finite_array(A, "A")
    if not isinstance(matrix, np.ndarray):
        require_finite(matrix.data, "A", matrix.tocoo().coords)
    rhs = as_vector(b, "b", rounds=True)
    if matrix.shape != (expected := (len(rhs), size)):
        raise InputError(
            f"A has shape {matrix.shape}; {len(rhs)} entries in b and {size} in x need {expected}"
        )
    return matrix, rhs
