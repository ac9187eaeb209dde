"""Tell the rows of a matrix from titles and notes, and its labels from its values."""

from dataclasses import dataclass
from typing import NoReturn

from ..errors import InputError
from .cells import Row, is_text, readings
from .faults import quote
from .headings import align, are_labels, distinct_numbers, is_numbering, strangers

_TITLE_ROWS = 50  # how far down a header is looked for


@dataclass(frozen=True)
class Layout:
    body: list[Row]  # without the labels
    labels: list[str] | None
    header: Row | None = None
    columns: list[int] | None = None  # the column that belongs to each row
    doubts: tuple[str, ...] = ()


def find_layout(rows: list[Row], words: bool) -> Layout:
    """With `words`, the cells were split at spaces, so that a title has many."""
    end = len(rows)
    while end and not has_values(rows[end - 1]):
        end -= 1
    if not end:
        raise InputError("found no numbers")
    layouts = (_labelled_twice(rows, top, end) for top in range(min(end - 1, _TITLE_ROWS)))
    return next(filter(None, layouts), None) or _labelled_at_most_once(rows[:end], words)


def has_values(row: Row) -> bool:
    return any(cell and not is_text(cell) for cell in reversed(row.cells))


def _labelled_twice(rows: list[Row], top: int, end: int) -> Layout | None:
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
            if corner == "" and not any(map(is_text, names)) and _has_blank_diagonal(values):
                continue  # no header, but the first row of a matrix with a blank diagonal
            if corner == "" and not plainly:
                if top and rows[top - 1].size == len(cells):
                    continue  # the header stands above, so this is a row of values
                doubts = (
                    f"the numbers in {rows[top].place} and in the first column were read as labels; "
                    "if they are values, fill in the corner",
                )
        if columns := align(header, names):
            return Layout(values, names, rows[top], columns, doubts)
        if is_numbering(header) and all(map(is_text, names)):
            return Layout(values, names, rows[top])
        if plainly and is_numbering(names) and (corner is not None or widest > len(header)):
            return Layout(values, header, rows[top])
    return None


def _has_blank_diagonal(rows: list[Row]) -> bool:
    return all(not "".join(row.cells[k : k + 1]) for k, row in enumerate(rows))


def _could_be_labels(first: Row) -> tuple[str, ...]:
    """The warning that is due if a first row of values has an empty corner and rises, as maturities do."""
    numbers = distinct_numbers(first.cells[1:])
    if first.first or len(numbers) < 2 or numbers != sorted(numbers):
        return ()
    return (
        f"the numbers in {first.place} were read as values; if they are labels, put a word in the corner",
    )


def _labelled_at_most_once(rows: list[Row], words: bool) -> Layout:
    """The layout with labels above the columns, beside the rows, or nowhere."""
    lower_half = rows[len(rows) // 2 :]
    named = 2 * sum(is_text(row.first) for row in lower_half) > len(lower_half)
    top = next((k for k, row in enumerate(rows) if _is_data(row, named, rows[-1].size)), len(rows) - 1)
    titles = rows[:top]
    body = rows[top:]
    width = max(row.size for row in body)
    if len(body) - 1 == width == body[0].size and not named and is_numbering(body[0].cells):
        return Layout(body[1:], body[0].cells, body[0])
    names = [row.first for row in body]
    if named or (width == len(body) + 1 and is_numbering(names)):
        for title in titles[-_TITLE_ROWS:]:
            _refuse_header(title, body)
        if not all(names):
            raise InputError(f"{body[names.index('')].place}: this row has no label, but the others do")
        return Layout([row.shifted(1) for row in body], names)
    headers = [title for title in titles if title.size == len(body) > 1 and all(title.cells)]
    if headers:  # a row of units or of groups repeats itself, and the labels do not
        header = max(reversed(headers), key=lambda row: len(set(row.cells)))
        return Layout(body, header.cells, header)
    if titles and titles[-1].size > len(body) and titles[-1].number + 1 == body[0].number and not words:
        raise InputError(
            f"{titles[-1].place}: the header has {titles[-1].size} cells, but {len(body)} rows follow it"
        )
    return Layout(body, None, doubts=_could_be_labels(body[0]))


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
