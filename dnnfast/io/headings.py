"""Recognise the labels of a table, and match those of its columns with those of its rows."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from .cells import is_text, readings, tidy

_NUMBERED = re.compile(r"(?:V|X|[(\[],?)?(\d{1,9})(?:\.0?|,?[)\]])?")  # 1, (1), and R's V1 and [,1]


def _loose(label: str) -> str:
    """What is left of a label that was retyped in another case, or made into an identifier by R."""
    letters = "".join(filter(str.isalnum, tidy(label).casefold()))
    return re.sub(r"^x(?=\d)", "", letters) or label


def _numeric(label: str) -> str:
    """pandas may write the same label as 1 above a column and as 1.0 beside a row."""
    return str(readings(label).get(".", label))


_KEYS: tuple[Callable[[str], str], ...] = (tidy, lambda label: tidy(label).casefold(), _numeric, _loose)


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
    for key in _KEYS:
        of_columns = [key(label) for label in columns]
        of_rows = [key(label) for label in rows]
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
