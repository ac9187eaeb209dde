"""Name the file in the errors and warnings of a reader."""

import os
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import InputError
from ..support.files import PathLike

_LONGEST_QUOTE = 40  # letters of a file in a message
_LONGEST_REASON = 120  # letters of another library's error
_DOUBTS: ContextVar[list[tuple[str, type[Warning]]]] = ContextVar("doubts")


class ProblemChanged(UserWarning):
    """What a reader returns is not quite the problem in the file. The commands refuse to solve it."""


class ChoiceNeeded(InputError):
    """A file holds several matrices, and the caller has named none."""


@contextmanager
def reading(path: PathLike, *, quiet: bool = False) -> Iterator[None]:
    """Turn whatever goes wrong with this file into one InputError that starts with its name.

    If nothing does, the caller of the reader gets what was passed to `warn` meanwhile, unless `quiet`.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, got {type(path).__name__}")
    doubts: list[tuple[str, type[Warning]]] = []
    outer = _DOUBTS.set(doubts)
    try:
        if not os.path.exists(path):
            raise InputError("no such file")
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError("this is a folder" if stat.S_ISDIR(status.st_mode) else "not a regular file")
        if status.st_size == 0:
            raise InputError("the file is empty")
        yield
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: {error.strerror or error}") from error
    except MemoryError:
        raise InputError(f"{os.fspath(path)}: there is not enough free memory to read it") from None
    finally:
        _DOUBTS.reset(outer)
    for doubt, category in () if quiet else doubts:
        warnings.warn(f"{os.fspath(path)}: {doubt}", category, stacklevel=4)


def warn(doubt: str, category: type[Warning] = UserWarning) -> None:
    """Say which of two readings of the file was taken, or what was ignored. Only inside `reading`."""
    _DOUBTS.get().append((doubt, category))


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Guard a call of another library's parser, which may raise any error on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"damaged, or not {kind} ({type(error).__name__}: {str(error)[:_LONGEST_REASON]})"
        ) from error


def quote(text: str) -> str:
    """A piece of a file, short enough for a message."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")
