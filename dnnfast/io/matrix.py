"""Read a matrix in whichever format a file has, and write one in the format that a suffix names."""

import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support.files import PathLike, atomic_write, check_writable
from ..support.labels import split_labels
from .cells import tidy
from .declarations import Declarations
from .delimited import check_code_page, parse_delimited, write_delimited
from .faults import parsing, reading
from .headings import align
from .market import BANNER, parse_market, write_market
from .matlab import read_matlab, write_matlab
from .table import Table, as_floats, check_real, check_shape
from .text import read_text
from .xlsx import read_xlsx, require_openpyxl, write_xlsx

_WRITERS: dict[str, Callable[[BinaryIO, Table], None]] = {
    ".csv": partial(write_delimited, separator=","),
    ".tsv": partial(write_delimited, separator="\t"),
    ".txt": partial(write_delimited, separator="\t"),
    ".xlsx": write_xlsx,
    ".npy": lambda file, table: np.save(file, table.values, allow_pickle=False),
    ".mat": write_matlab,
    ".mtx": write_market,
}
_MARKS = {"npy": rb"\x93NUMPY", "xlsx": rb"PK\x03\x04", "mat": rb".{124}(\0[\x01\x02]IM|[\x01\x02]\0MI)"}
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufeff\ufffe\uffff]")


def read_matrix(
    path: PathLike,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
) -> np.ndarray:
    r"""Read a square matrix. This is `read_table` without the labels.

    Parameters
    ----------
    path, encoding, decimal, sheet, variable
        As for `read_table`.

    Returns
    -------
    values : ndarray

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "example")
    >>> _ = path.write_text("1,\n0.5,1")
    >>> read_matrix(path).tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """
    with reading(path):
        return _reported(parse_table(path, encoding, decimal, sheet, variable, labelled=False)).values


def read_table(
    path: PathLike,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
) -> Table:
    r"""Read a square matrix and its labels from CSV, TSV, xlsx, .npy, .mat or Matrix Market.

    Parameters
    ----------
    path : str or path-like
        Its content tells the format. An option is needed only where an error asks for it.
    encoding : str, optional
        Of labels that are not Unicode.
    decimal : {".", ","}, optional
        The decimal mark of numbers such as 1,234.
    sheet, variable : str, optional
        Which sheet of a workbook, or variable of a .mat file.

    Returns
    -------
    table : Table
        Missing entries are NaN, and a single triangle is mirrored.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "example")
    >>> _ = path.write_text(",a,b\na,1,0.5\nb,0.5,1")
    >>> read_table(path).labels
    ('a', 'b')
    """
    with reading(path):
        return _reported(parse_table(path, encoding, decimal, sheet, variable))


def parse_table(
    path: PathLike,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
    labelled: bool = True,
) -> Table:
    """Read a table for a caller who deals with its remarks. Unless `labelled`, its labels may be garbled."""
    if decimal not in (None, ".", ","):
        raise InputError(f"expected '.' or ',' as the decimal mark, got {decimal!r}")
    if kind := binary_format(path):
        with open(path, "rb") as file:
            if kind == "xlsx":
                return read_xlsx(file, sheet, decimal)
            return _read_npy(file) if kind == "npy" else read_matlab(file, variable)
    text, code_page_assumed = read_text(path, encoding)
    table = parse_market(text) if BANNER.match(text) else parse_delimited(text, decimal)
    if code_page_assumed and labelled:
        check_code_page(table)
    return table


def _reported(table: Table) -> Table:
    """Warn of an offset or the like. The matrix need not be an objective, so a remark is never an error."""
    for remark in table._remarks:
        with suppress(InputError):
            declared = Declarations([remark])
            declared.prose.clear()
            declared.report("min")
    return table


def write_matrix(path: PathLike, values: ArrayLike | Table, labels: Iterable[object] | None = None) -> None:
    """Write a square matrix, whole or not at all. Every float64 reads back exactly.

    Parameters
    ----------
    path : str or path-like
        Ends in .csv, .tsv, .txt, .xlsx, .npy, .mat or .mtx.
    values : array_like or Table
    labels : iterable, optional
        By default those of `values`. Every format but .npy keeps them.

    Examples
    --------
    >>> import tempfile
    >>> path = tempfile.mkdtemp() + "/example.csv"
    >>> write_matrix(path, [[1, 0.5], [0.5, 1]], ["a", "b"])
    >>> read_table(path).labels
    ('a', 'b')
    """
    write = _writer(path)
    try:
        table = _table(values, labels)
    except (ValueError, TypeError) as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error}") from None
    with atomic_write(path) as file:
        write(file, table)


def check_output(path: PathLike, advice: str = "") -> None:
    """Raise InputError now if `write_matrix` could not write to this path later."""
    _writer(path, advice)
    check_writable(path)


def binary_format(path: PathLike) -> str | None:
    """Which of "npy", "xlsx" and "mat" the file begins like, if any."""
    with open(path, "rb") as file:
        head = file.read(128)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old (.xls) or encrypted Excel file; save it as .xlsx or CSV")
    for kind, mark in _MARKS.items():
        if re.match(mark, head, re.S):
            return kind
    if Path(path).suffix.lower() == ".mat" and b"\0\0\0" in head:
        raise InputError("damaged, or not a MATLAB file of version 5 to 7; save it again with -v7")
    return None


def _writer(path: PathLike, advice: str = "") -> Callable[[BinaryIO, Table], None]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file first, got {type(path).__name__}")
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"cannot write {path}: the name must end in one of {', '.join(_WRITERS)}{advice}")
    if suffix == ".xlsx":
        require_openpyxl()
    return _WRITERS[suffix]


def _taken_apart(values: object, by_position: bool) -> tuple[np.ndarray, Iterable[object] | None]:
    """The entries, with the columns in the order of the rows, and the labels unless they only count."""
    try:
        array, labels, _ = split_labels(values, "the matrix")
    except InputError:
        rows, columns = ([str(label) for label in getattr(values, axis, ())] for axis in ("index", "columns"))
        if places := align(columns, rows):  # spelled differently, as a reader would accept them
            return np.asarray(values)[:, places], rows
        if by_position:
            return np.asarray(values), None
        raise InputError("the rows and the columns of the DataFrame have different labels") from None
    return np.asarray(array), None if isinstance(labels, range) else labels


def _table(values: object, labels: Iterable[object] | None) -> Table:
    array, own = _taken_apart(values, by_position=labels is not None)
    check_real(array.dtype)
    order = check_shape(array.shape, matrices=1)
    labels = own if labels is None else labels
    names = None if labels is None else tuple(tidy(str(label)) for label in labels)
    if names is not None and len(names) != order:
        raise InputError(f"expected {order} labels, got {len(names)}")
    for k, name in enumerate(names or (), 1):
        if not name or _UNWRITABLE.search(name):
            raise InputError(f"label {k} is empty or holds a control character: {name!r}")
    return Table(array.astype(np.float64, copy=False), names)


def _read_npy(file: BinaryIO) -> Table:
    """Nothing is ever unpickled."""
    with parsing("a NumPy array"):
        major, _ = npy.read_magic(file)
        shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)
        check_real(dtype)
        order = check_shape(shape, matrices=2)
        announced = order * order * dtype.itemsize
        found = os.fstat(file.fileno()).st_size - file.tell()
        if found != announced:
            hint = "; is it truncated?" if found < announced else ""
            raise InputError(f"the header announces {announced:,} bytes, but {found:,} follow it{hint}")
        file.seek(0)
        return Table(as_floats(np.load(file, allow_pickle=False)))
