"""imABCD for problems (5) whose two subproblems (7) are proximal steps."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..linalg.dense import Array, inner, norm
from ..methods.imabcd_loop import Block, imabcd_iterates
from ..support.checks import LARGEST

#: `prox(w, metric)` minimises a nonsmooth term plus ½ Σ metric (· − w)². The metric is a number or an array.
Prox = Callable[[Array, Any], Array]

# The majorant shrinks by this much an iteration, so that one steep place does not slow the whole run.
_RELAXATION = 0.95
_MOST_DOUBLINGS = 200
_SMALLEST_FACTOR = 1e-12


class Reached(NamedTuple):
    """w̃ᵏ, ∇h there, and a subgradient of the nonsmooth terms there. Each has one array for each part."""

    w: Block
    gradient: Block
    nonsmooth: Block


class ProximalBlocks:
    """The majorant has Q̂₁₁ and Q̂₂₂ equal to `factor` times the diagonal `metric`, and Q₁₂* = `coupling`.

    w is a tuple of parts, each with its own prox, and u is the first `split` of them. With `search`, the
    factor doubles until the step meets (6). `centre` moves an extrapolated point into the domain of h.
    """

    def __init__(
        self,
        gradient: Callable[[Block], Block],
        proxes: Sequence[Prox],
        metric: Sequence[float | Array],
        split: int,
        *,
        search: bool,
        coupling: Callable[[Block], Block] | None = None,
        centre: Callable[[Block], Block] = tuple,
    ) -> None:
        self.gradient = gradient
        self.proxes = proxes
        self.metric = metric
        self.split = split
        self.search = search
        self.coupling = coupling
        self.centre = centre
        self.factor = 1.0

    def iterates(self, w: Block, restart: bool) -> Iterator[Reached]:
        # Backtracking has to repeat both subproblems, so the first call solves both.
        def first(u: Block, v: Block, epsilon: float) -> Block:
            self.reached = self._step(self.centre(u + v))
            return self.reached.w[: self.split]

        def second(u_new: Block, u: Block, v: Block, epsilon: float) -> Block:
            return self.reached.w[self.split :]

        for _ in imabcd_iterates(first, second, w[: self.split], w[self.split :], restart=restart):
            yield self.reached

    def _step(self, w: Block) -> Reached:
        slopes = self.gradient(w)
        if self.search:
            self.factor = max(_RELAXATION * self.factor, _SMALLEST_FACTOR)
        for _ in range(_MOST_DOUBLINGS):
            metric = [self.factor * m for m in self.metric]
            new, nonsmooth = self._minimise(w, slopes, metric)
            gradient = self.gradient(new)
            if not self.search or _is_majorised(w, new, slopes, gradient, metric):
                return Reached(new, gradient, nonsmooth)
            self.factor *= 2
        raise FloatingPointError("no majorant was found")

    def _minimise(self, w: Block, slopes: Block, metric: list[float | Array]) -> tuple[Block, Block]:
        """The new parts, and the subgradients that their proxes found."""
        new: list[Array] = []
        nonsmooth = []
        model = list(slopes)
        for k, (prox, m) in enumerate(zip(self.proxes, metric, strict=True)):
            if k == self.split and self.coupling is not None:
                shifts = self.coupling(tuple(map(np.subtract, new, w)))
                model[k:] = map(np.add, model[k:], shifts)
            if not norm(forward := w[k] - model[k] / m) < LARGEST:
                raise FloatingPointError("the iterates diverge")
            new.append(prox(forward.copy(), m))  # a caller's prox may work in place
            nonsmooth.append(m * (forward - new[k]))
        return tuple(new), tuple(nonsmooth)


def _is_majorised(w: Block, new: Block, slopes: Block, gradient: Block, metric: list[float | Array]) -> bool:
    """By convexity this implies (6), and unlike differences of h it does not drown in rounding."""
    bend = allowed = 0.0
    for old, part, before, after, m in zip(w, new, slopes, gradient, metric, strict=True):
        move = part - old
        bend += inner(after - before, move)
        allowed += inner(m * move, move) / 2 + 1e-14 * inner(np.abs(before), np.abs(move))
    return bend <= allowed
