"""Run a search: the clock, the order of the blocks, the progress, and what the end proves.

presolve, and give each block a tree with a first cut and a root
until no node is open:
    take a node from the block with the widest gap; visit it here, or hand it to the executor
    report, and save the checkpoint if it is due
"""

import math
import time
from collections.abc import Generator

import numpy as np

from ..certify.verdict import status_of
from ..engine.options import asks_to_stop
from ..linalg import threads
from ..result import Status
from ..rounding import Solution
from .bounding import Subtree, tabu_cut
from .node import Block
from .options import SearchOptions
from .presolve import Reduction
from .resume import SearchCheckpoint
from .solution import ExactSolution, SearchProgress
from .tasks import Assignment, TaskPool, explore
from .tree import Tree
from .weights import CutProblem, grid_step, sum_above

REAL_TOLERANCE = 1e-6  # the relative gap that counts as closed where the data is not integer
_USED_SHARE = 0.99  # of the tolerance goes to the trees, and the rest is left for rounding
_HISTORY_SPACING = 1.01  # a falling bound is recorded once the time has grown by this factor
_HEADER = f"{'nodes':>8} {'open':>7} {'seconds':>8} {'value':>17} {'bound':>17} {'gap':>9}"
_ADVICE = {
    Status.TIME_LIMIT: "the time limit was reached; raise time_limit, or pass a checkpoint to go on later",
    Status.INTERRUPTED: "the search was interrupted; pass a checkpoint to go on later",
}


class Search:
    """Inside, values and bounds are weights of cuts, without the problem's offset."""

    def __init__(self, problem: CutProblem, options: SearchOptions, started: float) -> None:
        self.problem, self.options, self.started = problem, options, started
        self.reduction = Reduction(problem.edges, options.presolve)
        self.trees = [Tree(Block.of(W)) for W in self.reduction.blocks]
        self.error = problem.error + self.reduction.error
        step = 0.0 if self.error else grid_step(problem.edges)
        is_integer = step >= 1 and step % 1 == 0 and all(tree.block.step for tree in self.trees)
        self.own_tolerance = 0.0 if is_integer else REAL_TOLERANCE
        self.tolerance = max(self.own_tolerance, float(options.gap))
        self.history: list[SearchProgress] = []
        self._size = sum(tree.block.W.size for tree in self.trees)
        self._open, self._printed = self.trees, -math.inf
        self.checkpoint = None
        if options.checkpoint is not None:
            constant = self.reduction.constant + problem.offset
            self.checkpoint = SearchCheckpoint(options.checkpoint, self.trees, constant, self.tolerance)
        if not (self.checkpoint and self.checkpoint.restore()):
            for tree in self.trees:
                tree.plant([tree.block.root()])
        self._count()

    def run(self) -> ExactSolution:
        stopped = Status.INTERRUPTED
        with threads.limited():
            steps = self._here() if self.options.executor is None else self._spread()
            try:
                self._find_first_cuts()
                while not self._report() and self._open:
                    if self._time_left <= 0:
                        stopped = Status.TIME_LIMIT
                        break
                    next(steps)
            except KeyboardInterrupt:  # only a second one loses the result
                pass
            finally:
                steps.close()  # which cancels the tasks that are out
        self._count()
        if self.checkpoint:
            self.checkpoint.save()
        return self._solution(stopped)

    @property
    def _time_left(self) -> float:
        limit = self.options.time_limit
        return math.inf if limit is None else self.started + limit - time.perf_counter()

    def _find_first_cuts(self) -> None:
        rng = np.random.default_rng(self.options.seed)
        for tree in self.trees if self.options.heuristic else ():
            subtree, W = self._subtree(tree), tree.block.W
            subtree.offer(tabu_cut(W, rng.random((1, len(W))) < 0.5, 1, rng))
            tree.keep_record(subtree)

    def _here(self) -> Generator[None, None, None]:
        while True:
            task = self._next_task()
            assert task is not None
            self._settle(task._replace(subtree=explore(task.subtree, 0.0, self._time_left)))
            yield

    def _spread(self) -> Generator[None, None, None]:
        pool = TaskPool(self.options.executor)
        try:
            while True:
                while pool.has_room and (task := self._next_task()):
                    pool.submit(task, sum(tree.waiting for tree in self._open), self._time_left)
                for task in pool.finished(self._time_left):
                    self._settle(task)
                yield
        finally:
            pool.cancel()

    def _next_task(self) -> Assignment | None:
        trees = [tree for tree in self._open if tree.waiting]
        if not trees:
            return None
        tree = trees[0] if len(trees) == 1 else max(trees, key=lambda tree: tree.bound - tree.value)
        node, subtree = tree.take(), self._subtree(tree)
        subtree.open.append(node)
        return Assignment(tree, node, subtree)

    def _subtree(self, tree: Tree) -> Subtree:
        """The blocks share the gap that is allowed at the smallest size that the objective can still have."""
        low, high = self._value + self.problem.offset, self._bound + self.problem.offset
        allowance = _USED_SHARE * self.tolerance * max(low, -high, 0.0) * tree.block.W.size / self._size
        return Subtree(tree.block, tree.value, allowance, int(self.options.seed), self.options.heuristic)

    def _settle(self, task: Assignment) -> None:
        is_full = sum(tree.nbytes for tree in self._open) > self.options.memory
        task.tree.settle(task.node, task.subtree, depth_first=is_full)

    def _count(self) -> None:
        constant = self.reduction.constant
        self._open = [tree for tree in self._open if len(tree)]
        self._value = math.fsum([constant, *(tree.value for tree in self.trees)])
        self._bound = sum_above([constant, self.error, *(tree.bound for tree in self.trees)])

    def _progress(self, value: float) -> SearchProgress:
        """`value` includes the offset."""
        sign, seconds = 1.0 if self.problem.sense == "max" else -1.0, time.perf_counter() - self.started
        is_closed = self._bound == self._value
        bound = value if is_closed else max(value, sum_above([self._bound, self.problem.offset]))
        gap = Solution(None, value, bound, "max", False).relative_gap
        nodes, left = sum(tree.nodes for tree in self.trees), sum(map(len, self._open))
        return SearchProgress(nodes, left, seconds, sign * value + 0.0, sign * bound + 0.0, gap)

    def _report(self) -> bool:
        """Tell whoever listens. True if the callback asks to stop."""
        self._count()
        now = self._progress(self._value + self.problem.offset)
        last = self.history[-1] if self.history else None
        if last is None or now.value != last.value or now.seconds > _HISTORY_SPACING * last.seconds:
            self.history.append(now)
        if self.options.verbose and (last is None or now.seconds > self._printed + 1):
            print(f"{_HEADER}\n" * (last is None) + str(now), flush=True)
            self._printed = now.seconds
        if self.checkpoint and self.checkpoint.due():
            self.checkpoint.save()
        return asks_to_stop(self.options.callback, now)

    def _solution(self, stopped: Status) -> ExactSolution:
        sense = self.problem.sense
        x, value = self.problem.decode(self.reduction.lift([tree.best[0] for tree in self.trees]))
        end = self._progress(value if sense == "max" else -value)
        if self.options.verbose:
            print(end, flush=True)
        # With no node open, any gap beyond the tolerance is the margin for rounding.
        status = status_of(end.relative_gap if self._open else 0.0, self.tolerance, stopped)
        is_optimal = status == Status.OPTIMAL
        proved = end.relative_gap <= self.own_tolerance or (
            is_optimal and self.tolerance == self.own_tolerance
        )
        message = _ADVICE.get(status, "")
        if is_optimal and end.relative_gap > self.tolerance:
            message = f"optimal up to {abs(end.bound - end.value):.1e}, the rounding in sums of these weights"
        elif is_optimal and end.relative_gap:
            message = f"optimal to a relative gap of {self.tolerance:g}"
        history = (*self.history, end)
        return ExactSolution(
            x, end.value, end.bound, sense, proved, status, end.nodes, end.seconds, self.tolerance, message,
            history,
        )  # fmt: skip
