"""Weighted graphs as the generator rudy writes them, which is also the format of Gset."""

import numpy as np

from ..combinatorial import Matrix
from ..support.files import PathLike
from .declarations import report_all
from .faults import reading
from .records import Records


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
        report_all(records.remarks, "max")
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
