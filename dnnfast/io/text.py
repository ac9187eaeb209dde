"""Read a text file, whatever its packing, its encoding and its line ends."""

import codecs
import importlib
import os
import re
import unicodedata
from pathlib import Path

from ..errors import InputError
from ..support.files import PathLike
from ..support.memory import require_free
from .faults import parsing, refuse, refuse_by_content

_SNIFFED = 4096  # bytes that show the width of an encoding
_WIDE_BYTES = 16  # of memory for each byte of a text that is not ASCII: one emoji makes every letter take 4
_CELL_BYTES = 48  # for each letter of the one line that is being split into cells

_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Without a mark, digits and separators leave zero bytes in fixed places.
_UNMARKED = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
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
# The mark with which a file begins, and the module that unpacks it.
_PACKINGS = {rb"\x1f\x8b": "gzip", rb"\xfd7zXZ": "lzma", rb"BZh[1-9]1AY": "bz2"}
_OTHER_PACKINGS = (rb"\x28\xb5\x2f\xfd", rb"PK\x03\x04", rb"7z\xbc\xaf", rb"(?s:.{257})ustar[\0 ]")
_PACKED = re.compile(b"|".join([*_PACKINGS, *_OTHER_PACKINGS]))
_CHUNK = 2**22  # bytes unpacked between two checks of the memory
_COPIES = 5  # of its bytes that even the plainest text needs until it is split into lines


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
    if "\r" in text:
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
    longest = max(map(len, lines))
    require_free(_CELL_BYTES * longest, f"reading a line of {longest:,} letters")
    return lines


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
    columns = (data[start:_SNIFFED:4] for start in range(4))
    zeros = "".join("0" if 2 * column.count(0) > len(column) else "x" for column in columns)
    encoding = marked or encoding or _UNMARKED.get(zeros)
    try:
        return data.decode(encoding or "utf-8"), False
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"truncated, or not text in {encoding}: {error}") from None
    return data.decode("utf-8", "surrogateescape").translate(_WESTERN), True


def suffix_of(path: PathLike) -> str:
    """The suffix in lower case, and the one before .gz, .xz or .bz2 if there is that."""
    return Path(re.sub(r"\.(gz|xz|bz2)$", "", Path(path).name.lower())).suffix


def read_bytes(path: PathLike) -> bytes:
    """Read and unpack a file, as long as there is memory left to decode it."""
    require_free(_COPIES * os.path.getsize(path), "reading this file")
    with open(path, "rb") as file:
        module = next((name for mark, name in _PACKINGS.items() if re.match(mark, file.peek(8))), None)
        if module is None:
            data = file.read()
        else:
            chunks: list[bytes] = []
            # Python may have been built without lzma or bz2, so they are imported only here.
            with parsing(f"a {module} file"), importlib.import_module(module).open(file) as unpacked:
                while chunk := unpacked.read(_CHUNK):  # a size that the file declares may be false
                    chunks.append(chunk)
                    require_free((_COPIES - 1) * _CHUNK * len(chunks), "unpacking this file")
            data = b"".join(chunks)
    if _PACKED.match(data):
        raise InputError(
            "this is an archive, or packed other than once with gzip, xz or bzip2; unpack it first"
        )
    return data
