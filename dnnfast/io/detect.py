"""Tell the format of a file from its content and its suffix."""

import re

from ..errors import InputError
from ..support.files import PathLike
from .cells import to_count, to_number
from .faults import SUFFIXES, reading, refuse
from .market import BANNER
from .matrix import binary_format
from .records import Records
from .sdpa import is_sdpa
from .text import read_text, suffix_of

QUBO_FORMATS = ("biqmac", "orlib", "qbsolv", "coo", "qubist", "dimod")
FORMATS = (*QUBO_FORMATS, "rudy", "dimacs", "edges", "sdpa", "qaplib", "matrix")

_SUFFIXES = {
    **dict.fromkeys((".csv", ".tsv", ".xlsx", ".npy", ".mtx"), "matrix"),
    **dict.fromkeys((".dat-s", ".sdpa"), "sdpa"),
    **dict.fromkeys((".clq", ".col", ".dimacs"), "dimacs"),
    ".qs": "biqmac",
    **dict.fromkeys((".qh", ".qubist"), "qubist"),
}
_LISTS = {".edges": "edges", ".edgelist": "edges", ".coo": "coo"}  # suffixes that the content may overrule
_JSON = re.compile(r'\s*\{\s*"')
_VARTYPE = re.compile(r"vartype\s*[:=]|vartype (spin|binary)")
_PROBLEM_LINE = re.compile(r"p\s+[a-z]+\s+\d+\s+\d+", re.I)
_PROGRAM_LINE = re.compile(r"p\s+qubo\b", re.I)


def detect_format(path: PathLike, in_doubt: str | None = None) -> str:
    """One of FORMATS. A damaged file gets the format that it resembles, whose reader names the fault.

    A file that could be a QUBO or a graph gets the format `in_doubt`, and without that is an error.
    """
    with reading(path):
        form = _format(path) or in_doubt
        if form is None:
            raise InputError(
                "with no diagonal entry, this could be a max-cut graph or a QUBO; "
                "give --format rudy for max-cut, or --format biqmac for QUBO"
            )
        return form


def _format(path: PathLike) -> str | None:
    suffix = suffix_of(path)
    if binary_format(path):
        return "matrix"
    if suffix in _SUFFIXES:
        return _SUFFIXES[suffix]
    text = read_text(path)[0]
    if BANNER.match(text):
        return "matrix"
    if _JSON.match(text):
        return "dimod"
    if suffix in SUFFIXES:
        refuse(SUFFIXES[suffix])
    records = Records.split(text)
    first = next((line for line in records.lines if line[0] not in "cC"), "")
    if _PROGRAM_LINE.match(first):
        return "qbsolv"
    if _PROBLEM_LINE.fullmatch(first):
        return "dimacs"
    return "sdpa" if is_sdpa(text) else _by_numbers(records, suffix)


def _by_numbers(records: Records, suffix: str) -> str | None:
    """The format that the first line, the lengths of the others and the comments point to."""
    header = [to_count(field) for field in records.lines[0].split()]
    widths = [len(line.split()) for line in records.lines]
    is_counted = len(header) == 2 and header[1] == len(widths) - 1
    has_entries = is_counted and 3 in widths
    remarks = " ".join(remark.text for remark in records.remarks).lower()
    if "objectiveoffset" in remarks and len(header) == 2:
        return "biqmac"
    if _VARTYPE.search(remarks) and (has_entries or widths[0] == 3):
        return "biqmac" if has_entries else "coo"
    if suffix in _LISTS and not has_entries:  # no edge or term counts the lines after it
        return _LISTS[suffix]
    if suffix == ".sparse" and len(header) == 2:
        return _qubo_or_graph(records, suffix)
    if not header[0] or None in header or len(header) > 3 or _is_table(records, widths):
        return "biqmac" if suffix == ".sparse" else "matrix"
    if widths[:3] == [1, 2, 3]:
        return "orlib" if all(map(to_count, records.lines[1].split())) else "matrix"
    matrices = sum(widths[1:]) / header[0] ** 2  # of the order that the first number would be
    listed = widths[0] == 2 and set(widths[1:2]) <= {2, 3}
    if listed and (is_counted or matrices != 2):
        return _qubo_or_graph(records, suffix)
    if matrices == 2 or suffix == ".dat":
        return "qaplib"
    if widths[0] == 1 and (matrices == 1 or suffix == ".mat"):
        return "biqmac"
    if widths[0] == 3:
        return "matrix"
    raise InputError(f"cannot tell the format; give --format, one of {', '.join(FORMATS)}")


def _is_table(records: Records, widths: list[int]) -> bool:
    """Cells with separators, a square, or a triangle too large to be a problem with one entry."""
    if widths[0] == 1 and re.search("[,;]", "".join(records.lines[1:2])):
        return True
    order = len(widths)
    steps = list(range(1, order + 1))
    return widths == [order] * order or widths == steps[::-1] or (order > 3 and widths == steps)


def _qubo_or_graph(records: Records, suffix: str) -> str | None:
    weighted = False
    for fields in map(str.split, records.lines[1:]):
        weighted |= len(fields) > 2
        if len(fields) == 3 and to_count(fields[0]) == to_count(fields[1]) and to_number(fields[2]):
            return "biqmac"
    return "rudy" if suffix in (".mc", ".rudy") or (len(records) > 1 and not weighted) else None
