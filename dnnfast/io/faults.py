"""Name the file in the errors and warnings of a reader, and name the formats that none takes."""

import os
import re
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NoReturn

from ..errors import InputError
from ..support.files import PathLike

_LONGEST_QUOTE = 40  # letters of a file in a message
_LONGEST_REASON = 120  # letters of another library's error
_DOUBTS: ContextVar[list[tuple[str, type[Warning]]]] = ContextVar("doubts")
_SNIFFED = 2**16  # letters at the start of a file
_AS_QUBO = "dnnfast does not read; state the problem as a QUBO, with any constraints as penalties"
_AS_SDPA = "dnnfast does not read; export the problem in SDPA's sparse format (.dat-s)"
_ADVICE = {
    "lp": f"an LP file (CPLEX or lp_solve), which {_AS_QUBO}",
    "mps": f"an MPS file, which {_AS_QUBO}",
    "opb": f"an OPB (pseudo-Boolean) file, which {_AS_QUBO}",
    "qplib": f"a QPLIB file, which {_AS_QUBO}",
    "cbf": f"in the Conic Benchmark Format (CBF), which {_AS_SDPA}",
    "dense sdpa": f"in SDPA's dense format, which {_AS_SDPA}",
    "sedumi": f"a problem in SeDuMi's format (A, b, c and K), which {_AS_SDPA}",
    "sdpt3": f"a problem in SDPT3's format (blk, At, C and b), which {_AS_SDPA}",
    "bqpjson": "a bqpjson file, which dnnfast does not read; convert it with bqp2qubo or bqp2qh",
    "bqm": "a model in dimod's binary format; save json.dumps(model.to_serializable()) instead",
}
SUFFIXES = {".lp": "lp", ".mps": "mps", ".qps": "mps", ".opb": "opb", ".qplib": "qplib", ".cbf": "cbf"}
_SENSE = r"(?:min|max)(?:imi[sz]e|imum)?"
# Each is matched with the start of the file, without its blank lines, comments and indentation.
_BEGINNINGS = {
    "opb": r"(?:(?:min|max): *)?(?:[+-]?\d+(?: +~?x\d+)+\s*)+(?:;|[<>]?=|$)",
    "lp": rf"{_SENSE}(?::.*;|\s[\s\S]*?^(?:subject to|such that|s\.?t\.?|bounds|binar(?:y|ies)|end):?$)",
    "mps": r"(?:(?:NAME|OBJSENSE|MAX|MIN).*\n)*ROWS\n[NELG]\s",
    "qplib": rf".*\n[LDCQ][CBMIG][NBLDCQ]\b.*\n{_SENSE}\b",
    "cbf": r"VER\n\d+$",
    "bqpjson": r'\{[\s\S]*"(?:linear_terms|variable_domain|variable_ids)"',
}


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
        reason = f"{type(error).__name__}: {str(error)[:_LONGEST_REASON]}"
        raise InputError(f"damaged, or not {kind} ({reason})") from error


def quote(text: str) -> str:
    """A piece of a file, short enough for a message."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def refuse(name: str) -> NoReturn:
    raise InputError(f"this is {_ADVICE[name]}")


def refuse_by_content(text: str) -> None:
    """Raise if the text begins like one of these formats."""
    if re.match(r"[\d \t]+\n", text):  # as most files of numbers do, and none of these
        return
    lines = map(str.strip, text[:_SNIFFED].split("\n"))
    head = "\n".join(line for line in lines if line and line[0] not in "\\*#!%/")
    for name, beginning in _BEGINNINGS.items():
        if re.match(beginning, head, re.I | re.M):
            refuse(name)
