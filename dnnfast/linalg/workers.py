"""Sharing work among threads, in pieces as short as a fifth of a millisecond.

Python's own threads serve, because Numba's parallel layers survive neither `fork` nor two callers. Waking a
thread takes about 50 µs, so one that has nothing to do watches a counter for a moment before it sleeps.
That only saves time: queues carry the work and the results.
"""

import contextvars
import itertools
import os
import threading
from collections.abc import Callable, Sequence
from functools import cache, partial
from queue import SimpleQueue
from typing import TypeVar

import numpy as np
from numba.core import types

from . import threads
from .dense import Indices
from .jit import kernel
from .simd import Typed, data_of, intrinsic

Item = TypeVar("Item")
Value = TypeVar("Value")

_SPINS = 3_000_000  # reads of a counter before a thread sleeps: about a millisecond
_HEAD_START = 20_000  # reads for which the caller leaves the GIL to a helper, which would else sleep on it
_NEVER = 2**62  # a count that no counter reaches


def part_count(order: int) -> int:
    """How many parts the work is cut into. The order alone decides, so threads do not change the sums."""
    return 1 if order < threads.PARALLEL_ORDER else 2 if order < 3 * threads.PARALLEL_ORDER else 4


def slices(length: int, count: int) -> list[slice]:
    return [slice(length * k // count, length * (k + 1) // count) for k in range(count)]


class Workers:
    """The threads for matrices of one order, and the `bands` of rows that they share."""

    def __init__(self, order: int) -> None:
        self.bands = slices(order, part_count(order))
        self.size = min(threads.available(order), len(self.bands))

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """The function of each item.

        The caller takes items from the front and the helpers from the back, so data stays in its cache.
        """
        if self.size == 1 or len(items) == 1:
            return [function(item) for item in items]
        results: dict[int, Value] = {}
        errors: SimpleQueue[BaseException | None] = SimpleQueue()
        waiting = list(range(len(items)))
        left = np.zeros(1, np.int64)

        def work(end: int) -> None:
            while (k := _take(waiting, end)) is not None:
                try:
                    results[k] = function(items[k])
                except Exception as error:
                    errors.put(error)
                else:
                    errors.put(None)

        helpers = [_helper(k) for k in range(self.size - 1)]
        for helper in helpers:
            context = contextvars.copy_context()  # it carries NumPy's error settings
            helper.give(partial(context.run, work, -1), left)
        work(0)
        if errors.qsize() < len(items):
            _watch(left, len(helpers), _SPINS)
        for error in [errors.get() for _ in items]:
            if error is not None:
                raise error
        return [results[k] for k in range(len(items))]


def _take(waiting: list[int], end: int) -> int | None:
    try:
        return waiting.pop(end)
    except IndexError:
        return None


class _Helper:
    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Callable[[], None], Indices]] = SimpleQueue()
        self._given = np.zeros(1, np.int64)
        threading.Thread(target=self._serve, name="dnnfast", daemon=True).start()

    def give(self, job: Callable[[], None], left: Indices) -> None:
        """`left` is raised when the helper has left the job."""
        self._jobs.put((job, left))
        _raise_and_watch(self._given, left, _NEVER, _HEAD_START)

    def _serve(self) -> None:
        for taken in itertools.count(1):
            job, left = self._jobs.get()
            job()
            del job  # and the arrays that it holds
            _raise_and_watch(left, self._given, taken + 1, _SPINS)


@cache
def _helper(number: int) -> _Helper:
    return _Helper()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helper.cache_clear)


@intrinsic
def _add(typing: object, counter: types.Array, amount: object) -> Typed:
    """Add to counter[0] atomically, and return what it held."""
    return types.int64(counter, types.int64), lambda context, builder, _, args: builder.atomic_rmw(
        "add", data_of(context, builder, counter, args[0]), args[1], "monotonic"
    )


@intrinsic
def _load(typing: object, counter: types.Array) -> Typed:
    """Read counter[0] atomically."""
    return types.int64(counter), lambda context, builder, _, args: builder.load_atomic(
        data_of(context, builder, counter, args[0]), "monotonic", 8
    )


@kernel
def _raise_and_watch(raised: Indices, watched: Indices, until: int, spins: int) -> None:
    """Both happen without the GIL, so that the thread that sees the first counter rise can take it."""
    _add(raised, 1)
    _watch(watched, until, spins)


@kernel
def _watch(watched: Indices, until: int, spins: int) -> None:
    for _ in range(spins):
        if _load(watched) >= until:
            return
