"""The one place that opens an input file, decodes it and names it in errors and warnings."""

import codecs
import gzip
import os
import re
import stat
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ..errors import InputError
from ..support.files import PathLike
from ..support.memory import require_bytes

_BYTES_PER_BYTE = 6  # a text is held as bytes, as a string, as lines and as numbers
_LONGEST_QUOTE, _LONGEST_REASON = 40, 120  # letters of a file, and of another library's error, in a message
_SNIFFED = 4096  # bytes that show the width of an encoding
_CHUNK = 2**22  # bytes unpacked between two checks of the memory
_DOUBTS: ContextVar[list[str]] = ContextVar("doubts")

_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP = b"\x1f\x8b"
_ARCHIVES = (_GZIP, b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"PK\x03\x04")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_CONTROL_BYTES = bytes([*range(9), *range(14, 32)])
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_PADDING = re.compile(r'(?<!\x00)\x00++(?=[ ,;"\t\n]|\Z)')  # as fixed-width exports leave after a field
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_PLAIN = {
    **dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014"), "-"),
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")),
    0x2019: "'",
}


class ChoiceNeeded(InputError):
    """A file holds several matrices, and the caller has named none."""


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn whatever goes wrong with this file into one InputError that starts with its name.

    If nothing does, what was passed to `warn` meanwhile is issued, to the caller of the reader.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, got {type(path).__name__}")
    doubts: list[str] = []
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
    for doubt in doubts:
        warnings.warn(f"{os.fspath(path)}: {doubt}", stacklevel=4)


def warn(doubt: str) -> None:
    """Say which of two readings of the file was taken, or what was ignored. Only inside `reading`."""
    _DOUBTS.get().append(doubt)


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


def read_text(path: PathLike, encoding: str | None = None) -> tuple[str, bool]:
    """The text with "\\n" for every line end, and whether a legacy code page had to be assumed."""
    data = _read_bytes(path)
    if data.startswith(_ARCHIVES):
        raise InputError("this is a compressed file other than plain gzip; unpack it first")
    text, assumed = _decode(data, encoding)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").removesuffix("\x1a")  # the end mark of DOS
    if len(data.translate(None, _CONTROL_BYTES)) < len(data):
        text = _PADDING.sub("", _COLOUR.sub("", text))
        if found := _CONTROL.search(text):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"line {line}: expected text, found binary data ({found.group()!r})")
    return text, assumed


def suffix_of(path: PathLike) -> str:
    """In lower case, and the one before .gz if there is that."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def plain(text: str) -> str:
    """Spell typographic minus signs, no-break spaces and full-width digits in ASCII."""
    if text.isascii():
        return text
    # Not NFKC on everything, which would turn a superscript or a fraction into digits.
    forms = {
        ord(letter): unicodedata.normalize("NFKC", letter)
        for letter in set(text)
        if unicodedata.decomposition(letter).startswith(("<wide>", "<small>"))
    }
    spaces = {ord(letter): " " for letter in set(text) if letter.isspace() and not letter.isascii()}
    return text.translate(forms | spaces | _PLAIN)


def quote(text: str) -> str:
    """A piece of a file, short enough for a message."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def _read_bytes(path: PathLike) -> bytes:
    require_bytes(_BYTES_PER_BYTE * os.path.getsize(path), "reading this file")
    with open(path, "rb") as file:
        if not file.peek(2).startswith(_GZIP):
            return file.read()
        chunks: list[bytes] = []
        with parsing("a gzip file"), gzip.open(file) as unpacked:
            while chunk := unpacked.read(_CHUNK):  # the size in the trailer may be false
                chunks.append(chunk)
                require_bytes(_BYTES_PER_BYTE * _CHUNK * len(chunks), "unpacking this file")
        return b"".join(chunks)


def _decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if data.startswith(codecs.BOM_UTF8):
        encoding = None
    encoding = marked or encoding or _wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8"), False
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"truncated, or not text in {encoding}: {error}") from None
    return data.decode("utf-8", "surrogateescape").translate(_WESTERN), True


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark: digits and separators leave zero bytes in fixed places."""
    columns = [data[start:_SNIFFED:4] for start in range(4)]
    zero = tuple(2 * column.count(0) > len(column) for column in columns)
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return patterns.get(zero)
