"""Quadratic assignment problems of QAPLIB."""

import numpy as np

from ..support.files import PathLike
from ..support.memory import require_memory
from .records import Records, to_count
from .text import reading


def read_qaplib(path: PathLike) -> tuple[np.ndarray, np.ndarray]:
    """Read F and D of "minimise the sum of F[i, j] * D[p[i], p[j]] over permutations p".

    The file holds n, then the two matrices by rows. Neither need be symmetric. Known objective values
    after n on the first line are ignored.
    """
    with reading(path):
        records = Records.read(path)
        fields = records.lines[0].split()
        order = to_count(fields[0])
        if not order:
            records.expected(0, "the size n")
        require_memory(order, matrices=2, what=f"line {records.numbers[0]}: the problem")
        if len(records.values(0)) > 3:  # too many for n, a bound and an optimum: the first row starts here
            lines = [fields[0], " ".join(fields[1:]), *records.lines[1:]]
            records = Records(lines, records.numbers[:1] + records.numbers)
        F, D = records.stream(0, 2 * order * order).reshape(2, order, order)
        return F, D
