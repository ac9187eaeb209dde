"""Graphs that announce their sizes: rudy and Gset, DIMACS, and QAPLIB's pairs of weighted graphs."""

import numpy as np

from ..combinatorial import Matrix
from ..linalg.dense import Array
from ..support.files import PathLike
from .cells import to_count
from .declarations import Declarations
from .faults import reading, warn
from .records import DIMACS_COMMENTS, Records
from .table import require_matrices

_DESCRIPTORS = ("d", "v", "x")  # how a generator placed the vertices


def read_rudy(path: PathLike, *, sparse: bool = False) -> Matrix:
    r"""Read the symmetric weight matrix of a graph from a rudy or Gset file.

    Parameters
    ----------
    path : str or path-like
        `n edges`, then `i j weight`, counted from 1. Where no edge has a weight, each weighs 1.
    sparse : bool
        Whether to give a SciPy CSR array.

    Returns
    -------
    W : ndarray or csr_array

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "example")
    >>> _ = path.write_text("2 1\n1 2 5")
    >>> read_rudy(path).tolist()
    [[0.0, 5.0], [5.0, 0.0]]
    """
    with reading(path):
        records = Records.read(path)
        Declarations(records.remarks).report("max")
        order, count = records.counts(0, "n edges")
        records.require_room(0, order, sparse)
        edges = records.body(0, count)
        if all(len(line.split()) == 2 for line in edges.lines):
            table = np.column_stack([edges.table("i j"), np.ones(count)])
        else:
            table = edges.table("i j weight")
        loops = (table[:, 0] == table[:, 1]) & (table[:, 2] != 0)
        if loops.any():
            edges.fail(int(loops.argmax()), "an edge joins a vertex to itself; is this a QUBO (biqmac) file?")
        return edges.symmetric(order, table, sparse)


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
    """The adjacency matrix, and the weights of the vertices if any line gives one; the others weigh 1."""
    records = Records.read(path, DIMACS_COMMENTS)
    Declarations(records.remarks).report("max")
    header = records.lines[0].lower().split()
    if len(header) != 4 or header[0] != "p" or header[1] not in ("edge", "edges", "col", "clq"):
        records.expected(0, "the problem line 'p edge n edges'")
    order, count = records.counts(0, "n edges", skip=2)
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
    if not nodes:
        return adjacency, None
    table = nodes.table("vertex weight")
    vertices = nodes.indices(table[:, 0], "vertex", order)
    nodes.distinct((vertices,), table[:, 1])
    weights = np.ones(order)
    weights[vertices] = table[:, 1]
    return adjacency, weights


def _check_count(records: Records, count: int, ends: np.ndarray, loops: np.ndarray) -> None:
    """Published files count their lines, their edges, or each edge from both of its ends."""
    with_loops, without = (len(np.unique(np.sort(part), axis=0)) for part in (ends, ends[~loops]))
    if count in (with_loops, without):
        return
    mismatch = f"{count:,} edges are announced, but the file lists {len(ends):,}"
    if count not in (2 * with_loops, 2 * without):
        records.fail(0, mismatch + ("; is it truncated?" if len(ends) < count else ""))
    warn(f"line {records.numbers[0]}: {mismatch}; taken to count each edge twice, and not to be truncated")


def read_qaplib(path: PathLike) -> tuple[np.ndarray, np.ndarray]:
    r"""Read F and D of "minimise the sum of F[i, j] * D[p[i], p[j]] over permutations p".

    Parameters
    ----------
    path : str or path-like
        n, then the two matrices by rows. Known objective values after n on the first line are ignored.

    Returns
    -------
    F, D : ndarray
        Neither need be symmetric.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "example")
    >>> _ = path.write_text("2\n0 1\n2 0\n0 3\n4 0")
    >>> read_qaplib(path)[1].tolist()
    [[0.0, 3.0], [4.0, 0.0]]
    """
    with reading(path):
        records = Records.read(path)
        Declarations(records.remarks).report("min")
        fields = records.lines[0].split()
        order = to_count(fields[0])
        if not order:
            records.expected(0, "the size n")
        require_matrices(order, 2, f"line {records.numbers[0]}: the problem")
        if len(records.values(0)) > 3:  # too many for n, a bound and an optimum: the first row starts here
            lines = [fields[0], " ".join(fields[1:]), *records.lines[1:]]
            records = Records(lines, records.numbers[:1] + records.numbers)
        F, D = records.stream(0, 2 * order * order).reshape(2, order, order)
        return F, D
