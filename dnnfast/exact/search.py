"""Run a search: the order of the blocks, the progress, and what the end proves.

presolve, and give each block a tree with a first cut and a root
until no node is open:
    take a node from the block with the widest gap; visit it here, or hand it to the executor
    report, and save the checkpoint if it is due
"""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from fractions import Fraction

import numpy as np

from ..certify.discrete import rounded_down
from ..combinatorial import Assignment
from ..engine.budget import Budget
from ..linalg import threads
from ..linalg.dense import Mask
from ..result import Status
from ..rounding import Solution
from ..rounding.solution import Sense
from .bounding import Subtree, tabu_cut
from .node import Block
from .options import SearchOptions
from .presolve import Reduction
from .resume import SearchCheckpoint
from .solution import ExactSolution, SearchProgress
from .tasks import SubtreeTask, TaskPool, explore
from .tree import Tree
from .weights import CutProblem

_TIE_TOLERANCE = 1e-6  # the relative gap that is left where real data have a great many tied solutions
_USED_FRACTION = 0.99  # of the tolerance goes to the trees, and the rest is left for rounding
_FIRST_CUTS = 100  # so many blocks get a good cut, however little time there is
_HISTORY_SPACING = 1.01  # a falling bound is recorded once the time has grown by this factor
_HEADER = f"{'nodes':>8} {'open':>7} {'seconds':>8} {'value':>17} {'bound':>17} {'gap':>9}"
_ADVICE = {
    Status.STALLED: "the search has ended, but its bound does not confirm its solution",
    Status.TIME_LIMIT: "the time limit was reached; raise time_limit, or pass a checkpoint to go on later",
    Status.INTERRUPTED: "the search was interrupted; pass a checkpoint to go on later",
}


class Search:
    """Inside, values and bounds are weights of cuts. In the sense "max" the user's objective is negated."""

    def __init__(
        self,
        problem: CutProblem,
        decode: Callable[[Mask], Assignment],
        sense: Sense,
        options: SearchOptions,
        budget: Budget,
    ) -> None:
        self.problem = problem
        self.decode = decode
        self.sense = sense
        self.options = options
        self.budget = budget
        self.reduction = Reduction(problem.edges, budget if options.presolve else None)
        self.trees = [Tree(Block.of(edges)) for edges in self.reduction.blocks]
        self.history: list[SearchProgress] = []
        self._size = sum(tree.block.edges.order**2 for tree in self.trees)
        self._open = self.trees
        self._printed = -math.inf
        self._has_ties = False
        self.checkpoint = None
        if options.checkpoint is not None and not budget.stopped:  # the file is about the presolved blocks
            self.checkpoint = SearchCheckpoint(
                options.checkpoint, self.trees, problem, self.reduction.constant, float(options.gap)
            )
            budget.checkpoint_with(self.checkpoint.save)
        if not (self.checkpoint and self.checkpoint.restore()):
            for tree in self.trees:
                tree.plant([tree.block.root()])
        self._count()

    def run(self) -> ExactSolution:
        steps = self._here() if self.options.executor is None else self._spread()
        with threads.limited(), self.budget.catching_ctrl_c(), closing(steps):  # which cancels its tasks
            self._find_first_cuts()
            self._report()
            while self._open and self.budget.allows_iteration():
                next(steps)
                self._report()
        self._count()
        if self.checkpoint:
            self.checkpoint.save()
        return self._solution()

    def _find_first_cuts(self) -> None:
        rng = np.random.default_rng(self.options.seed)
        for k, tree in enumerate(self.trees if self.options.heuristic and not self.budget.stopped else ()):
            if k >= _FIRST_CUTS and not self.budget.in_time():
                break
            subtree = self._subtree(tree)
            W = tree.block.contracted(tree.block.root())[0]
            subtree.offer(tabu_cut(W, rng.random((1, len(W))) < 0.5, 1, rng))
            tree.keep_record(subtree)

    def _here(self) -> Generator[None, None, None]:
        while True:
            task = self._next_task()
            assert task is not None
            self._settle(task._replace(subtree=explore(task.subtree, 0.0, self.budget.seconds_left)))
            yield

    def _spread(self) -> Generator[None, None, None]:
        pool = TaskPool(self.options.executor)
        try:
            while True:
                while pool.has_room and (task := self._next_task()):
                    pool.submit(task, sum(tree.waiting for tree in self._open), self.budget.seconds_left)
                for task in pool.finished(self.budget.seconds_left):
                    self._settle(task)
                yield
        finally:
            pool.cancel()

    def _next_task(self) -> SubtreeTask | None:
        trees = [tree for tree in self._open if tree.waiting]
        if not trees:
            return None
        tree = trees[0] if len(trees) == 1 else max(trees, key=lambda tree: tree.bound - tree.value)
        node = tree.take()
        subtree = self._subtree(tree)
        subtree.open.append(node)
        return SubtreeTask(tree, node, subtree)

    def _subtree(self, tree: Tree) -> Subtree:
        """The blocks share the gap that is allowed. A constant does not widen the one for ties."""
        problem = self.problem
        part = tree.block.edges.order**2 / self._size
        allowance = self._allowance(part * self.options.gap, 0)
        for_ties = part * _TIE_TOLERANCE * problem.is_real
        constant = problem.terms.scale * problem.terms.offset
        tie_allowance = min(self._allowance(for_ties, 0), self._allowance(for_ties, constant))
        if self._has_ties:
            allowance = max(allowance, tie_allowance)
        seed = int(self.options.seed)
        return Subtree(tree.block, tree.value, allowance, tie_allowance, seed, self.options.heuristic)

    def _allowance(self, gap: float, constant: Fraction | int) -> int:
        """A relative gap as a weight, at the least size that the objective less a constant can still have."""
        if not gap:
            return 0
        low = self.problem.objective(self._bound) - constant
        high = self.problem.objective(self._value) - constant
        return Fraction(_USED_FRACTION * float(gap)) * max(low, -high, Fraction(0)) // self.problem.unit

    def _settle(self, task: SubtreeTask) -> None:
        self._has_ties |= 0 < task.subtree.tie_allowance <= task.subtree.allowance
        is_full = sum(tree.nbytes for tree in self._open) > self.options.memory
        task.tree.settle(task.node, task.subtree, depth_first=is_full)

    def _count(self) -> None:
        self._open = [tree for tree in self._open if len(tree)]
        self._value = self.reduction.constant + sum(tree.value for tree in self.trees)
        self._bound = self.reduction.constant + sum(tree.bound for tree in self.trees)

    @property
    def _lower_bound(self) -> Fraction:
        return self.problem.objective(self._bound) - self.problem.grid.noise

    def _progress(self, value: Fraction) -> SearchProgress:
        sign = 1.0 if self.sense == "min" else -1.0
        pair = sign * float(value) + 0.0, sign * rounded_down(self._lower_bound) + 0.0
        gap = Solution(None, *pair, self.sense, False).relative_gap
        nodes = sum(tree.nodes for tree in self.trees)
        return SearchProgress(nodes, sum(map(len, self._open)), self.budget.seconds, *pair, gap)

    def _report(self) -> None:
        """Update the history, the printer, the checkpoint and the callback."""
        self._count()
        now = self._progress(self.problem.objective(self._value))
        last = self.history[-1] if self.history else None
        if last is None or now.value != last.value or now.seconds > _HISTORY_SPACING * last.seconds:
            self.history.append(now)
        if self.options.verbose and (last is None or now.seconds > self._printed + 1):
            print(f"{_HEADER}\n" * (last is None) + str(now), flush=True)
            self._printed = now.seconds
        self.budget.count()
        self.budget.report(self.options.callback, now)

    def _solution(self) -> ExactSolution:
        """Judge the x that is returned, by its value on the user's numbers and the bound alone."""
        problem = self.problem
        x = problem.solution(self.reduction.lift([tree.best[0] for tree in self.trees]))
        value = problem.terms.at(x)
        end = self._progress(value)
        if self.options.verbose:
            print(end, flush=True)
        proved = problem.grid.proves(value, self._lower_bound)
        tolerance = float(self.options.gap)
        if problem.is_real and not (proved or self._open or 0 < end.relative_gap <= tolerance):
            tolerance = max(tolerance, _TIE_TOLERANCE)
        is_within = tolerance > 0 and end.relative_gap <= tolerance and self._lower_bound <= value
        status = Status.OPTIMAL if proved or is_within else self.budget.stopped or Status.STALLED
        message = _ADVICE.get(status, "")
        if is_within and not proved:
            excess = float(value - self._lower_bound)
            message = f"optimal to a relative gap of {tolerance:g}; a solution may be better by {excess:.3g}"
        elif proved and problem.grid.noise:
            step = float(problem.grid.step)
            message = f"the data count as multiples of {step:.6g}, which they are up to their rounding"
        return ExactSolution(
            self.decode(x), end.value, end.bound, self.sense, proved, status, end.nodes, end.seconds,
            tolerance, message, (*self.history, end),
        )  # fmt: skip
