"""Binary quadratic programs of the Biq Mac Library."""

from typing import Any

import numpy as np
import scipy.sparse

from ..errors import InputError
from ..support.files import PathLike
from .records import Records
from .text import reading


def read_biqmac(path: PathLike, *, sparse: bool = False) -> Any:
    """Read the symmetric F of "minimise x'Fx over {0,1}^n" from a Biq Mac file.

    The sparse form is `n entries`, then `i j value` for one triangle, counted from 1. The dense form is
    `n`, then all of F. `sparse` asks for a SciPy CSR array, whichever form the file has.
    """
    with reading(path):
        records = Records.read(path)
        if len(records.lines[0].split()) == 1:
            return scipy.sparse.csr_array(_dense(records)) if sparse else _dense(records)
        order, count = records.counts(0, "n entries")
        records.require_room(0, order, sparse)
        entries = records.body(0, count)
        return entries.symmetric(order, entries.table("i j value"), sparse)


def _dense(records: Records) -> np.ndarray:
    (order,) = records.counts(0, "n")
    F = records.stream(0, order * order).reshape(order, order)
    if (F != F.T).any():
        i, j = np.argwhere(F != F.T)[0]
        raise InputError(f"entry ({i + 1}, {j + 1}) is {F[i, j]}, but ({j + 1}, {i + 1}) is {F[j, i]}")
    return F
