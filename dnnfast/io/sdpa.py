"""Semidefinite programs in the sparse format of SDPA."""

from itertools import takewhile

import numpy as np
from scipy.sparse import csr_array

from ..constraints import Constraints
from ..errors import InputError
from ..support.files import PathLike
from .cells import to_number
from .declarations import Declarations
from .faults import reading, refuse, warn
from .records import COMMENTS, Records
from .table import require_matrices
from .text import plain, read_text

_PUNCTUATION = str.maketrans(",(){}=", "      ")


def read_sdpa(path: PathLike, nonnegative: bool = False) -> tuple[np.ndarray, Constraints]:
    r"""Read "maximise <F0, X> with <Fi, X> = ci and X PSD" from a file in the sparse format of SDPA.

    Parameters
    ----------
    path : str or path-like
    nonnegative : bool
        Whether to add X >= 0.

    Returns
    -------
    cost : ndarray
        -F0, with the blocks along its diagonal.
    constraints : Constraints
        Its bounds hold at 0 the entries outside the blocks, and off the diagonal of a diagonal block.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "example")
    >>> _ = path.write_text("1\n1\n1\n2\n0 1 1 1 5\n1 1 1 1 1")
    >>> read_sdpa(path)[0].tolist()
    [[-5.0]]
    """
    with reading(path):
        records = _records(read_text(path)[0])
        _refuse_dense(records)
        Declarations(records.remarks).report(None)  # a comment may speak of either of the two programs
        count, sizes, at = _header(records)
        order = sum(map(abs, sizes))
        where = f"line {records.numbers[at - 1]}: the problem"
        require_matrices(order, 2 if len(sizes) == 1 and sizes[0] > 0 else 6, where)
        b, at = _numbers(records, at, count, "the right-hand sides")
        matrix, i, j, values = _entries(records[at:], count, np.array(sizes))
        if (last := matrix.max(initial=0)) < count:  # nothing else in the format shows where it should end
            if any(b[last:]):
                records.fail(-1, f"the file ends without an entry of matrix {count}; is it truncated?")
            warn(f"the matrices {last + 1} to {count} have no entry; read as 0 = 0, but is it truncated?")

        mirror = i != j
        matrix = np.r_[matrix, matrix[mirror]]
        values = np.r_[values, values[mirror]]
        position = np.r_[i * order + j, (j * order + i)[mirror]]
        cost = np.zeros((order, order))
        rows = matrix > 0
        cost.flat[position[~rows]] = -values[~rows]
        A = csr_array((values[rows], (matrix[rows] - 1, position[rows])), shape=(count, order * order))
        lower, upper = _bounds(sizes, nonnegative)
        if not count:
            return cost, Constraints(lower=lower, upper=upper)
        return cost, Constraints(A=A, b=np.array(b), lower=lower, upper=upper)


def is_sdpa(text: str) -> bool:
    """Whether two lines have one number each, and entries of five follow. The dense format is refused."""
    try:
        records = _records(text)
    except InputError:
        return False
    _refuse_dense(records)
    ends = records.lines[:2] + records.lines[-2:]
    numeric = [[to_number(field) is not None for field in line.split()] for line in ends]
    has_header = len(records) > 3 and all(row[:2] in ([True], [True, False]) for row in numeric[:2])
    return has_header and [True] * 5 in numeric


def _records(text: str) -> Records:
    return Records.split(plain(text).translate(_PUNCTUATION), ('"', "*", "\u201c", *COMMENTS))


def _refuse_dense(records: Records) -> None:
    """Raise if an SDPA header is followed by just the numbers of all its matrices, and not by entries."""
    fits = False
    try:
        count, sizes, at = _header(records)
        body = records[_numbers(records, at, count, "the right-hand sides")[1] :]
        if 5 in map(abs, sizes) or any(len(line.split()) != 5 for line in body.lines[:100]):
            numbers = (count + 1) * sum(size * size if size > 0 else -size for size in sizes)
            if fits := numbers == sum(len(line.split()) for line in body.lines):
                _entries(body, count, np.array(sizes))
    except InputError:
        if fits:
            refuse("dense sdpa")


def _header(records: Records) -> tuple[int, list[int], int]:
    """The number of constraints, the sizes of the blocks, and the line after them."""
    (count,), at = _numbers(records, 0, 1, "the number of constraints", least=0)
    (blocks,), at = _numbers(records, at, 1, "the number of blocks", least=1)
    sizes, at = _numbers(records, at, int(blocks), "the block sizes")
    if not all(size and size.is_integer() for size in sizes):
        records.expected(at - 1, "block sizes that are whole numbers other than 0")
    return int(count), list(map(int, sizes)), at


def _numbers(
    records: Records, at: int, count: int, what: str, least: int | None = None
) -> tuple[list[float], int]:
    """`count` numbers from line `at` on, and the line after them. A remark may follow them."""
    numbers: list[float] = []
    while len(numbers) < count:
        fields = records.lines[at].split() if at < len(records) else []
        found = [x for x in takewhile(lambda x: x is not None, map(to_number, fields)) if x is not None]
        numbers += found
        remark = len(found) < len(fields)
        if not found or len(numbers) > count or (remark and len(numbers) < count):
            records.expected(at, what if count == 1 else f"{what} ({count:,} numbers)")
        if not np.isfinite(found).all():
            records.fail(at, f"{what} must be finite")
        if least is not None and not (found[0] >= least and found[0].is_integer()):
            records.expected(at, f"{what}, a whole number from {least} up")
        at += 1
    return numbers, at


def _entries(entries: Records, count: int, sizes: np.ndarray) -> tuple[np.ndarray, ...]:
    """The matrix, row, column and value of each entry of the upper triangles, across all blocks."""
    table = entries.table("matrix block i j value")
    matrix = entries.indices(table[:, 0], "matrix", count, first=0)
    block = entries.indices(table[:, 1], "block", len(sizes))
    orders = np.abs(sizes)
    start = (np.cumsum(orders) - orders)[block]
    i, j = (start + entries.indices(table[:, k], "index", orders[block]) for k in (2, 3))
    astray = (sizes[block] < 0) & (i != j)
    if astray.any():
        entries.fail(int(astray.argmax()), "this entry is off the diagonal of a diagonal block")
    i, j = np.minimum(i, j), np.maximum(i, j)
    keep = entries.distinct((j, i, matrix), table[:, 4])
    if len(keep) < len(i):
        entries.warn_of_repeats(tuple(table.T[:4]), "it counts once")
    return matrix[keep], i[keep], j[keep], table[keep, 4]


def _bounds(sizes: list[int], nonnegative: bool) -> tuple[np.ndarray | float | None, np.ndarray | None]:
    if len(sizes) == 1 and sizes[0] >= -1:
        return (0.0 if nonnegative else None), None
    orders = [order for size in sizes for order in ([size] if size > 0 else [1] * -size)]
    block = np.repeat(np.arange(len(orders)), orders)
    upper = np.where(block[:, None] == block, np.inf, 0.0)
    return (0.0 if nonnegative else 0.0 - upper), upper
