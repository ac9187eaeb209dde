"""The options that every solve takes."""

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from ..errors import InputError
from ..result import Progress, Result
from .budget import Budget

_DEFAULT_MAX_ITER = 50_000  # the paper's limit


@dataclass(frozen=True)
class Options:
    """`project` describes each one."""

    method: object = "auto"
    tol: float = 1e-6
    max_iter: int | None = None
    time_limit: float | None = None
    warm_start: Result | None = None
    callback: Callable[[Progress], object] | None = None
    verbose: bool = False
    checkpoint: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        tol, max_iter, limit = self.tol, self.max_iter, self.time_limit
        self._require("tol", isinstance(tol, Real) and 0 < tol < 1, "a number between 0 and 1")
        self._require("max_iter", isinstance(max_iter, Integral) and max_iter >= 0, "an integer, 0 or more")
        self._require("time_limit", isinstance(limit, Real) and limit >= 0, "seconds, 0 or more")
        self._require("warm_start", isinstance(self.warm_start, Result), "a Result")
        self._require("callback", callable(self.callback), "a function of one Progress record")
        self._require("checkpoint", isinstance(self.checkpoint, str | os.PathLike), "a path")

    def budget(self) -> Budget:
        """Start the clock."""
        seconds = math.inf if self.time_limit is None else self.time_limit
        return Budget(seconds, _DEFAULT_MAX_ITER if self.max_iter is None else self.max_iter)

    def _require(self, name: str, holds: object, expected: str) -> None:
        value = getattr(self, name)
        if not holds and (value is not None or name == "tol"):
            raise InputError(f"{name} must be {expected}, but got {value!r:.80}")

    @staticmethod
    def from_keywords(keywords: dict[str, Any]) -> "Options":
        refuse_unknown(keywords.keys() - _NAMES)
        return Options(**keywords)


_NAMES = tuple(field.name for field in fields(Options))


def refuse_unknown(names: Iterable[str]) -> None:
    for name in names:
        raise InputError(f"there is no option {name!r}; the options are {', '.join(_NAMES)}")
