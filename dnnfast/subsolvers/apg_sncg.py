"""APG-SNCG as the subsolver of the (z, Z) block: the paper's (23), for any box."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..constraints import Constraints
from ..linalg.dense import Array, Indices
from ..linalg.jit import kernel, terms_of
from ..linalg.krylov import Product
from ..operators import Operator, SparseRows
from ..problem.box import Box
from .base import PolyhedralSolve
from .composite import Composite, minimize_composite
from .orthant import Orthant, minimize_on_working_sets, require_proximal_weight


@dataclass(frozen=True)
class APGSNCG:
    """Solves (23) by semismooth Newton steps, with APG as a safeguard. `c` weighs the proximal term.

    Where B shows its rows, the steps run on those that have a multiplier or are violated.
    """

    c: float = 0.5

    def __post_init__(self) -> None:
        require_proximal_weight(self.c)

    def setup(self, constraints: Constraints) -> PolyhedralSolve:
        B = constraints.B
        d = constraints.d
        c = float(self.c)
        box = Box(B.order, constraints.lower, constraints.upper)
        lipschitz = c + (0.0 if B.has_rows else B.spectral_bound())

        def solve(G2: Array, z0: Array, Z0: Array, tol: float) -> tuple[Array, Array]:
            whole = _AllRows(B, box, G2, d + c * z0, c, lipschitz)
            if B.has_rows:
                z = minimize_on_working_sets(whole.gradient, whole.restricted, z0, tol)
            else:
                z = minimize_composite(whole, np.maximum(z0, 0.0), tol).x
                whole.gradient(z)
            return z, box.clip(whole.V) - whole.V

        return solve


class _AllRows(Orthant):
    """(23), whose gradient is B clip(V) + c z − rhs for V = G2 + B*z. It keeps the last V."""

    def __init__(self, B: Operator, box: Box, G2: Array, rhs: Array, c: float, lipschitz: float) -> None:
        self.B = B
        self.box = box
        self.G2 = G2
        self.rhs = rhs
        self.c = c
        self.lipschitz = lipschitz

    def gradient(self, x: Array) -> Array:
        self.V = self.G2.copy()
        self.B.add_adjoint(x, self.V)
        return self.B.apply(self.box.clip(self.V)) + self.c * x - self.rhs

    def hessian(self, x: Array) -> tuple[Product, Array]:
        V = self.G2 + self.B.adjoint(x)
        inside = self.box.clip(V) == V
        return lambda d: self.B.apply(inside * self.B.adjoint(d)) + self.c * d, np.ones(len(x))

    def restricted(self, working: Indices) -> Composite:
        return _SomeRows(self.B.rows(working), self.box, self.G2, self.rhs[working], self.c)


class _SomeRows(Orthant):
    """The same for rows that are written out, on the entries of V that they touch."""

    def __init__(self, rows: SparseRows, box: Box, G2: Array, rhs: Array, c: float) -> None:
        i, j, self.entry = rows.pattern
        self.rows = rows
        self.rhs = rhs
        self.c = c
        self.base = G2[i, j]
        self.lower = box.lower[i, j]
        self.upper = box.upper[i, j]
        self.fraction = np.where(i == j, 1.0, 0.5)  # an entry off the diagonal splits a term with its mirror

    def _spread(self, coef: Array, x: Array) -> Array:
        out = np.zeros(len(self.base))
        _spread(self.rows.starts, self.entry, coef, x, out)
        return out

    def _gather(self, coef: Array, values: Array, x: Array) -> Array:
        out = np.empty(len(x))
        _gather(self.rows.starts, self.entry, coef, values, self.c, x, out)
        return out

    def _values(self, x: Array) -> Array:
        return self.base + self.fraction * self._spread(self.rows.coef, x)

    @cached_property
    def lipschitz(self) -> float:
        """Gershgorin's bound."""
        size = np.abs(self.rows.coef)
        ones = np.ones(self.rows.size)
        return float(self._gather(size, self.fraction * self._spread(size, ones), ones).max())

    def gradient(self, x: Array) -> Array:
        clipped = np.minimum(np.maximum(self._values(x), self.lower), self.upper)
        return self._gather(self.rows.coef, clipped, x) - self.rhs

    def hessian(self, x: Array) -> tuple[Product, Array]:
        values = self._values(x)
        coef = self.rows.coef
        weight = self.fraction * ((values >= self.lower) & (values <= self.upper))
        diagonal = self._gather(coef * coef, weight, np.ones(len(x)))
        return lambda d: self._gather(coef, weight * self._spread(coef, d), d), diagonal


@kernel
def _spread(starts: Indices, entry: Indices, coef: Array, x: Array, out: Array) -> None:
    for k, multiplier in enumerate(x):
        for t in terms_of(starts, k):
            out[entry[t]] += multiplier * coef[t]


@kernel
def _gather(
    starts: Indices, entry: Indices, coef: Array, values: Array, c: float, x: Array, out: Array
) -> None:
    """out = c x + the rows at `values`."""
    for k, multiplier in enumerate(x):
        total = c * multiplier
        for t in terms_of(starts, k):
            total += coef[t] * values[entry[t]]
        out[k] = total
