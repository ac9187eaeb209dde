"""Tables as text: CSV, TSV, and columns separated by semicolons or spaces."""

import csv
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ..errors import InputError
from .cells import Row, Spelling, is_text
from .faults import quote, warn
from .sheet import to_table
from .table import Table
from .text import split_lines

_SEPARATORS = "\t;, "  # where two explain a file equally well, the earlier one is taken
_SAMPLE_LINES = 20
_SAMPLE_LENGTH = 1000
# The cost of a row with some words, with a word that holds a likelier separator, and with no number.
_MOST_WORDS, _UNSPLIT, _ONLY_WORDS = 2, 2.5, 3
# A spreadsheet would evaluate these. The writer puts an apostrophe in front, and the reader removes it.
FORMULA = re.compile(r"['\s]*[=+\-@＝＋－＠]")
_BYTES_PER_LINE = 1500  # at most, which a list of pairs takes
# Western words have few accented letters in a row; other code pages, read as Western, give long runs.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|(?<![A-Za-z])[^\x00-\x7f]{2}(?![A-Za-z])|[^\x00-\xff€-™Œ-ž–-…]")


def parse_delimited(text: str, decimal: str | None) -> Table:
    text = text.removeprefix("# ")  # NumPy writes a header as a comment
    table = to_table(*split_rows(split_lines(text, _BYTES_PER_LINE), decimal))
    if table.labels is None:
        return table
    labels = (label[1:] if label[:1] == "'" and FORMULA.match(label) else label for label in table.labels)
    return replace(table, labels=tuple(labels))


def split_rows(lines: list[str], decimal: str | None, separator: str = "") -> tuple[list[Row], Spelling]:
    """The rows, the empty ones included, and how their separator suggests that numbers are spelled."""
    if not separator and (declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.I)):
        separator = declared[1]
        lines = ["", *lines[1:]]
    separator = separator or _separator(lines)
    rows = [Row.of(number, cells) for number, cells in _split(lines, separator)]
    return rows, Spelling(decimal, None if separator == ";" else ".", words=separator == " ")


def parse_grid(text: str, order: int, decimal: str | None) -> Table | None:
    """The cells where they stand, if the text spells out just order x order of them and none is a word.

    `parse_delimited` takes empty rows and columns for margins, which in a mask they are not.
    """
    lines = [line for line in split_lines(text, _BYTES_PER_LINE) if line.strip(" ")]
    for separator in _SEPARATORS.strip(" ") if len(lines) == order else "":
        with suppress(InputError):
            rows, spelling = split_rows(lines, decimal, separator)
            if [row.width for row in rows] == [order] * order:
                mark = spelling.mark(rows)
                values = np.full((order, order), np.nan)
                for k, row in enumerate(rows):
                    values[k, : row.size] = row.values(mark)
                return Table(values)
    return None


def check_code_page(table: Table) -> None:
    """Speak up where labels depend on the assumption that a file is in the Western code page."""
    affected = [label for label in table.labels or () if not label.isascii()]
    for label in affected:
        if _NOT_WESTERN.search(label):
            raise InputError(
                f"the file is not UTF-8, and in the Western code page a label reads {quote(label)}; "
                "give its encoding (such as cp1251, gbk or cp932), or save it as UTF-8"
            )
    if affected:
        doubt = f"if {quote(affected[0])} is wrong, give its encoding"
        warn(f"the file is not UTF-8 and was read as cp1252; {doubt}", UnicodeWarning)


def write_delimited(file: BinaryIO, table: Table, separator: str) -> None:
    labels = [text_field(label) for label in table.labels or ()]
    if labels:
        mark = "" if all(map(str.isascii, labels)) else "\ufeff"  # without it, Excel assumes a code page
        file.write((mark + separator.join([corner(table), *labels]) + "\n").encode())
    for k, row in enumerate(table.values):
        file.write((separator.join([*labels[k : k + 1], *map(repr, row.tolist())]) + "\n").encode())


def corner(table: Table) -> str:
    """The top left cell: empty, unless the labels could be taken for values."""
    return "" if any(map(is_text, table.labels or ())) else "label"


def text_field(label: str, quoted: str = r'[\s,;"]') -> str:
    """A label as a cell that no spreadsheet evaluates, in quotes if it matches the pattern `quoted`."""
    if FORMULA.match(label):
        label = "'" + label
    return '"' + label.replace('"', '""') + '"' if re.search(quoted, label) else label


def write_vector(file: BinaryIO, values: list[int] | Mapping[Hashable, int]) -> None:
    """Write a value to a line, after its label and a tab if it has one."""
    quoted = r'[^\S ]|[,;"]| [=+\-@]'  # a space needs quotes only if a formula could follow it
    lines: Iterable[object] = values
    if isinstance(values, Mapping):
        lines = (f"{text_field(str(label), quoted)}\t{x}" for label, x in values.items())
    file.write("".join(f"{line}\n" for line in lines).encode())


def _split(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    try:
        reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    except ValueError:
        raise InputError(f"line 1: {separator!r} cannot be a separator") from None
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {number}: {error}; is a quotation mark not closed?") from None


def _separator(lines: list[str]) -> str:
    """The separator that leaves the fewest cells that are not numbers, near the end of the file."""
    sample = [line for line in lines if line.strip(_SEPARATORS)][-_SAMPLE_LINES:]
    sample = [line[:_SAMPLE_LENGTH] + line[_SAMPLE_LENGTH:][-_SAMPLE_LENGTH:] for line in sample]  # both ends
    costs = {}
    for separator in _SEPARATORS:
        with suppress(InputError):
            rows = [cells for line in sample for _, cells in _split([line], separator)]
            if any(len(cells) > 1 for cells in rows):
                costs[separator] = sum(_cost([cell.strip() for cell in cells], separator) for cells in rows)
    return min(costs, key=costs.__getitem__, default=" ")


def _cost(cells: list[str], separator: str) -> float:
    """The words in a row. Capped, so that a header costs the same whether it is split or not."""
    texts = list(filter(is_text, cells))
    if len(texts) == sum(map(bool, cells)):
        return _ONLY_WORDS
    likelier = set(_SEPARATORS.partition(separator)[0])
    return _UNSPLIT if any(map(likelier.intersection, texts)) else min(len(texts), _MOST_WORDS)
