"""Objectives that are projections: a norm as a sum of squares, and squares as weights on single entries."""

from dataclasses import replace

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ...linalg.dense import EPS, norm
from ...linalg.spectral import eigh
from ...reduce.base import Reduced, unchanged
from .lifting import distinct_terms
from .program import (
    NO_SIZES,
    Pair,
    Program,
    Restated,
    RowKind,
    Sparse,
    from_terms,
    lifted,
    starts_of,
    with_rows,
)
from .stated import StatedProgram


def with_squares(stated: StatedProgram) -> Restated:
    """The stated program as a `Program`, whose first rows are the squares that make up xᵀP x."""
    H = square_root(stated.P)
    count = H.shape[0]
    sizes = stated.second_order
    counts = [count, stated.equations, stated.inequalities, int(sizes.sum()), int(stated.psd @ stated.psd)]
    kind = np.repeat(np.array(list(RowKind), np.int8), counts)
    kind[count + stated.heads[sizes == 1]] = RowKind.NONNEGATIVE
    F = scipy.sparse.vstack([H, stated.F], "csr") if count else stated.F
    g = np.r_[np.zeros(count), stated.g]
    program = Program(
        F, g, stated.c, kind, np.zeros(F.shape[1], bool), sizes[sizes > 1], stated.psd, NO_SIZES
    )
    return Reduced(program, lambda pair: pair._replace(y=pair.y[count:]))


def square_root(P: Sparse) -> Sparse:
    """Rows H with ½‖H x‖² = ½ xᵀP x, for a PSD matrix P. Each connected part of P is factorised alone."""
    diagonal = P.diagonal()
    is_coupled = np.diff(P.indptr) > (diagonal != 0)
    alone = np.flatnonzero(~is_coupled & (diagonal > 0))
    terms = [(np.arange(len(alone)), alone, np.sqrt(diagonal[alone]))]
    count = len(alone)
    if len(coupled := np.flatnonzero(is_coupled)):
        label = connected_components(P[coupled][:, coupled], directed=False)[1]
        for part in np.split(coupled[np.argsort(label)], np.cumsum(np.bincount(label))[:-1]):
            scale = np.sqrt(np.where(diagonal[part] > 0, diagonal[part], 1.0))
            values, vectors = eigh(P[part][:, part].toarray() / np.outer(scale, scale))
            kept = values > len(part) * EPS * values[-1]
            H = (vectors[:, kept] * np.sqrt(values[kept])).T * scale
            i, j = np.nonzero(H)
            terms.append((count + i, part[j], H[i, j]))
            count += len(H)
    return from_terms((count, len(diagonal)), *terms)


def norm_as_squares(program: Program, tol: float) -> Restated:
    """Minimise ½‖u‖² where the objective only grows with a variable t, whose one constraint is ‖u‖ <= t."""
    F, g, c = program.F, program.g, program.c
    if not len(program.second_order):
        return unchanged(program)
    squares = program.rows_in(RowKind.SQUARE)
    in_objective = np.union1d(np.flatnonzero(c), F[squares].indices)
    if len(in_objective) != 1 or program.is_entry[t := in_objective[0]]:
        return unchanged(program)
    is_t = np.arange(len(c)) == t
    column = F @ is_t
    cones = program.rows_in(RowKind.SECOND_ORDER)
    holders = np.flatnonzero((column != 0) & (program.kind != RowKind.SQUARE))
    firsts = cones[starts_of(program.second_order)]
    if len(holders) != 1 or (head := holders[0]) not in firsts or program.row_lengths[head] != 1:
        return unchanged(program)

    def slope(length: float) -> float:
        """Of the objective, as a function of ‖u‖."""
        value = (length - g[head]) / column[head]
        return float(c[t] + column[squares] @ (column[squares] * value + g[squares])) / column[head]

    if slope(0.0) < 0:
        return unchanged(program)
    which = int(np.searchsorted(firsts, head))
    u = cones[np.searchsorted(cones, head) + np.arange(1, program.second_order[which])]
    kept = np.ones(len(g), bool)
    kind = program.kind.copy()
    kept[head] = kept[squares] = False
    kind[u] = RowKind.SQUARE
    others = np.delete(program.second_order, which)
    projection, restore = with_rows(
        replace(program, c=np.zeros(len(c)), kind=kind, second_order=others), kept
    )

    def undo(pair: Pair) -> Pair:
        if not pair.weight:
            return restore(pair)
        y = restore(pair).y
        x = pair.x.copy()
        length = norm((F @ x + g)[u])
        x[t] = (length - g[head]) / column[head]
        # At the tip of the cone the direction of u is noise, and no other constraint has a price.
        y *= slope(length) / length if length > tol * min(1.0, norm(g[u]) or 1.0) else 0.0
        y[head] = slope(length)
        y[squares] = -(column[squares] * x[t] + g[squares])
        return Pair(x, y)

    return Reduced(projection, undo)


def squared_norms_expanded(program: Program) -> Restated:
    """Put the squares of u in place of t², where all else that holds t is ‖u‖ <= t.

    The modulus of each entry of a complex matrix arrives in that way.
    """
    if not len(program.second_order) or not program.is_quadratic:
        return unchanged(program)
    F, g = program.F, program.g
    sizes = program.second_order
    cones = program.rows_in(RowKind.SECOND_ORDER)
    is_plain = (program.row_lengths == 1) & (g == 0)
    squares = np.flatnonzero(is_plain & (program.kind == RowKind.SQUARE))
    square_of = np.full(len(program.c), -1)
    square_of[F.indices[F.indptr[squares]]] = squares
    square_of[program.is_entry | (program.c != 0) | (program.column_lengths != 2)] = -1
    heads = cones[starts_of(sizes)]
    is_expanded = is_plain[heads]
    is_expanded[is_expanded] = square_of[F.indices[F.indptr[heads[is_expanded]]]] >= 0
    if not is_expanded.any():
        return unchanged(program)
    kept = np.ones(len(g), bool)
    kind = program.kind.copy()
    factors = np.ones(len(g))
    heads = heads[is_expanded]
    lengths = sizes[is_expanded] - 1
    t = F.indices[F.indptr[heads]]
    slope = F.data[F.indptr[heads]]
    squares = square_of[t]
    ratio = F.data[F.indptr[square_of[t]]] / slope
    kept[heads] = kept[squares] = False
    u = cones[np.repeat(is_expanded, sizes) & kept[cones]]
    kind[u] = RowKind.SQUARE
    factors[u] = np.repeat(ratio, lengths)
    scaled = replace(program, F=Sparse(scipy.sparse.diags_array(factors) @ F), g=factors * g, kind=kind)
    expanded, restore = with_rows(replace(scaled, second_order=sizes[~is_expanded]), kept)

    def undo(pair: Pair) -> Pair:
        y = factors * restore(pair).y
        if not pair.weight:
            return pair._replace(y=y)
        x = pair.x.copy()
        norms = np.sqrt(np.add.reduceat((F @ pair.x + g)[u] ** 2, starts_of(lengths)))
        x[t] = norms / slope
        y[heads] = ratio**2 * norms
        y[squares] = -ratio * norms
        return Pair(x, y)

    return Reduced(expanded, undo)


def with_zero_derivatives(program: Program) -> Restated:
    """Set the derivative to 0 for a variable in two squares and no constraint, so that it can be eliminated.

    Such is the antisymmetric part of a matrix that was not declared symmetric.
    """
    is_square = program.kind == RowKind.SQUARE
    if program.is_entry.all() or not is_square.any():
        return unchanged(program)
    in_squares = np.bincount(program.F.indices[is_square[program.row_of_term]], minlength=len(program.c))
    columns = np.flatnonzero(~program.is_entry & (in_squares == 2) & (program.column_lengths == 2))
    if not len(columns):
        return unchanged(program)
    M, N = program.F[:, columns].T.tocsr(), Sparse((len(columns), 0))
    return lifted(program, NO_SIZES, M, N, NO_SIZES, constant=program.c[columns])


def squares_as_weights(program: Program) -> Restated:
    """Leave only squares of single variables, which are weights: each other square gets a new variable."""
    rows = np.flatnonzero((program.kind == RowKind.SQUARE) & (program.row_lengths > 1))
    if not len(rows):
        return unchanged(program)
    M = distinct_terms(program, rows)[0]
    count = M.shape[0]
    identity = scipy.sparse.eye_array(count, format="csr")
    larger, undo = lifted(program, rows, M, -identity, NO_SIZES)
    squares = scipy.sparse.hstack([Sparse((count, len(program.c))), identity], "csr")
    weighted = replace(
        larger,
        F=scipy.sparse.vstack([squares, larger.F], "csr"),
        g=np.r_[np.zeros(count), larger.g],
        kind=np.r_[np.full(count, RowKind.SQUARE, np.int8), larger.kind],
    )
    return Reduced(weighted, lambda pair: undo(pair._replace(y=pair.y[count:])))


def is_projection(program: Program) -> bool:
    """Whether the objective is a weighted distance from a point, and there are blocks to project onto."""
    squares = program.rows_in(RowKind.SQUARE)
    if not len(squares) or not (program.blocks > 1).any() or program.row_lengths[squares].max() > 1:
        return False
    has_weight = np.zeros(len(program.c), bool)
    has_weight[program.F.indices[program.F.indptr[squares[program.row_lengths[squares] == 1]]]] = True
    return not program.c[~has_weight].any()
