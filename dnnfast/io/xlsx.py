"""Excel workbooks, through openpyxl."""

import datetime
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from ..errors import InputError
from ..linalg.dense import Indices
from ..support.memory import require_free
from .cells import Row, Spelling, readings
from .delimited import FORMULA, corner
from .faults import ChoiceNeeded, parsing
from .sheet import to_table
from .table import Table

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet

_ROWS, _COLUMNS = 2**20, 2**14  # the most that a sheet can hold
_LETTERS = 2**15 - 1  # and a cell
_CHUNK = 2**16
_CLEARED = re.compile(rb"</(?:\w+:)?(?:row|si)>")
_ELEMENT_BYTES = 700  # that an element of XML takes in a tree, and that a row takes for good
_CHECKED_CELLS = 2**21
_CELL_BYTES = 40  # once it is read, also where it is a gap between others


def require_openpyxl() -> ModuleType:
    try:
        import openpyxl
    except ImportError:
        raise InputError("Excel files need openpyxl: pip install 'dnnfast[excel]'") from None
    return openpyxl


def read_xlsx(file: BinaryIO, sheet: str | None, decimal: str | None) -> Table:
    with parsing("an Excel workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it drops
        with zipfile.ZipFile(file) as archive:
            if "[Content_Types].xml" not in archive.namelist():
                raise InputError("this is a zip archive, but not an Excel workbook; save it as .xlsx or .npy")
            unpacked = sum(member.file_size for member in archive.infolist())
            require_free(unpacked, "unpacking this workbook")
            require_free(_memory(archive), "reading this workbook")
        # openpyxl fills the gaps between cells, so a few far cells could cost any amount of time.
        allowance = 2 * _ROWS + 10 * unpacked
        load = partial(require_openpyxl().load_workbook, file, read_only=True, keep_links=False)
        with closing(load(data_only=True)) as book:
            page = _choose(book, sheet, allowance)
            rows, blanks = _rows(page, allowance)
        if blanks:
            with closing(load(data_only=False)) as book:
                _refuse_formulas(book[page.title], blanks, allowance)
    try:
        return to_table(rows, Spelling(decimal))
    except InputError as error:
        raise InputError(f"sheet {page.title!r}: {error}") from None


def write_xlsx(file: BinaryIO, table: Table) -> None:
    openpyxl = require_openpyxl()
    if len(table.values) >= _COLUMNS or any(len(label) > _LETTERS for label in table.labels or ()):
        raise InputError(f"a sheet holds {_COLUMNS:,} columns and a cell {_LETTERS:,} letters; use .csv")
    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet("matrix")

    def cell(text: str, kind: str) -> "Cell":
        # Left alone, openpyxl rounds a number to 16 digits and takes "=A1" for a formula.
        cell = openpyxl.cell.WriteOnlyCell(page, text)
        cell.data_type = kind
        cell.quotePrefix = kind == "s" and bool(FORMULA.match(text))
        return cell

    labels = table.labels or ()
    if labels:
        page.append([corner(table) or None, *(cell(label, "s") for label in labels)])
    for k, row in enumerate(table.values):
        numbers = (cell(repr(value), "n" if math.isfinite(value) else "s") for value in row.tolist())
        page.append([*(cell(label, "s") for label in labels[k : k + 1]), *numbers])
    book.save(file)


def _memory(archive: zipfile.ZipFile) -> int:
    """The bytes that reading a workbook takes.

    openpyxl holds a whole tree of XML elements at once, except that it clears each row and each shared text.
    """
    total = largest = 0
    for member in archive.infolist():
        if "/media/" in member.filename:
            continue
        held = 0
        with archive.open(member) as part:
            while chunk := part.read(_CHUNK):
                cleared = len(_CLEARED.findall(chunk))
                held += _ELEMENT_BYTES * (chunk.count(b"<") - chunk.count(b"</")) + 8 * len(chunk)
                largest = max(largest, held)
                total += len(chunk) + _ELEMENT_BYTES * cleared
                if cleared:
                    held = 0
        total += held
    return total + largest


def _choose(book: "Workbook", sheet: str | None, allowance: int) -> "Worksheet":
    pages = {page.title: page for page in book.worksheets}
    if sheet is not None:
        if sheet not in pages:
            raise InputError(f"there is no sheet {sheet!r}; the sheets are {list(pages)}")
        return pages[sheet]
    names = [
        name
        for name, page in pages.items()
        if page.sheet_state == "visible"
        and any(readings(_text(cell.value)) for _, cells in _cells(page, allowance) for cell in cells)
    ]
    if len(names) > 1:
        raise ChoiceNeeded(f"several sheets hold numbers; choose a sheet from {names}")
    return pages[names[0]] if names else book.worksheets[0]


def _cells(page: "Worksheet", allowance: int) -> Iterator[tuple[int, "tuple[Cell, ...]"]]:
    page.reset_dimensions()  # the size that a sheet declares is often wrong
    for number, cells in enumerate(page.iter_rows(), 1):
        allowance -= len(cells) + 1
        if allowance < 0 or number > _ROWS:
            raise InputError(f"sheet {page.title!r}: row {number}: cells lie far outside any matrix")
        if cells:
            yield number, cells


def _rows(page: "Worksheet", allowance: int) -> tuple[list[Row], dict[int, Indices]]:
    """The rows, and for each the columns that are stored without a value."""
    rows = []
    blanks = {}
    count = 0
    for number, cells in _cells(page, allowance):
        values = [cell.value for cell in cells]
        typed = np.array([value if type(value) in (int, float) else np.nan for value in values], float)
        rows.append(Row.of(number, list(map(_text, values)), typed))
        stored = (cell for cell in cells if hasattr(cell, "row"))
        if empty := [cell.column for cell in stored if cell.value is None and cell.data_type == "n"]:
            blanks[number] = np.array(empty)
        count += len(cells)
        if count > _CHECKED_CELLS:  # gaps take memory that the size of the file does not show
            require_free(_CELL_BYTES * count, f"reading beyond row {number:,} of this workbook")
            count = 0
    return rows, blanks


def _refuse_formulas(page: "Worksheet", blanks: dict[int, Indices], allowance: int) -> None:
    for _, cells in _cells(page, allowance):
        for cell in cells:
            if cell.data_type == "f" and cell.column in blanks.get(cell.row, ()):
                raise InputError(
                    f"sheet {page.title!r}: the formula in {cell.coordinate} has no stored result; "
                    "open the workbook in a spreadsheet and save it"
                )


def _text(value: object) -> str:
    if isinstance(value, str):
        return re.sub("[\x00-\x08\x0e-\x1f]", "", value).strip()
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value)
