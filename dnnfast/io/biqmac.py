"""Binary quadratic programs of the Biq Mac Library."""

import numpy as np

from ..errors import InputError
from ..support.files import PathLike
from ..support.memory import require_memory
from .records import Records
from .text import reading


def read_biqmac(path: PathLike) -> np.ndarray:
    """Read the symmetric F of "minimise x'Fx over {0,1}^n" from a Biq Mac file.

    The sparse form is `n entries`, then `i j value` for one triangle, counted from 1. The dense form is
    `n`, then all of F.
    """
    with reading(path):
        records = Records.read(path)
        if len(records.lines[0].split()) == 1:
            return _dense(records)
        order, count = records.counts(0, "n entries")
        require_memory(order, matrices=1, what=f"line {records.numbers[0]}: the matrix")
        entries = records.body(0, count)
        return entries.symmetric(order, entries.table("i j value"))


def _dense(records: Records) -> np.ndarray:
    (order,) = records.counts(0, "n")
    F = records.stream(0, order * order).reshape(order, order)
    if (F != F.T).any():
        i, j = np.argwhere(F != F.T)[0]
        raise InputError(f"entry ({i + 1}, {j + 1}) is {F[i, j]}, but ({j + 1}, {i + 1}) is {F[j, i]}")
    return F
