"""An operator that the user wrote, which offers only `apply` and `adjoint`."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import InputError
from ..linalg.dense import Array, inner, norm, symmetric_part
from ..support.checks import as_square, as_vector
from .base import Operator
from .sparse import all_rows, power_of_two

# Reading the rows off the adjoint lets the fast kernels serve a user's operator. It is done where it
# takes about a second at most (entries looked at, with a call counted as 5,000) and 100 MB (terms kept).
_MOST_ENTRIES_READ = 1e8
_CALL_COST = 5000
_MOST_TERMS = 4e6
_PROBES = 16  # random matrices that estimate each row's norm to within a factor of 2


class UserOperator(Operator):
    """Checks the user's operator once, and keeps it from changing or keeping the solver's arrays."""

    def __init__(self, wrapped: Any, size: int, name: str) -> None:
        self.wrapped = wrapped
        self.size = size
        rng = np.random.default_rng(0)
        v = rng.standard_normal(size)
        try:
            image = wrapped.adjoint(v.copy())
        except (ValueError, IndexError) as error:
            raise InputError(
                f"{name}.adjoint failed on a vector as long as the right side ({size}): {error}"
            ) from error
        image = as_square(image, f"{name}.adjoint(v)")
        self.order = len(image)
        X = symmetric_part(rng.standard_normal(image.shape))
        values = as_vector(wrapped.apply(X.copy()), f"{name}.apply(X)")
        if len(values) != size:
            raise InputError(f"{name}.apply(X) has {len(values)} entries, but the right side has {size}")
        # A wrong adjoint would make every residual that certifies a result meaningless.
        left, right = inner(values, v), inner(X, image)
        if not abs(left - right) <= 1e-9 * (norm(values) * norm(v) + norm(X) * norm(image)):
            raise InputError(
                f"{name}.adjoint is not the adjoint of {name}.apply: for a random X and v, "
                f"<apply(X), v> = {left:.10g} but <X, adjoint(v)> = {right:.10g}"
            )

    def apply(self, X: Array) -> Array:
        return np.array(self.wrapped.apply(np.array(X, dtype=float)), dtype=float).reshape(-1)

    def adjoint(self, v: Array) -> Array:
        image = self.wrapped.adjoint(np.array(v, dtype=float))
        image = image.toarray() if hasattr(image, "toarray") else image
        return np.ascontiguousarray(symmetric_part(np.asarray(image, dtype=float)))

    def normalised(self) -> tuple[Operator, Array | None]:
        if self.size * (self.order**2 + _CALL_COST) <= _MOST_ENTRIES_READ:
            with suppress(MemoryError):  # they have too many terms
                return all_rows(self, _MOST_TERMS).normalised()
        rng = np.random.default_rng(0)
        squares = np.zeros(self.size)
        for _ in range(_PROBES):
            squares += self.apply(symmetric_part(rng.standard_normal((self.order, self.order)))) ** 2
        scale = power_of_two(np.sqrt(2 * squares / _PROBES))
        return ScaledRows(self, scale), scale


class ScaledRows(Operator):
    """Another operator with each row divided by a number."""

    def __init__(self, wrapped: Operator, scale: Array) -> None:
        self.wrapped = wrapped
        self.scale = scale
        self.order, self.size = wrapped.order, wrapped.size

    def apply(self, X: Array) -> Array:
        return self.wrapped.apply(X) / self.scale

    def adjoint(self, v: Array) -> Array:
        return self.wrapped.adjoint(v / self.scale)
