"""Find the two ends and the weight among the columns of a list of edges."""

import re

from ..errors import InputError
from .cells import Row, is_text, readings
from .columns import find_ends, key
from .faults import quote, warn
from .headings import is_numbering

_WEIGHTS = (  # the plainest names first
    re.compile("(edge)?(weights?|gewicht|poids|peso)"),
    re.compile("(edge)?(w|wt|wgt|wij|weight.*|v|val|value|data|0)"),
    re.compile("(edge)?(cost|capacity|distance|dist|length|strength|count|score|amount|flow|similarity)"),
)
_NO_WEIGHT = re.compile("(edge)?(label|name|type|kind|class|category|group|colou?r|id|year|date|timestamp)")
_INDEX = re.compile(r"(edge|row)?(id|index|idx|no|nr|)|unnamed0\d*")  # if it comes first, or counts
_MATTERS = re.compile("weight|^(edge)?sign|offset|scale|constant|multipl|factor|sense|vartype")
_USUAL_ENDS = re.compile(
    r"(source|target|from|to|src|dst|u|v|i|j|node|vertex|level)[ _]?([012ab]|id|node)?", re.I
)
_COMMENT_MARK = re.compile(r"^[#%]+ *((columns|format|fields): *)?", re.I)
_SAMPLE = 100  # rows that show whether a column holds numbers


def edge_rows(rows: list[Row], comments: dict[int, str]) -> tuple[list[Row], int]:
    """The rows as `u v` or `u v weight`, without a header or other columns, and the cells that each needs."""
    if len(rows) > 1 and (names_ends(rows) or _has_header(rows)):
        header, *body = rows
    elif commented := _commented_header(rows, comments):
        header, *body = commented, *rows
    else:
        if len(rows) > 2 and rows[0].size == 3 and _has_index(rows):
            warn("the first column counts the lines, but was read as vertices; a header would settle it")
        return rows, max(rows[0].size, 2)
    names = header.cells + [""] * ((header.width or 0) - header.size)
    width = max(row.size for row in body)
    if width == len(names) + 1:
        if not _has_count(body):
            names = [*names, "weight"] if len(names) == 2 else names
        elif len(names) > 2 or _has_index(body):
            names = ["", *names]  # R names no column above its row numbers
        else:
            raise InputError(f"{header.place}: the header has 2 names for 3 columns; name each column")
    if width > len(names):
        raise InputError(f"{header.place}: the header has {len(names)} names, but a row has {width} cells")
    columns = _columns(header.place, names, body)
    return (body if columns == list(range(width)) else [row.picked(columns) for row in body]), len(columns)


def names_ends(rows: list[Row]) -> bool:
    """Whether the first row has names such as source and target, which no other row has, and no weight."""
    cells = rows[0].cells
    ends = find_ends(cells)
    if ends is None or any(cell != "0" for cell in cells if readings(cell)):
        return False
    if len(cells) > 2 and all(is_text(cell) for cell in cells if cell):
        return True
    if min(len(cells[k]) for k in ends) == 1 and "0" in cells:
        return False  # an edge such as 'a b 0'
    others = {cell for row in rows[1:] for cell in row.cells}
    if not others.isdisjoint(cells[k] for k in ends):
        return False
    return not any(map(is_text, others)) or bool(_USUAL_ENDS.fullmatch(cells[ends[0]]))


def _has_header(rows: list[Row]) -> bool:
    """Whether the first row has words where the others have numbers, or pandas' empty corner."""
    first = rows[0].cells
    if len(first) > 2:
        return not first[0] or (is_text(first[2]) and (len(first) == 3 or all(map(is_text, first))))
    return all(map(is_text, first)) and not any(is_text(cell) for row in rows[1:] for cell in row.cells)


def _commented_header(rows: list[Row], comments: dict[int, str]) -> Row | None:
    """A comment above the rows that names their columns, as NumPy and SNAP write it."""
    for number in sorted((number for number in comments if number < rows[0].number), reverse=True):
        names = re.split(r" *[,;\t] *| +", _COMMENT_MARK.sub("", comments[number]))
        if len(names) == rows[0].size and not any(map(readings, names)):
            if find_ends(names):
                return Row.of(number, names)
            if len(names) == 3 and key(names[0]) in ("w", "weight"):
                warn(f"line {number} was read as a comment; if it is the header, remove its mark")
    return None


def _has_count(rows: list[Row]) -> bool:
    return is_numbering([row.first for row in rows[:_SAMPLE]])


def _has_index(rows: list[Row]) -> bool:
    """Whether the first column counts the rows, and shares no name with the second."""
    return _has_count(rows) and {row.first for row in rows}.isdisjoint(row.shifted(1).first for row in rows)


def _columns(place: str, names: list[str], body: list[Row]) -> list[int]:
    """The columns of the two ends, and that of the weight if there is one."""
    keys = [key(name) for name in names]
    sample = [[row.shifted(k).first for row in body[:_SAMPLE]] for k in range(len(names))]
    numeric = [k for k, cells in enumerate(sample) if any(map(readings, cells))]
    counting = [k for k, cells in enumerate(sample) if k < 2 or is_numbering(cells) or not any(cells)]
    indexes = [
        k for k, name in enumerate(keys) if name == "key" or (k in counting and _INDEX.fullmatch(name))
    ]
    if keys[:2] == ["", ""]:
        indexes = [k for k in indexes if k > 1]  # the two levels of a stacked DataFrame
    ends = find_ends(names) or _guessed_ends(place, names, indexes, numeric)
    rest = [k for k in range(len(names)) if k not in (*ends, *indexes)]
    if not (weights := _named_weights(names, rest)):
        weights = [k for k in rest if k in numeric or _MATTERS.search(keys[k])]
        weights = [k for k in weights if not (_NO_WEIGHT.fullmatch(keys[k]) or (k == 0 and _has_count(body)))]
        if len(weights) == 1 and keys[weights[0]] != "2":
            warn(f"the column {quote(names[weights[0]])} was read as the weights of the edges")
    rest = [k for k in rest if k not in weights]
    if len(weights) > 1 or (weights and re.search("(node|vertex|source|target).*weight", keys[weights[0]])):
        found = " and ".join(quote(names[k]) for k in weights)
        raise InputError(f"{place}: cannot tell the weights from {found}; name one column 'weight'")
    for k in rest:
        if _MATTERS.search(keys[k]):
            raise InputError(f"{place}: the column {quote(names[k])} may matter; apply or remove it")
    if rest:
        warn(f"left out the column{'s' * (len(rest) > 1)} {', '.join(quote(names[k]) for k in rest)}")
    return [*sorted(ends), *weights]


def _named_weights(names: list[str], columns: list[int]) -> list[int]:
    named = ([k for k in columns if pattern.fullmatch(key(names[k]))] for pattern in _WEIGHTS)
    return next(filter(None, named), [])


def _guessed_ends(place: str, names: list[str], indexes: list[int], numeric: list[int]) -> tuple[int, int]:
    """The two columns that are left once an index, a weight and then numbers are set aside."""
    left = list(range(len(names)))
    weights = [k for k in _named_weights(names, left) if names[k] != "0"]  # pandas' name for a first column
    for aside in (indexes, weights, numeric):
        if len(fewer := [k for k in left if k not in aside]) >= 2:
            left = fewer
    if len(left) > 3:
        raise InputError(f"{place}: cannot tell the ends of an edge; name two columns 'source' and 'target'")
    if len(names) == 2:
        warn(f"{place} was read as the names of the columns, and not as an edge")
    elif len(left) == 3:
        warn(f"the columns {quote(names[left[0]])} and {quote(names[left[1]])} were read as the vertices")
    return left[0], left[1]
