"""What one cell or field means: a number as programs or people write it, a missing value, or a label."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from ..errors import InputError
from ..linalg.dense import Array
from .faults import ProblemChanged, quote
from .text import plain

_GLUE = "\x1f"  # a control character, which no input holds
_MISSING = {"", "na", "n/a", "n.a.", "<na>", "#n/a", "#nv", "nan", "-nan", "null", "none", "-", "--", "."}
# What a spreadsheet shows for a formula that failed, as the correlation with a constant series does.
_MISSING |= {"#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#wert!", "#zahl!", "#bezug!"}
_TRUTH = {"true": 1.0, "false": 0.0}
_BRACKETS = re.compile(r"\( ?([\d.,][^()]*?) ?\)( ?%)?")  # how accountants write a minus sign
_INFINITE = re.compile(r"[+-]?inf(?:inity)?", re.I | re.A)
EXACT = 2.0**53  # float64 holds every whole number up to here
ROUNDED = "has more digits than float64 holds"

_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|nan|inf|infinity)", re.I | re.A)
_COUNT = re.compile(r"\+?(\d{1,300})(?:\.0*)?", re.A)


def _spelling(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d+"
    return re.compile(
        rf"([+-]?) ?(?=[{mark}]?\d)({whole})?(?:[{mark}](\d*))?(?:[ed]([+-]?\d{{1,9}}))? ?(%?)[*†‡]*",
        re.I | re.A,
    )


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
# A mark that is certainly a decimal mark: it follows a lone 0, or not exactly three digits follow it.
_EVIDENCE = {
    mark: re.compile(rf"[{mark}](?:(?<=(?<![\d.,])0.)\d|(?<![\d].)\d|\d\d?(?!\d)|\d{{4}})") for mark in ".,"
}


@dataclass(frozen=True)
class Row:
    """A row that is not empty. Its cells are kept as one string, a fraction of the size of a list."""

    number: int
    packed: str
    size: int  # cells up to the last one that is not empty
    width: int | None  # cells that a text file spells out, the empty ones included
    typed: np.ndarray | None  # the cells that a workbook stores as numbers; NaN for the others
    start: int = 0  # columns to the left of the first cell

    @classmethod
    def of(cls, number: int, cells: list[str], typed: np.ndarray | None = None) -> Self:
        packed = _GLUE.join(map(str.strip, cells)).rstrip(_GLUE)
        size = packed.count(_GLUE) + 1 if packed else 0
        return cls(number, packed, size, len(cells) if typed is None else None, typed)

    @property
    def cells(self) -> list[str]:
        return self.packed.split(_GLUE) if self.size else []

    @property
    def first(self) -> str:
        return self.packed.partition(_GLUE)[0]

    def cell(self, column: int) -> str:
        return self.packed.split(_GLUE, column + 1)[column] if column < self.size else ""

    @property
    def indent(self) -> int:
        return len(self.packed) - len(self.packed.lstrip(_GLUE))

    @property
    def untyped(self) -> str:
        """The cells that are stored as text, packed."""
        return self.packed if self.typed is None else _GLUE.join(compress(self.cells, np.isnan(self.typed)))

    @property
    def place(self) -> str:
        return f"{'line' if self.typed is None else 'row'} {self.number}"

    def shifted(self, count: int) -> Self:
        """Without the first `count` cells."""
        packed = self.packed.split(_GLUE, count)[-1] if count < self.size else ""
        width = None if self.width is None else self.width - count
        typed = None if self.typed is None else self.typed[count:]
        return type(self)(self.number, packed, max(self.size - count, 0), width, typed, self.start + count)

    def picked(self, columns: Sequence[int]) -> Self:
        """Only these cells, in this order."""
        padding = max(max(columns) + 1 - self.size, 0)
        cells = self.cells + [""] * padding
        typed = None if self.typed is None else np.r_[self.typed, [np.nan] * padding][list(columns)]
        return self.of(self.number, [cells[k] for k in columns], typed)

    def spelled_out(self) -> Self:
        """With NA in each empty cell that the file holds."""
        width = len(self.typed) if self.typed is not None else self.width or 0
        cells = [cell or "NA" for cell in self.cells + [""] * (width - self.size)]
        return self.of(self.number, cells, self.typed)

    def values(self, mark: str | None) -> np.ndarray:
        """The cells as numbers. `mark` is the decimal mark of those that could have either."""
        cells = self.cells
        if self.typed is not None:
            values = self.typed[: self.size].copy()
        else:
            if mark and "_" not in self.packed and ("." if mark == "," else ",") not in self.packed:
                with suppress(ValueError):
                    simple = self.packed.replace(mark, ".").split(_GLUE)[: self.size]
                    return np.array([float(cell or "nan") for cell in simple])
            values = np.full(self.size, np.nan)
        for k in np.flatnonzero(np.isnan(values)):
            try:
                values[k] = _value(cells[k], mark)
            except InputError as error:
                raise InputError(f"{self.place}, column {self.start + k + 1}: {error}") from None
        return values


class Spelling(NamedTuple):
    """`decimal` is the caller's decimal mark, and `usual` the one to assume where no cell has a comma.

    With `words`, the cells were split at spaces, so that a title has many.
    """

    decimal: str | None
    usual: str | None = "."
    words: bool = False

    def mark(self, rows: list[Row]) -> str | None:
        """The caller's decimal mark, or the usual one, or else the one mark that the cells prove."""
        if self.decimal:
            return self.decimal
        texts = [row.untyped for row in rows]
        if self.usual and not any("," in text for text in texts):
            return self.usual
        proven = [m for m in ".," if any(m in text and _EVIDENCE[m].search(text) for text in texts)]
        return proven[0] if len(proven) == 1 else None


def readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that makes it a number."""
    cell = plain(cell)
    if negative := _BRACKETS.fullmatch(cell):
        cell = "-" + "".join(negative.groups(""))
    if _INFINITE.fullmatch(cell):
        return dict.fromkeys(".,", float(cell))
    if cell.lower() in _TRUTH:
        return dict.fromkeys(".,", _TRUTH[cell.lower()])
    values = {}
    for mark, spelling in _SPELLINGS.items():
        if found := spelling.fullmatch(cell):
            sign, whole, fraction, exponent, percent = found.groups("")
            digits = re.sub(r"\D", "", whole)
            # Moving the exponent rounds once; dividing by 100 would round twice.
            values[mark] = float(f"{sign}0{digits}.{fraction}e{int(exponent or 0) - 2 * len(percent)}")
    return values


def is_missing(cell: str) -> bool:
    return plain(cell).lower() in _MISSING


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not readings(cell)


def rounding(rows: Sequence[Row], values: Array, mark: str | None) -> tuple[Warning, ...]:
    """A warning on the first cell with a whole number that float64 lacks. values[k] come from rows[k]."""
    ignored = dict.fromkeys(map(ord, " '()" + ("." if mark == "," else ",")))
    for k in np.flatnonzero(((values >= EXACT) | (values <= -EXACT)).any(axis=1)).tolist():
        for cell in rows[k].cells:
            if is_rounded(plain(cell).translate(ignored).replace(",", ".")):
                return (ProblemChanged(f"{rows[k].place}: {quote(cell)} {ROUNDED}"),)
    return ()


def _value(cell: str, mark: str | None) -> float:
    if is_missing(cell):
        return np.nan
    values = readings(cell)
    if not values:
        raise InputError(f"{quote(cell)} is not a number")
    if mark not in values and len(set(values.values())) > 1:
        raise InputError(
            f"{quote(cell)} is {values['.']:g} with a decimal point "
            f"and {values[',']:g} with a decimal comma; give the decimal mark"
        )
    return values[mark] if mark in values else values.popitem()[1]


def tidy(label: str) -> str:
    """A label without the white space around it, and with its accents composed."""
    return unicodedata.normalize("NFC", label.strip())


def to_number(field: str) -> float | None:
    """The value of a field, also with Fortran's exponent D; None if it is not a number."""
    return float(field.lower().replace("d", "e")) if _NUMBER.fullmatch(field) else None


def to_count(field: str) -> int | None:
    """The value of a field that is a whole number from 0 up, else None."""
    if found := _COUNT.fullmatch(field):
        return int(found[1])
    value = to_number(field)
    return int(value) if value is not None and value >= 0 and value.is_integer() else None


def is_rounded(field: str) -> bool:
    """Whether the field spells out a whole number that float64 does not hold."""
    found = _COUNT.fullmatch(field.removeprefix("-"))
    return found is not None and int(found[1]) != float(found[1])
