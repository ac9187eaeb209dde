"""The container of a saved result: a versioned .npz file of plain arrays."""

import os
import zipfile
from typing import Any

import numpy as np

from ..errors import InputError
from ..support.files import PathLike, atomic_write
from ..support.memory import require_free

FORMAT = "dnnfast result"
VERSION = 2  # adds results that hold a factor R in place of X; all others are written as version 1

_OBJECT_BYTES = 16  # for each byte of an array that is turned into a list

Members = dict[str, Any]


def write(path: PathLike, members: Members) -> None:
    # Each member has a checksum, but the zip directory has none, so the names are listed once more.
    members = {"format": FORMAT, "version": 2 if "R" in members else 1, "members": list(members)} | members
    with atomic_write(_name(path)) as file, zipfile.ZipFile(file, "w") as archive:
        for key, value in members.items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)


def read(path: PathLike) -> Members:
    """Every member of a whole file whose version this release knows."""
    name = _name(path)
    try:
        file = open(name, "rb")  # noqa: SIM115
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', error)}") from None
    try:
        with file:
            if file.read(2) != b"PK":
                raise InputError(f"{name} is not a saved dnnfast result: it is not an .npz file")
            with zipfile.ZipFile(file) as archive:
                require_free(sum(map(_memory, archive.infolist())), f"the result in {name}")
                _check_header(archive, name)
                return {key: _member(archive, key) for key in _member(archive, "members").tolist()}
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"there is not enough free memory to read {name}") from None
    except Exception as error:  # zipfile and NumPy's header parser raise a dozen kinds
        raise damaged(name, error) from None


def _memory(member: zipfile.ZipInfo) -> int:
    """The bytes that a member takes once it is loaded. Lists and texts become Python objects."""
    is_list = member.filename.startswith(("history.", "changes.", "members", "X.index", "X.columns"))
    return member.file_size * (_OBJECT_BYTES if is_list else 1)


def _name(path: PathLike) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, but got a {type(path).__name__}")
    return os.fspath(path)


def damaged(name: str, error: Exception) -> InputError:
    cause = "it is cut short" if "not a zip file" in str(error) else str(error.args[0] if error.args else "")
    return InputError(f"{name} is damaged ({cause or type(error).__name__:.200})")


def _check_header(archive: zipfile.ZipFile, name: str) -> None:
    if "format.npy" not in archive.namelist() or str(_member(archive, "format")) != FORMAT:
        raise InputError(f"{name} is not a saved dnnfast result: it lacks the mark {FORMAT!r}")
    version = int(_member(archive, "version"))
    if version > VERSION:
        raise InputError(
            f"{name} has format version {version}, but this release reads up to version {VERSION}; "
            "upgrade dnnfast"
        )
    if version < 1:
        raise ValueError(f"there is no version {version}")


def _member(archive: zipfile.ZipFile, key: str) -> np.ndarray:
    with archive.open(f"{key}.npy") as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # the checksum is only compared at the end
            raise ValueError(f"{key} is longer than its header says")
    return array
