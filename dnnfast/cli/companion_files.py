"""The masks, bounds and weights that accompany the matrix of `dnnfast repair`."""

import os
import warnings
from argparse import Namespace
from contextlib import suppress
from typing import Any

import numpy as np

from .. import io
from ..errors import InputError
from ..io.cells import readings
from ..io.delimited import parse_grid
from ..io.faults import ChoiceNeeded, reading
from ..io.headings import align, is_numbering, strangers
from ..io.matrix import binary_format
from ..io.square import mirror
from ..io.text import read_text
from ..linalg.dense import Array
from ..support.labels import listed
from .flags import TABLE_OPTIONS, given

# What an empty cell, or a variable that a file leaves out, stands for. A weight must be given.
_ABSENT = {"fixed": 0.0, "lower": -np.inf, "upper": np.inf, "weights": None}


def keywords_beside(table: io.Table, arguments: Namespace) -> dict[str, Any]:
    """The number or the matrix that each option gives, in the order of the variables of `table`."""
    return {name: _value(table, name, arguments) for name in given(arguments, *_ABSENT)}


def _value(table: io.Table, name: str, arguments: Namespace) -> float | Array:
    path = getattr(arguments, name)
    absent = _ABSENT[name]
    if name in ("lower", "upper"):
        if numbers := readings(path):
            if arguments.decimal not in numbers and len(set(numbers.values())) > 1 and "," in path:
                raise InputError(f"--{name} {path} could be either of two numbers; give the decimal mark")
            return numbers.get(arguments.decimal, next(iter(numbers.values())))
        if not os.path.exists(path):
            raise InputError(f"--{name} {path} is neither a number nor the name of a file")
    try:
        other = _read(path, len(table.values), arguments)
    except InputError as error:
        raise InputError(f"--{name} {error}") from None
    values = other.values
    order = len(table.values)
    # pandas numbers the rows and columns of a frame that has no labels.
    numbered = other.labels and len(values) == order and is_numbering(other.labels)
    if table.labels and other.labels and not (numbered and strangers(other.labels, table.labels)):
        lacking = strangers(table.labels, other.labels)
        if foreign := strangers(other.labels, table.labels):
            raise InputError(f"--{name} {path} has labels that {arguments.file} lacks: {listed(foreign)}")
        if lacking and absent is None:
            raise InputError(f"--{name} {path} lacks labels that {arguments.file} has: {listed(lacking)}")
        places = align([*other.labels, *lacking], table.labels)
        if places is None:
            raise InputError(f"--{name} {path} cannot be aligned with {arguments.file}: a label is repeated")
        values = np.pad(values, (0, len(lacking)), constant_values=np.nan)[np.ix_(places, places)]
    elif len(values) != order:
        raise InputError(f"--{name} {path} has order {len(values)}, but {arguments.file} has order {order}")
    return values if absent is None else np.where(np.isnan(values), absent, values)


def _read(path: str, order: int, arguments: Namespace) -> io.Table:
    """The file as a table, unless that is in doubt and its cells as they stand have the right order."""
    with reading(path):
        text = "" if binary_format(path) else read_text(path, arguments.encoding)[0]
        grid = parse_grid(text, order, arguments.decimal)
    if grid is None:
        return _read_table(path, arguments)
    with suppress(InputError), warnings.catch_warnings(record=True, action="always") as doubts:
        table = _read_table(path, arguments)
        if not doubts and (table.labels or len(table.values) == order):
            return table
    return mirror(grid)


def _read_table(path: str, arguments: Namespace) -> io.Table:
    """--sheet and --variable count only where the file leaves a choice, as its names may be others."""
    try:
        return io.read_table(path, **given(arguments, "encoding", "decimal"))
    except ChoiceNeeded:
        if os.path.samefile(path, arguments.file):
            raise InputError(
                f"{path}: --sheet and --variable already pick the matrix to repair from this file; "
                "save the other as a file of its own"
            ) from None
    return io.read_table(path, **given(arguments, *TABLE_OPTIONS))
