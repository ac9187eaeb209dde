"""Graphs as lists of edges that announce no sizes, as networkx and spreadsheets write them."""

import re
from collections.abc import Hashable, Mapping
from contextlib import suppress

import numpy as np

from ..combinatorial import Graph
from ..errors import InputError
from ..linalg.dense import Array, Indices
from ..support.files import PathLike
from .cells import Row, Spelling, is_missing, is_text, readings, rounding, tidy, to_count
from .declarations import Declarations
from .delimited import split_rows
from .faults import quote, reading, warn
from .headings import find_ends, is_numbering, key
from .records import COMMENTS, Records
from .table import Remark
from .text import plain, read_text, split_lines

_ATTRIBUTES = re.compile(r" \{(.*)\}\s*$")  # networkx ends a line with a dict
_WEIGHT_ATTRIBUTE = re.compile(r"""['"]weight['"]: *(?:np\.\w+\()?([^,)]+)""")
_NUMERIC = re.compile(r"""['"]([^'"]+)['"]: *(?:np\.\w+\()?-?\d""")
_FAILED_FORMULA = re.compile(r"\s*#(N/A|NV|[A-Z/0]+[!?])([\s,;]|$)")  # a spreadsheet's, and no comment
_BYTES_PER_LINE = 1000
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


def read_edges(path: PathLike, *, sparse: bool = False) -> Graph:
    r"""Read a list of edges, for the graph models and their roundings.

    Parameters
    ----------
    path : str or path-like
        Lines `u v weight`, or `u v` for weights of 1, or columns that a header names. An edge may be
        listed once in each direction; other repeats add up, with a warning.
    sparse : bool
        Whether to make `W` a SciPy CSR array.

    Returns
    -------
    graph : Graph
        Has `W`, and as `labels` the names that occur, sorted if all are whole numbers.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "example")
    >>> _ = path.write_text("weight,source,target\n3,Bern,Chur")
    >>> read_edges(path).labels
    ['Bern', 'Chur']
    """
    with reading(path):
        rows, comments, spelling = _rows(read_text(path)[0])
        Declarations(Remark(f"line {number}", text) for number, text in comments.items()).report("max")
        rows, width = _edge_rows(rows, comments)
        lines = Records([" ".join(row.cells) for row in rows], [row.number for row in rows])
        for k, row in enumerate(rows):
            if row.size != width or width > 3 or not all(row.cells):
                lines.expected(k, "an edge 'u v'" if width == 2 else "an edge 'u v weight'")
        labels, i, j = _vertices(rows)
        _check_labels(labels, comments)
        weights = _weights([row.shifted(2) for row in rows], spelling) if width == 3 else np.ones(len(rows))
        for k in np.flatnonzero(~np.isfinite(weights))[:1]:
            lines.expected(k, "a finite weight")
        if (loops := i == j).any():
            warn(f"{rows[loops.argmax()].place}: an edge joins a vertex to itself; loops are ignored")
        lines.require_room(-1, len(labels), sparse)
        lines.warn_of_repeats((i, j), "the weights add up")
        return Graph(lines.summed(len(labels), i, j, weights * ~loops, sparse), labels)


def is_list(path: PathLike) -> bool:
    """Whether the lines could be edges or terms: two cells or three throughout, or columns so named."""
    with suppress(InputError), reading(path, quiet=True):
        rows, _, _ = _rows(read_text(path)[0])
        sizes = {row.size for row in rows}
        return len(sizes) == 1 and (sizes <= {2, 3} or _names_ends(rows))
    return False


def _rows(text: str) -> tuple[list[Row], dict[int, str], Spelling]:
    """The rows, the comments by their line, and how numbers are spelled."""
    lines = split_lines(plain(text), _BYTES_PER_LINE)
    comments: dict[int, str] = {}
    others: set[str] = set()
    for k, line in enumerate(lines):
        if line.lstrip().startswith(COMMENTS) and not _FAILED_FORMULA.match(line):
            comments[k + 1] = line.strip()
            lines[k] = ""
        elif "{" in line and (attributes := _ATTRIBUTES.search(line)):
            weight = _WEIGHT_ATTRIBUTE.search(attributes[1])
            others.update(() if weight else _NUMERIC.findall(attributes[1]))
            lines[k] = f"{line[: attributes.start()]} {weight[1] if weight else 1}"
    if others:
        warn(f"edges with the attribute {quote(min(others))}, but no 'weight', weigh 1")
    rows, spelling = split_rows(lines, None)
    if not (rows := [row for row in rows if row.size]):
        raise InputError("the file holds no data")
    return rows, comments, spelling


def _vertices(rows: list[Row]) -> tuple[list[Hashable], Indices, Indices]:
    ends = [cell for row in rows for cell in row.cells[:2]]
    counts = {end: count for end in set(ends) if (count := to_count(end)) is not None}
    words = [end for end in ends if end not in counts]
    if counts and words and all(map(is_missing, words)):
        row = rows[ends.index(words[0]) // 2]
        raise InputError(f"{row.place}: a vertex is missing ({quote(words[0])})")
    names: Mapping[str, Hashable] = {end: tidy(end) for end in dict.fromkeys(ends)} if words else counts
    labels = list(dict.fromkeys(names.values() if words else sorted(counts.values())))
    number = {label: k for k, label in enumerate(labels)}
    i, j = np.array([number[names[end]] for end in ends]).reshape(-1, 2).T
    return labels, i, j


def _check_labels(labels: list[Hashable], comments: dict[int, str]) -> None:
    """Warn where a name may have been mistyped, or an edge taken for a comment."""
    spellings = {str(label).casefold().rstrip("."): label for label in labels}
    for label in labels:
        if (twin := spellings[str(label).casefold().rstrip(".")]) != label:
            warn(f"{label!r} and {twin!r} were read as two vertices")
            break
    marks = tuple({name[0] for name in spellings if name.startswith(COMMENTS)})
    for number, comment in comments.items():
        if comment.startswith(marks) and comment[1:2].strip():
            warn(f"line {number} was read as a comment; if it is an edge, put its first name in quotes")
            break


def _weights(column: list[Row], spelling: Spelling) -> Array:
    mark = spelling.mark(column)
    weights = np.concatenate([cell.values(mark) for cell in column])
    for change in rounding(column, weights[:, None], mark):
        raise InputError(str(change))
    return weights


def _edge_rows(rows: list[Row], comments: dict[int, str]) -> tuple[list[Row], int]:
    """The rows as `u v` or `u v weight`, without a header or other columns, and the cells that each needs."""
    if len(rows) > 1 and (_names_ends(rows) or _has_header(rows)):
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


def _names_ends(rows: list[Row]) -> bool:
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
    return _has_count(rows) and {row.first for row in rows}.isdisjoint(row.cell(1) for row in rows)


def _columns(place: str, names: list[str], body: list[Row]) -> list[int]:
    """The columns of the two ends, and that of the weight if there is one."""
    keys = [key(name) for name in names]
    sample = [[row.cell(k) for row in body[:_SAMPLE]] for k in range(len(names))]
    numeric = [k for k, cells in enumerate(sample) if any(map(readings, cells))]
    counting = [k for k, cells in enumerate(sample) if k < 2 or is_numbering(cells) or not any(cells)]
    indexes = [k for k in counting if _INDEX.fullmatch(keys[k])]
    indexes += [k for k, name in enumerate(keys) if name == "key"]  # of a multigraph in networkx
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
