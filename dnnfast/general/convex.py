"""Problem (1): minimise f(x) + φ(x) subject to Ax = b, g(x) ∈ C and x ∈ K."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..engine.budget import Budget
from ..engine.options import Options
from ..errors import InputError
from ..linalg.dense import Array, inner, norm
from ..result import Status
from ..support.checks import as_sparse, as_vector, require_finite
from .dual import Dual, Primal
from .functions import ConvexCone, Function, Nonnegative, require_method
from .stationary import stationary_point
from .stopping import finite_array, follow, warn_about

Minimiser = Callable[[Array, Array, Array], Array]


class Smooth(NamedTuple):
    """A differentiable map of x. The derivative has the shape of the value followed by that of x."""

    value: Callable[[Array], Any]
    derivative: Callable[[Array], Any]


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
    x0: Any,
    *,
    phi: Function | None = None,
    A: Any = None,
    b: Any = None,
    g: Smooth | None = None,
    C: ConvexCone | None = None,
    K: ConvexCone | None = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
) -> ConvexSolution:
    """Minimise f(x) + φ(x) subject to A x.ravel() = b, g(x) ∈ C and x ∈ K, by imABCD on the dual.

    f is strongly convex, and ⟨λ, g⟩ is concave for every λ in C*. C is `Nonnegative()` by default. `x0`
    gives x its shape and need not be feasible.
    """
    budget = Options(tol=tol, max_iter=max_iter, time_limit=time_limit).budget()
    solution = solve_dual(f, finite_array(x0, "x0"), phi, A, b, g, C, K, tol, budget)
    warn_about(solution.status)
    return solution


def solve_dual(
    f: Smooth, x0: Array, phi: Function | None, A: Any, b: Any, g: Smooth | None, C: ConvexCone | None,
    K: ConvexCone | None, tol: float, budget: Budget, minimiser: Minimiser | None = None,
) -> ConvexSolution:  # fmt: skip
    """`solve`, for a caller that may know the Lagrangian's minimiser in closed form."""
    if x0.size == 0 or x0.ndim == 0:
        raise InputError(f"x0 must be an array with at least one entry, but has shape {x0.shape}")
    if g is None and C is not None:
        raise InputError("C was given without g; a cone for x itself is K")
    shape, C = x0.shape, Nonnegative() if C is None else C
    g = Smooth(lambda x: np.zeros(0), lambda x: np.zeros((0, *shape))) if g is None else g
    if (f_shape := _value_shape(f, "f", x0)) != ():
        raise InputError(f"f.value(x0) must be a number, but has shape {f_shape}")
    g_shape = _value_shape(g, "g", x0)
    gradient, jacobian = _flat(f.derivative, shape), _flat(g.derivative, shape, (-1, x0.size))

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
    (x, y, s, lam, z), eta, status, iterations = follow(dual.candidates(), dual.origin, tol, budget)
    x, s, z = (part.reshape(shape) if part.size else np.zeros(shape) for part in (x, s, z))
    value = (lambda x: 0.0) if phi is None else getattr(phi, "value", None)
    objective = None if value is None else float(f.value(x) + value(x))
    return ConvexSolution(x, y, lam.reshape(g_shape), s, z, status, objective, eta, iterations)


def _flat(function: Any, shape: tuple[int, ...], result: tuple[int, ...] = (-1,)) -> Callable[..., Array]:
    """A function of a shaped array as one of a flat vector. It cannot change or keep the solver's arrays."""
    return lambda x, *rest: np.array(function(x.reshape(shape).copy(), *rest), dtype=float).reshape(result)


def _method(owner: Any, name: str, method: str, shape: tuple[int, ...], *rest: float) -> Callable[..., Array]:
    require_method(owner, name, method)
    finite_array(getattr(owner, method)(np.zeros(shape), *rest), f"the result of {name}.{method}", shape)
    return _flat(getattr(owner, method), shape)


def _value_shape(smooth: Any, name: str, x0: Array) -> tuple[int, ...]:
    require_method(smooth, name, "value")
    require_method(smooth, name, "derivative")
    shape = finite_array(smooth.value(x0.copy()), f"{name}.value(x0)").shape
    finite_array(smooth.derivative(x0.copy()), f"{name}.derivative(x0)", shape + x0.shape)
    return shape


def _curvature(gradient: Callable[[Array], Array], x: Array) -> float:
    """The secant curvature of f along a fixed random direction, over a step that rounding cannot hide."""
    direction, slope = np.random.default_rng(0).standard_normal(len(x)), gradient(x)
    direction *= 1e-3 * (norm(x) or 1.0) / norm(direction)
    for _ in range(10):
        change = gradient(x + direction) - slope
        if norm(change) > 1e-10 * norm(slope):
            break
        direction *= 1e3
    if not (curvature := inner(change, direction) / inner(direction, direction)) > 0:
        raise InputError(f"f must be strongly convex, but has curvature {curvature:.3g} near x0")
    return curvature


def _equalities(A: Any, b: Any, size: int) -> tuple[Any, Array]:
    if (A is None) != (b is None):
        raise InputError("one of A and b was given without the other; expected both or neither")
    if A is None:
        return np.zeros((0, size)), np.zeros(0)
    if scipy.sparse.issparse(A):
        A = as_sparse(A, "A")
        require_finite(A.data, "A.data")
    else:
        A = finite_array(A, "A")
    b = as_vector(b, "b")
    if A.shape != (len(b), size):
        raise InputError(
            f"A has shape {A.shape}; {len(b)} entries in b and {size} in x need {(len(b), size)}"
        )
    return A, b
