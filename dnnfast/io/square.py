"""The values of a sheet that is laid out as a square, with one triangle or both."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .cells import Row, decimal_mark, rounding, tidy
from .faults import quote
from .layout import Layout, find_layout
from .table import Table, require_matrices
from .text import plain

_ROWS_NAMED = 3  # in the note on those that were left out


class Spelling(NamedTuple):
    """`decimal` is the caller's decimal mark, and `usual` the one to assume where no cell has a comma.

    With `words`, the cells were split at spaces, so that a title has many.
    """

    decimal: str | None
    usual: str | None = "."
    words: bool = False

    def mark(self, rows: list[Row]) -> str | None:
        return self.decimal or decimal_mark(rows, self.usual)


class Reading(NamedTuple):
    """One way to understand a sheet, and the warnings that are due if it is taken."""

    table: Table
    doubts: tuple[str, ...] = ()
    rounded: str | None = None  # the message on a whole number that has changed


def noted(reading: Reading, *notes: str) -> Reading:
    return reading._replace(table=replace(reading.table, notes=(*reading.table.notes, *notes)))


def read_square(rows: list[Row], spelling: Spelling) -> Reading:
    """The matrix in these rows, none of which is empty."""
    layout = find_layout(rows, spelling.words)
    mark = spelling.mark(layout.body)
    values = _values(layout, mark)
    used = {row.number for row in (*layout.body, layout.header) if row}
    notes = left_out([row for row in rows if row.number not in used])
    if mark == ",":
        notes += ("the decimal mark is a comma",)
    doubts = layout.doubts + _brackets(layout.body, values)
    labels = tuple(map(tidy, layout.labels)) if layout.labels else None
    missing = np.isnan(values)
    table = Table(values, labels, notes=notes)
    is_whole = np.triu(~missing, 1).any() and np.tril(~missing, -1).any()
    return Reading(table if is_whole else mirror(table), doubts, rounding(layout.body, values, mark))


def mirror(table: Table) -> Table:
    """With each missing entry taken from its mirror image."""
    missing = np.isnan(table.values)
    values = np.where(missing, table.values.T, table.values)
    return Table(values, table.labels, bool(np.nan_to_num(values[missing]).any()), table.notes)


def left_out(rows: list[Row]) -> tuple[str, ...]:
    """A note that names these rows, if there are any."""
    named = [f"{row.place} ({quote(' '.join(filter(None, row.cells)))})" for row in rows[:_ROWS_NAMED]]
    more = f" and {len(rows) - _ROWS_NAMED} more" if len(rows) > _ROWS_NAMED else ""
    return (f"left out {', '.join(named)}{more}",) if rows else ()


def _values(layout: Layout, mark: str | None) -> np.ndarray:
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
