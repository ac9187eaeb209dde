"""The imABCD loop of section 2, for any problem of the form (5)."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..linalg.dense import Array, inner
from ..linalg.momentum import next_momentum

Block = tuple[Array, ...]


class Iterate(NamedTuple):
    """(ũᵏ, ṽᵏ), and the extrapolated vᵏ against which ũᵏ was found."""

    u: Block
    v: Block
    v_ahead: Block


def summable(scale: float, k: int) -> float:
    """A schedule εₖ with Σ k εₖ < ∞, as Theorem 3 asks."""
    return scale / k**2.1


def imabcd_iterates(
    minimise_u: Callable[[Block, Block, float], Block],
    minimise_v: Callable[[Block, Block, Block, float], Block],
    u: Block,
    v: Block,
    schedule: Callable[[int], float] = lambda k: 0.0,
    *,
    restart: bool = False,
    momentum: bool = True,
) -> Iterator[Iterate]:
    """Iterate without end from (u, v).

    `minimise_u(uᵏ, vᵏ, εₖ)` and `minimise_v(ũᵏ, uᵏ, vᵏ, εₖ)` solve the two problems (7), whose majorant
    is taken at (uᵏ, vᵏ), and return new arrays. With `restart`, the momentum is dropped whenever it points
    against the step that the second block took.
    """
    t, u_ahead, v_ahead = 1.0, u, v
    for k in itertools.count(1):
        epsilon = schedule(k)
        u_new = minimise_u(u_ahead, v_ahead, epsilon)
        v_new = minimise_v(u_new, u_ahead, v_ahead, epsilon)
        yield Iterate(u_new, v_new, v_ahead)

        u_move, v_move = _minus(u_new, u), _minus(v_new, v)
        if not momentum or (restart and sum(map(inner, _minus(v_ahead, v_new), v_move)) >= 0):
            t = 1.0
        t, beta = next_momentum(t)
        u_ahead, v_ahead = _extrapolated(u_new, u_move, beta), _extrapolated(v_new, v_move, beta)
        u, v = u_new, v_new


def _minus(a: Block, b: Block) -> Block:
    return tuple(x - y for x, y in zip(a, b, strict=True))


def _extrapolated(new: Block, move: Block, beta: float) -> Block:
    return tuple(x + beta * m for x, m in zip(new, move, strict=True))
