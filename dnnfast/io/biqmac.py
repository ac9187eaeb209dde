"""Binary quadratic programs of the Biq Mac Library."""

import numpy as np
import scipy.sparse

from ..combinatorial import Matrix
from ..errors import InputError
from ..support.files import PathLike
from .compressed import suffix_of
from .declarations import Declarations, QuboFile
from .faults import ProblemChanged, reading, warn
from .records import Records


def read_biqmac(path: PathLike, *, sparse: bool = False) -> Matrix:
    r"""Read the symmetric F of "minimise x'Fx over {0,1}^n" from a Biq Mac file.

    Parameters
    ----------
    path : str or path-like
        `n entries`, then `i j value` for one triangle, counted from 1; or `n`, then all of F.
    sparse : bool
        Whether to give a SciPy CSR array.

    Returns
    -------
    F : ndarray or csr_array
        Without any offset or scale that a comment gives; a warning tells of those.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "example")
    >>> _ = path.write_text("2 1\n1 2 -3")
    >>> read_biqmac(path).tolist()
    [[0.0, -3.0], [-3.0, 0.0]]
    """
    with reading(path):
        if suffix_of(path) == ".qh":
            warn("a .qh file holds a Qubist model of spins, which only the commands read", ProblemChanged)
        return parse_biqmac(path, sparse).bare()


def parse_biqmac(path: PathLike, sparse: bool = False) -> QuboFile:
    records = Records.read(path)
    declared = Declarations.of(records.remarks)
    declared.require_binary()
    if len(records.lines[0].split()) == 1:
        return QuboFile(scipy.sparse.csr_array(_dense(records)) if sparse else _dense(records), declared)
    order, count = records.counts(0, "n entries")
    records.require_room(0, order, sparse)
    entries = records.body(0, count)
    table = entries.table("i j value")
    if (zero := (table[:, :2] == 0).any(axis=1)).any():
        hint = "; if this is a Qubist file of spins, give --format qubist"
        entries.fail(int(zero.argmax()), f"index 0 is not a whole number from 1 to {order}{hint}")
    return QuboFile(entries.symmetric(order, table, sparse), declared)


def _dense(records: Records) -> np.ndarray:
    (order,) = records.counts(0, "n")
    F = records.stream(0, order * order).reshape(order, order)
    if (F != F.T).any():
        i, j = np.argwhere(F != F.T)[0]
        raise InputError(f"entry ({i + 1}, {j + 1}) is {F[i, j]}, but ({j + 1}, {i + 1}) is {F[j, i]}")
    return F
