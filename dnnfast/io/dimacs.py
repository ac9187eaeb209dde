"""Graphs in the text format of the DIMACS clique and colouring challenge."""

import numpy as np

from ..combinatorial import Matrix
from ..linalg.dense import Array
from ..support.files import PathLike
from .declarations import report_all
from .faults import reading, warn
from .records import COMMENTS, Records

DIMACS_COMMENTS = ("c", "C", *COMMENTS)
_DESCRIPTORS = ("d", "v", "x")  # how a generator placed the vertices


def read_dimacs(path: PathLike, *, sparse: bool = False) -> Matrix:
    r"""Read the 0/1 adjacency matrix of a graph. Loops and vertex weights are ignored, with a warning.

    Parameters
    ----------
    path : str or path-like
        `p edge n edges`, then `e i j`, counted from 1.
    sparse : bool
        Whether to give a SciPy CSR array.

    Returns
    -------
    adjacency : ndarray or csr_array

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "example")
    >>> _ = path.write_text("p edge 2 1\ne 1 2")
    >>> read_dimacs(path).tolist()
    [[0.0, 1.0], [1.0, 0.0]]
    """
    with reading(path):
        adjacency, weights = parse_dimacs(path, sparse)
        if weights is not None:
            warn("the vertex weights ('n' lines) are ignored; the command 'dnnfast bound' uses them")
        return adjacency


def parse_dimacs(path: PathLike, sparse: bool = False) -> tuple[Matrix, Array | None]:
    """The adjacency matrix, and the weights of the vertices if any line gives one."""
    records = Records.read(path, DIMACS_COMMENTS)
    report_all(records.remarks, "max")
    header = records.lines[0].lower().split()
    if len(header) != 4 or header[0] != "p" or header[1] not in ("edge", "edges", "col", "clq"):
        records.expected(0, "the problem line 'p edge n edges'")
    order, count = Records([" ".join(header[2:])], records.numbers).counts(0, "n edges")
    records.require_room(0, order, sparse)

    edges = Records([], [])
    nodes = Records([], [])
    placed = False
    for index in range(1, len(records)):
        kind, *fields = records.lines[index].lower().split()
        # Collections of weighted cliques write `v` for `n`. After a `d` line, `v` gives coordinates.
        is_weight = kind == "n" or (kind == "v" and len(fields) == 2 and not placed)
        if is_weight or (kind == "e" and len(fields) == 2):
            part = nodes if is_weight else edges
            part.lines.append(" ".join(fields))
            part.numbers.append(records.numbers[index])
        elif kind not in _DESCRIPTORS:
            records.expected(index, "an edge 'e i j'")
        placed |= kind == "d"

    ends = edges.table("i j")
    loops = ends[:, 0] == ends[:, 1]
    adjacency = edges.symmetric(order, np.column_stack([ends, ~loops]), sparse)
    if count != len(edges):
        _check_count(records, count, ends, loops)
    if loops.any():
        warn(f"line {edges.numbers[loops.argmax()]}: an edge joins a vertex to itself; loops are ignored")
    return adjacency, _vertex_weights(nodes, order) if len(nodes) else None


def _vertex_weights(nodes: Records, order: int) -> Array:
    """A vertex without a line weighs 1."""
    table = nodes.table("vertex weight")
    vertices = nodes.indices(table[:, 0], "vertex", order)
    nodes.distinct((vertices,), table[:, 1])
    weights = np.ones(order)
    weights[vertices] = table[:, 1]
    return weights


def _check_count(records: Records, count: int, ends: np.ndarray, loops: np.ndarray) -> None:
    """Published files count their lines, their edges, or each edge from both of its ends."""
    with_loops, without = (len(np.unique(np.sort(part), axis=0)) for part in (ends, ends[~loops]))
    if count in (with_loops, without):
        return
    mismatch = f"{count:,} edges are announced, but the file lists {len(ends):,}"
    if count not in (2 * with_loops, 2 * without):
        records.fail(0, mismatch + ("; is it truncated?" if len(ends) < count else ""))
    warn(f"line {records.numbers[0]}: {mismatch}; taken to count each edge twice, and not to be truncated")
