"""Correlations as statistics programs export them: SPSS's two tables, and lists with named columns."""

import re

from ..errors import InputError
from .cells import Row, is_text
from .columns import find_ends, key
from .faults import quote
from .pairs import listed_pairs
from .square import Reading, Spelling, noted, read_square

_TITLE_ROWS = 50  # how far down a header is looked for
_COEFFICIENT = re.compile(
    r"(pearson.|zero-order )?[ck]orr?[eé]la[a-zçãó]+( coefficient| .{2,4} pearson)?", re.I
)
_SIGNIFICANCE = re.compile(r"sig(\.|nifi).*|N", re.I)
_VALUE = re.compile(
    "(pearson|spearman|phased|unphased)?(r|rho|cor|corr|correlation|cov|covariance|estimate|value)"
)
_SQUARED = re.compile("(phased|unphased)?r(2|sq|squared)")


def read_spss(rows: list[Row], spelling: Spelling) -> Reading | None:
    """The matrix in a matrix data set or a table of correlations from SPSS; None if the rows are neither."""
    for top, row in enumerate(rows[:_TITLE_ROWS]):
        if "type_" in row.packed.lower() or "rowtype" in row.packed.lower():
            keys = list(map(key, row.cells))
            for kind, name in (("rowtype", "varname"), ("type", "name")):  # SPSS's, and SAS's
                if kind in keys and name in keys:
                    return _data_set(rows[top:], keys.index(kind), keys.index(name), spelling)
        if row.first == "Pearson Correlation" and is_text(row.shifted(1).first):
            raise InputError("this is the table of an SPSS regression; keep only its correlations and labels")
        below = rows[top + 1].head(4) if 0 < top < len(rows) - 1 else []
        for column, (cell, under) in enumerate(zip(row.head(4), below, strict=False)):
            if column and _COEFFICIENT.fullmatch(cell) and _SIGNIFICANCE.fullmatch(under):
                return _output_table(rows[top - 1], rows[top:], column, spelling)
    return None


def read_named_pairs(rows: list[Row], spelling: Spelling) -> Reading | None:
    """The matrix in a list whose header names two variables and a value, in any order, as PLINK's does."""
    names = rows[0].cells
    ends = find_ends(names) if 2 < len(names) < _TITLE_ROWS else None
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
        listed_pairs(body, spelling), f"the values are those of the column {quote(names[values[0]])}"
    )


def _data_set(rows: list[Row], kind: int, name: int, spelling: Spelling) -> Reading:
    """The rows below the header whose column `kind` says CORR, or else COV, from the column `name` on."""
    header, *rows = rows
    types = [row.shifted(kind).first.upper() for row in rows]
    wanted = next((each for each in ("CORR", "COV") if each in types), None)
    if wanted is None:
        raise InputError("this is a matrix data set of SPSS or SAS, but no row has the type CORR or COV")
    body = [row.shifted(name) for row, each in zip(rows, types, strict=True) if each == wanted]
    return noted(_square(header.shifted(name), body, spelling), f"the {wanted} rows of a matrix data set")


def _output_table(header: Row, rows: list[Row], column: int, spelling: Spelling) -> Reading:
    """The coefficients of a table that has, for each variable, further rows such as Sig. and N."""
    columns = [column - 1, *range(column + 1, header.size)]
    body = [row for row in rows if _COEFFICIENT.fullmatch(row.shifted(column).first)]
    if any(row.size > header.size for row in body):
        raise InputError(f"{header.place}: expected the names of the variables above SPSS's table")
    reading = _square(header.picked(columns), [row.picked(columns) for row in body], spelling)
    return noted(reading, "the coefficients of an SPSS table, without its other rows")


def _square(header: Row, body: list[Row], spelling: Spelling) -> Reading:
    if len({row.first for row in body}) < len(body):
        raise InputError("this SPSS table holds several matrices, by group or by method; keep one of them")
    if len(body) != header.size - 1:
        raise InputError(
            f"this SPSS table has {len(body)} rows of coefficients for {header.size - 1} variables"
        )
    return read_square([Row.of(header.number, ["variable", *header.cells[1:]]), *body], spelling)
