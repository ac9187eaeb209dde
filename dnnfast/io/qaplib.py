"""Quadratic assignment problems of QAPLIB."""

import numpy as np

from ..support.files import PathLike
from .declarations import report_all
from .faults import reading
from .numerals import to_count
from .records import Records
from .table import require_matrices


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
        report_all(records.remarks, "min")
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
