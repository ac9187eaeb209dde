"""NumPy's .npy files. Nothing is ever unpickled."""

import os
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from ..errors import InputError
from .table import Table, check_real, check_shape
from .text import parsing


def read_npy(file: BinaryIO) -> Table:
    with parsing("a NumPy array"):
        major, _ = npy.read_magic(file)
        shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)
        check_real(dtype)
        order = check_shape(shape, matrices=2)
        announced, found = order * order * dtype.itemsize, os.fstat(file.fileno()).st_size - file.tell()
        if found != announced:
            hint = "; is it truncated?" if found < announced else ""
            raise InputError(f"the header announces {announced:,} bytes, but {found:,} follow it{hint}")
        file.seek(0)
        with np.errstate(all="ignore"):
            return Table(np.ascontiguousarray(np.load(file, allow_pickle=False), dtype=np.float64))


def write_npy(file: BinaryIO, table: Table) -> None:
    """The format has no place for labels."""
    np.save(file, table.values, allow_pickle=False)
