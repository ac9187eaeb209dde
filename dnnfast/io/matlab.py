"""MATLAB's .mat files of versions 5 to 7, through SciPy.

SciPy trusts the type codes and sizes in a file, and a damaged one can crash the interpreter. So it is
handed one variable at a time, after the structure of that variable has been checked here.
"""

import io
import math
import os
import re
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from ..errors import InputError
from ..support.memory import require_free
from .faults import ChoiceNeeded, parsing, refuse
from .table import Remark, Table, as_floats, check_real, check_shape

_HEADER = 128  # bytes before the first variable
_ENDIANS = {b"\0\1IM": "<", b"\1\0MI": ">"}  # by the version and the mark that end the header
_HEAD = 1024  # bytes of a variable that are sure to hold its class, shape and name
_TEXT, _MATRIX, _COMPRESSED = 1, 14, 15  # types of element
_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # the types of element that hold numbers or letters
_CELL, _STRUCT, _CHAR, _SPARSE = 1, 2, 4, 5  # classes of array
_NUMERIC = range(_SPARSE, 16)
_DECLARING = re.compile("offset|const|scal|sense|vartype|maximi", re.I)
_COMPLEX = 0x800  # a flag beside the class
_SUITESPARSE = "Problem.A"  # that collection keeps further square matrices beside this one


class _Variable(NamedTuple):
    kind: int
    shape: tuple[int, ...]
    endian: str
    element: tuple[int, memoryview]

    @property
    def length(self) -> int:
        """Its entries, of which a row of letters is one."""
        return math.prod(self.shape[:-1] if self.kind == _CHAR else self.shape)


def read_matlab(file: BinaryIO, variable: str | None) -> Table:
    require_free(os.fstat(file.fileno()).st_size, "reading this file")
    data = memoryview(file.read())
    with parsing("a MATLAB file"):
        endian = _ENDIANS.get(bytes(data[124:_HEADER]))
        if endian is None:
            raise InputError("this is a MATLAB 7.3 (HDF5) file; save it again with -v7")
        variables = dict(_variables(data[_HEADER:], endian))
        if not _squares(variables) or "." in (variable or ""):
            for name, parent in list(variables.items()):
                variables.update(_fields(name, parent))
        name = _choose(variables, variable)
        order = check_shape(variables[name].shape, matrices=4)
        values = _load(variables[name])
        check_real(values.dtype)
        if not isinstance(values, np.ndarray):
            values.check_format(full_check=True)
            if values.shape != (order, order) or (np.diff(values.indptr) < 0).any():
                raise ValueError("invalid column pointers")
            values = values.astype(np.float64).toarray(order="C")
        scope = name[: name.rfind(".") + 1]
        beside = {
            path.removeprefix(scope): each for path, each in variables.items() if path.startswith(scope)
        }
        beside = {key: each for key, each in beside.items() if "." not in key and scope + key != name}
        lists = [key for key, each in beside.items() if each.kind in (_CELL, _CHAR) and each.length == order]
        is_only = len(lists) == 1 and order > 1 and name != _SUITESPARSE
        source = "labels" if "labels" in lists else lists[0] if is_only else None
        labels = _texts(_load(beside[source])) if source else None
        note = f"the variable {name}" + (f", with the labels in {scope}{source}" if labels else "")
        remarks = tuple(
            Remark(f"the variable {scope}{key}", f"{key} = {_load(each).item()}")
            for key, each in beside.items()
            if each.kind in (_CHAR, *_NUMERIC[1:]) and each.length == 1 and _DECLARING.search(key)
        )
        return Table(as_floats(values), labels, notes=(note,), _remarks=remarks)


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
            size, kind = divmod(kind, 2**16)
            start, end = at + 4, at + 8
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
            yield name, _Variable(flags & 0xFF, shape, endian, (kind, content))


def _fields(name: str, variable: _Variable) -> Iterator[tuple[str, _Variable]]:
    """The fields of a single struct, and of the structs in it, each as a variable such as Problem.A."""
    if variable.kind != _STRUCT or math.prod(variable.shape) != 1:
        return
    endian = variable.endian
    fields = islice(_elements(_unpacked(variable), endian), 3, None)
    (_, length), (_, names) = islice(fields, 2)
    (step,) = struct.unpack(endian + "i", length)
    for k, (kind, content) in enumerate(islice(fields, len(names) // step)):
        if kind == _MATRIX and len(content):
            flags, shape, _ = _describe(content, endian)
            path = name + "." + bytes(names[k * step : (k + 1) * step]).partition(b"\0")[0].decode("latin-1")
            yield path, (field := _Variable(flags & 0xFF, shape, endian, (kind, content)))
            yield from _fields(path, field)


def _squares(variables: dict[str, _Variable], least: int = 2) -> list[str]:
    shapes = {name: each.shape for name, each in variables.items() if each.kind in _NUMERIC}
    return [name for name, shape in shapes.items() if len(shape) == 2 and shape[0] == shape[1] >= least]


def _texts(array: np.ndarray) -> tuple[str, ...] | None:
    """The rows of a character array, which are padded with spaces, or the texts in a cell array."""
    cells = [np.asarray(cell) for cell in array.ravel()]
    if all(cell.dtype.kind == "U" and cell.size == 1 for cell in cells):
        return tuple(str(cell.item()).rstrip(" ") for cell in cells)
    return None


def _choose(variables: dict[str, _Variable], name: str | None) -> str:
    numeric = {key: each.shape for key, each in variables.items() if each.kind in _NUMERIC}
    if name is not None:
        if name not in numeric:
            raise InputError(f"there is no numeric variable {name!r}; the file has {list(numeric)}")
        return name
    for path, each in variables.items():  # no one matrix states a conic program
        scope, dot, last = path.rpartition(".")
        conic = {("K", _STRUCT): "sedumi", ("blk", _CELL): "sdpt3"}.get((last, each.kind))
        if conic and any(scope + dot + key in variables for key in ("A", "At")):
            refuse(conic)
    square = _squares(variables) or _squares(variables, least=1)
    if _SUITESPARSE in square:
        return _SUITESPARSE
    if len(square) > 1:
        raise ChoiceNeeded(f"there are several square matrices; choose a variable from {square}")
    if not square:
        raise InputError(f"found no square matrix; the numeric variables have the shapes {numeric}")
    return square[0]


def _unpacked(variable: _Variable) -> memoryview:
    kind, array = variable.element
    if kind == _COMPRESSED:
        _, size = struct.unpack(variable.endian + "II", zlib.decompressobj().decompress(array, 8))
        require_free(3 * size, "unpacking this variable")
        stream = zlib.decompressobj()
        array = memoryview(stream.decompress(array, size + 16))[8 : 8 + size]
        if not stream.eof:
            raise ValueError("the compressed data do not end where they should")
    return array


def _load(variable: _Variable) -> np.ndarray | csc_array:
    """Load a variable through a file of its own, in which it is called x, since a field has no name."""
    from scipy.io import loadmat

    endian = variable.endian
    array = _unpacked(variable)
    # SciPy makes an object of each cell, and four bytes of each letter.
    require_free({_CELL: 16, _CHAR: 12}.get(variable.kind, 3) * len(array), "reading this variable")
    _check(array, endian)
    elements = list(_elements(array, endian))
    elements[2] = _TEXT, memoryview(b"x")
    pieces: list[bytes | memoryview] = []
    for kind, content in elements:
        pieces += [struct.pack(endian + "II", kind, len(content)), content, bytes(-len(content) % 8)]
    header = b"MATLAB".ljust(_HEADER - 4) + struct.pack(endian + "HH", 0x100, 0x4D49)  # the version, and MI
    single = b"".join([header, struct.pack(endian + "II", _MATRIX, sum(map(len, pieces))), *pieces])
    return loadmat(io.BytesIO(single), spmatrix=False)["x"]


def _check(array: memoryview, endian: str) -> None:
    """Raise unless an array has exactly the elements that its class calls for."""
    flags, shape, _ = _describe(array, endian)
    kind = flags & 0xFF
    most = math.prod(shape) if kind == _CELL else 4
    parts = list(islice(_elements(array, endian), 3, 4 + max(most, 0)))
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
