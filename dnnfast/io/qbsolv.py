"""Binary quadratic programs in the .qubo format of D-Wave's qbsolv."""

import numpy as np

from ..combinatorial import Matrix
from ..support.files import PathLike
from .declarations import Declarations, QuboFile
from .dimacs import DIMACS_COMMENTS
from .faults import reading
from .records import Records, repeats, term_matrix


def read_qbsolv(path: PathLike, *, sparse: bool = False) -> Matrix:
    r"""Read the symmetric F of "minimise x'Fx" from a qbsolv file.

    Parameters
    ----------
    path : str or path-like
        `p qubo topology n nodes couplers`, then `i j value`, counted from 0.
    sparse : bool
        Whether to give a SciPy CSR array.

    Returns
    -------
    F : ndarray or csr_array
        With half of a coupler on each side. A warning tells of any offset or scale, which F lacks.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "example")
    >>> _ = path.write_text("p qubo 0 2 0 1\n0 1 -3")
    >>> read_qbsolv(path).tolist()
    [[0.0, -1.5], [-1.5, 0.0]]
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
