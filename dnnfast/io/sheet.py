"""Choose among the ways in which the rows of a text file or a workbook may hold a matrix.

Unless SPSS or SAS wrote it, a plain square comes first. The other forms are tried only where that fails,
and where a sheet has two readings, a warning says which was taken and how to ask for the other.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import InputError
from .cells import Row, Spelling, is_text, tidy
from .faults import quote, warn
from .headings import is_numbering, key
from .pairs import read_named_pairs, read_pairs
from .square import TITLE_ROWS, doubted, has_values, left_out, noted, read_square
from .table import Remark, Table

_STATISTIC = re.compile(r"(m|mean|median|s\.?d|std\.? ?(dev)?|standard deviation|n|min|max|α|alpha)\.?", re.I)
_REMARK_CELLS = 40  # a longer row is no title or note
_LIST_WIDTH = 3  # of the lines `i j value`
_COEFFICIENT = re.compile(
    r"(pearson.|zero-order )?[ck]orr?[eé]la[a-zçãó]+( coefficient| .{2,4} pearson)?", re.I
)
_SIGNIFICANCE = re.compile(r"sig(\.|nifi).*|N", re.I)


def to_table(rows: list[Row], spelling: Spelling) -> Table:
    """The matrix in these rows, among which are the empty ones."""
    filled = [row for row in rows if row.size]
    margin = min((row.indent for row in filled if row.size - row.indent > 1), default=0)
    filled = [row.shifted(margin) if 0 < margin <= row.indent else row for row in filled]
    table = _from_spss(filled, spelling) or _read(rows, filled, spelling)
    for doubt in table._doubts:
        warn(str(doubt), type(doubt))
    labels = set(table.labels or ())
    others = (row for row in filled if row.size <= _REMARK_CELLS and row.first not in labels)
    texts = ((row.place, [tidy(cell) for cell in row.cells if cell]) for row in others)
    remarks = [
        Remark(place, " ".join(cells))
        for place, cells in texts
        if is_text(cells[0]) and labels.isdisjoint(cells)
    ]
    return replace(table, _remarks=tuple(remarks), _doubts=())


def _read(rows: list[Row], filled: list[Row], spelling: Spelling) -> Table:
    whole = _attempt(_with_empty_variables, rows, spelling)
    try:
        return _reconciled(read_square(filled, spelling), whole, filled, spelling)
    except InputError:
        forms = (_attempt(form, filled, spelling) for form in (_without_last_words, _without_statistics))
        other = whole or (filled and read_named_pairs(filled, spelling)) or next(filter(None, forms), None)
        if not (other := other or read_pairs(filled, spelling)):
            raise
        return other


def _attempt(form: Callable[..., Table | None], rows: list[Row], spelling: Spelling) -> Table | None:
    with suppress(InputError):
        return form(rows, spelling)
    return None


def _reconciled(plain: Table, whole: Table | None, rows: list[Row], spelling: Spelling) -> Table:
    """The reading to take, given that a plain square is one of them."""
    values = plain.values
    if whole is not None:
        if len(whole.values) == len(values):
            return whole
        doubt = (
            f"an empty row and column were dropped as a margin, which leaves order {len(values)} of "
            f"{len(whole.values)}; if they stand for a variable, write NA in its cells"
        )
        return doubted(plain, doubt)
    if _could_be_a_list(values) and rows[-1].size == _LIST_WIDTH:
        if plain.labels and (pairs := _attempt(read_pairs, rows, spelling)):
            return doubted(pairs, "read as three pairs with their values, not as a 3 x 3 matrix")
        return doubted(
            plain, "read as a 3 x 3 matrix; if the lines are 'i j value', its format is coo or edges"
        )
    return plain


def _could_be_a_list(values: np.ndarray) -> bool:
    if len(values) != _LIST_WIDTH or not np.isfinite(values).all() or (values == values.T).all():
        return False
    ends = values[:, :2]
    return bool(((ends >= 0) & (ends == np.floor(ends))).all()) and len(np.unique(ends, axis=0)) == len(ends)


def _with_empty_variables(rows: list[Row], spelling: Spelling) -> Table | None:
    """Rows without values as variables, if their columns are empty too, as for a constant series."""
    # A lone number is a label too, except at the top, where it begins a triangle.
    spelled = [
        row.spelled_out() if row.size <= 1 and (k or not has_values(row)) else row
        for k, row in enumerate(rows)
    ]
    count = sum(new.size > max(old.size, 1) for new, old in zip(spelled, rows, strict=True))
    if not count:
        return None
    table = read_square([row for row in spelled if row.size], spelling)
    missing = np.isnan(table.values)
    return table if np.count_nonzero(missing.all(axis=0) & missing.all(axis=1)) >= count else None


def _without_last_words(rows: list[Row], spelling: Spelling) -> Table | None:
    """A last column of words holds remarks, which are dropped, or else the labels, which go first."""
    body = [row for row in rows if has_values(row)]
    last = max((row.size for row in body), default=0) - 1
    if last < 2 or not all(is_text(row.cells[last]) for row in body if row.size > last):
        return None
    if all(is_text(row.first) for row in body):
        rows = [row.picked(range(last)) if row.size > last else row for row in rows if row.indent < last]
        return noted(read_square(rows, spelling), "left out a last column of words")
    rows = [row.picked([last, *range(last)]) if 0 <= row.size - last <= 1 else row for row in rows]
    return read_square(rows, spelling)


def _without_statistics(rows: list[Row], spelling: Spelling) -> Table | None:
    """A table from a journal: means and deviations stand beside or below the correlations.

    Where the columns are numbered, any other column is such a statistic, and the last number, whose column
    would hold no entry of the lower triangle, may be absent.
    """
    top = next((k for k, row in enumerate(rows) if row.size > 2), None)
    if top is None:
        return None
    header = rows[top].cells
    below = rows[top + 1 :]
    kept = [k for k in range(1, len(header)) if header[k] and not is_text(header[k])]
    if not (numbered := is_numbering([header[k] for k in kept])):
        kept = [k for k in range(1, len(header)) if not _STATISTIC.fullmatch(header[k])]
    dropped = [quote(header[k]) for k in sorted(set(range(1, len(header))) - set(kept))]
    summaries = [row for row in below if _STATISTIC.fullmatch(row.first)]
    body = [row.picked([0, *kept]) for row in below if not _STATISTIC.fullmatch(row.first)]
    if not all(row.size for row in body):
        return None  # a row without a label, so perhaps a broken line
    names = [header[k] for k in kept]
    if numbered and len(body) > len(kept) and has_values(body[len(kept)]):
        if any(
            has_values(row.picked(range(k + 2, len(kept) + 2))) for k, row in enumerate(body[: len(kept)])
        ):
            return None  # entries above the diagonal, so a column is lacking
        names = [str(k + 1) for k in range(len(kept) + 1)]
        body = [row.picked(range(len(names) + 1)) for row in body]
    elif not dropped and not summaries:
        return None
    head = Row.of(rows[top].number, ["variable", *names])
    table = read_square([*rows[:top], head, *body], spelling)
    columns = [f"left out the columns {', '.join(dropped)}"] if dropped else []
    return noted(table, *columns, *left_out(summaries))


def _from_spss(rows: list[Row], spelling: Spelling) -> Table | None:
    """The matrix in a matrix data set or a table of correlations from SPSS; None if the rows are neither."""
    for top, row in enumerate(rows[:TITLE_ROWS]):
        if re.search("_type_|rowtype", row.packed.lower()):
            keys = list(map(key, row.cells))
            for kind, name in (("rowtype", "varname"), ("type", "name")):  # SPSS's, and SAS's
                if kind in keys and name in keys:
                    return _data_set(rows[top:], keys.index(kind), keys.index(name), spelling)
        if row.first == "Pearson Correlation" and is_text(row.cell(1)):
            raise InputError("this is the table of an SPSS regression; keep only its correlations and labels")
        for column in range(1, 4) if 0 < top < len(rows) - 1 else ():
            below = rows[top + 1].cell(column)
            if _COEFFICIENT.fullmatch(row.cell(column)) and _SIGNIFICANCE.fullmatch(below):
                return _output_table(rows[top - 1], rows[top:], column, spelling)
    return None


def _data_set(rows: list[Row], kind: int, name: int, spelling: Spelling) -> Table:
    """The rows below the header whose column `kind` says CORR, or else COV, from the column `name` on."""
    header, *rows = rows
    types = [row.cell(kind).upper() for row in rows]
    wanted = next((each for each in ("CORR", "COV") if each in types), None)
    if wanted is None:
        raise InputError("this is a matrix data set of SPSS or SAS, but no row has the type CORR or COV")
    body = [row.shifted(name) for row, each in zip(rows, types, strict=True) if each == wanted]
    table = _spss_square(header.shifted(name), body, spelling)
    return noted(table, f"the {wanted} rows of a matrix data set")


def _output_table(header: Row, rows: list[Row], column: int, spelling: Spelling) -> Table:
    """The coefficients of a table that has, for each variable, further rows such as Sig. and N."""
    columns = [column - 1, *range(column + 1, header.size)]
    body = [row for row in rows if _COEFFICIENT.fullmatch(row.cell(column))]
    if any(row.size > header.size for row in body):
        raise InputError(f"{header.place}: expected the names of the variables above SPSS's table")
    table = _spss_square(header.picked(columns), [row.picked(columns) for row in body], spelling)
    return noted(table, "the coefficients of an SPSS table, without its other rows")


def _spss_square(header: Row, body: list[Row], spelling: Spelling) -> Table:
    if nameless := [row for row in body if not row.first]:
        raise InputError(f"{nameless[0].place}: this row of coefficients names no variable")
    if len({row.first for row in body}) < len(body):
        raise InputError("this SPSS table holds several matrices, by group or by method; keep one of them")
    if len(body) != header.size - 1:
        raise InputError(f"there are {len(body)} rows of coefficients for {header.size - 1} variables")
    return read_square([Row.of(header.number, ["variable", *header.cells[1:]]), *body], spelling)
