"""NumPy's .npy files. Nothing is ever unpickled."""

import os
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from ..errors import InputError
from .faults import parsing
from .table import Table, as_floats, check_real, check_shape


def read_npy(file: BinaryIO) -> Table:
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


def write_npy(file: BinaryIO, table: Table) -> None:
    """The format has no place for labels."""
    np.save(file, table.values, allow_pickle=False)
