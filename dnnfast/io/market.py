"""Matrix Market files. SciPy's reader would double a symmetric matrix that is listed whole."""

import json
import re
from contextlib import suppress
from typing import BinaryIO

import numpy as np

from ..combinatorial import Matrix
from ..errors import InputError
from ..support.files import PathLike
from .declarations import Declarations
from .faults import quote, reading, warn
from .records import Records, added, assembled, repeats
from .table import Table, check_shape
from .text import plain, read_text, suffix_of

BANNER = re.compile(r"\s*(?:```\w*\s*)?%%?MatrixMarket\b(.*)", re.I)
_KINDS = re.compile(
    "matrix (array|coordinate) (real|double|integer|unsigned-integer|pattern) "
    "(general|symmetric|skew-symmetric)"
)
_LABELS = re.compile(r"^% labels: (\[.*\]) *$", re.M)


def parse_market(text: str) -> Table:
    records = Records.split(text)
    values = _matrix(text, records, sparse=False)
    remarks = tuple(remark for remark in records.remarks if not _LABELS.match(remark.text))
    if found := _LABELS.search(text):  # the comment that `write_market` leaves
        with suppress(ValueError, RecursionError):
            labels = tuple(json.loads(found[1]))
            if len(labels) == len(values) and all(isinstance(label, str) for label in labels):
                return Table(values, labels, _remarks=remarks)
    return Table(values, _remarks=remarks)


def read_sparse_market(path: PathLike) -> Matrix | None:
    """A CSR array if this is a Matrix Market file that lists coordinates, and otherwise None."""
    with reading(path):
        text = read_text(path)[0] if suffix_of(path) == ".mtx" else ""
        banner = BANNER.match(text)
        if not banner or "coordinate" not in banner[1].lower():
            return None
        records = Records.split(text)
        Declarations(records.remarks).report("max")
        return _matrix(text, records, sparse=True)


def _matrix(text: str, records: Records, sparse: bool) -> Matrix:
    banner = BANNER.match(text)
    declared = " ".join(plain(banner[1]).lower().split()) if banner else ""
    if not (kinds := _KINDS.fullmatch(declared)) or " array pattern " in declared:
        raise InputError(f"line 1: expected the banner of a real matrix, found {quote(declared)}")
    storage, field, symmetry = kinds.groups()
    sizes = records.counts(0, "rows columns" if storage == "array" else "rows columns entries")
    order = check_shape(sizes[:2], 3 if storage == "array" else 0, f"line {records.numbers[0]}: ")
    if storage == "array":
        return _array(records, order, symmetry)
    records.require_room(0, order, sparse)
    return _coordinate(records.body(0, sizes[2]), order, field, symmetry, sparse)


def write_market(file: BinaryIO, table: Table) -> None:
    order = len(table.values)
    comment = f"% labels: {json.dumps(table.labels)}\n" if table.labels else ""
    file.write(f"%%MatrixMarket matrix array real general\n{comment}{order} {order}\n".encode())
    for column in table.values.T:
        file.write(("\n".join(map(repr, column.tolist())) + "\n").encode())


def _array(records: Records, order: int, symmetry: str) -> np.ndarray:
    """Entries come column by column; a symmetric matrix has only its lower triangle."""
    if symmetry == "general":
        return records.stream(0, order * order, finite=False).reshape(order, order).T.copy()
    skew = symmetry == "skew-symmetric"
    entries = records.stream(0, order * (order + 1) // 2 - skew * order, finite=False)
    j, i = np.triu_indices(order, skew)
    values = np.zeros((order, order))
    values[j, i] = -entries if skew else entries
    values[i, j] = entries
    return values


def _coordinate(entries: Records, order: int, field: str, symmetry: str, sparse: bool) -> Matrix:
    """Repeated entries add up, as in SciPy and MATLAB."""
    table = entries.table("i j" if field == "pattern" else "i j value", finite=False)
    values = np.ones(len(entries)) if field == "pattern" else table[:, 2]
    i, j = entries.indices(table[:, 0], "row", order), entries.indices(table[:, 1], "column", order)
    if symmetry == "symmetric":
        if len(repeats(np.minimum(i, j), np.maximum(i, j))[0]) > len(repeats(i, j)[0]):
            warn("the matrix is declared symmetric, but has entries in both triangles; a pair counts once")
        return entries.summed(order, i, j, values, sparse)
    if symmetry == "skew-symmetric":
        if (i <= j).any():
            entries.fail(int((i <= j).argmax()), "a skew-symmetric matrix lists entries below the diagonal")
        i, j, values = np.r_[i, j], np.r_[j, i], np.r_[values, -values]
    return assembled(order, *added(order, i, j, values), sparse)
