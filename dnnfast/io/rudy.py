"""Weighted graphs as the generator rudy writes them, which is also the format of Gset."""

import numpy as np

from ..support.files import PathLike
from ..support.memory import require_memory
from .records import Records
from .text import reading


def read_rudy(path: PathLike) -> np.ndarray:
    """Read the symmetric weight matrix W of a graph: `n edges`, then `i j weight`, counted from 1.

    Where no edge has a weight, each weighs 1.
    """
    with reading(path):
        records = Records.read(path)
        order, count = records.counts(0, "n edges")
        require_memory(order, matrices=1, what=f"line {records.numbers[0]}: the graph")
        edges = records.body(0, count)
        if all(len(line.split()) == 2 for line in edges.lines):
            table = np.column_stack([edges.table("i j"), np.ones(count)])
        else:
            table = edges.table("i j weight")
        loops = (table[:, 0] == table[:, 1]) & (table[:, 2] != 0)
        if loops.any():
            edges.fail(int(loops.argmax()), "an edge joins a vertex to itself; is this a QUBO (biqmac) file?")
        return edges.symmetric(order, table)
