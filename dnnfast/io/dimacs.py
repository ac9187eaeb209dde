"""Graphs in the text format of the DIMACS clique and colouring challenge."""

import warnings

import numpy as np

from ..support.files import PathLike
from ..support.memory import require_memory
from .records import COMMENTS, Records
from .text import reading

_DESCRIPTORS = ("n", "d", "v", "x")  # vertex weights, and how a generator placed the vertices


def read_dimacs(path: PathLike) -> np.ndarray:
    """Read the symmetric 0/1 adjacency matrix of a graph: `p edge n edges`, then `e i j`, counted from 1."""
    with reading(path):
        records = Records.read(path, ("c", "C", *COMMENTS))
        header = records.lines[0].lower().split()
        if len(header) != 4 or header[0] != "p" or header[1] not in ("edge", "edges", "col", "clq"):
            records.expected(0, "the problem line 'p edge n edges'")
        order, count = Records([" ".join(header[2:])], records.numbers).counts(0, "n edges")
        require_memory(order, matrices=1, what=f"line {records.numbers[0]}: the graph")

        edges, weighted = Records([], []), False
        for index in range(1, len(records)):
            kind, *fields = records.lines[index].lower().split()
            if kind == "e" and len(fields) == 2:
                edges.lines.append(" ".join(fields))
                edges.numbers.append(records.numbers[index])
            elif kind not in _DESCRIPTORS:
                records.expected(index, "an edge 'e i j'")
            weighted |= kind == "n"

        table = np.column_stack([edges.table("i j"), np.ones(len(edges))])
        loops = table[:, 0] == table[:, 1]
        if loops.any():
            edges.fail(int(loops.argmax()), "an edge joins a vertex to itself")
        adjacency = edges.symmetric(order, table)
        # Published files that list each edge in both directions count either the lines or the edges.
        if count != len(edges) and count != len(np.unique(np.sort(table[:, :2]), axis=0)):
            hint = "; is it truncated?" if len(edges) < count else ""
            records.fail(0, f"{count:,} edges are announced, but the file lists {len(edges):,}{hint}")
    if weighted:
        warnings.warn(f"{path}: the vertex weights ('n' lines) are ignored", stacklevel=2)
    return adjacency
