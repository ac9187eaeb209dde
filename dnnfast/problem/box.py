"""The entrywise bounds lower <= X <= upper."""

import numpy as np

from ..constraints import Bound
from ..linalg.dense import Array, Indices


class Box:
    """Bounds as matrices, which are views of one number where the bound is one; an absent bound is ±inf."""

    def __init__(self, shape: int | tuple[int, ...], lower: Bound, upper: Bound) -> None:
        """`shape` is that of X, or the order of a square X."""
        shape = shape if isinstance(shape, tuple) else (shape, shape)
        self._lower, self._upper = lower, upper
        self.is_free = lower is None and upper is None
        self.lower = np.broadcast_to(-np.inf if lower is None else lower, shape)
        self.upper = np.broadcast_to(np.inf if upper is None else upper, shape)

    def clip(self, X: Array) -> Array:
        """The nearest matrix in the box. It may be X itself."""
        if self._lower is None:
            return X if self._upper is None else np.minimum(X, self._upper)
        X = np.maximum(X, self._lower)
        return X if self._upper is None else np.minimum(X, self._upper, out=X)

    def at(self, i: Indices, j: Indices) -> tuple[Array | float, Array | float]:
        """The lower and upper bounds of some entries of a square X."""
        lower, upper = (M[i, j] if any(M.strides) else M[0, 0] for M in (self.lower, self.upper))
        return lower, upper

    def slack(self, tile: Array, rows: slice, columns: slice) -> Array:
        """How far each entry of a part of X lies inside its bounds."""
        slack = tile - self.lower[rows, columns]
        return (
            slack if self._upper is None else np.minimum(slack, self.upper[rows, columns] - tile, out=slack)
        )

    def admissible(self, Z: Array) -> Array:
        """The multiplier Z without the entries whose sign points at a bound that is not there."""
        if self.is_free:
            return np.zeros(Z.shape)
        absent = np.where(Z > 0, self.lower, self.upper)
        return np.where(np.isfinite(absent), Z, 0.0)

    def support(self, Z: Array) -> float:
        """The least ⟨Z, X⟩ over the box, for an admissible Z."""
        total = 0.0
        for bound, part in ((self._lower, np.maximum), (self._upper, np.minimum)):
            if isinstance(bound, np.ndarray):
                total += np.vdot(np.where(np.isfinite(bound), bound, 0.0), part(Z, 0.0))
            elif bound:
                total += bound * part(Z, 0.0).sum()
        return float(total)

    def crosses(self) -> bool:
        return self._lower is not None and self._upper is not None and bool(np.any(self._lower > self._upper))

    def largest_finite(self) -> float:
        sizes = [np.abs(bound) for bound in (self._lower, self._upper) if bound is not None]
        return max((float(np.max(size, where=np.isfinite(size), initial=0.0)) for size in sizes), default=0.0)

    def forced_size(self) -> float:
        """The largest entry, in size, of the smallest matrix in the box."""
        low = 0.0 if self._lower is None else np.max(self._lower)
        high = 0.0 if self._upper is None else -np.min(self._upper)
        return float(max(low, high, 0.0))
