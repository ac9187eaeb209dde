"""Every cone as PSD blocks of variables, and the dual program."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from ...linalg.dense import EPS, Array, Indices
from ...linalg.spectral import is_definite
from ...reduce.base import Reduced, unchanged
from .hermitian import hermitian_averages
from .program import (
    NO_SIZES,
    Pair,
    Program,
    Restated,
    RowKind,
    Sparse,
    fingerprints,
    from_terms,
    lifted,
    mirrored_entries,
    starts_of,
    symmetric_parts,
    with_rows,
)


def without_implied_blocks(program: Program) -> Restated:
    """Drop a matrix inequality that is a principal part of another, plus a PSD constant.

    `X >> c * I` implies that of `Variable(PSD=True)`, and so does a larger matrix that holds X.
    """
    if len(program.psd) < 2:
        return unchanged(program)
    marks, g, places = fingerprints(program.F), program.g, program.matrices_of_rows()
    is_kept, kept_rows = np.ones(len(places), bool), np.ones(len(g), bool)
    owner: dict[int, Indices] = {}  # the first kept matrix with this diagonal entry
    # Larger and stricter matrices come first. Of equal ones the later is kept, which is the user's own.
    for k in sorted(range(len(places)), key=lambda k: (-len(places[k]), g[places[k]].trace(), -k)):
        rows = places[k]
        diagonal = marks[rows.diagonal()].tolist()
        if (larger := owner.get(max(diagonal, key=abs))) is not None:
            position = {mark: i for i, mark in enumerate(marks[larger.diagonal()].tolist())}
            chosen = [position.get(mark, 0) for mark in diagonal]
            part = larger if len(larger) == len(rows) else larger[np.ix_(chosen, chosen)]
            if np.array_equal(marks[part], marks[rows]) and _is_psd(g[rows] - g[part]):
                is_kept[k] = kept_rows[rows] = False
                continue
        for mark in diagonal:
            owner.setdefault(mark, rows)
    return with_rows(program, kept_rows, psd=program.psd[is_kept])


def _is_psd(M: Array) -> bool:
    """To the rounding of each entry, so that a large one hides no other."""
    M = M + M.T
    is_used = M.any(axis=0)
    M = M[np.ix_(is_used, is_used)]
    if not (M.diagonal() > 0).all():
        return False
    root = np.sqrt(M.diagonal())
    return not len(M) or is_definite(M / np.outer(root, root), len(M) * EPS)


def _symmetric_parts(program: Program) -> Sparse:
    return symmetric_parts(program.psd, int(np.count_nonzero(program.kind != RowKind.PSD)))


def psd_as_blocks(program: Program) -> Restated:
    """Each matrix that must be PSD equals a new block."""
    if not len(program.psd):
        return unchanged(program)
    M = _symmetric_parts(program)
    N = -scipy.sparse.eye_array(M.shape[0], format="csr")
    if (averages := hermitian_averages(program)) is not None:
        M, N = averages @ M, -averages
    return lifted(program, program.rows_in(RowKind.PSD), M, N, program.psd, psd=NO_SIZES)


def second_order_as_blocks(program: Program) -> Restated:
    """‖u‖ <= t exactly if there are PSD blocks [[t/r, uᵢ], [uᵢ, wᵢ]] with Σ wᵢ = r t.

    With r the root of their number, the entries of a typical block are of one size.
    """
    if not len(program.second_order):
        return unchanged(program)
    sizes, rows = program.second_order, program.rows_in(RowKind.SECOND_ORDER)
    t, u = rows[starts_of(sizes)], np.delete(rows, starts_of(sizes))
    owner = np.repeat(np.arange(len(sizes)), sizes - 1)
    terms, first = distinct_terms(program, u, owner)
    owner, k = owner[first], np.arange(len(first))
    root = np.sqrt(np.bincount(owner))
    heads = from_terms((len(t), len(program.g)), (np.arange(len(t)), t, 1 / root))
    M = scipy.sparse.vstack([heads[owner], terms, heads], "csr")
    N = from_terms(
        (M.shape[0], 3 * len(k)),
        (k, 3 * k, -1.0),
        (len(k) + k, 3 * k + 1, -1.0),
        (2 * len(k) + owner, 3 * k + 2, -1 / root[owner] ** 2),
    )
    return lifted(program, rows, M, N, np.full(len(k), 2), second_order=NO_SIZES)


def distinct_terms(program: Program, rows: Indices, norm: Indices | int = 0) -> tuple[Sparse, Indices]:
    """The map to one term √k s for any k equal rows s of the same norm, and the first of each such set.

    The norm of a symmetric matrix has most terms twice.
    """
    marks = np.stack(np.broadcast_arrays(norm, fingerprints(program.F[rows], program.g[rows])), axis=1)
    _, first, term, count = np.unique(
        marks, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    order = np.argsort(first)  # which new values of the data do not change
    term = term.ravel()
    shape = len(first), len(program.g)
    return from_terms(shape, (np.argsort(order)[term], rows, count[term] ** -0.5)), first[order]


def with_slacks(program: Program) -> Restated:
    """Give a scalar block to one inequality of each variable without a bound, which can then be eliminated.

    So t >= |u| becomes t = u + slack, and t need not be split in two.
    """
    if program.is_entry.all():
        return unchanged(program)
    F, row = program.F, program.row_of_term
    terms = np.flatnonzero((program.kind[row] == RowKind.NONNEGATIVE) & ~program.is_entry[F.indices])
    lengths = program.row_lengths[row[terms]]
    terms = terms[np.argsort(lengths, kind="stable")]
    shortest = row[terms[np.unique(F.indices[terms], return_index=True)[1]]]
    rows = np.unique(shortest[program.row_lengths[shortest] > 1])
    if not len(rows):
        return unchanged(program)
    M = from_terms((len(rows), len(program.g)), (np.arange(len(rows)), rows, 1.0))
    return lifted(program, rows, M, -scipy.sparse.eye_array(len(rows), format="csr"), np.ones_like(rows))


def dual(program: Program) -> Restated:
    """Minimise gᵀy + ½‖y[squares]‖² with Fᵀy = c and y in the dual cones, for a program without blocks.

    Its minimum is the negative of the program's, and the multipliers of its equations are x. So its ray is a
    certificate for the program, and its certificate a ray.
    """
    F, g, n = program.F, program.g, len(program.c)
    vectors = int(np.count_nonzero(program.kind != RowKind.PSD))
    # The variables are y on the other rows, and then the entries of the blocks, which E sums over.
    E = _symmetric_parts(program)
    E.sum_duplicates()
    E.data[:] = 1.0
    equations = scipy.sparse.vstack([F[:vectors], E @ F], "csr").T.tocsr()
    confined = np.flatnonzero(program.kind[:vectors] != RowKind.ZERO)
    in_cones = from_terms((len(confined), equations.shape[1]), (np.arange(len(confined)), confined, 1.0))
    restated = replace(
        program,
        F=scipy.sparse.vstack([-equations, in_cones], "csr"),
        g=np.r_[program.c, np.zeros(len(confined))],
        c=np.r_[g[:vectors], E @ g],
        kind=np.r_[np.full(n, RowKind.ZERO, np.int8), program.kind[confined]],
        is_entry=np.repeat([False, True], [vectors, E.shape[0]]),
        psd=NO_SIZES,
        blocks=program.psd,
        offset=-program.offset,
    )

    def undo(pair: Pair) -> Pair:
        y = np.r_[pair.x[:vectors], np.zeros(len(g) - vectors)]
        y[vectors + mirrored_entries(program.psd)] = pair.x[vectors:, None]
        return Pair(pair.y[:n], y, pair.weight)

    return Reduced(restated, undo)
