"""Graphs as lists of edges that announce no sizes, as networkx and spreadsheets write them."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..combinatorial import Graph
from ..errors import InputError
from ..support.files import PathLike
from .cells import Row, decimal_mark, is_text, tidy
from .delimited import split_rows
from .records import COMMENTS, Records, to_count
from .text import plain, read_text, reading, warn

_ATTRIBUTES = re.compile(r" \{(.*)\}[^\S\n]*$", re.M)  # networkx ends a line with a dict
_WEIGHT = re.compile(r"""['"]weight['"]: *(?:np\.\w+\()?([^,)]+)""")
_ENDS = re.compile(r"(source|target|from|to|src|dst|u|v|i|j|node|vertex)[ _]?[12ab]?", re.I)


def read_edges(path: PathLike, *, sparse: bool = False) -> Graph:
    """Read the lines `u v weight`, or `u v` for weights of 1, for the graph models and their roundings.

    The vertices are the names that occur, sorted if all are whole numbers. An edge may be listed once in each
    direction; other repeats add up, with a warning. `sparse` makes `W` a SciPy CSR array.
    """
    with reading(path):
        rows, usual = _rows(read_text(path)[0])
        if len(rows) > 1 and _is_header(rows):
            if not all(map(_ENDS.fullmatch, rows[0].cells[:2])) and rows[0].size == 2:
                warn(f"{rows[0].place} was read as the names of the columns, and not as an edge")
            rows = rows[1:]
        lines = Records([" ".join(row.cells) for row in rows], [row.number for row in rows])
        width = max(rows[0].size, 2)
        for k, row in enumerate(rows):
            if row.size != width or width > 3 or not all(row.cells):
                lines.expected(k, "an edge 'u v'" if width == 2 else "an edge 'u v weight'")
        labels, i, j = _vertices(rows)
        spellings = {str(label).casefold().rstrip("."): label for label in labels}
        for label in labels:
            if (twin := spellings[str(label).casefold().rstrip(".")]) != label:
                warn(f"{label!r} and {twin!r} were read as two vertices")
                break
        weights = _weights(rows, usual) if width == 3 else np.ones(len(rows))
        for k in np.flatnonzero(~np.isfinite(weights))[:1]:
            lines.expected(k, "a finite weight")
        if (loops := i == j).any():
            warn(f"{rows[loops.argmax()].place}: an edge joins a vertex to itself; loops are ignored")
        lines.require_room(-1, len(labels), sparse)
        lines.warn_of_repeats((i, j), "the weights add up")
        return Graph(lines.summed(len(labels), i, j, weights * ~loops, sparse), labels)


def is_list(path: PathLike) -> bool:
    """Whether every line has two cells, or every line three, as a list of edges or of terms has."""
    try:
        with reading(path):
            return {row.size for row in _rows(read_text(path)[0])[0]} in ({2}, {3})
    except InputError:
        return False


def _rows(text: str) -> tuple[list[Row], str | None]:
    def weight(attributes: re.Match[str]) -> str:
        found = _WEIGHT.search(attributes[1])
        return f" {found[1] if found else 1}"

    lines = _ATTRIBUTES.sub(weight, plain(text)).split("\n")
    rows, separator = split_rows(["" if line.lstrip().startswith(COMMENTS) else line for line in lines])
    if not (rows := [row for row in rows if row.size]):
        raise InputError("the file holds no data")
    return rows, None if separator == ";" else "."


def _is_header(rows: list[Row]) -> bool:
    """Words where the other rows have numbers, or the usual names of an edge's ends, used nowhere else."""
    first = rows[0].cells
    if len(first) == 3:
        return is_text(first[2])
    others = {cell for row in rows[1:] for cell in row.cells}
    if not all(map(is_text, first)) or others.intersection(first):
        return False
    return all(map(_ENDS.fullmatch, first)) or not any(map(is_text, others))


def _vertices(rows: list[Row]) -> tuple[list[Hashable], np.ndarray, np.ndarray]:
    ends = [cell for row in rows for cell in row.cells[:2]]
    counts = {end: to_count(end) for end in ends}
    numbered = None not in counts.values()
    names: dict[str, Any] = counts if numbered else {end: tidy(end) for end in counts}
    labels = sorted(set(names.values())) if numbered else list(dict.fromkeys(names.values()))
    number = {label: k for k, label in enumerate(labels)}
    i, j = np.array([number[names[end]] for end in ends]).reshape(-1, 2).T
    return labels, i, j


def _weights(rows: list[Row], usual: str | None) -> np.ndarray:
    column = [row.shifted(2) for row in rows]
    mark = decimal_mark(column, usual)
    return np.concatenate([cell.values(mark) for cell in column])
