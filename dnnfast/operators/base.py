"""What every operator can do, and the structure that some expose."""

from abc import ABC, abstractmethod
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..linalg.dense import Array, Indices, gram, norm

_POWER_STEPS = 200
_SETTLED = 1e-4  # the relative growth in a step at which power iteration stops
_MARGIN = 1.02  # power iteration approaches its limit from below


@runtime_checkable
class Separable(Protocol):
    """Inequalities that are too many to list, so that a scan has to find the violated ones."""

    def right_side(self) -> object:
        """The one d for which `separate` holds."""

    def separate(self, X: Array, margin: float, most: int) -> tuple[Indices, float]:
        """Up to `most` rows with a slack below `margin`, the worst first, and the norm of all violations."""


@runtime_checkable
class Tiled(Protocol):
    """Inequalities that each read one entry of X and its last row, so that they can be scanned by tiles."""

    def slacks(self, tile: Array, top: int, last: Array, d: Array) -> list[tuple[int, Array]]:
        """For each family, the first row that reads X[top : top + len(tile), top:], and the slacks."""


class Operator(ABC):
    """A linear map from symmetric matrices of order `order` to vectors of length `size`."""

    order: int
    size: int
    #: Whether `rows` is available. Solvers fall back on `apply` and `adjoint` where it is not.
    has_rows: bool = False

    @abstractmethod
    def apply(self, X: Array) -> Array:
        """The value of every row at the symmetric matrix X."""

    @abstractmethod
    def adjoint(self, v: Array) -> Array:
        """The symmetric matrix that sums the rows with weights v."""

    def add_adjoint(self, v: Array, out: Array) -> None:
        """out += adjoint(v)."""
        out += self.adjoint(v)

    def rows(self, which: Indices) -> Any:
        """The chosen rows, written out as `SparseRows`."""
        raise NotImplementedError

    def tight(self, X: Array, d: Array, margin: float, also: Indices) -> Indices:
        """In ascending order, the rows whose slack over d is below `margin`, and those in `also`."""
        slack = self.apply(X)
        slack -= d
        slack[also] = -np.inf
        return np.flatnonzero(slack < margin)

    def apply_factor(self, R: Array) -> Array:
        """The value of every row at R Rᵀ."""
        return self.apply(gram(R))

    def normalised(self) -> tuple["Operator", Array | None]:
        """An operator whose rows have entries of about 1, and what each row was divided by (None for 1)."""
        return self, None

    def spectral_bound(self) -> float:
        """The largest eigenvalue of B B*, by power iteration, with a margin above it."""
        v = np.random.default_rng(0).standard_normal(self.size)
        value = 0.0
        for _ in range(_POWER_STEPS):
            v = self.apply(self.adjoint(v / (norm(v) or 1.0)))
            previous = value
            value = norm(v)
            if value - previous <= _SETTLED * value:
                break
        return _MARGIN * value

    def _matrix(self, X: ArrayLike) -> Array:
        """X as a kernel needs it. Kernels do not check their indices, so the shape is checked here."""
        X = np.ascontiguousarray(X, dtype=np.float64)
        if X.shape != (self.order, self.order):
            raise InputError(f"the operator takes a matrix of order {self.order}, but got shape {X.shape}")
        return X

    def _vector(self, v: ArrayLike) -> Array:
        v = np.ascontiguousarray(v, dtype=np.float64)
        if v.shape != (self.size,):
            raise InputError(f"the operator has {self.size} rows, but got a vector of shape {v.shape}")
        return v

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.size} rows, order {self.order})"
