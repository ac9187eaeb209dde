"""A symmetric matrix that is sparse or dense, plus a term of low rank, and is formed only on demand."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.linalg import blas

from .dense import CANCELLED, Array, Indices, inner, leading_bits, matmul, mirror, norm
from .jit import kernel, terms_of
from .simd import LANES, fma, load, splat, store

Part: TypeAlias = Array | scipy.sparse.csr_array

SPARSE_BELOW = 0.25  # the density at which the compiled sparse product and BLAS take equally long


class Structured:
    """The sum of the `parts`, each dense or in CSR form and times a factor, and U diag(weights) Uᵀ."""

    def __init__(
        self, parts: list[tuple[float, Part]], U: Array | None = None, weights: ArrayLike = ()
    ) -> None:
        self.parts = parts
        self.order = parts[0][1].shape[0]
        self.U = np.zeros((self.order, 0)) if U is None else U
        self.weights = np.broadcast_to(np.asarray(weights, float), self.U.shape[1])
        self.is_sparse = all(scipy.sparse.issparse(part) for _, part in parts)

    def __len__(self) -> int:
        return self.order

    def __neg__(self) -> Structured:
        return type(self)([(-factor, part) for factor, part in self.parts], self.U, -self.weights)

    def plus(self, part: Part) -> Structured:
        return Structured([*self.parts, (1.0, part)], self.U, self.weights)

    def plus_low_rank(self, U: Array, weights: ArrayLike) -> Structured:
        return Structured(
            self.parts, np.c_[self.U, U], np.r_[self.weights, np.broadcast_to(weights, U.shape[1])]
        )

    @cached_property
    def sparse(self) -> scipy.sparse.csr_array:
        """The sum of the parts, which must all be sparse."""
        first, *others = (part if factor == 1 else factor * part for factor, part in self.parts)
        return sum(others, first)

    @cached_property
    def roots(self) -> Array:
        """U with each column times the root of the size of its weight."""
        return self.U * np.sqrt(np.abs(self.weights))

    @cached_property
    def size(self) -> float:
        """The norm of the parts plus that of each low-rank term. Rounding errors are relative to it."""
        return self._norm_of_parts + norm(self.roots) ** 2

    @cached_property
    def norm(self) -> float:
        """The Frobenius norm; 0 where the terms cancel so far that it would be rounding."""
        if not self.U.size:
            return self._norm_of_parts
        signed = self.roots * np.sign(self.weights)
        gram = self.roots.T @ signed
        cross = inner(signed, Structured(self.parts).times(self.roots))
        squares = self._norm_of_parts**2 + 2 * cross + inner(gram, gram.T)
        return math.sqrt(squares) if squares > CANCELLED * self.size * self.size else 0.0

    @cached_property
    def _norm_of_parts(self) -> float:
        return norm(self.sparse.data if self.is_sparse else Structured(self.parts).dense())

    @cached_property
    def largest(self) -> float:
        """The largest entry in size, or more where the low-rank term cancels the others."""
        entries = self.sparse.data if self.is_sparse else Structured(self.parts).dense()
        low_rank = (self.U**2 @ np.abs(self.weights)).max()
        return float(max(entries.max(initial=0.0), -entries.min(initial=0.0), low_rank))

    def times(self, V: Array, rows: slice = slice(None), out: Array | None = None) -> Array:
        """These rows of the product with V. It uses NumPy's BLAS, which releases the GIL."""
        first, end, _ = rows.indices(self.order)
        out = np.empty((end - first, V.shape[1])) if out is None else out
        out[:] = self.U[rows] @ (self.weights[:, None] * (self.U.T @ V)) if self.U.size else 0.0
        for factor, part in self.parts:
            if not isinstance(part, np.ndarray) and V.shape[1] % LANES == 0 and V.flags.c_contiguous:
                _add_product(factor, part.indptr[first:], part.indices, part.data, V, out)
            else:
                out += factor * ((part if end - first == self.order else part[rows]) @ V)
        return out

    def dense(self) -> Array:
        """A new matrix, and no other of its size on the way."""
        M = np.zeros((self.order, self.order))
        for factor, part in self.parts:
            if isinstance(part, np.ndarray):
                blas.daxpy(part.ravel(), M.ravel(), a=factor)
            else:
                _add_entries(factor, part.indptr, part.indices, part.data, M)
        for sign in (1.0, -1.0):
            if (chosen := sign * self.weights > 0).any():
                U = self.U[:, chosen] * np.sqrt(sign * self.weights[chosen])
                blas.dsyrk(sign, U, 1.0, M.T, lower=1, overwrite_c=1)
        if self.U.size:
            mirror(M)
        return M


class SparsePlusLowRank(Structured):
    """A caller's sparse matrix plus low-rank terms, which may cancel in their first few digits."""

    @cached_property
    def largest(self) -> float:
        """At most the largest entry in size: of those on the diagonal, those in the pattern, and the mean."""
        terms = self.sparse.tocoo(copy=True)
        for u, weight in zip(self.U.T, self.weights, strict=True):
            terms.data += weight * u[terms.row] * u[terms.col]
        diagonal = self.sparse.diagonal() + self.U**2 @ self.weights
        return float(max(np.abs(terms.data).max(initial=0.0), np.abs(diagonal).max(), self.norm / self.order))

    def dense(self) -> Array:
        """A new matrix, with rounding errors relative to its own norm and not to that of the terms.

        The leading bits of U and of the weights multiply and add up exactly, so they cancel without error.
        """
        exponents = np.frexp(self.weights)[1] // 2
        U = np.ldexp(self.U, exponents)
        weights = np.ldexp(self.weights, -2 * exponents)
        bits = (53 - len(weights).bit_length()) // 3
        head = leading_bits(U, bits)
        head_weights = leading_bits(weights, bits)
        M = matmul(head * head_weights, head.T)
        _add_entries(1.0, self.sparse.indptr, self.sparse.indices, self.sparse.data, M)
        left = np.hstack(((U - head) * weights, head * weights, head * (weights - head_weights)))
        blas.dgemm(1.0, left, np.hstack((U, U - head, head)), 1.0, M.T, trans_b=1, overwrite_c=1)
        mirror(M)
        return M


def structure_of(M: Array) -> Structured:
    """A dense M as a sparse matrix, if need be plus a constant, wherever that is quicker to multiply."""
    for constant in dict.fromkeys((0.0, float(np.median(M[len(M) // 2])))):
        if (count := _count_others(M, constant)) < SPARSE_BELOW * M.size:
            index = np.int32 if count < 2**31 else np.int64
            starts = np.zeros(len(M) + 1, index)
            columns = np.empty(count, index)
            values = np.empty(count)
            # Taking the constant off must be exact, or a bound would be for another cost.
            if _compress(M, constant, starts, columns, values):
                sparse = Structured([(1.0, scipy.sparse.csr_array((values, columns, starts), M.shape))])
                return sparse.plus_low_rank(np.ones((len(M), 1)), constant) if constant else sparse
    return Structured([(1.0, M)])


def ritz_pairs(M: Structured, steps: int) -> tuple[Array, Array]:
    """Estimates of the lowest eigenvalues from Lanczos's method, and their vectors. They prove nothing."""
    basis = np.zeros((min(steps, M.order) + 1, M.order))
    basis[0] = np.random.default_rng(0).standard_normal(M.order)
    basis[0] /= norm(basis[0])
    T = np.zeros((len(basis), len(basis)))
    for k in range(len(basis) - 1):
        v = M.times(basis[k, :, None]).ravel() - T[k, k - 1] * basis[k - 1]
        T[k, k] = v @ basis[k]
        v -= T[k, k] * basis[k]
        if (length := norm(v)) <= 1e-10 * M.norm:  # an invariant subspace
            break
        T[k + 1, k] = length
        basis[k + 1] = v / length
    values, vectors = np.linalg.eigh(T[: k + 1, : k + 1])
    return values[:LANES], matmul(basis[: k + 1].T, vectors[:, :LANES])


@kernel
def _add_product(
    factor: float, starts: Indices, columns: Indices, values: Array, V: Array, out: Array
) -> None:
    """Four terms at a time, so that a row of `out` is stored a quarter as often."""
    r = V.shape[1]
    zero = splat(0.0)
    for i in range(len(out)):
        end = np.uint64(starts[i + 1])
        for t in range(np.uint64(starts[i]), end, np.uint64(4)):
            last = end - np.uint64(1)
            t1, t2, t3 = min(t + np.uint64(1), last), min(t + np.uint64(2), last), min(t + np.uint64(3), last)
            j0, j1, j2, j3 = columns[t] * r, columns[t1] * r, columns[t2] * r, columns[t3] * r
            v0 = splat(factor * values[t])
            v1 = splat(factor * values[t1]) if t1 > t else zero
            v2 = splat(factor * values[t2]) if t2 > t1 else zero
            v3 = splat(factor * values[t3]) if t3 > t2 else zero
            for c in range(0, r, LANES):
                row = fma(v1, load(V, j1 + c), fma(v0, load(V, j0 + c), load(out, i * r + c)))
                store(out, i * r + c, fma(v3, load(V, j3 + c), fma(v2, load(V, j2 + c), row)))


@kernel
def _add_entries(factor: float, starts: Indices, columns: Indices, values: Array, M: Array) -> None:
    for i in range(len(M)):
        for t in terms_of(starts, i):
            M[i, columns[t]] += factor * values[t]


@kernel
def _count_others(M: Array, constant: float) -> int:
    count = 0
    for i in range(len(M)):
        for j in range(len(M)):
            count += M[i, j] != constant
    return count


@kernel
def _compress(M: Array, constant: float, starts: Indices, columns: Indices, values: Array) -> bool:
    """Write M − constant in CSR form, and tell whether no difference can have been rounded."""
    count = 0
    is_exact = True
    for i in range(len(M)):
        for j in range(len(M)):
            if M[i, j] != constant:
                columns[count] = j
                values[count] = M[i, j] - constant
                if constant != 0.0 and M[i, j] != 0.0:
                    is_exact &= M[i, j] % 1 == constant % 1 == 0 and abs(values[count]) < 2.0**53
                count += 1
        starts[i + 1] = count
    return is_exact
