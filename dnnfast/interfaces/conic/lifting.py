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
    groups_of,
    lifted,
    mirrored_entries,
    starts_of,
    with_rows,
)


def without_implied_blocks(program: Program) -> Restated:
    """Drop a matrix inequality that is a principal part of another, plus a PSD constant.

    `X >> c * I` implies that of `Variable(PSD=True)`, and so does a larger matrix that holds X.
    """
    if len(program.psd) < 2:
        return unchanged(program)
    g = program.g
    marks = fingerprints(program.F)
    places = program.matrices_of_rows()
    is_kept = np.ones(len(places), bool)
    kept_rows = np.ones(len(g), bool)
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
    return with_rows(replace(program, psd=program.psd[is_kept]), kept_rows)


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
    """The map from the rows to (Mᵢⱼ + Mⱼᵢ)/2 for i <= j, for each PSD matrix M."""
    where = mirrored_entries(program.psd).ravel() + int(np.count_nonzero(program.kind != RowKind.PSD))
    starts = np.arange(0, len(where) + 1, 2, dtype=where.dtype)
    return Sparse((np.full(len(where), 0.5), where, starts), shape=(len(starts) - 1, len(program.g)))


def psd_as_blocks(program: Program) -> Restated:
    """Each matrix that must be PSD equals a new block."""
    if not len(program.psd):
        return unchanged(program)
    M = _symmetric_parts(program)
    N = -scipy.sparse.eye_array(M.shape[0], format="csr")
    if (averages := hermitian_averages(program)) is not None:
        M, N = averages @ M, -averages
    return lifted(replace(program, psd=NO_SIZES), program.rows_in(RowKind.PSD), M, N, program.psd)


def second_order_as_blocks(program: Program) -> Restated:
    """‖u‖ <= t exactly if there are PSD blocks [[t/r, uᵢ], [uᵢ, wᵢ]] with Σ wᵢ = r t.

    With r the root of their number, the entries of a typical block are of one size.
    """
    if not len(program.second_order):
        return unchanged(program)
    sizes = program.second_order
    rows = program.rows_in(RowKind.SECOND_ORDER)
    t, u = rows[starts_of(sizes)], np.delete(rows, starts_of(sizes))
    owner = np.repeat(np.arange(len(sizes)), sizes - 1)
    terms, first = distinct_terms(program, u, owner)
    owner = owner[first]
    k = np.arange(len(first))
    root = np.sqrt(np.bincount(owner))
    heads = from_terms((len(t), len(program.g)), (np.arange(len(t)), t, 1 / root))
    M = scipy.sparse.vstack([heads[owner], terms, heads], "csr")
    N = from_terms(
        (M.shape[0], 3 * len(k)),
        (k, 3 * k, -1.0),
        (len(k) + k, 3 * k + 1, -1.0),
        (2 * len(k) + owner, 3 * k + 2, -1 / root[owner] ** 2),
    )
    return lifted(replace(program, second_order=NO_SIZES), rows, M, N, np.full(len(k), 2))


def distinct_terms(program: Program, rows: Indices, norm: Indices | int = 0) -> tuple[Sparse, Indices]:
    """The map to one term √k s for any k equal rows s of the same norm, and the first of each such set.

    The norm of a symmetric matrix has most terms twice.
    """
    first, term = groups_of(fingerprints(program.F[rows], program.g[rows]) + norm)
    return from_terms((len(first), len(program.g)), (term, rows, np.bincount(term)[term] ** -0.5)), first


def with_slacks(program: Program) -> Restated:
    """Give a scalar block to one inequality of each variable without a bound, which can then be eliminated.

    So t >= |u| becomes t = u + slack, and t need not be split in two.
    """
    if program.is_entry.all():
        return unchanged(program)
    F = program.F
    row = program.row_of_term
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
    F, g = program.F, program.g
    n = len(program.c)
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
