"""Find the matrix among the rows of a sheet: titles, labels, one triangle or both, and notes."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from ..errors import InputError
from ..support.memory import require_memory
from .cells import Row, decimal_mark, is_text, readings, tidy
from .labels import align, are_labels, is_numbering, strangers
from .table import Table
from .text import quote

_TITLE_ROWS = 50  # how far down a header is looked for


@dataclass(frozen=True)
class _Layout:
    body: list[Row]  # without the labels
    labels: list[str] | None
    columns: list[int] | None = None  # the column that belongs to each row


def to_table(rows: list[Row], decimal: str | None, *, usual: str | None = ".", words: bool = False) -> Table:
    """The matrix in these rows.

    `decimal` is the caller's decimal mark, and `usual` the one to assume where no cell has a comma.
    With `words`, the cells were split at spaces, so that a title has many.
    """
    margin = min((row.indent for row in rows if row.size - row.indent > 1), default=0)
    rows = [row.shifted(margin) if 0 < margin <= row.indent else row for row in rows]
    try:
        return _table(rows, decimal, usual, words)
    except InputError:
        if rearranged := _without_text_on_the_right(rows):
            with suppress(InputError):
                return _table(rearranged, decimal, usual, words)
        raise


def _without_text_on_the_right(rows: list[Row]) -> list[Row] | None:
    """A last column of words holds remarks, which are dropped, or else the labels, which go first."""
    body = [row for row in rows if _has_values(row)]
    last = max((row.size for row in body), default=0) - 1
    if last < 2 or not all(is_text(row.cells[last]) for row in body if row.size > last):
        return None
    if all(is_text(row.first) for row in body):
        return [row.picked(range(last)) if row.size > last else row for row in rows if row.indent < last]
    return [row.picked([last, *range(last)]) if 0 <= row.size - last <= 1 else row for row in rows]


def _table(rows: list[Row], decimal: str | None, usual: str | None, words: bool) -> Table:
    end = len(rows)
    while end and not _has_values(rows[end - 1]):
        end -= 1
    if not end:
        raise InputError("found no numbers")
    layouts = (_labelled_twice(rows, top, end) for top in range(min(end - 1, _TITLE_ROWS)))
    layout = next(filter(None, layouts), None) or _labelled_at_most_once(rows[:end], words)
    values = _values(layout, decimal or decimal_mark(layout.body, usual))
    labels = tuple(map(tidy, layout.labels)) if layout.labels else None
    missing = np.isnan(values)
    if np.triu(~missing, 1).any() and np.tril(~missing, -1).any():
        return Table(values, labels)
    values = np.where(missing, values.T, values)
    return Table(values, labels, mirrored=bool(np.nan_to_num(values[missing]).any()))


def _has_values(row: Row) -> bool:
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
        if widest > len(header) + 1 or not are_labels(corner or "", header):
            continue
        values = [row.shifted(1) for row in body]
        if not any(map(is_text, header)):
            if corner is None and widest <= len(header):
                continue
            if corner == "" and all(not "".join(row.cells[k : k + 1]) for k, row in enumerate(values)):
                continue  # no header, but the first row of a matrix with a blank diagonal
        if columns := align(header, names):
            return _Layout(values, names, columns)
        if is_numbering(header) and all(map(is_text, names)):
            return _Layout(values, names)
        if is_numbering(names) and (corner is not None or widest > len(header)):
            return _Layout(values, header)
    return None


def _labelled_at_most_once(rows: list[Row], words: bool) -> _Layout:
    """The layout with labels above the columns, beside the rows, or nowhere."""
    lower_half = rows[len(rows) // 2 :]
    named = 2 * sum(is_text(row.first) for row in lower_half) > len(lower_half)
    top = next((k for k, row in enumerate(rows) if _is_data(row, named, rows[-1].size)), len(rows) - 1)
    titles, body = rows[:top], rows[top:]
    width = max(row.size for row in body)
    if len(body) - 1 == width == body[0].size and not named and is_numbering(body[0].cells):
        return _Layout(body[1:], body[0].cells)
    names = [row.first for row in body]
    if named or (width == len(body) + 1 and is_numbering(names)):
        for title in titles[-_TITLE_ROWS:]:
            _refuse_header(title, body)
        if not all(names):
            raise InputError(f"{body[names.index('')].place}: this row has no label, but the others do")
        return _Layout([row.shifted(1) for row in body], names)
    headers = [title.cells for title in titles if title.size == len(body) > 1 and all(title.cells)]
    if headers:  # a row of units or of groups repeats itself, and the labels do not
        return _Layout(body, max(reversed(headers), key=lambda header: len(set(header))))
    if titles and titles[-1].size > len(body) and titles[-1].number + 1 == body[0].number and not words:
        raise InputError(
            f"{titles[-1].place}: the header has {titles[-1].size} cells, but {len(body)} rows follow it"
        )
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
    unknown, absent = strangers(header, names), strangers(names, header)
    if len(unknown) == len(header) and (len(header) != len(names) or not all(header)):
        return
    if unknown:
        _mismatch(title, f"the column {quote(unknown[0])} has no row of that name")
    if absent:
        _mismatch(body[names.index(absent[0])], f"the row {quote(absent[0])} has no column of that name")
    if align(header, names) is None:
        _mismatch(title, "a label is repeated")
    if wide := [row for row in body if row.size > len(header) + 1]:
        raise InputError(f"{wide[0].place}: {wide[0].size - 1} values for {len(header)} columns")
    raise InputError(f"{title.place}: another row stands between this header and the values; remove it")


def _mismatch(row: Row, message: str) -> NoReturn:
    raise InputError(f"{row.place}: {message}; rows and columns need the same labels")


def _values(layout: _Layout, mark: str | None) -> np.ndarray:
    body, order = layout.body, len(layout.body)
    widest = max(body, key=lambda row: row.size)
    spelled = max(row.width or 0 for row in body)
    if widest.size > order or (layout.columns is None and max(widest.size, spelled) < order):
        widest.values(mark)  # a cell that is no number is the better explanation
        raise InputError(
            f"expected a square matrix, found {order} rows ({body[0].place} to {body[-1].place}) "
            f"and {widest.size} values in {widest.place}"
        )
    require_memory(order, matrices=2.5, what="the matrix")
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
    no_upper, diagonal = not np.triu(~missing, 1).any(), not missing.diagonal().all()
    for k, row in enumerate(body):
        needed = k + diagonal if no_upper else order - (not diagonal and k == order - 1)
        if not pushed and row.width is not None and row.width < needed and (row.size or diagonal):
            raise InputError(f"{row.place}: expected {needed} values, found {row.width}; is it truncated?")
    return values
