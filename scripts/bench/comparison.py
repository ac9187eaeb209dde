"""One problem, solved by dnnfast and then by its peers, with every answer checked alike."""

import importlib.util
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from .formulations import Figures
from .peers import PEERS
from .tasks import Task
from .timing import eigh_seconds, in_child, timed

Record = dict[str, Any]


class Limit(NamedTuple):
    """A peer's time limit: a multiple of dnnfast's time, between a floor and a ceiling."""

    multiple: float
    ceiling: float = math.inf
    floor: float = 3.0

    def seconds(self, ours: float) -> float:
        # Whatever the ceiling, the peer gets long enough to show that it is the faster one.
        return max(min(self.multiple * ours, self.ceiling), self.floor, 1.2 * ours)


TO_THE_END = Limit(math.inf)


@dataclass
class Batch:
    """The settings of one run, and the peers' finished solves in it, by problem and peer."""

    peers: bool = True
    peer_time_limit: float | None = None
    time_limit: float = 300.0
    finished: dict[tuple[str, str], Record] = field(default_factory=dict)


Case = Callable[[Batch], Record]


class Suite(NamedTuple):
    title: str
    cases: dict[str, Case]


@dataclass(frozen=True)
class Comparison:
    """Cases whose `task` has the same function and arguments share a peer's finished solve within a run."""

    task: partial[Task]
    peers: Mapping[str, Limit] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)

    def __call__(self, batch: Batch) -> Record:
        record = in_child(partial(self._side_by_side, batch))
        for name, peer in record["peers"].items():
            if peer["status"] == "solved":
                batch.finished[self._problem, name] = peer
        return record

    @property
    def _problem(self) -> str:
        return f"{self.task.func.__name__}{self.task.args}{self.task.keywords}"

    def _side_by_side(self, batch: Batch) -> Record:
        task = self.task()
        record = ours(task, **{"time_limit": batch.time_limit, **self.options})
        record |= {"eigh": eigh_seconds(record["order"]), "peers": {}}
        for name, limit in self.peers.items() if batch.peers else ():
            seconds = batch.peer_time_limit or limit.seconds(record["seconds"])
            if shared := batch.finished.get((self._problem, name)):
                record["peers"][name] = shared
            elif importlib.util.find_spec(name.lower()):
                record["peers"][name] = _theirs(task, name, seconds)
            else:
                print(f'{name} is not installed: pip install ".[dev]"', flush=True)
        return record


def ours(task: Task, timer: Callable[..., Any] = timed, **options: Any) -> Record:
    result, seconds, runs, megabytes = timer(partial(task.solve, **options))
    return {
        "order": len(result.X),
        "status": str(result.status),
        "iterations": result.iterations,
        "bound": result.bound,
        "seconds": seconds,
        "runs": runs,
        "megabytes": megabytes,
        "figures": task.formulation().check(result.X),
    }


def passed(record: Record) -> bool:
    """Whether dnnfast called its answer optimal and the independent check finds it feasible."""
    return record["status"] == "optimal" and Figures(*record["figures"]).feasible


def _theirs(task: Task, name: str, limit: float) -> Record:
    problem = task.formulation()
    X, seconds, status = PEERS[name](task.for_peers() if task.for_peers else problem, limit)
    return {"status": status, "seconds": seconds, "figures": problem.check(X)}
