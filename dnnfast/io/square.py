"""A sheet that is laid out as a square: its titles, its labels, and one triangle or both."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .cells import Row, Spelling, is_text, readings, rounding, tidy
from .faults import quote
from .headings import align, are_labels, distinct_numbers, is_numbering, strangers
from .table import Table, require_matrices
from .text import plain

_ROWS_NAMED = 3  # in the note on those that were left out
TITLE_ROWS = 50  # how far down a header is looked for


class _Layout(NamedTuple):
    body: list[Row]  # without the labels
    labels: list[str] | None
    header: Row | None = None
    columns: list[int] | None = None  # the column that belongs to each row
    doubts: tuple[str, ...] = ()


def noted(table: Table, *notes: str) -> Table:
    return replace(table, notes=(*table.notes, *notes))


def doubted(table: Table, *doubts: str) -> Table:
    return replace(table, _doubts=(*table._doubts, *map(UserWarning, doubts)))


def read_square(rows: list[Row], spelling: Spelling) -> Table:
    """The matrix in these rows, none of which is empty."""
    layout = _find_layout(rows, spelling.words)
    mark = spelling.mark(layout.body)
    values = _values(layout, mark)
    used = {row.number for row in (*layout.body, layout.header) if row}
    notes = left_out([row for row in rows if row.number not in used])
    if mark == ",":
        notes += ("the decimal mark is a comma",)
    doubts = layout.doubts + _brackets(layout.body, values)
    labels = tuple(map(tidy, layout.labels)) if layout.labels else None
    table = doubted(Table(values, labels, notes=notes, _doubts=rounding(layout.body, values, mark)), *doubts)
    known = ~np.isnan(values)
    return table if np.triu(known, 1).any() and np.tril(known, -1).any() else mirror(table)


def mirror(table: Table) -> Table:
    """With each missing entry taken from its mirror image."""
    missing = np.isnan(table.values)
    values = np.where(missing, table.values.T, table.values)
    return replace(table, values=values, mirrored=bool(np.nan_to_num(values[missing]).any()))


def left_out(rows: list[Row]) -> tuple[str, ...]:
    """A note that names these rows, if there are any."""
    named = [f"{row.place} ({quote(' '.join(filter(None, row.cells)))})" for row in rows[:_ROWS_NAMED]]
    more = f" and {len(rows) - _ROWS_NAMED} more" if len(rows) > _ROWS_NAMED else ""
    return (f"left out {', '.join(named)}{more}",) if rows else ()


def _values(layout: _Layout, mark: str | None) -> np.ndarray:
    body = layout.body
    order = len(layout.body)
    widest = max(body, key=lambda row: row.size)
    spelled = max(row.width or 0 for row in body)
    if widest.size > order or (layout.columns is None and max(widest.size, spelled) < order):
        widest.values(mark)  # a cell that is no number is the better explanation
        raise InputError(
            f"expected a square matrix, found {order} rows ({body[0].place} to {body[-1].place}) "
            f"and {widest.size} values in {widest.place}"
        )
    require_matrices(order, 2.5)
    # An upper triangle may be pushed to the left. At order 2, a missing last entry looks the same.
    pushed = all(row.size == order - k for k, row in enumerate(body)) and (order > 2 or body[-1].width == 1)
    pushed = pushed and layout.columns in (None, list(range(order))) and not any(row.indent for row in body)
    values = np.full((order, order), np.nan)
    for k, row in enumerate(body):
        start = k if pushed else 0
        values[k, start : start + row.size] = row.values(mark)
    if layout.columns is not None:
        values = np.take(values, layout.columns, axis=1)

    missing = np.isnan(values)
    no_upper = not np.triu(~missing, 1).any()
    diagonal = not missing.diagonal().all()
    for k, row in enumerate(body):
        needed = k + diagonal if no_upper else order - (not diagonal and k == order - 1)
        if not pushed and row.width is not None and row.width < needed and (row.size or diagonal):
            raise InputError(f"{row.place}: expected {needed} values, found {row.width}; is it truncated?")
    return values


def _brackets(body: list[Row], values: np.ndarray) -> tuple[str, ...]:
    """Brackets were read as minus signs. Where just the diagonal has them, this clears it instead."""
    counts = [row.packed.count("(") for row in body]
    if set(counts) == {1} and (values.diagonal() < 0).all():
        np.fill_diagonal(values, np.nan)
        return ("the diagonal is in brackets, as reliabilities are, and was left out",)
    if any(counts):
        gaps = np.isnan(values) & np.isnan(values.T) & ~np.eye(len(values), dtype=bool)
        for row, has_gap in zip(body, gaps.any(axis=1), strict=True):
            if has_gap and "-" in map(plain, row.cells):
                return (f"{row.place}: a dash was read as missing; if it is an accountant's zero, write 0",)
    return ()


def _find_layout(rows: list[Row], words: bool) -> _Layout:
    """With `words`, the cells were split at spaces, so that a title has many."""
    end = len(rows)
    while end and not has_values(rows[end - 1]):
        end -= 1
    if not end:
        raise InputError("found no numbers")
    layouts = (_labelled_twice(rows, top, end) for top in range(min(end - 1, TITLE_ROWS)))
    return next(filter(None, layouts), None) or _labelled_at_most_once(rows[:end], words)


def has_values(row: Row) -> bool:
    return any(cell and not is_text(cell) for cell in reversed(row.cells))


def _labelled_twice(rows: list[Row], top: int, end: int) -> _Layout | None:
    """The layout with rows[top] as the header, if the rows below it carry the same labels."""
    cells = rows[top].cells
    for corner, header in ((cells[0], cells[1:]), (None, cells)):  # R leaves the corner out
        body = rows[top + 1 : top + 1 + len(header)]
        if len(body) < len(header) or top + len(header) + 1 < end:
            continue
        names = [row.first for row in body]
        widest = max(row.size for row in body)
        plainly = are_labels(corner or "", header)
        if widest > len(header) + 1 or not (plainly or (not corner and len(distinct_numbers(header)) > 1)):
            continue
        values = [row.shifted(1) for row in body]
        doubts: tuple[str, ...] = ()
        if not any(map(is_text, header)):
            if corner is None and widest <= len(header):
                continue
            is_diagonal_blank = not any(row.cell(k) for k, row in enumerate(values))
            if corner == "" and not any(map(is_text, names)) and is_diagonal_blank:
                continue  # no header, but the first row of a matrix with a blank diagonal
            if corner == "" and not plainly:
                if top and rows[top - 1].size == len(cells):
                    continue  # the header stands above, so this is a row of values
                doubts = (
                    f"the numbers in {rows[top].place} and in the first column were read as labels; "
                    "if they are values, fill in the corner",
                )
        if columns := align(header, names):
            return _Layout(values, names, rows[top], columns, doubts)
        if is_numbering(header) and all(map(is_text, names)):
            return _Layout(values, names, rows[top])
        if plainly and is_numbering(names) and (corner is not None or widest > len(header)):
            return _Layout(values, header, rows[top])
    return None


def _labelled_at_most_once(rows: list[Row], words: bool) -> _Layout:
    """The layout with labels above the columns, beside the rows, or nowhere."""
    lower_half = rows[len(rows) // 2 :]
    named = 2 * sum(is_text(row.first) for row in lower_half) > len(lower_half)
    top = next((k for k, row in enumerate(rows) if _is_data(row, named, rows[-1].size)), len(rows) - 1)
    titles = rows[:top]
    body = rows[top:]
    width = max(row.size for row in body)
    if len(body) - 1 == width == body[0].size and not named and is_numbering(body[0].cells):
        return _Layout(body[1:], body[0].cells, body[0])
    names = [row.first for row in body]
    if named or (width == len(body) + 1 and is_numbering(names)):
        for title in titles[-TITLE_ROWS:]:
            _refuse_header(title, body)
        if not all(names):
            raise InputError(f"{body[names.index('')].place}: this row has no label, but the others do")
        return _Layout([row.shifted(1) for row in body], names)
    headers = [title for title in titles if title.size == len(body) > 1 and all(title.cells)]
    if headers:  # a row of units or of groups repeats itself, and the labels do not
        header = max(reversed(headers), key=lambda row: len(set(row.cells)))
        return _Layout(body, header.cells, header)
    if titles and titles[-1].size > len(body) and titles[-1].number + 1 == body[0].number and not words:
        raise InputError(
            f"{titles[-1].place}: the header has {titles[-1].size} cells, but {len(body)} rows follow it"
        )
    numbers = distinct_numbers(body[0].cells[1:])
    if not body[0].first and len(numbers) > 1 and numbers == sorted(numbers):  # as maturities rise
        advice = "if they are labels, put a word in the corner"
        return _Layout(body, None, doubts=(f"the numbers in {body[0].place} were read as values; {advice}",))
    return _Layout(body, None)


def _is_data(row: Row, named: bool, width: int) -> bool:
    cells = [cell for cell in row.cells[named:] if cell]
    if not named and is_text(row.first) and row.size < width:
        return False  # such as "Observations, 250"
    texts = sum(map(is_text, cells))
    return len(cells) > texts and (texts == 0 or sum(bool(readings(cell)) for cell in cells) >= texts)


def _refuse_header(title: Row, body: list[Row]) -> None:
    """Raise if a row above labelled rows is their header, since it did not match them."""
    names = [row.first for row in body]
    header = title.cells if not strangers([title.first], names) else title.cells[1:]
    unknown = strangers(header, names)
    absent = strangers(names, header)
    if len(unknown) == len(header) and (len(header) != len(names) or not all(header)):
        return
    rule = "rows and columns need the same labels"
    if unknown:
        raise InputError(f"{title.place}: the column {quote(unknown[0])} has no row of that name; {rule}")
    if absent:
        row = body[names.index(absent[0])]
        raise InputError(f"{row.place}: the row {quote(absent[0])} has no column of that name; {rule}")
    if align(header, names) is None:
        raise InputError(f"{title.place}: a label is repeated; {rule}")
    if wide := [row for row in body if row.size > len(header) + 1]:
        raise InputError(f"{wide[0].place}: {wide[0].size - 1} values for {len(header)} columns")
    raise InputError(f"{title.place}: another row stands between this header and the values; remove it")
