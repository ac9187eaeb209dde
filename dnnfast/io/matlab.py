"""MATLAB's .mat files of versions 5 to 7, through SciPy.

SciPy trusts the type codes and sizes in a file, and a damaged one can crash the interpreter. So it is
handed one variable at a time, after the structure of that variable has been checked here.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from ..errors import InputError
from ..support.memory import require_bytes
from .table import Table, check_real, check_shape
from .text import parsing

_HEADER = 128  # bytes before the first variable
_HEAD = 1024  # bytes of a variable that are sure to hold its class, shape and name
_MATRIX, _COMPRESSED = 14, 15  # types of element
_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # the types of element that hold numbers or letters
_CELL, _CHAR, _SPARSE, _NUMERIC = 1, 4, 5, range(5, 16)  # classes of array
_COMPLEX = 0x800  # a flag beside the class


@dataclass(frozen=True)
class _Variable:
    kind: int
    shape: tuple[int, ...]
    element: tuple[int, memoryview]


def read_matlab(file: BinaryIO, variable: str | None) -> Table:
    data = memoryview(file.read())
    with parsing("a MATLAB file"):
        endian = {b"IM": "<", b"MI": ">"}[bytes(data[126:_HEADER])]
        if struct.unpack_from(endian + "H", data, 124)[0] != 0x100:
            raise InputError("this is a MATLAB 7.3 (HDF5) file; save it again with -v7")
        variables = dict(_variables(data[_HEADER:], endian))
        name = _choose(variables, variable)
        order = check_shape(variables[name].shape, matrices=4)
        values = _load(data, endian, variables[name])
        check_real(values.dtype)
        if not isinstance(values, np.ndarray):
            values.check_format(full_check=True)
            if values.shape != (order, order) or (np.diff(values.indptr) < 0).any():
                raise ValueError("invalid column pointers")
            values = values.toarray(order="C")
        labels = None
        names = variables.get("labels")
        if names and names.kind == _CELL and math.prod(names.shape) == order:
            cells = _load(data, endian, names).ravel()
            if all(cell.dtype.kind == "U" and cell.size == 1 for cell in cells):
                labels = tuple(str(cell.item()) for cell in cells)
        with np.errstate(all="ignore"):
            return Table(np.ascontiguousarray(values, dtype=np.float64), labels)


def write_matlab(file: BinaryIO, table: Table) -> None:
    from scipy.io import savemat

    if table.values.nbytes >= 2**31:
        raise InputError("a variable of a .mat file holds less than 2 GB; use .npy")
    labels = {"labels": np.array(table.labels, dtype=object)} if table.labels else {}
    savemat(file, {"X": table.values, **labels}, oned_as="column")


def _elements(data: memoryview, endian: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each element in turn."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(endian + "II", data, at)
        if kind >> 16:  # up to four bytes share eight with their tag
            kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start, end = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(end, len(data)):
            raise InputError(f"an element of {size:,} bytes does not fit in the file; is it truncated?")
        yield kind, data[start : start + size]
        at = end


def _describe(array: memoryview, endian: str) -> tuple[int, tuple[int, ...], str]:
    """The flags, the shape and the name with which an array begins."""
    (_, flags), (_, shape), (_, name) = islice(_elements(array, endian), 3)
    sizes = struct.unpack_from(f"{endian}{len(shape) // 4}i", shape)
    return struct.unpack(endian + "II", flags)[0], sizes, bytes(name).decode("latin-1")


def _variables(data: memoryview, endian: str) -> Iterator[tuple[str, _Variable]]:
    for kind, content in _elements(data, endian):
        head = zlib.decompressobj().decompress(content, _HEAD)[8:] if kind == _COMPRESSED else content
        flags, shape, name = _describe(memoryview(head), endian)
        if name:
            yield name, _Variable(flags & 0xFF, shape, (kind, content))


def _choose(variables: dict[str, _Variable], name: str | None) -> str:
    numeric = {key: each.shape for key, each in variables.items() if each.kind in _NUMERIC}
    if name is not None:
        if name not in numeric:
            raise InputError(f"there is no numeric variable {name!r}; the file has {list(numeric)}")
        return name
    square = [key for key, shape in numeric.items() if len(shape) == 2 and shape[0] == shape[1] > 0]
    square = [key for key in square if numeric[key][0] > 1] or square
    if len(square) > 1:
        raise InputError(f"there are several square matrices; choose a variable from {square}")
    if not square:
        raise InputError(f"found no square matrix; the numeric variables have the shapes {numeric}")
    return square[0]


def _load(data: memoryview, endian: str, variable: _Variable) -> Any:
    from scipy.io import loadmat

    kind, array = variable.element
    if kind == _COMPRESSED:
        _, size = struct.unpack(endian + "II", zlib.decompressobj().decompress(array, 8))
        require_bytes(3 * size, "unpacking this variable")
        stream = zlib.decompressobj()
        array = memoryview(stream.decompress(array, size + 16))[8 : 8 + size]
        if not stream.eof:
            raise ValueError("the compressed data do not end where they should")
    _check(array, endian)
    single = b"".join([data[:_HEADER], struct.pack(endian + "II", _MATRIX, len(array)), array])
    return loadmat(io.BytesIO(single), spmatrix=False)[_describe(array, endian)[2]]


def _check(array: memoryview, endian: str) -> None:
    """Raise unless an array has exactly the elements that its class calls for."""
    flags, shape, _ = _describe(array, endian)
    kind, parts = flags & 0xFF, list(islice(_elements(array, endian), 3, None))
    if kind == _CELL:
        valid = len(parts) == math.prod(shape) and all(part == _MATRIX for part, _ in parts)
        for _, content in parts:
            if len(content):
                _check(content, endian)
    else:
        valid = (kind == _CHAR or kind in _NUMERIC) and all(part in _DATA for part, _ in parts)
        valid = valid and len(parts) == (3 if kind == _SPARSE else 1) + bool(flags & _COMPLEX)
        valid = valid and (kind == _SPARSE or math.prod(shape) <= len(parts[0][1]))
    if not valid or len(shape) < 2 or min(shape) < 0:
        raise ValueError("an array does not match its header")
