"""Binary quadratic programs in the .qubo format of D-Wave's qbsolv."""

from typing import Any

import numpy as np

from ..support.files import PathLike
from .declarations import Declarations, QuboFile
from .dimacs import DIMACS_COMMENTS
from .faults import reading
from .records import Records, repeats, term_matrix


def read_qbsolv(path: PathLike, *, sparse: bool = False) -> Any:
    """Read the symmetric F of "minimise x'Fx": `p qubo topology n nodes couplers`, then `i j value`.

    Indices count from 0. A coupler counts once, so F holds half of it on each side. `sparse` asks for a
    SciPy CSR array.
    """
    with reading(path):
        return parse_qbsolv(path, sparse).bare()


def parse_qbsolv(path: PathLike, sparse: bool = False) -> QuboFile:
    records = Records.read(path, DIMACS_COMMENTS)
    header = records.lines[0].lower().split()
    if len(header) != 6 or header[:2] != ["p", "qubo"]:
        records.expected(0, "the program line 'p qubo topology n nodes couplers'")
    sizes = Records([" ".join(header[3:])], records.numbers)
    order, nodes, couplers = sizes.counts(0, "n nodes couplers")
    records.require_room(0, order, sparse)
    entries = records.body(0, nodes + couplers)
    table = entries.table("i j value")
    i, j = (entries.indices(table[:, k], "index", order - 1, first=0) for k in (0, 1))
    if (found := np.count_nonzero(i == j)) != nodes:
        records.fail(0, f"{nodes:,} nodes are announced, but the file lists {found:,}")
    for earlier, later in zip(*repeats(np.minimum(i, j), np.maximum(i, j)), strict=True):
        entries.fail(later, f"line {entries.numbers[earlier]} has this term too; write their sum, once")
    return QuboFile(term_matrix(order, i, j, table[:, 2], sparse), Declarations.of(records.remarks))
