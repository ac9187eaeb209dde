"""What a solve returns."""

from __future__ import annotations

import os
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from .archive import container
from .archive.factors import DEFERRED, Factors
from .archive.members import Reader, from_result
from .changes import Changes
from .linalg.dense import Array
from .linalg.spectral import PsdProjection

_LEAST_WEIGHT = 1e-14  # of the largest eigenvalue


class Status(StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    MAX_ITER = "max_iter"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"


class Progress(NamedTuple):
    """One iteration, for the history, the printer and the callback.

    The residuals are the running stage's own estimates, except where the point was put to the full test.
    """

    iteration: int
    seconds: float
    stage: str
    eta: float
    violation: float
    gap: float
    objective: float


class Certificate(NamedTuple):
    """Multipliers that add the constraints up to a contradiction; docs/statuses.md has the check.

    z, L (for the lower bounds) and U (for the upper) are nonnegative, −(A*y + B*z + L − U) is PSD, and yet
    ⟨b, y⟩ + ⟨d, z⟩ + ⟨lower, L⟩ − ⟨upper, U⟩ is positive.
    """

    y: Array
    z: Array  # sparse under all triangles
    L: Array
    U: Array


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The best point found, with its multipliers and the residuals measured at it.

    For a projection X = G + A*y + B*z + S + Z and `objective` is ½‖X − G‖². For `minimize`, `objective` is
    ⟨C, X⟩ and `bound` is a lower bound on the minimum whatever the status. Z is positive at a lower bound
    and negative at an upper one. `message` explains any status but "optimal", and holds any note.

    A large or sparse problem's result holds only `R` and sparse multipliers, and forms X, z, S and Z when
    they are first read.
    """

    X: Any  # an array, or from a repair a frame like the one given
    y: Array
    z: Array  # sparse under all triangles
    S: Array
    Z: Array
    status: Status
    objective: float
    eta: float
    violation: float
    gap: float
    iterations: int
    seconds: float
    history: tuple[Progress, ...]
    bound: float | None = None
    certificate: Certificate | None = None
    message: str = ""
    changes: Changes | None = None
    _factors: ClassVar[Factors | None] = None  # `with_factors` sets it on a result

    @cached_property
    def R(self) -> Array:
        """A factor with X = R Rᵀ, or that of the PSD part of X."""
        if self._factors is not None:
            return self._factors.R
        projection = PsdProjection(np.asarray(self.X))
        weights = projection.values[projection.split :]
        return projection.factor[:, weights > _LEAST_WEIGHT * weights.max(initial=0.0)]

    @property
    def order(self) -> int:
        """That of X, which is not formed for it."""
        return len(self.X if self._factors is None else self._factors.R)

    if not TYPE_CHECKING:  # or any misspelt field would pass

        def __getattr__(self, name: str) -> Any:
            if name not in DEFERRED or self._factors is None:
                raise AttributeError(f"'Result' object has no attribute {name!r}")
            return vars(self).setdefault(name, self._factors.formed(name))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned .npz file, atomically and without pickle."""
        container.write(path, from_result(self))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Result:
        """Read a file that `save` or a checkpoint wrote."""
        return from_members(container.read(path), os.fspath(path))

    def __repr__(self) -> str:
        bound = "" if self.bound is None else f", bound={self.bound:.8g}"
        return (
            f"Result({self.status}, order={self.order}, objective={self.objective:.8g}{bound}, "
            f"eta={self.eta:.1e}, iterations={self.iterations}, seconds={self.seconds:.3g})"
        )


def with_factors(factors: Factors, **fields: Any) -> Result:
    result = Result(**dict.fromkeys(DEFERRED), **fields)  # type: ignore[arg-type]
    for name in DEFERRED:
        del vars(result)[name]
    vars(result)["_factors"] = factors
    return result


def from_members(members: container.Members, name: str) -> Result:
    """The result that the members of the file `name` describe."""
    try:
        fields = Reader(members).fields()
        fields["status"] = Status(fields["status"])
        fields["history"] = tuple(Progress(*step) for step in fields["history"])
        fields["certificate"] = fields["certificate"] and Certificate(*fields["certificate"])
        return with_factors(**fields) if "factors" in fields else Result(**fields)
    except (ValueError, TypeError, LookupError, RecursionError) as error:
        raise container.damaged(name, error) from None
