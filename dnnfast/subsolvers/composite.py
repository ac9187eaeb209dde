"""APG-SNCG, the hybrid of section 4.1, for any problem (24): minimise ζ(x) + ψ(x)."""

from typing import NamedTuple, Protocol

import numpy as np

from ..linalg.dense import Array, Mask, norm
from ..linalg.krylov import TOL_FRACTION, Product, conjugate_gradients
from ..linalg.line_search import backtrack
from ..linalg.momentum import next_momentum

_FORCING = 0.1  # the paper's η: the linear solver reduces the residual at least this much
_DECREASE = 0.9  # γ: what a Newton step, or a run of APG steps, must bring ‖F‖ down to
_SHORTER = 0.45  # ρ
_MOST_BACKTRACKS = 3  # m₀ + 1; a shorter step could not gain the tenth that γ asks
_MOST_KRYLOV_STEPS = 300
_MOST_APG_STEPS = 1000  # a run that has not gained a tenth by then has met rounding


class Composite(Protocol):
    """A smooth, strongly convex ζ and a convex ψ, on vectors."""

    @property
    def lipschitz(self) -> float:
        """A Lipschitz constant of ∇ζ. Only the safeguard asks for it."""

    def gradient(self, x: Array) -> Array:
        """∇ζ(x)."""

    def hessian(self, x: Array) -> tuple[Product, Array]:
        """The product with a generalised Hessian of ζ at x, and a positive diagonal that resembles it."""

    def prox(self, x: Array, step: float) -> Array:
        """The minimiser of step ψ + ½‖· − x‖²."""

    def prox_jacobian(self, x: Array) -> Mask | Product:
        """A generalised Jacobian of `prox(·, 1)` at x: a Boolean mask, or else the product with it."""


class Solved(NamedTuple):
    """A point in the domain of ψ, the last ‖F‖, and the steps of each kind that led there."""

    x: Array
    residual: float
    newton_steps: int
    apg_steps: int


class _Evaluated:
    """A point with ∇ζ and F(x) = x − Prox(x − ∇ζ(x))."""

    def __init__(self, problem: Composite, x: Array) -> None:
        self.x = x
        self.gradient = problem.gradient(x)
        self.forward = x - self.gradient
        self.proximal = problem.prox(self.forward, 1.0)
        self.F = x - self.proximal
        self.residual = norm(self.F)


def minimize_composite(problem: Composite, x: Array, tol: float, max_steps: int = 200) -> Solved:
    """Bring ‖F(x)‖ to `tol` by semismooth Newton steps, with APG wherever one fails.

    Parameters
    ----------
    problem : has `gradient`, `lipschitz` and `hessian` for ζ, and `prox` and `prox_jacobian` for ψ.
    x : the start, a vector.
    tol : the largest ‖F(x)‖ = ‖x − Prox(x − ∇ζ(x))‖ to accept.
    max_steps : Newton steps. A run of APG steps counts as one.

    Returns
    -------
    A named tuple of `x`, its `residual`, `newton_steps` and `apg_steps`.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> nearest_nonnegative = SimpleNamespace(
    ...     gradient=lambda x: x - [3, -1], lipschitz=1, hessian=lambda x: (np.copy, np.ones(2)),
    ...     prox=lambda x, step: np.maximum(x, 0), prox_jacobian=lambda x: x > 0,
    ... )
    >>> minimize_composite(nearest_nonnegative, np.zeros(2), 1e-9).x
    array([3., 0.])
    """
    at = _Evaluated(problem, x)
    first = at.residual
    newton_steps = 0
    apg_steps = 0
    for _ in range(max_steps):
        if not at.residual > max(tol, 1e-15 * norm(at.forward)):
            break
        target = max(min(_FORCING, at.residual / first) * at.residual, TOL_FRACTION * tol)
        if (better := _newton_step(problem, at, target)) is not None:
            newton_steps += 1
        else:
            better, taken = _safeguard(problem, at)
            apg_steps += taken
        if better is None:
            break
        at = better
    # A Newton iterate may lie outside the domain of ψ; this point lies inside, within ‖F‖ of it.
    return Solved(at.proximal, at.residual, newton_steps, apg_steps)


def _newton_step(problem: Composite, at: _Evaluated, target: float) -> _Evaluated | None:
    """Steps 1 and 2: solve (25) to the accuracy (26), and search along the direction."""
    jacobian = problem.prox_jacobian(at.forward)
    (hessian, diagonal) = problem.hessian(at.x)
    if callable(jacobian):
        direction = _by_bicgstab(lambda d: d - jacobian(d - hessian(d)), -at.F, target)
    else:
        direction = _by_cg(hessian, diagonal, jacobian, -at.F, target)
    if direction is None:
        return None

    def attempt(step: float) -> _Evaluated | None:
        trial = _Evaluated(problem, at.x + step * direction)
        return trial if trial.residual <= _DECREASE * at.residual else None

    return backtrack(attempt, _MOST_BACKTRACKS, _SHORTER)


def _by_cg(hessian: Product, diagonal: Array, mask: Mask, rhs: Array, target: float) -> Array | None:
    """Outside the mask, V is the identity. What is left is a principal block of the Hessian."""
    free = mask.astype(float)
    fixed = rhs - free * rhs
    rest, steps = conjugate_gradients(
        lambda d: free * hessian(d), free * (rhs - hessian(fixed)), diagonal, target, _MOST_KRYLOV_STEPS
    )
    return fixed + rest if steps < _MOST_KRYLOV_STEPS else None


def _by_bicgstab(product: Product, rhs: Array, target: float) -> Array | None:
    from scipy.sparse.linalg import LinearOperator, bicgstab

    # SciPy's tests for a breakdown are absolute, so it gets a right side of length 1.
    V = LinearOperator((len(rhs), len(rhs)), matvec=product, dtype=np.float64)
    size = norm(rhs)
    direction, failed = bicgstab(V, rhs / size, rtol=target / size, maxiter=_MOST_KRYLOV_STEPS)
    return None if failed else size * direction


def _safeguard(problem: Composite, at: _Evaluated) -> tuple[_Evaluated | None, int]:
    """Step 3: APG until ‖F‖ has fallen by the factor γ. Returns that point, if any, and the steps taken."""
    step = 1 / problem.lipschitz
    goal = _DECREASE * at.residual
    previous = at.x
    beta = 1.0
    for taken in range(1, _MOST_APG_STEPS + 1):
        x = problem.prox(at.x - step * at.gradient, step)
        beta, weight = next_momentum(beta)
        at = _Evaluated(problem, x + weight * (x - previous))
        if at.residual <= goal:
            return at, taken
        previous = x
    return None, _MOST_APG_STEPS
