"""The options of a search."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Protocol

from ..engine.budget import Budget
from ..errors import InputError
from .solution import SearchProgress


class Executor(Protocol):
    """A `concurrent.futures.Executor`, or a Dask client."""

    @property
    def submit(self) -> Callable[..., object]: ...


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """docs/exact.md describes the public ones. The last three let tests reach the tree itself."""

    time_limit: float | None = None
    gap: float = 0.0
    executor: Executor | None = None
    checkpoint: str | os.PathLike[str] | None = None
    seed: int = 0
    callback: Callable[[SearchProgress], object] | None = None
    verbose: bool = False
    presolve: bool = True
    heuristic: bool = True
    memory: int = 256 * 10**6  # bytes of open nodes, beyond which the search goes depth first

    def __post_init__(self) -> None:
        limit = self.time_limit
        gap = self.gap
        seed = self.seed
        executor = self.executor
        takes_tasks = hasattr(executor, "submit") and not isinstance(executor, type)
        for name, holds, expected in (
            ("time_limit", limit is None or (isinstance(limit, Real) and limit >= 0), "seconds, 0 or more"),
            ("gap", isinstance(gap, Real) and 0 <= gap < math.inf, "a relative gap, 0 or more"),
            ("executor", executor is None or takes_tasks, "a concurrent.futures.Executor or a Dask client"),
            ("checkpoint", isinstance(self.checkpoint, str | os.PathLike | None), "a path"),
            ("seed", isinstance(seed, Integral) and seed >= 0, "an integer, 0 or more"),
            ("callback", self.callback is None or callable(self.callback), "a function of one record"),
        ):
            if not holds:
                raise InputError(f"{name} must be {expected}, but got {getattr(self, name)!r:.80}")

    def budget(self) -> Budget:
        """Start the clock."""
        return Budget(math.inf if self.time_limit is None else self.time_limit)
