"""Matrix Market files. SciPy's reader is not used, since it adds up entries that contradict each other."""

import json
import re
from contextlib import suppress
from typing import BinaryIO

import numpy as np

from ..errors import InputError
from .records import Records
from .table import Table, check_shape
from .text import plain, quote

BANNER = re.compile(r"\s*(?:```\w*\s*)?%%?MatrixMarket\b(.*)", re.I)
_KINDS = re.compile(
    "matrix (array|coordinate) (real|double|integer|pattern) (general|symmetric|skew-symmetric)"
)
_LABELS = re.compile(r"^% labels: (\[.*\]) *$", re.M)


def parse_market(text: str) -> Table:
    banner = BANNER.match(text)
    declared = " ".join(plain(banner[1]).lower().split()) if banner else ""
    if not (kinds := _KINDS.fullmatch(declared)) or " array pattern " in declared:
        raise InputError(f"line 1: expected the banner of a real matrix, found {quote(declared)}")
    storage, field, symmetry = kinds.groups()
    records = Records.split(text)
    sizes = records.counts(0, "rows columns" if storage == "array" else "rows columns entries")
    try:
        order = check_shape(sizes[:2], matrices=3 if storage == "array" else 1)
    except InputError as error:
        records.fail(0, str(error))
    if storage == "array":
        values = _array(records, order, symmetry)
    else:
        values = _coordinate(records.body(0, sizes[2]), order, field, symmetry)
    return Table(values, _labels(text, order))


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


def _coordinate(entries: Records, order: int, field: str, symmetry: str) -> np.ndarray:
    if field == "pattern":
        table = np.column_stack([entries.table("i j"), np.ones(len(entries))])
    else:
        table = entries.table("i j value", finite=False)
    if symmetry == "symmetric":
        return entries.symmetric(order, table)
    i, j = entries.indices(table[:, 0], "row", order), entries.indices(table[:, 1], "column", order)
    entries.distinct((i, j), table[:, 2])
    values = np.zeros((order, order))
    if symmetry == "skew-symmetric":
        if (i <= j).any():
            entries.fail(int((i <= j).argmax()), "a skew-symmetric matrix lists entries below the diagonal")
        values[j, i] = -table[:, 2]
    values[i, j] = table[:, 2]
    return values


def _labels(text: str, order: int) -> tuple[str, ...] | None:
    """The labels in the comment that `write_market` leaves."""
    if found := _LABELS.search(text):
        with suppress(ValueError, RecursionError):
            labels = json.loads(found[1])
            if len(labels) == order and all(isinstance(label, str) for label in labels):
                return tuple(labels)
    return None
