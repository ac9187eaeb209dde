"""Write a file whole or not at all."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> None:
    """Raise InputError if `atomic_write(path)` is bound to fail. Leaves nothing behind."""
    with _reporting(path):
        temporary = _beside(_target(path))
        temporary.touch(exist_ok=False)  # permission bits alone miss read-only mounts and access lists
        temporary.unlink()


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Give a binary file that replaces `path` once the block has ended without an error.

    An existing file keeps its permissions, and a symbolic link is written through. An error of the
    operating system, such as a full disk, is raised as InputError.
    """
    with _reporting(path):
        target = _target(path)
        temporary = _beside(target)
        try:
            with open(temporary, "xb") as file:
                with suppress(OSError):  # a new file, or a file system without permissions
                    temporary.chmod(stat.S_IMODE(target.stat().st_mode))
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(temporary, target)
        except BaseException:
            with suppress(OSError):
                temporary.unlink()
            raise
        _sync_folder(target.parent)


def _target(path: PathLike) -> Path:
    """The regular file that `path` stands for."""
    name = os.fspath(path)
    if not name or "\0" in name:
        raise InputError(f"cannot write {name!r}: that is not a file name")
    target = Path(os.path.realpath(name))
    if target.is_dir() or name.endswith(("/", os.sep)):
        raise InputError(f"cannot write {name}: it is a folder; give the name of a file")
    if os.path.exists(name) and not os.path.isfile(name):
        raise InputError(f"cannot write {name}: it is not a regular file")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {name}: the folder {target.parent} does not exist")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {name}: the file is read-only")
    return target


def _beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")


def _sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut, where the system allows it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _reporting(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from error
