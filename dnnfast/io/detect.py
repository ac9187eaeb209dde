"""Tell the format of a file from its content and its suffix."""

import re

from ..errors import InputError
from ..support.files import PathLike
from .faults import reading
from .foreign import SUFFIXES, refuse
from .market import BANNER
from .matrix import binary_format
from .numerals import to_count, to_number
from .records import Records
from .sdpa import is_dense, sdpa_records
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
    suffix = suffix_of(path)
    with reading(path):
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
        is_sdpa = _is_sdpa(text)
        records = Records.split(text)
        first = next((line for line in records.lines if line[0] not in "cC"), "")
        if _PROGRAM_LINE.match(first):
            return "qbsolv"
        if _PROBLEM_LINE.fullmatch(first):
            return "dimacs"
        if is_sdpa:
            return "sdpa"
        header = [to_count(field) for field in records.lines[0].split()]
        widths = [len(line.split()) for line in records.lines]
        is_counted = len(header) == 2 and header[1] == len(widths) - 1 and 3 in widths
        remarks = " ".join(remark.text for remark in records.remarks).lower()
        if "objectiveoffset" in remarks and len(header) == 2:
            return "biqmac"
        if _VARTYPE.search(remarks) and (is_counted or widths[0] == 3):
            return "biqmac" if is_counted else "coo"
        if suffix in _LISTS and not is_counted:  # no edge or term counts the lines after it
            return _LISTS[suffix]
        if suffix == ".sparse" and len(header) == 2:
            return _qubo_or_graph(records, suffix, in_doubt)
        if not header[0] or None in header or len(header) > 3 or _is_table(records, widths):
            return "biqmac" if suffix == ".sparse" else "matrix"
        return _benchmark(records, header[0], header[-1], widths, suffix, in_doubt)


def _is_sdpa(text: str) -> bool:
    """Two lines with one number each, and then entries of five."""
    try:
        records = sdpa_records(text)
    except InputError:
        return False
    if is_dense(records):
        refuse("dense sdpa")
    lines = records.lines
    numbers = [[to_number(field) is not None for field in line.split()] for line in lines[:2] + lines[-2:]]
    return (
        len(lines) > 3 and all(row[0] and not any(row[1:2]) for row in numbers[:2]) and [True] * 5 in numbers
    )


def _is_table(records: Records, widths: list[int]) -> bool:
    """Cells with separators, a square, or a triangle too large to be a problem with one entry."""
    if widths[0] == 1 and re.search("[,;]", "".join(records.lines[1:2])):
        return True
    order = len(widths)
    steps = list(range(1, order + 1))
    return widths == [order] * order or widths == steps[::-1] or (order > 3 and widths == steps)


def _benchmark(
    records: Records, order: int, last: int | None, widths: list[int], suffix: str, in_doubt: str | None
) -> str:
    """The format of a file that begins with up to three whole numbers."""
    numbers = sum(widths[1:])
    if widths[0] == 1 and widths[1:3] == [2, 3]:
        second = [to_count(field) for field in records.lines[1].split()]
        return "orlib" if second[0] and second[1] else "matrix"
    listed = widths[0] == 2 and set(widths[1:2]) <= {2, 3}
    if numbers == 2 * order * order and not (listed and last == len(widths) - 1):
        return "qaplib"
    if listed:
        return _qubo_or_graph(records, suffix, in_doubt)
    if suffix == ".dat":
        return "qaplib"
    if widths[0] == 1 and (numbers == order * order or suffix == ".mat"):
        return "biqmac"
    if widths[0] == 3:
        return "matrix"
    raise InputError(f"cannot tell the format; give --format, one of {', '.join(FORMATS)}")


def _qubo_or_graph(records: Records, suffix: str, in_doubt: str | None) -> str:
    weighted = False
    for line in records.lines[1:]:
        fields = line.split()
        weighted |= len(fields) > 2
        if len(fields) == 3 and to_count(fields[0]) == to_count(fields[1]) and to_number(fields[2]):
            return "biqmac"
    if suffix in (".mc", ".rudy") or (len(records) > 1 and not weighted):
        return "rudy"
    if in_doubt is not None:
        return in_doubt
    raise InputError(
        "with no diagonal entry, this could be a max-cut graph or a QUBO; "
        "give --format rudy for max-cut, or --format biqmac for QUBO"
    )
