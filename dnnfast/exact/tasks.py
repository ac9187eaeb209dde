"""Subtrees as tasks for an executor. A task explores depth first for a moment, and returns what is left."""

import math
import os
import time
import warnings
from collections.abc import Iterator
from concurrent import futures
from dataclasses import replace
from typing import Any, NamedTuple

from ..engine.budget import Budget
from ..linalg import threads
from .bounding import Subtree, visit
from .node import Node
from .tree import Tree

# A task costs the caller a few milliseconds, so it must last longer the more workers there are to serve.
_LEAST_SECONDS = 0.4
_SECONDS_PER_WORKER = 0.005
TASKS_PER_WORKER = 2  # one runs and one waits, so that no worker waits for the caller
_POLL = 0.2  # seconds between looks at the clock and at the number of workers


def task_seconds(workers: int, waiting: int) -> float:
    """How long a task explores. While there are too few nodes to go round, it visits just one."""
    return max(_LEAST_SECONDS, _SECONDS_PER_WORKER * workers) if waiting >= workers else 0.0


def explore(start: Subtree, seconds: float, time_limit: float = math.inf) -> Subtree:
    """Visit nodes for so many seconds, and at least one. Only the time limit cuts a visit short."""
    subtree = replace(start, open=list(start.open))
    budget = Budget(time_limit)
    with threads.limited():
        while subtree.open:
            subtree.open += visit(subtree, subtree.open.pop(), budget)
            if budget.seconds >= min(seconds, time_limit):
                break
    return subtree


class SubtreeTask(NamedTuple):
    tree: Tree
    node: Node
    subtree: Subtree


class TaskPool:
    """The tasks that are out. One that fails is done here, so a lost worker loses no subtree."""

    def __init__(self, executor: Any) -> None:
        self._executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        self._pending: dict[futures.Future[Subtree], SubtreeTask] = {}
        self._failed: list[SubtreeTask] = []
        self._workers = 1
        self._counted = -math.inf
        self._warned = False

    @property
    def workers(self) -> int:
        """As the executor has them now, for a cluster may grow. One that does not tell gets one a core."""
        if time.perf_counter() > self._counted + 10 * _POLL:
            client = getattr(self._executor, "_client", None)
            try:
                count = sum(client.nthreads().values()) if client else self._executor._max_workers
            except Exception:
                count = os.cpu_count()
            self._workers = max(count or 1, 1)
            self._counted = time.perf_counter()
        return self._workers

    @property
    def has_room(self) -> bool:
        return not self._failed and len(self._pending) < TASKS_PER_WORKER * self.workers

    def submit(self, task: SubtreeTask, waiting: int, time_limit: float) -> None:
        seconds = task_seconds(self.workers, waiting)
        try:
            self._pending[self._executor.submit(explore, task.subtree, seconds, time_limit)] = task
        except Exception as error:
            self._fail(task, error)

    def finished(self, time_limit: float) -> Iterator[SubtreeTask]:
        """The tasks that end within a moment, each with its explored subtree."""
        wait = 0.0 if self._failed else max(min(_POLL, time_limit), 0.0)
        futures.wait(self._pending, wait, futures.FIRST_COMPLETED)
        for future in [future for future in self._pending if future.done()]:
            task = self._pending.pop(future)
            error = futures.CancelledError() if future.cancelled() else future.exception()
            if error is None:
                yield task._replace(subtree=future.result())
            elif isinstance(error, KeyboardInterrupt):  # Ctrl-C reaches a process pool's workers too
                raise error
            else:
                self._fail(task, error)
        if self._failed:
            task = self._failed.pop()
            yield task._replace(subtree=explore(task.subtree, 0.0, time_limit))

    def cancel(self) -> None:
        for future in self._pending:
            future.cancel()

    def _fail(self, task: SubtreeTask, error: BaseException) -> None:
        self._failed.append(task)
        if not self._warned:
            self._warned = True
            message = f"a task failed ({error!r:.200}); such subtrees are explored in this process"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
