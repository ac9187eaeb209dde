"""One visit to a node: tighten its bound until it can be discarded, or branch.

    repeat:
        improve the multipliers, which gives an estimate of the bound
        if the estimate would discard the node: polish, prove a bound, and stop if that does
        if X is near a cut, and the weights are real: try to prove all other cuts worse, and stop if so
        if only the barrier stands in the way: lower it
        if the last rounds' gain, kept up, would not do: round X to a cut; unless that is a record, branch
        separate

Single precision only steers. What discards a node comes from `certify.signs`, or from `small`.
"""

import math
import zlib
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ..certify.signs import bound_over_signs
from ..engine.budget import Budget
from ..linalg.dense import Array, Mask
from ..methods.cutting.loop import CutLoop
from ..methods.cutting.pool import Pool
from ..rounding import tabu
from . import small
from .node import Block, Node, WarmStart

_UPDATES, _STEPS = 2, 5  # a round: updates of the multipliers, and L-BFGS steps before each
_TRIANGLES, _LARGER, _TRIES = 2, 3, 8  # a round's new cuts and tries at larger ones, for each vertex
_MOST_STEPS = 25  # they grow with the root of the condition of C, up to this
_LEAST_VIOLATION = 0.02  # of bᵀXb >= 1, for a cut to be worth its cost
_LOOK_BACK, _LOOK_AHEAD = 2, 6  # the mean gain of so many rounds is assumed to last for so many
_COLD_PATIENCE = 3  # times as many rounds for a node that inherits nothing, as all below it gain from them
_BARRIER_GAIN = 0.3  # of the barrier: what lowering it is expected to add to the bound
_BARRIER_REACH = 0.7  # of the barrier: it is lowered once the estimate falls short by less
_BARRIER_DECAY = 0.7  # in one round
_POLISH = 3  # times the steps of an update come before a proof, which needs a smaller gradient
_FAILED_PROOFS = 8  # after so many it is cheaper to branch
_MOST_ROUNDS = 200  # of one node, however it gains
_VISIT = 1e10  # rounds times steps times the order cubed, about a second, after which a visit reports back
_HYPERPLANES, _ROUNDING_PERIOD = 32, 10  # samples to choose a start from, and rounds between roundings
_COLD_STARTS = 4  # of the tabu search at a node that inherits nothing; other nodes get one
_DECIDED = 0.2  # X is near a cut once no entry of a row is smaller
_NEAR = 0.05  # times the mean norm of a row of C: ties are sought once the estimate falls short by less
_TIE = 1e-6  # times that norm: cuts this close are tied in single precision
_FEW_TIES = 4  # among the samples; so many are separated by branching
_FEW_LEVELS = 6  # and any number are, so few levels above the nodes whose cuts are all tried
_RESOLUTION = 1e-3  # a gap below this fraction of the heaviest edge is lost in single precision


@dataclass
class Subtree:
    """The work on some nodes of one block. What is left of them is `open`.

    No discarded cut weighs more than `discarded` or `value`. A cut is sought only if it beats `value` by more
    than `allowance`, which rises to `tie_allowance` where too many cuts are tied for a bound to separate.
    `assignment` is the cut that weighs `value`, if it was found here.
    """

    block: Block
    value: int
    allowance: int
    tie_allowance: int
    seed: int
    heuristic: bool
    open: list[Node] = field(default_factory=list)
    assignment: Mask | None = None
    discarded: int = 0
    nodes: int = 0

    @property
    def level(self) -> int:
        """The least weight of a cut that is still sought."""
        return self.block.on_grid(self.value + self.allowance) + self.block.step

    def offer(self, assignment: Mask) -> bool:
        """Keep a cut if it is a record."""
        value = self.block.edges.cut(assignment)
        if is_record := value > self.value:
            self.value = value
            self.assignment = assignment
        return is_record

    def discards(self, bound: int) -> bool:
        if done := bound < self.level:
            self.discarded = max(self.discarded, bound)
        return done


def visit(subtree: Subtree, node: Node, budget: Budget) -> list[Node]:
    """What is left of a node: nothing, two children, or itself if the time is up."""
    if subtree.discards(node.bound):
        return []
    block = subtree.block
    C, constant = block.contracted(node)
    subtree.nodes += not (node.warm and node.warm.estimates)
    best = None
    if not C.any():  # all its cuts weigh the same
        best = np.zeros((1, len(C)), bool)
    elif subtree.heuristic and len(C) <= small.LARGEST:
        best = small.best_cuts(C, block.step / block.unit)
        if best is None and not subtree.tie_allowance:  # rounding hides the light edges, so a bound is no use
            i, j = _heaviest_edge(C)
            return [node._replace(warm=None).child(i, j, sign) for sign in (-1, 1)]
    if best is None:
        return _Visit(subtree, node, C, constant).run(budget)
    for own in best:
        subtree.offer(node.assignment(own))
    return []


def tabu_cut(C: Array, starts: np.ndarray, count: int, rng: np.random.Generator) -> Mask:
    """A good cut of the graph with weights C, from the best `count` of the starts."""
    F = C - np.diag(C.sum(axis=1))
    best = np.argsort(tabu.values(F, starts), kind="stable")[:count]
    return tabu.search(F, starts[best], rng, lambda _: False) > 0.5


def _heaviest_edge(C: Array) -> tuple[int, int]:
    return divmod(int(np.abs(C).argmax()), len(C))


class _Visit:
    """Estimates and the target are lower bounds on sᵀCs, so they rise as the bound on the cut falls."""

    def __init__(self, subtree: Subtree, node: Node, C: Array, constant: Fraction) -> None:
        self.subtree = subtree
        self.node = node
        self.constant = constant
        self.bound = node.bound
        self.estimates = list(node.warm.estimates) if node.warm else []
        self.resolution = _RESOLUTION * np.abs(C).max()
        self.is_fine = self._scaled(subtree.block.step) < self.resolution
        self.is_cold = node.warm is None or len(C) == len(node.labels)
        name = zlib.crc32(node.labels.tobytes())
        self.rng = np.random.default_rng([subtree.seed, name, len(self.estimates)])
        self.loop = CutLoop(C, self.rng, *(node.warm.merged(node.labels) if node.warm else ()))
        if node.warm and self.estimates:
            self.loop.barrier = node.warm.barrier

    @property
    def target(self) -> float:
        return self._scaled(self.constant - self.subtree.level)

    def _scaled(self, weight: Fraction | int) -> float:
        return float(weight / self.subtree.block.unit)

    def run(self, budget: Budget) -> list[Node]:
        loop = self.loop
        n = len(self.loop.C)
        failures = 0
        steps = round(min(_STEPS / math.sqrt(loop.spread), _MOST_STEPS))
        for _ in range(max(2, int(_VISIT / steps / n**3))):
            self.estimates.append(loop.improve(_UPDATES, steps))
            if self.is_cold and len(self.estimates) % _ROUNDING_PERIOD == _LOOK_BACK:
                self._round()
            if self.estimates[-1] > self.target:
                if loop.polish(_POLISH * steps) > self.target and self._is_discarded():
                    return []
                failures += 1
            elif self.is_fine and self._has_one_best_cut():
                return []
            elif pair := self._pair_between_ties():
                return [] if self._is_discarded() else self._children(pair)
            if failures > _FAILED_PROOFS or (self._has_stalled() and not self._round()):
                return [] if self._is_discarded() else self._children()
            if not budget.in_time():
                self._round()
                break
            loop.separate(_LEAST_VIOLATION, _TRIANGLES * n, _LARGER * n, _TRIES * n)
            if 2 * self._gain(1) < self.target - self.estimates[-1] < _BARRIER_REACH * loop.barrier:
                loop.barrier *= _BARRIER_DECAY
        if self._is_discarded():
            return []
        warm = self._warm_start()._replace(estimates=tuple(self.estimates), barrier=loop.barrier)
        return [Node(self.node.labels, self.bound, warm)]

    def _is_discarded(self, excluded: Array | None = None) -> bool:
        """Prove a bound on the node's cuts, but for one that has been offered."""
        iterate = self.loop.iterate()
        least = bound_over_signs(iterate.C, iterate.stationary()[1], *iterate.pool, excluded)
        block = self.subtree.block
        if least > -math.inf:
            bound = block.on_grid(self.constant - Fraction(least) * block.unit)
            self.bound = min(self.bound, bound if excluded is None else max(bound, self.subtree.value))
        return self.subtree.discards(self.bound)

    def _has_one_best_cut(self) -> bool:
        """Where X is near a cut, offer that, and try to discard the rest.

        On a fine grid no bound on all of a node comes close enough to a best cut that lies in it.
        """
        X = self.loop.X
        row = X[np.abs(X).sum(axis=1).argmax()]
        if np.abs(row).min() < _DECIDED:
            return False
        signs = np.where(row > 0, 1.0, -1.0)
        self.subtree.offer(self.node.assignment(signs > 0))
        return self._is_discarded(signs)

    def _pair_between_ties(self) -> tuple[int, int] | None:
        """Vertices to branch on, if X mixes some cuts that are as good as the best.

        Too many such cuts cannot all be visited, and then the allowance for ties applies instead.
        """
        subtree = self.subtree
        loop = self.loop
        is_near = self.target - self.estimates[-1] <= _NEAR * loop.unit
        if subtree.allowance >= subtree.tie_allowance or not (self.is_fine and is_near):
            return None
        samples = self._samples(np.random.default_rng(len(self.estimates)))
        signs = np.where(samples == samples[:, :1], 1.0, -1.0)
        is_tied = np.abs(tabu.values(loop.C, signs) - self.target) < _TIE * loop.unit
        tied = np.unique(signs[is_tied], axis=0)
        if len(tied) > _FEW_TIES and not small.LARGEST < len(loop.C) <= small.LARGEST + _FEW_LEVELS:
            subtree.allowance = subtree.tie_allowance
        elif len(tied) > 1 and is_tied.mean() > 0.5:
            return 0, int(np.abs(tied.sum(axis=0)).argmin())
        return None

    def _samples(self, rng: np.random.Generator) -> Mask:
        """Cuts from random hyperplanes."""
        R = self.loop.R
        return rng.standard_normal((_HYPERPLANES, R.shape[1]), np.float32) @ R.T > 0

    def _gain(self, rounds: int) -> float:
        """The mean gain of the last rounds."""
        if len(self.estimates) <= rounds:
            return math.inf
        return max(self.estimates[-1] - self.estimates[-1 - rounds], 0.0) / rounds

    def _has_stalled(self) -> bool:
        patience = _COLD_PATIENCE if self.is_cold else 1
        hoped = self._gain(_LOOK_BACK * patience) * _LOOK_AHEAD * patience
        reach = self.estimates[-1] + hoped + _BARRIER_GAIN * self.loop.barrier
        return not reach >= self.target or len(self.estimates) >= _MOST_ROUNDS

    def _round(self) -> bool:
        """Whether hyperplane rounding and a tabu search find a record."""
        if not self.subtree.heuristic:
            return False
        own = tabu_cut(self.loop.C, self._samples(self.rng), _COLD_STARTS if self.is_cold else 1, self.rng)
        return self.subtree.offer(self.node.assignment(own))

    def _warm_start(self) -> WarmStart:
        _, R, (literals, multipliers), _ = self.loop.iterate()
        compact = literals.astype(np.min_scalar_type(-len(R) - 1))
        return WarmStart(R, Pool(compact, multipliers), self.node.labels)

    def _children(self, pair: tuple[int, int] | None = None) -> list[Node]:
        """Merge a pair on the same side and on opposite sides; the likelier child comes last."""
        warm = self._warm_start()
        X = self.loop.X
        sizes = np.abs(self.loop.C)
        if pair:
            i, j = pair
        elif self._scaled(self.bound - self.subtree.level) < self.resolution:
            i, j = _heaviest_edge(sizes)
        else:  # the vertex that the cuts weigh on most, and one like it whose side it leaves open
            loads = warm.pool.loads(len(X)) + _RESOLUTION * sizes.sum(axis=1)
            i = int(loads.argmax())
            j = int(np.where(np.arange(len(X)) == i, -np.inf, loads * (1 - np.abs(X[i]))).argmax())
        parent = Node(self.node.labels, self.bound, warm)
        likely = 1 if X[i, j] > 0 else -1
        return [parent.child(i, j, sign) for sign in (-likely, likely)]
