"""Products with A V A*, where V is a generalised Jacobian of the projection onto the PSD cone."""

import numpy as np

from ..linalg.dense import Array, Indices, matmul
from ..linalg.derivative import Derivative
from ..linalg.jit import kernel, terms_of
from ..linalg.simd import LANES, fma, load, splat, store, total
from ..linalg.spectral import PsdProjection
from ..operators import Operator, SparseRows

# Per entry, a compiled loop is about this many times slower than BLAS on the whole matrix.
_LOOP_PENALTY = 4


class Jacobian(Derivative):
    def __init__(self, A: Operator, at: PsdProjection) -> None:
        super().__init__(at)
        self.A = A
        self.rows = A if isinstance(A, SparseRows) else None
        self.sparse = self.rows is not None and _LOOP_PENALTY * len(self.rows.coef) <= max(A.order, 64) ** 2

    def product(self, d: Array) -> Array:
        if self.P_own.size == 0:
            return self.A.apply(self.A.adjoint(d)) if self.negated else np.zeros(len(d))
        if self.rows is None or not self.sparse:
            H = self.A.adjoint(d)
            half = self.half(H)
            return self.A.apply(H - (half + half.T) if self.negated else half + half.T)
        rows = self.rows
        (i, j, entry) = self.rows.pattern
        H_entries = np.zeros(len(i))
        HP = np.zeros(self.P_own.shape)
        out = np.empty(len(d))
        _adjoint_times(rows.starts, entry, rows.coef, i, j, d, self.P_own, H_entries, HP)
        _apply_product(
            rows.starts, entry, rows.coef, i, j, self.P_own, self.mix(HP), H_entries, self.negated, out
        )
        return out

    def diagonal(self) -> Array:
        """About the diagonal of A V A*: the terms that pair different entries of a row are left out."""
        if self.rows is None or self.P_own.size == 0:
            return np.ones(self.A.size)
        rows = self.rows
        if self.sparse:
            i, j, entry = rows.pattern
            squares = self.P_own**2
            terms = np.zeros(len(i))
            _symmetric_entries(i, j, squares, matmul(self.P**2, self.omega), terms)
            terms = terms[entry]
        else:
            half = matmul(self.P_own**2, matmul(self.P**2, self.omega).T)
            terms = half[rows.i, rows.j] + half[rows.j, rows.i]
        diagonal = rows.sum_by_row(rows.squared_terms * (1 - terms if self.negated else terms))
        return np.maximum(diagonal, 1e-8 * diagonal.max() + 1e-14)


@kernel
def _adjoint_times(
    starts: Indices, entry: Indices, coef: Array, i: Indices, j: Indices, d: Array, P: Array, H: Array,
    HP: Array,
) -> None:  # fmt: skip
    """H gets the entries (i, j) of A*d, and HP gets (A*d) P."""
    for k in range(len(d)):
        for t in terms_of(starts, k):
            H[entry[t]] += 0.5 * d[k] * coef[t]
    r = P.shape[1]
    for e in range(len(i)):
        a = i[e] * r
        b = j[e] * r
        h = H[e]
        for c in range(0, r, LANES):
            store(HP, a + c, fma(splat(h), load(P, b + c), load(HP, a + c)))
            store(HP, b + c, fma(splat(h), load(P, a + c), load(HP, b + c)))
        if i[e] == j[e]:
            H[e] = 2 * h


@kernel
def _symmetric_entries(i: Indices, j: Indices, P: Array, T: Array, out: Array) -> None:
    """Subtract the entries (i, j) of P Tᵀ + T Pᵀ from out, and negate the result."""
    r = P.shape[1]
    for e in range(len(i)):
        a, b = i[e] * r, j[e] * r
        first = second = splat(0.0)
        for c in range(0, r, LANES):
            first = fma(load(P, a + c), load(T, b + c), first)
            second = fma(load(T, a + c), load(P, b + c), second)
        out[e] = total(fma(splat(1.0), first, second)) - out[e]


@kernel
def _apply_product(
    starts: Indices, entry: Indices, coef: Array, i: Indices, j: Indices,
    P: Array, T: Array, H: Array, negated: bool, out: Array,
) -> None:  # fmt: skip
    """out = A(P Tᵀ + T Pᵀ), or A(H − P Tᵀ − T Pᵀ) if negated. H is overwritten."""
    if not negated:
        for e in range(len(H)):
            H[e] = 0.0
    _symmetric_entries(i, j, P, T, H)
    for k in range(len(out)):
        value = 0.0
        for t in terms_of(starts, k):
            value += coef[t] * H[entry[t]]
        out[k] = -value if negated else value
