"""Recognise the labels of a table and the columns of a list, and match columns with rows."""

import re
from collections.abc import Sequence
from itertools import pairwise

from .cells import is_text, readings, tidy

_NUMBERED = re.compile(r"(?:V|X|[(\[],?)?(\d{1,9})(?:\.0?|,?[)\]])?")  # 1, (1), and R's V1 and [,1]
# The usual names of two ends, the plainest first.
_ENDS = (
    "source target, from to, src dst, src dest, src tgt, src trg, source destination, source dest, "
    "origin destination, origin dest, snpa snpb, u v, i j, head tail, first second, row column, row col, "
    "a b, 1 2, start end, start stop, x y, v w"
)
_AFFIX = re.compile(r"^(?:node|vertex|id)+|(?:node|vertex|id)+$")
_TWINS = (("1", "2"), ("a", "b"), ("0", "1"), ("i", "j"), ("x", "y"))


def _loose(label: str) -> str:
    """What is left of a label that was retyped in another case, or made into an identifier by R."""
    return re.sub(r"^x(?=\d)", "", key(tidy(label))) or label


def _numeric(label: str) -> str:
    """pandas may write the same label as 1 above a column and as 1.0 beside a row."""
    return str(readings(label).get(".", label))


def is_numbering(labels: Sequence[str]) -> bool:
    """Whether these only count 1, 2, 3, ... or 0, 1, 2, ..."""
    numbers = [int(found[1]) if (found := _NUMBERED.fullmatch(label)) else -1 for label in labels]
    return len(numbers) > 1 and numbers[0] in (0, 1) and all(b == a + 1 for a, b in pairwise(numbers))


def are_labels(corner: str, cells: Sequence[str]) -> bool:
    """Whether a first row is plainly a header, given that it repeats the first column.

    That alone proves nothing, since the first row of a symmetric matrix does so too. Numbers are labels
    where they look like years, identifiers or maturities and no value stands in the corner.
    """
    if not all(cells):
        return False
    if sum(map(is_text, cells)) > (1 if corner and not is_text(corner) else 0):
        return True
    if corner and not is_text(corner):
        return False
    if is_numbering(cells) or (corner and not any(map(str.isdigit, corner))):
        return True
    numbers = distinct_numbers(cells)
    whole = all(number.is_integer() for number in numbers)
    return bool(numbers) and (numbers == sorted(numbers)) + whole + (max(numbers) > 1) >= 2


def distinct_numbers(cells: Sequence[str]) -> list[float]:
    """The values of the cells if all are numbers and no two are the same, and otherwise none."""
    numbers = [min(values.values()) for values in map(readings, cells) if values]
    return numbers if len(set(numbers)) == len(cells) else []


def align(columns: Sequence[str], rows: Sequence[str]) -> list[int] | None:
    """For each row, the column with the same label; None if the labels differ."""
    for spelling in (tidy, lambda label: tidy(label).casefold(), _numeric, _loose):
        of_columns = list(map(spelling, columns))
        of_rows = list(map(spelling, rows))
        if of_columns == of_rows:
            return list(range(len(rows)))
        position = {label: k for k, label in enumerate(of_columns)}
        if len(position) == len(columns) == len(rows) and set(position) == set(of_rows):
            return [position[label] for label in of_rows]
    return None


def strangers(labels: Sequence[str], others: Sequence[str]) -> list[str]:
    """The labels that are not among the others."""
    known = set(map(_loose, others))
    return [label for label in labels if _loose(label) not in known]


def key(name: str) -> str:
    """The letters and digits of a name, in lower case."""
    return "".join(filter(str.isalnum, name.casefold()))


def find_ends(header: Sequence[str]) -> tuple[int, int] | None:
    """The columns of a pair such as source and target, or city1 and city2, if the header has just one."""
    names = [_AFFIX.sub("", key(name)) if any(map(str.isalpha, name)) else "" for name in header]
    for first, second in map(str.split, _ENDS.split(", ")):
        if names.count(first) == names.count(second) == 1:
            return names.index(first), names.index(second)
    twins = [
        (k, names.index(name[:-1] + second))
        for k, name in enumerate(names)
        for first, second in _TWINS
        if len(name) > 1 and name[-1] == first and name[:-1] + second in names
    ]
    return twins[0] if len(twins) == 1 else None
