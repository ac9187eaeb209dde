"""The one decorator for compiled kernels, and their loop over a row."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from numba import config, njit

# Full fastmath would remove NaN checks; these two flags are enough to vectorise a sum.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "nogil": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use. It takes arrays and numbers only: anything else defeats the cache.

    Numba's own cache lies inside the package, where it outlives an uninstall, and misses a change in
    another file than the kernel's. So each module gets a folder outside, named by all that it compiles.
    """
    setting = config.CACHE_DIR  # type: ignore[attr-defined]
    try:
        if root := _cache_root():
            folder = os.path.join(root, f"{function.__module__}-{_digest(function.__module__)}")
            if _is_writable(folder):
                config.CACHE_DIR = folder  # type: ignore[attr-defined]
                return njit(cache=True, **_OPTIONS)(function)
    except (OSError, RuntimeError, AttributeError, KeyError):  # the source is not in a file
        pass
    finally:
        config.CACHE_DIR = setting  # type: ignore[attr-defined]
    return njit(**_OPTIONS)(function)


@cache
def _cache_root() -> str | None:
    home = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    roots = (os.path.join(root, "dnnfast") for root in (os.environ.get("NUMBA_CACHE_DIR"), home) if root)
    return next((root for root in roots if not root.startswith("~") and _is_writable(root)), None)


@cache
def _is_writable(folder: str) -> bool:
    with suppress(OSError):
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return True
    return False


@cache
def _digest(module: str) -> str:
    """A hash of a module's source, the constants that it imports, and the same for the kernels it imports."""
    with open(sys.modules[module].__file__ or "", "rb") as file:
        parts: list[object] = [file.read(), module == __name__ or _digest(__name__)]
    for name, value in list(vars(sys.modules[module]).items()):
        if type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
            parts.append(value.__module__ == module or _digest(value.__module__))
        elif isinstance(value, int | float | np.ndarray) and not name.startswith("__"):
            parts.append(np.asarray(value).tolist())
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@njit(inline="always")
def terms_of(starts: np.ndarray, k: int) -> range:
    """The terms of row k. Unsigned, they need no test for a negative index, and long rows vectorise."""
    return range(np.uint64(starts[k]), np.uint64(starts[k + 1]))
