"""The imABCD loop of section 2, for any problem of the form (5)."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..linalg.dense import Array
from ..linalg.jit import kernel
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
    t = 1.0
    u_ahead = u
    v_ahead = v
    for k in itertools.count(1):
        epsilon = schedule(k)
        u_new = minimise_u(u_ahead, v_ahead, epsilon)
        v_new = minimise_v(u_new, u_ahead, v_ahead, epsilon)
        yield Iterate(u_new, v_new, v_ahead)

        if not momentum or (restart and sum(map(_against, _flat(v_ahead), _flat(v_new), _flat(v))) >= 0):
            t = 1.0
        t, beta = next_momentum(t)
        u_ahead, v_ahead = _extrapolated(u_new, u, beta), _extrapolated(v_new, v, beta)
        u = u_new
        v = v_new


def _flat(block: Block) -> Block:
    return tuple(np.ravel(part) for part in block)


def _extrapolated(new: Block, old: Block, beta: float) -> Block:
    ahead = tuple(np.empty(np.shape(part)) for part in new)
    for parts in zip(_flat(new), _flat(old), _flat(ahead), strict=True):
        _extrapolate(*parts, beta)
    return ahead


@kernel
def _extrapolate(new: Array, old: Array, out: Array, beta: float) -> None:
    for i in range(len(out)):
        out[i] = new[i] + beta * (new[i] - old[i])


@kernel
def _against(ahead: Array, new: Array, old: Array) -> float:
    """How far the step from `ahead` to `new` points against the move from `old` to `new`."""
    total = 0.0
    for i in range(len(new)):
        total += (ahead[i] - new[i]) * (new[i] - old[i])
    return total
