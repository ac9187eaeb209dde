"""Binary quadratic programs of the OR-Library."""

from numbers import Integral

from ..combinatorial import Matrix
from ..errors import InputError
from ..support.files import PathLike
from .declarations import report_all
from .faults import reading
from .records import Records


def read_orlib(path: PathLike, problem: int | None = None, *, sparse: bool = False) -> Matrix:
    r"""Read one problem of an OR-Library bqp file, which maximises x'Qx.

    Parameters
    ----------
    path : str or path-like
    problem : int, optional
        Which problem, counted from 1. It is needed where there are several.
    sparse : bool
        Whether to give a SciPy CSR array.

    Returns
    -------
    F : ndarray or csr_array
        -Q, so that x'Fx is to be minimised.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "example")
    >>> _ = path.write_text("1\n1 1\n1 1 7")
    >>> read_orlib(path).tolist()
    [[-7.0]]
    """
    with reading(path):
        records = Records.read(path)
        report_all(records.remarks, "max")
        (total,) = records.counts(0, "problems")
        headers = _headers(records, total)
        if problem is None and total > 1:
            raise InputError(f"the file holds {total} problems; choose a problem from 1 to {total}")
        if problem is not None and not (isinstance(problem, Integral) and 1 <= problem <= total):
            raise InputError(f"expected a problem from 1 to {total}, got {problem!r}")
        header = headers[(problem or 1) - 1]
        order, count = records.counts(header, "n entries")
        records.require_room(header, order, sparse)
        entries = records.body(header, count, last=False)
        return entries.symmetric(order, entries.table("i j value") * (1, 1, -1), sparse)


def _headers(records: Records, total: int) -> list[int]:
    """Where each problem starts."""
    headers = [1]
    for problem in range(1, total + 1):
        _, count = records.counts(headers[-1], "n entries")
        records.body(headers[-1], count, last=problem == total)
        headers.append(headers[-1] + 1 + count)
    return headers[:-1]
