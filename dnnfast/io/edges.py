"""Graphs as lists of edges that announce no sizes, as networkx and spreadsheets write them."""

import re
from collections.abc import Hashable, Mapping

import numpy as np

from ..combinatorial import Graph
from ..errors import InputError
from ..linalg.dense import Array, Indices
from ..support.files import PathLike
from .cells import Row, decimal_mark, is_missing, rounding, tidy
from .declarations import report_all
from .delimited import split_rows
from .edge_columns import edge_rows, names_ends
from .faults import quote, reading, warn
from .numerals import to_count
from .records import COMMENTS, Records
from .table import Remark
from .text import plain, read_text, split_lines

_ATTRIBUTES = re.compile(r" \{(.*)\}\s*$")  # networkx ends a line with a dict
_WEIGHT = re.compile(r"""['"]weight['"]: *(?:np\.\w+\()?([^,)]+)""")
_NUMERIC = re.compile(r"""['"]([^'"]+)['"]: *(?:np\.\w+\()?-?\d""")
_FAILED_FORMULA = re.compile(r"\s*#(N/A|NV|[A-Z/0]+[!?])([\s,;]|$)")  # a spreadsheet's, and no comment
_BYTES_PER_LINE = 1000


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
        rows, comments, usual = _rows(read_text(path)[0])
        report_all((Remark(f"line {number}", text) for number, text in comments.items()), "max")
        rows, width = edge_rows(rows, comments)
        lines = Records([" ".join(row.cells) for row in rows], [row.number for row in rows])
        for k, row in enumerate(rows):
            if row.size != width or width > 3 or not all(row.cells):
                lines.expected(k, "an edge 'u v'" if width == 2 else "an edge 'u v weight'")
        labels, i, j = _vertices(rows)
        _check_labels(labels, comments)
        weights = _weights(rows, usual) if width == 3 else np.ones(len(rows))
        for k in np.flatnonzero(~np.isfinite(weights))[:1]:
            lines.expected(k, "a finite weight")
        if (loops := i == j).any():
            warn(f"{rows[loops.argmax()].place}: an edge joins a vertex to itself; loops are ignored")
        lines.require_room(-1, len(labels), sparse)
        lines.warn_of_repeats((i, j), "the weights add up")
        return Graph(lines.summed(len(labels), i, j, weights * ~loops, sparse), labels)


def is_list(path: PathLike) -> bool:
    """Whether the lines could be edges or terms: two cells or three throughout, or columns so named."""
    try:
        with reading(path, quiet=True):
            rows, comments, _ = _rows(read_text(path)[0])
            if {row.size for row in rows} in ({2}, {3}):
                return True
            return len({row.size for row in rows}) == 1 and names_ends(rows)
    except InputError:
        return False


def _rows(text: str) -> tuple[list[Row], dict[int, str], str | None]:
    """The rows, the comments by their line, and the usual decimal mark."""
    lines = split_lines(plain(text), _BYTES_PER_LINE)
    comments: dict[int, str] = {}
    others: set[str] = set()
    for k, line in enumerate(lines):
        if line.lstrip().startswith(COMMENTS) and not _FAILED_FORMULA.match(line):
            comments[k + 1] = line.strip()
            lines[k] = ""
        elif "{" in line and (attributes := _ATTRIBUTES.search(line)):
            weight = _WEIGHT.search(attributes[1])
            others.update(() if weight else _NUMERIC.findall(attributes[1]))
            lines[k] = f"{line[: attributes.start()]} {weight[1] if weight else 1}"
    if others:
        warn(f"edges with the attribute {quote(min(others))}, but no 'weight', weigh 1")
    rows, separator = split_rows(lines)
    if not (rows := [row for row in rows if row.size]):
        raise InputError("the file holds no data")
    return rows, comments, None if separator == ";" else "."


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


def _weights(rows: list[Row], usual: str | None) -> Array:
    column = [row.shifted(2) for row in rows]
    mark = decimal_mark(column, usual)
    weights = np.concatenate([cell.values(mark) for cell in column])
    if message := rounding(column, weights[:, None], mark):
        raise InputError(message)
    return weights
