"""Prove a floor for the eigenvalues of a structured matrix, by a factorisation with a margin for rounding.

A sparse matrix is factorised as L D Lᵀ in minimum-degree order. The last columns fill in, and go to LAPACK as
one dense block. A low-rank term U W Uᵀ becomes a border: the inertia of [[M, U], [Uᵀ, −W⁻¹]] is that of −W⁻¹
plus that of M + U W Uᵀ. The computed factors are exact for a matrix that differs by at most k ε |L||D||L|ᵀ,
with k the longest sum (Higham, Accuracy and Stability of Numerical Algorithms, chapters 9 and 10).
"""

import math
from functools import lru_cache

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from .dense import EPS, Array, Indices, norm
from .jit import kernel, terms_of
from .spectral import eigenvalues
from .structured import Structured

_SPARSE_COST = 20  # an operation of the sparse loop takes about as long as this many of LAPACK's
_DENSE_ABOVE = 0.02  # a matrix of this density fills in almost at once, and is not worth an ordering
_ROWS_A_CALL = 500  # so that Ctrl-C is prompt
_BORDER_ERROR = 8  # an error up to a quarter of the corner moves the eigenvalues by at most this multiple
_POWER_STEPS = 100  # towards the best scaling of the Gershgorin discs, any of which gives a proof


class Factorisation:
    """The plan for M + shift I. It needs `bytes`, or more still if those are above `most_bytes`."""

    def __init__(self, M: Structured, most_bytes: float) -> None:
        self.M = M
        self.head = 0
        self.bytes = 8 * M.order**2
        if not M.is_sparse or M.sparse.nnz + M.U.size > _DENSE_ABOVE * M.order**2:
            return
        order = _minimum_degree(*(v.astype(np.int32).tobytes() for v in (M.sparse.indptr, M.sparse.indices)))
        bordered = M.sparse[order][:, order]
        if M.U.size:  # a corner far below the other entries would lose its signs in their rounding
            self.corner = max(norm(M.roots) ** 2, np.abs(M.sparse.data).max(initial=0.0)) or 1.0
            corner = scipy.sparse.diags_array(np.where(M.weights > 0, -self.corner, self.corner))
            border = scipy.sparse.csr_array(math.sqrt(self.corner) * M.roots[order])
            bordered = scipy.sparse.block_array([[bordered, border.copy()], [border.T, corner]])
        self.lower = lower = scipy.sparse.tril(bordered, format="csr")
        n = lower.shape[0]
        self.parent = np.full(n, n)
        counts = np.zeros(n, np.int64)
        if not _count_fill(lower.indptr, lower.indices, most_bytes / 4, self.parent, counts):
            self.bytes = min(self.bytes, 8 * int(counts.sum()))
            return
        self.starts = np.r_[0, counts.cumsum()]
        tails = np.arange(n, -1, -1.0)
        cost = _SPARSE_COST * np.r_[0, np.cumsum(counts**2.0)] + tails**3 / 3
        self.head = int(cost[: M.order].argmin())
        if self.head:
            self.bytes = 12 * int(self.starts[self.head]) + 8 * (n - self.head) ** 2

    def margin(self, shift: float) -> float | None:
        """If the factorisation succeeds, a margin such that no eigenvalue is below −shift − margin."""
        if self.head:
            return self._sparse_margin(shift)
        tail = self.M.dense()
        tail.flat[:: len(tail) + 1] += shift
        size = float(np.abs(tail.diagonal()).sum() + norm(self.M.roots) ** 2)
        return (len(tail) + self.M.U.shape[1] + 16) * EPS * size if _has_inertia(tail, 0) else None

    def _sparse_margin(self, shift: float) -> float | None:
        lower = self.lower
        head = self.head
        n = lower.shape[0]
        allowed = np.count_nonzero(self.M.weights > 0)  # negative eigenvalues, which are the corner's
        shifts = np.where(np.arange(n) < self.M.order, shift, 0.0)
        L = np.empty(self.starts[head])
        rows = np.empty(len(L), np.uint32)
        ends = self.starts.copy()
        D = np.ones(head)
        tail = np.zeros((n - head, n - head))
        work = np.zeros(n), np.full(n, -1), np.empty(n, np.int64)
        size = longest = 0.0
        for first in range(0, n, _ROWS_A_CALL):
            squares, terms = _eliminate(
                lower.indptr, lower.indices, lower.data, shifts, self.parent, first,
                min(first + _ROWS_A_CALL, n), self.starts, ends, rows, L, D, tail, *work,
            )  # fmt: skip
            size += squares
            longest = max(longest, terms)
            if np.count_nonzero(D < 0) > allowed or not D.all() or not math.isfinite(size):
                return None
        size += float(np.abs(D).sum() + np.abs(tail.diagonal()).sum()) + (2 * norm(tail) if allowed else 0.0)
        if not _has_inertia(tail.T, int(allowed - np.count_nonzero(D < 0))):
            return None
        error = (longest + len(tail) + 16) * EPS * size
        if not self.M.U.size:
            return error
        return _BORDER_ERROR * error if 4 * error <= self.corner else None


def gershgorin_floor(M: Structured) -> float:
    """A floor that needs no factorisation, from the discs of a scaled M. It is far weaker."""
    entries = M.sparse if M.is_sparse else Structured(M.parts).dense()
    diagonal = entries.diagonal()
    sizes = abs(entries)
    v = np.ones(M.order)
    centres = diagonal + np.abs(diagonal)
    top = 2 * np.abs(diagonal).max() + 1e-150
    floor = -math.inf
    for _ in range(_POWER_STEPS):
        radii = sizes @ v / v
        floor = max(floor, float((centres - radii - (M.order + 16) * EPS * radii).min()))
        v *= radii + 2 * top - centres
        v = np.maximum(v / v.max(), 1e-100)
    return floor - (1 + (M.U.size + 16) * EPS) * norm(M.roots[:, M.weights < 0]) ** 2


def _has_inertia(M: Array, negative: int) -> bool:
    """Whether at most so many eigenvalues are not positive. M's upper triangle is read and overwritten."""
    if negative:
        return len(M) <= negative or bool(eigenvalues(np.triu(M) + np.triu(M, 1).T)[negative] > 0)
    factor, lower = (M.T, 1) if M.flags.c_contiguous else (M, 0)
    factor, info = lapack.dpotrf(factor, lower=lower, overwrite_a=1, clean=0)
    return info == 0 and math.isfinite(factor[-1, -1])


@lru_cache(1)  # a run tests several points with one pattern, and so does a rounding
def _minimum_degree(starts: bytes, columns: bytes) -> Indices:
    """SuperLU's ordering, which SciPy gives only with a factorisation: here of one that drops every entry."""
    from scipy.sparse.linalg import spilu

    counts = np.diff(np.frombuffer(starts, np.int32)).astype(int)
    j = np.frombuffer(columns, np.int32)
    index = np.arange(len(counts), dtype=np.int32)
    where = np.r_[index.repeat(counts), index], np.r_[j, index]
    unit = scipy.sparse.csc_array((np.r_[np.zeros(len(j)), np.ones(len(index))], where))
    options = {"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"}
    found = spilu(
        unit, drop_tol=1.0, fill_factor=1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options
    )
    return np.argsort(found.perm_c)


@kernel
def _count_fill(starts: Indices, columns: Indices, most: float, parent: Indices, counts: Indices) -> bool:
    """The elimination tree, and the entries of each column of L. False once they are more than `most`."""
    seen = np.full(len(parent), -1)
    total = 0
    for i in range(len(parent)):
        seen[i] = i
        for t in terms_of(starts, i):
            j = np.int64(columns[t])
            while seen[j] != i:
                seen[j] = i
                parent[j] = min(parent[j], i)
                counts[j] += 1
                total = total + 1
                j = parent[j]
        if total > most:
            return False
    return True


@kernel
def _eliminate(
    starts: Indices, columns: Indices, values: Array, shifts: Array, parent: Indices, first: int, end: int,
    column_starts: Indices, column_ends: Indices, rows: Indices, L: Array, D: Array, tail: Array,
    x: Array, seen: Indices, stack: Indices,
) -> tuple[float, int]:  # fmt: skip
    """Some rows of L within the head's columns, each by a sparse triangular solve along the tree.

    What is left of a row goes to D or to the lower triangle of `tail`. Returns Σ L²|D| and the longest row.
    """
    head = len(D)
    n = len(x)
    squares = 0.0
    longest = 0
    for i in range(first, end):
        top = n
        x[i] = shifts[i]
        for t in terms_of(starts, i):
            j = np.int64(columns[t])
            length = 0
            x[j] += values[t]
            while j < min(i, head) and seen[j] != i:
                seen[j] = i
                stack[length] = j
                length = length + 1
                j = np.int64(parent[j])
            for k in range(length - 1, -1, -1):
                top -= 1
                stack[top] = stack[k]
        for k in range(top, n):
            j = stack[k]
            value = x[j]
            x[j] = 0.0
            for t in range(np.uint64(column_starts[j]), np.uint64(column_ends[j])):
                x[rows[t]] -= L[t] * value
            rows[column_ends[j]] = i
            L[column_ends[j]] = value / D[j]
            column_ends[j] += 1
            x[i] -= value * value / D[j]
            squares += value * value / abs(D[j])
        longest = max(longest, n - top)
        if i < head:
            D[i] = x[i]
            x[i] = 0.0
        for k in range(head, i + 1):
            tail[i - head, k - head] = x[k]
            x[k] = 0.0
    return squares, longest
