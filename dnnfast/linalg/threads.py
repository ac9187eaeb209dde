"""How many threads a solve may use."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import TYPE_CHECKING, TypeVar

from threadpoolctl import LibController, ThreadpoolController

Value = TypeVar("Value")

# Below this order a second thread costs more in waking and waiting than it saves.
PARALLEL_ORDER = 700
_VARIABLES = "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"

_lock = threading.Lock()
_holders: dict[
    LibController, tuple[int, int]
] = {}  # library: (solves that hold it at one thread, its own count)


class unlocked_property(cached_property[Value]):
    """A cached property without the lock of Python 3.11, on which threads wait even for different objects."""

    if not TYPE_CHECKING:

        def __get__(self, instance: object, owner: type | None = None) -> Value:
            if instance is None:
                return self
            value = instance.__dict__[self.attrname] = self.func(instance)
            return value


class _UnseenBlas:
    """Holds the limit for our own threads where threadpoolctl sees no BLAS, as with Apple's Accelerate."""

    filepath = ""

    def __init__(self) -> None:
        settings = [os.environ.get(name, "") for name in _VARIABLES]
        self.num_threads = min((int(n) for n in settings if n.isdecimal() and int(n)), default=sys.maxsize)

    def set_num_threads(self, count: int) -> None:
        self.num_threads = count


@cache
def _libraries() -> list[LibController]:
    seen = ThreadpoolController().select(user_api="blas").lib_controllers
    return [*seen, _UnseenBlas()] if all(map(_is_numpys_own, seen)) else seen


def _is_numpys_own(library: LibController) -> bool:
    return any(part in ("numpy", "numpy.libs") for part in library.filepath.split(os.sep)[-3:])


def _set(library: LibController, count: int) -> None:
    library.set_num_threads(count)
    # Newer threadpoolctl ignores every thread but the one that set a count last, until that one lets go.
    getattr(library, "clear_controlling_thread", lambda: None)()


def available(order: int) -> int:
    """The threads for a problem of this order: at most what the caller's settings allow SciPy's BLAS."""
    if order < PARALLEL_ORDER:
        return 1
    return min([os.cpu_count() or 1, *(lib.num_threads for lib in _libraries() if not _is_numpys_own(lib))])


@contextmanager
def limited(order: int = 0) -> Iterator[None]:
    """Hold BLAS at one thread, or for a large `order` hold only NumPy's copy, which would fight SciPy's.

    The count is global to the process, so concurrent solves share the hold and the last restores it.
    """
    held = [lib for lib in _libraries() if order < PARALLEL_ORDER or _is_numpys_own(lib)]
    with _lock:
        for lib in held:
            users, count = _holders.get(lib) or (0, lib.num_threads)
            _holders[lib] = (users + 1, count)
            if users == 0 and count != 1:
                _set(lib, 1)
    try:
        yield
    finally:
        with _lock:
            for lib in held:
                users, count = _holders.pop(lib, (1, 1))
                if users > 1:
                    _holders[lib] = (users - 1, count)
                elif count != 1:
                    _set(lib, count)


def _forget_other_threads() -> None:
    global _lock
    _lock = threading.Lock()
    _holders.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
