"""The two-block form (5): minimise h(u, v) + p(u) + q(v)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..certify.first_order import subgradient_error
from ..engine.options import Options
from ..errors import InputError
from ..linalg.dense import Array, norm
from ..methods.imabcd_loop import Block
from ..result import Status
from ..support.checks import finite_array
from .functions import Bounds, Function, require_method
from .majorant import Prox, ProximalBlocks, Reached
from .stopping import follow, warn_about

_DIFFERENCE = 1e-6  # the relative step of a difference of gradients


@dataclass(frozen=True, eq=False)
class TwoBlockSolution:
    """`eta` is the norm of a subgradient at (u, v) over that of ∇h, in the block where that is larger."""

    u: Array = field(repr=False)
    v: Array = field(repr=False)
    status: Status
    eta: float
    iterations: int


def solve_two_block(
    gradient: Callable[[Array, Array], tuple[Array, Array]],
    p: Function | None,
    q: Function | None,
    u: ArrayLike,
    v: ArrayLike,
    *,
    lipschitz: tuple[float, float] | None = None,
    coupling: Callable[[Array], Array] | None = None,
    restart: bool = True,
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Array, Array], object] | None = None,
) -> TwoBlockSolution:
    """Minimise h(u, v) + p(u) + q(v), for a smooth convex h.

    Parameters
    ----------
    gradient : function of (u, v) that returns both partial gradients of h
    p, q : convex functions with `prox(x, step)`, or None
    u, v : arrays to start from
    lipschitz, coupling : (L₁, L₂), and the function du -> Q₁₂* du
        They give the majorant (6), with Q̂₁₁ = L₁ I and Q̂₂₂ = L₂ I. Without them it is found by backtracking.
    restart : whether to drop the momentum when it points uphill
    tol, max_iter, time_limit : as in `dnnfast.project`
    callback : function of (u, v) that sees every iterate, and stops the run by a true reply

    Returns
    -------
    TwoBlockSolution
        `u`, `v`, `status`, `eta` and `iterations`.

    Examples
    --------
    >>> found = solve_two_block(lambda u, v: (u - v, v - u), Bounds(upper=1), Bounds(lower=3), [0], [0])
    >>> found.u, found.v
    (array([1.]), array([3.]))
    """
    budget = Options(tol=tol, max_iter=max_iter, time_limit=time_limit).budget()
    start: Block = finite_array(u, "u"), finite_array(v, "v")
    for name, function in (("gradient", gradient), ("coupling", coupling), ("callback", callback)):
        if not callable(function) and (function is not None or name == "gradient"):
            raise InputError(f"{name} must be a function, but got {function!r:.80}")
    metric = finite_array((1.0, 1.0) if lipschitz is None else lipschitz, "lipschitz", (2,))
    if metric.min() <= 0 or (lipschitz is None and coupling is not None):
        raise InputError(f"lipschitz must be two positive numbers, but got {lipschitz!r}")

    def slopes(w: Block) -> Block:
        return tuple(np.array(part, dtype=float) for part in gradient(*w))

    if not isinstance(first := gradient(*start), tuple | list) or len(first) != 2:
        raise InputError(f"gradient(u, v) must return two arrays, but returned a {type(first).__name__}")
    for k, part in enumerate(start):
        finite_array(first[k], f"gradient(u, v)[{k}]", part.shape)
    if coupling is not None:
        finite_array(coupling(start[0]), "coupling(du)", start[1].shape)
    blocks = ProximalBlocks(
        slopes,
        [_prox(p, "p", start[0]), _prox(q, "q", start[1])],
        metric.tolist(),
        split=1,
        search=lipschitz is None,
        coupling=coupling and (lambda du: (coupling(du[0]),)),
    )
    points = _measured(blocks, start, restart, tol)
    w, eta, status = follow(points, start, tol, budget, callback and (lambda w: callback(*w)))
    warn_about(status)
    return TwoBlockSolution(w[0], w[1], status, eta, budget.iterations)


def _prox(function: Function | None, name: str, like: Array) -> Prox:
    checked = Bounds() if function is None else function
    require_method(checked, name, "prox")
    finite_array(checked.prox(like.copy(), 1.0), f"{name}.prox(x, step)", like.shape)
    return lambda w, metric: checked.prox(w, 1 / metric)


def _measured(
    blocks: ProximalBlocks, start: Block, restart: bool, tol: float
) -> Iterator[tuple[Block, float]]:
    """The iterates with their η. The terms of ∇h are measured now and then, and before any η passes."""
    of_start = _gradient_terms(blocks, start)
    terms = np.zeros(2)

    def eta(reached: Reached) -> float:
        metric = blocks.factor * np.array(blocks.metric)
        return float(np.max(list(map(subgradient_error, *reached, metric, terms))))

    for k, reached in enumerate(blocks.iterates(start, restart)):
        if k & (k - 1) == 0 or (error := eta(reached)) <= tol:
            # A block whose solution is 0 has no size of its own but that of the start.
            terms = np.maximum(
                _gradient_terms(blocks, reached.w), of_start * _solved_by_zero(blocks, reached.w)
            )
            error = eta(reached)
        yield reached.w, error


def _gradient_terms(blocks: ProximalBlocks, w: Block) -> Array:
    """For each block, ‖H u‖ + ‖H v‖ in its rows of the Hessian H of h, by differences."""
    u, v = w
    gradient = blocks.gradient(w)
    moved = blocks.gradient(((1 - _DIFFERENCE) * u, v)), blocks.gradient((u, (1 - _DIFFERENCE) * v))
    return np.array([sum(norm(other[k] - gradient[k]) for other in moved) for k in (0, 1)]) / _DIFFERENCE


def _solved_by_zero(blocks: ProximalBlocks, w: Block) -> list[bool]:
    """For each block, whether 0 minimises both h and its own term: with the other as it is, or at 0 too."""
    zeros = tuple(map(np.zeros_like, w))

    def is_stationary(k: int, point: Block) -> bool:
        return not (blocks.gradient(point)[k].any() or blocks.proxes[k](zeros[k].copy(), 1.0).any())

    with np.errstate(all="ignore"):
        both = is_stationary(0, zeros) and is_stationary(1, zeros)
        return [both or is_stationary(0, (zeros[0], w[1])), both or is_stationary(1, (w[0], zeros[1]))]
