"""The one decorator for compiled kernels, and their loop over a row."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

# Full fastmath would remove NaN checks; these two flags are enough to vectorise a sum.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "nogil": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use, cached on disk wherever a cache folder is writable.

    Kernels take arrays and numbers only: anything else defeats the cache.
    """
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return njit(**_OPTIONS)(function)


@njit(inline="always")
def terms_of(starts: Any, k: int) -> range:
    """The terms of row k. Unsigned, they need no test for a negative index, and long rows vectorise."""
    return range(np.uint64(starts[k]), np.uint64(starts[k + 1]))
