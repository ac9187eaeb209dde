"""Gaussian elimination of free variables, in rounds of pivots that do not disturb each other.

This one rule finds the matrix variable (a variable equals an entry of a block), removes a modelling
language's helper variables, and turns slack variables into inequalities.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse

from ...engine.budget import Budget
from ...linalg.dense import CANCELLED, Array, Indices, Mask
from ...reduce.base import Reduced, backwards
from .program import NO_SIZES, Pair, Program, Restated, RowKind, Sparse, product, scattered

_PIVOT_FRACTION = 0.01  # of the largest coefficient of a free variable in the row, which limits growth
_NOISE_GROWTH = 3  # each round adds to the rounding that the entries carry
_MOST_NOISE = 1e-10
_FREE_ROUNDS = 3  # these find the matrix variable, and save more time than they take
_SMALL_FILL = 10_000  # the program may double in size, and gain this many terms besides
_LEAST_PROGRESS = 0.01  # a round that would remove a smaller fraction of its candidates does not pay
_TIE = 1e-3  # added to the logarithm of a count, this decides ties
_LAST = 100.0  # and this outweighs it


def eliminated(program: Program, budget: Budget) -> Restated:
    """Remove as many free variables as the equations allow without much fill-in.

    A row or a cost that depends on the pivots' rows must become exactly 0, or its rounding would be the next
    pivot. So a constant or a cost is compared with all the terms that ever went into it.
    """
    undos: list[Callable[[Pair], Pair]] = []
    most_terms = 2 * program.F.nnz + _SMALL_FILL
    noise = CANCELLED
    g_terms = np.abs(program.g)
    c_terms = np.abs(program.c)
    while len(undos) < _FREE_ROUNDS or budget.in_time():
        terms = _pivots(program, max(most_terms - program.F.nnz, 0))
        if not len(terms):
            break
        (program, undo), g_terms, c_terms = _substituted(program, terms, noise, g_terms, c_terms)
        undos.append(undo)
        noise = min(_NOISE_GROWTH * noise, _MOST_NOISE)
    return Reduced(program, backwards(undos))


def _substituted(
    program: Program, terms: Indices, noise: float, g_terms: Array, c_terms: Array
) -> tuple[Restated, Array, Array]:
    """Solve the row of each term for its variable, and remove both. No row may hold another's variable."""
    F, g, c = program.F, program.g, program.c
    rows = program.row_of_term[terms]
    columns = F.indices[terms]
    pivots = F.data[terms]
    kept_rows = np.ones(len(g), bool)
    kept = np.ones(len(c), bool)
    kept_rows[rows] = kept[columns] = False
    # x = T x[kept], plus `values` in the columns of the pivots
    others = F[rows][:, kept]
    others.data /= -np.repeat(pivots, np.diff(others.indptr))
    T = _solved_for(others, columns, kept)
    values = -g[rows] / pivots
    rest = F[kept_rows]
    holders = rest[:, columns]
    cost = c[columns]
    new_g = g[kept_rows] + holders @ values
    new_c = T.T @ c
    holder_rows = np.repeat(np.arange(len(new_g)), np.diff(holders.indptr))
    g_terms = g_terms[kept_rows] + np.bincount(
        holder_rows, abs(holders.data * values[holders.indices]), len(new_g)
    )
    costs = np.repeat(cost, np.diff(others.indptr))
    c_terms = c_terms[kept] + np.bincount(others.indices, abs(others.data * costs), len(new_c))
    smaller = replace(
        program,
        F=product(rest, T, noise),
        g=np.where(np.abs(new_g) > noise * g_terms, new_g, 0.0),
        c=np.where(np.abs(new_c) > noise * c_terms, new_c, 0.0),
        kind=program.kind[kept_rows],
        is_entry=program.is_entry[kept],
        offset=program.offset + float(cost @ values),
    )

    def undo(pair: Pair) -> Pair:
        y = scattered(pair.y, kept_rows)
        y[rows] = (pair.weight * cost - holders.T @ pair.y) / pivots
        x = T @ pair.x
        x[columns] += pair.weight * values
        return Pair(x, y, pair.weight)

    return Reduced(smaller, undo), g_terms, c_terms


def _solved_for(others: Sparse, columns: Indices, kept: Mask) -> Sparse:
    """Row k gives variable k in terms of those that are kept."""
    source = np.cumsum(kept, dtype=others.indptr.dtype) - 1
    source[columns] = others.shape[1] + np.arange(len(columns))
    return scipy.sparse.vstack([scipy.sparse.eye_array(others.shape[1], format="csr"), others], "csr")[source]


def _pivots(program: Program, room: int) -> Indices:
    """The terms of F to pivot on in one round. Together they add at most `room` terms."""
    if program.is_entry.all():
        return NO_SIZES
    terms = _candidates(program)
    terms = terms[_fill(program, terms) <= room]
    if not len(terms):
        return terms
    F = program.F
    score = _scores(program, terms)
    variables = np.count_nonzero(np.bincount(F.indices[terms]))
    for group, size in ((F.indices, F.shape[1]), (program.row_of_term, F.shape[0])):
        chosen = _lowest_in_group(group[terms], score, size)
        terms, score = terms[chosen], score[chosen]
    terms = terms[_independent(program, program.row_of_term[terms], F.indices[terms], score)]
    if (fill := _fill(program, terms)).sum() > room:
        order = np.argsort(fill)
        terms = terms[order[np.cumsum(fill[order]) <= room]]
    return terms if len(terms) >= _LEAST_PROGRESS * variables else terms[:0]


def _product_of_lengths(program: Program, terms: Indices, less: int) -> Array:
    product = (program.row_lengths[program.row_of_term[terms]] - less).astype(float)
    product *= program.column_lengths[program.F.indices[terms]] - less
    return product


def _fill(program: Program, terms: Indices) -> Array:
    """The most terms that each pivot can add, less those that it removes."""
    return np.maximum(_product_of_lengths(program, terms, 2) - 2, 0.0)


def _scores(program: Program, terms: Indices) -> Array:
    """Markowitz's count, with ties broken at random so that a chain of equations shrinks in few rounds.

    Equations with an entry of a block go first: then bounds and weights stay on single entries. Of these,
    one without a constant wins a tie, since a large constant would round the variable's value away.
    """
    has_entry = np.zeros(len(program.g), bool)
    row = program.row_of_term
    has_entry[row[program.is_entry[program.F.indices]]] = True
    score = np.log1p(_product_of_lengths(program, terms, 1))
    score += np.random.default_rng(0).uniform(0, _TIE, len(terms))
    score += np.where(has_entry, _TIE * (program.g != 0), _LAST)[row[terms]]
    return score


def _candidates(program: Program) -> Indices:
    """Free variables in equations, and in an inequality that they alone enter and their cost makes tight."""
    F = program.F
    is_free = ~program.is_entry[program.F.indices]
    kind = program.kind[program.row_of_term]
    slacks = np.flatnonzero(
        is_free & (kind == RowKind.NONNEGATIVE) & (program.column_lengths == 1)[F.indices]
    )
    slacks = slacks[program.c[F.indices[slacks]] * F.data[slacks] >= 0]
    in_equation = is_free & (kind == RowKind.ZERO)
    row = program.row_of_term[in_equation]
    size = np.abs(F.data[in_equation])
    least = np.zeros(len(program.g))
    np.maximum.at(least, row, _PIVOT_FRACTION * size)
    in_equation[in_equation] = size >= least[row]
    return np.concatenate([np.flatnonzero(in_equation), slacks], dtype=F.indptr.dtype)


def _lowest_in_group(group: Indices, score: Array, groups: int) -> Indices:
    lowest = np.full(groups, np.inf)
    winner = np.full(groups, -1)
    np.minimum.at(lowest, group, score)
    best = np.flatnonzero(score == lowest[group])
    winner[group[best]] = best
    return best[winner[group[best]] == best]


def _independent(program: Program, row: Indices, column: Indices, score: Array) -> Mask:
    """Which pivots remain if, wherever one's row holds another's variable, the higher score gives way."""
    in_row, in_column = (np.full(size, -1, row.dtype) for size in program.F.shape)
    in_row[row] = in_column[column] = np.arange(len(row))
    one, other = in_row[program.row_of_term], in_column[program.F.indices]
    clash = (one >= 0) & (other >= 0) & (one != other)
    one, other = one[clash], other[clash]
    remains = np.ones(len(row), bool)
    remains[np.where(score[one] > score[other], one, other)] = False
    return remains
