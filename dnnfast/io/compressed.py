"""The bytes of a file, unpacked if it is packed with gzip, xz or bzip2."""

import importlib
import os
import re
from pathlib import Path

from ..errors import InputError
from ..support.files import PathLike
from ..support.memory import require_free
from .faults import parsing

# The mark with which a file begins, the name of its format, and the module that unpacks it.
_PACKINGS = ((rb"\x1f\x8b", "gzip", "gzip"), (rb"\xfd7zXZ", "xz", "lzma"), (rb"BZh[1-9]1AY", "bzip2", "bz2"))
_OTHER_PACKINGS = (rb"\x28\xb5\x2f\xfd", rb"PK\x03\x04", rb"7z\xbc\xaf", rb"(?s:.{257})ustar[\0 ]")
_PACKED = re.compile(b"|".join([*(mark for mark, _, _ in _PACKINGS), *_OTHER_PACKINGS]))
_CHUNK = 2**22  # bytes unpacked between two checks of the memory
_COPIES = 5  # of its bytes that even the plainest text needs until it is split into lines


def suffix_of(path: PathLike) -> str:
    """The suffix in lower case, and the one before .gz, .xz or .bz2 if there is that."""
    return Path(re.sub(r"\.(gz|xz|bz2)$", "", Path(path).name.lower())).suffix


def read_bytes(path: PathLike) -> bytes:
    """Read and unpack a file, as long as there is memory left to decode it."""
    require_free(_COPIES * os.path.getsize(path), "reading this file")
    with open(path, "rb") as file:
        packing = next((each for each in _PACKINGS if re.match(each[0], file.peek(8))), None)
        if packing is None:
            data = file.read()
        else:
            _, name, module = packing
            chunks: list[bytes] = []
            # Python may have been built without lzma or bz2, so they are imported only here.
            with (
                parsing(f"a{'n' * (name == 'xz')} {name} file"),
                importlib.import_module(module).open(file) as unpacked,
            ):
                while chunk := unpacked.read(_CHUNK):  # a size that the file declares may be false
                    chunks.append(chunk)
                    require_free((_COPIES - 1) * _CHUNK * len(chunks), "unpacking this file")
            data = b"".join(chunks)
    if _PACKED.match(data):
        raise InputError(
            "this is an archive, or packed other than once with gzip, xz or bzip2; unpack it first"
        )
    return data
