"""A matrix as a list of pairs, `first, second, value`, as databases and `DataFrame.stack` give it."""

import re

import numpy as np

from ..errors import InputError
from .cells import Row, Spelling, is_text, rounding, tidy
from .faults import quote
from .headings import find_ends, is_numbering, key
from .square import doubted, left_out, mirror, noted
from .table import Table, require_matrices

_MOST_COLUMNS = 50  # a wider header is that of a square
_MOST_ROWS_PER_PAIR = 3  # with more titles and notes than that, a few rows look like pairs by chance
_VALUE = re.compile(
    "(pearson|spearman|phased|unphased)?(r|rho|cor|corr|correlation|cov|covariance|estimate|value)"
)
_SQUARED = re.compile("(phased|unphased)?r(2|sq|squared)")


def read_named_pairs(rows: list[Row], spelling: Spelling) -> Table | None:
    """The matrix in a list whose header names two variables and a value, in any order, as PLINK's does."""
    names = rows[0].cells
    ends = find_ends(names) if 2 < len(names) < _MOST_COLUMNS else None
    if ends is None or len(rows) < 2:
        return None
    values = [k for k, name in enumerate(names) if _VALUE.fullmatch(key(name))]
    if not values and any(_SQUARED.fullmatch(key(name)) for name in names):
        raise InputError(
            "this list has squared correlations, which lack the signs; run PLINK with --r, not --r2"
        )
    if len(values) != 1 or (len(names) == 3 and values == [2]):
        return None
    body = [row.picked([*ends, *values]) for row in rows[1:]]
    for row in body:
        if row.size < 2 or row.indent or "." in row.cells[:2]:
            raise InputError(f"{row.place}: a variable of this pair has no name")
    return noted(
        _listed_pairs(body, spelling), f"the values are those of the column {quote(names[values[0]])}"
    )


def read_pairs(rows: list[Row], spelling: Spelling) -> Table | None:
    """None unless the rows are such a list. Entries that it leaves out are missing.

    All tables of three numbers a row look like one, so numbers are labels only if no pair is left out.
    """
    if len(rows) > 2 and is_numbering([row.first for row in rows[1:]]) and rows[0].size > 3:
        rows = [row.shifted(1) for row in rows]  # the index of a DataFrame
    entries = [
        k for k, row in enumerate(rows) if row.size > 2 and all(row.cells[:2]) and not is_text(row.cell(2))
    ]
    if not entries:
        return None
    top, end = entries[0], entries[-1] + 1
    first = rows[top].cells
    others = {cell for row in rows[top + 1 : end] for cell in row.cells[:2]}
    if first[2] == "0" and others and others.isdisjoint(first[:2]):
        top += 1  # pandas calls a column of values that has no name 0
    # A row with a known label is a pair, even if its value is absent or no number.
    known = {cell for row in rows[top:end] for cell in row.cells[:2]}
    listed = [k for k, row in enumerate(rows) if row.size > 1 and not known.isdisjoint(row.cells[:2])]
    top, end = listed[0], listed[-1] + 1
    body = rows[top:end]
    if len(rows) > _MOST_ROWS_PER_PAIR * len(body):
        return None
    if any(row.size < 2 or row.indent for row in body):
        return None
    pairs = [(tidy(row.cells[0]), tidy(row.cells[1])) for row in body]
    labels = tuple(dict.fromkeys(label for pair in pairs for label in pair))
    if 2 * sum(is_text(first) and is_text(second) for first, second in pairs) <= len(pairs):
        distinct = {frozenset(pair) for pair in pairs if pair[0] != pair[1]}
        complete = 2 * len(distinct) == len(labels) * (len(labels) - 1) and len(set(pairs)) == len(pairs)
        if not complete or len(labels) < 3 or any(row.size > 3 for row in body):
            return None

    header = rows[top - 1].cells if top else []
    table = noted(_listed_pairs(body, spelling), *left_out(rows[: max(top - 1, 0)] + rows[end:]))
    if all(row.size <= 3 for row in body):
        return table
    name = f" ({quote(header[2])})" if len(header) > 2 else ""
    doubt = f"the values are those of the column after the two labels{name}; later ones were left out"
    return doubted(table, doubt)


def _listed_pairs(body: list[Row], spelling: Spelling) -> Table:
    """The matrix of rows that all begin with `first, second, value`."""
    pairs = [(tidy(row.first), tidy(row.cell(1))) for row in body]
    labels = tuple(dict.fromkeys(label for pair in pairs for label in pair))
    require_matrices(len(labels), 2.5)
    column = [row.picked(range(3)).shifted(2) for row in body]
    mark = spelling.mark(column)
    number = {label: k for k, label in enumerate(labels)}
    values = np.full((len(labels), len(labels)), np.nan)
    read = np.zeros((len(body), 1))
    for k, (cell, (first, second)) in enumerate(zip(column, pairs, strict=True)):
        place = number[first], number[second]
        for value in cell.values(mark):
            if values[place] < value or values[place] > value:
                earlier = body[pairs.index((first, second))].place
                raise InputError(
                    f"{body[k].place}: this pair is {value} here, but {values[place]} in {earlier}"
                )
            read[k] = value
            values[place] = np.fmax(values[place], value)
    return mirror(Table(values, labels, notes=("a list of pairs",), _doubts=rounding(column, read, mark)))
