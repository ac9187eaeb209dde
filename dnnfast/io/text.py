"""Decode a text file, whatever its encoding and its line ends."""

import codecs
import re
import unicodedata

from ..errors import InputError
from ..support.files import PathLike
from ..support.memory import require_free
from .compressed import read_bytes
from .foreign import refuse, refuse_by_content

_SNIFFED = 4096  # bytes that show the width of an encoding
_WIDE_BYTES = 16  # of memory for each byte of a text that is not ASCII: one emoji makes every letter take 4
_CELL_BYTES = 48  # for each letter of the one line that is being split into cells

_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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


def read_text(path: PathLike, encoding: str | None = None) -> tuple[str, bool]:
    """The text with "\\n" for every line end, and whether a legacy code page had to be assumed."""
    data = read_bytes(path)
    if data.startswith(b"DIMODBQM"):
        refuse("bqm")
    has_controls = len(data.translate(None, _CONTROL_BYTES)) < len(data)
    if has_controls or not data.isascii():
        require_free(_WIDE_BYTES * len(data), "decoding this file")
    text, assumed = _decode(data, encoding)
    del data
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").removesuffix("\x1a")  # the end mark of DOS
    if has_controls:
        text = _PADDING.sub("", _COLOUR.sub("", text))
        if found := _CONTROL.search(text):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"line {line}: expected text, found binary data ({found.group()!r})")
    refuse_by_content(text)
    return text, assumed


def split_lines(text: str, bytes_per_line: int) -> list[str]:
    """The lines of a text, if there is memory for their copies and for `bytes_per_line` more on each."""
    width = 1 if text.isascii() else 4
    count = text.count("\n") + 1
    require_free(3 * width * len(text) + bytes_per_line * count, f"reading the {count:,} lines of this file")
    lines = text.split("\n")
    if _has_long_line(text):
        longest = max(map(len, lines))
        require_free(_CELL_BYTES * longest, f"reading a line of {longest:,} letters")
    return lines


def _has_long_line(text: str, step: int = 2**19) -> bool:
    return any(text.find("\n", start, start + step) < 0 for start in range(0, len(text) - step, step))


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
