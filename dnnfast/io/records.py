"""Lines of numbers separated by white space, which most benchmark formats are made of."""

import math
import re
import sys
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import compress
from typing import NoReturn, Self

import numpy as np
import scipy.sparse

from ..combinatorial import Matrix
from ..errors import InputError
from ..linalg.dense import EPS, Array, Indices
from ..support.files import PathLike
from ..support.memory import require_free
from .cells import EXACT, ROUNDED, is_rounded, to_count, to_number
from .faults import ProblemChanged, quote, warn
from .table import Remark, require_matrices
from .text import plain, read_text, split_lines

COMMENTS = ("#", "%", "```")
DIMACS_COMMENTS = ("c", "C", *COMMENTS)
_LONG_NUMBER = re.compile(r"(?<!\S)[+-]?\d{16}\S*")
_LOST = 1e-3  # a sum that is rounded by this fraction of one of its terms has lost it
_CANCELLATION = 1024  # a sum so many times smaller than its terms has lost digits that the file gave
_BYTES_PER_ROW = 32  # of a sparse matrix while it is built, however few entries it has
_BYTES_PER_LINE = 200  # with its number
_BYTES_PER_ENTRY = 320  # that a line takes besides, until it is part of a matrix
_BYTES_PER_REMARK = 400
_BYTES_PER_NUMBER = 20  # of an array that grows while it is read


@dataclass(frozen=True)
class Records:
    """The lines of a file that are neither blank nor comments, and their numbers in the file."""

    lines: list[str]
    numbers: list[int]
    remarks: tuple[Remark, ...] = ()  # the comments

    @classmethod
    def read(cls, path: PathLike, comments: tuple[str, ...] = COMMENTS) -> Self:
        return cls.split(read_text(path)[0], comments)

    @classmethod
    def split(cls, text: str, comments: tuple[str, ...] = COMMENTS) -> Self:
        lines = list(map(str.strip, split_lines(plain(text), _BYTES_PER_LINE)))
        initials = np.array(lines, "U1")  # a loop over all lines would take as long as parsing them
        candidates = np.flatnonzero(np.isin(initials, [mark[0] for mark in comments]))
        require_free(_BYTES_PER_REMARK * len(candidates), "reading the comments of this file")
        marked = [k for k in candidates.tolist() if lines[k].startswith(comments)]
        is_data = initials != ""
        is_data[marked] = False
        if not is_data.any():
            raise InputError("the file holds no data")
        remarks = tuple(Remark(f"line {k + 1}", lines[k]) for k in marked)
        return cls(list(compress(lines, is_data.tolist())), (np.flatnonzero(is_data) + 1).tolist(), remarks)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, part: slice) -> Self:
        return type(self)(self.lines[part], self.numbers[part])

    def fail(self, index: int, message: str) -> NoReturn:
        raise InputError(f"line {self.numbers[index]}: {message}")

    def expected(self, index: int, what: str) -> NoReturn:
        if index >= len(self):
            self.fail(-1, f"the file ends here, before {what}; is it truncated?")
        self.fail(index, f"expected {what}, found {quote(self.lines[index])}")

    def counts(self, index: int, names: str, skip: int = 0) -> list[int]:
        """A header of whole numbers after `skip` fields, one for each word of `names`. The first is not 0."""
        fields = self.lines[index].split()[skip:] if index < len(self) else []
        counts = [count for count in map(to_count, fields) if count is not None]
        if not len(fields) == len(counts) == len(names.split()):
            self.expected(index, f"the header '{names}' in whole numbers")
        if counts[0] == 0:
            self.fail(index, f"'{names.split()[0]}' must be at least 1")
        return counts

    def body(self, header: int, count: int, *, last: bool = True) -> Self:
        """The `count` lines after a header line. With `last`, nothing may follow them."""
        found = len(self) - header - 1
        promise = f"the {count:,} entries that line {self.numbers[header]} announces"
        if found < count:
            self.fail(-1, f"the file ends after {found:,} of {promise}; is it truncated?")
        if found > count and last:
            self.fail(header + 1 + count, f"{quote(self.lines[header + 1 + count])} comes after {promise}")
        return self[header + 1 : header + 1 + count]

    def table(self, names: str, *, finite: bool = True) -> np.ndarray:
        """All lines as an array, with one column for each word of `names`."""
        width = len(names.split())
        require_free(_BYTES_PER_ENTRY * len(self), f"reading the {len(self):,} entries of this file")
        values = self._parsed(finite)
        if values.shape != (len(self), width):
            for index, line in enumerate(self.lines):
                if len(line.split()) != width:
                    self.expected(index, f"'{names}'")
        return values.reshape(-1, width)

    def stream(self, header: int, count: int, *, finite: bool = True) -> Array:
        """The `count` numbers that follow a header line and end the file, however they are wrapped."""
        rest = self[header + 1 :]
        ends = np.cumsum([0] + [len(line.split()) for line in rest.lines])
        found = int(ends[-1])
        require_free(_BYTES_PER_NUMBER * found, f"reading the {found:,} numbers of this file")
        values = rest._parsed(finite).ravel()
        promise = f"the {count:,} numbers that line {self.numbers[header]} announces"
        if found > count:
            rest.fail(int((ends > count).argmax()) - 1, f"the file goes on after {promise}")
        if found < count:
            self.fail(-1, f"the file ends after {found:,} of {promise}; is it truncated?")
        return values

    def _parsed(self, finite: bool) -> Array:
        """All numbers, in rows where NumPy can read the lines. If they must be `finite`, also exactly."""
        values = None
        with suppress(ValueError):
            values = np.loadtxt(self.lines, comments=None, ndmin=2) if self.lines else None
        if values is None or (finite and not np.isfinite(values).all()):
            values = np.fromiter((x for k in range(len(self)) for x in self.values(k, finite=finite)), float)
        if ((values >= EXACT) | (values <= -EXACT)).any():
            for number, line in zip(self.numbers, self.lines, strict=True):
                if field := next(filter(is_rounded, _LONG_NUMBER.findall(line)), None):
                    if finite:
                        raise InputError(f"line {number}: {quote(field)} {ROUNDED}")
                    warn(f"line {number}: {quote(field)} {ROUNDED}", ProblemChanged)
                    break
        return values

    def values(self, index: int, *, finite: bool = True) -> list[float]:
        """The numbers on one line."""
        values = []
        for field in self.lines[index].split():
            value = to_number(field)
            if value is None or (finite and not math.isfinite(value)):
                self.fail(index, f"{quote(field)} is not a {'finite ' if value is not None else ''}number")
            values.append(value)
        return values

    def indices(self, column: np.ndarray, name: str, last: int | np.ndarray, first: int = 1) -> np.ndarray:
        """A column of whole numbers from `first` to `last`, counted from 0."""
        valid = (column >= first) & (column <= last) & (column == np.floor(column))
        if not valid.all():
            k = int(valid.argmin())
            limit = np.broadcast_to(last, column.shape)[k]
            self.fail(k, f"{name} {column[k]:.15g} is not a whole number from {first} to {limit}")
        return column.astype(np.int64) - first

    def require_room(self, index: int, order: int, sparse: bool) -> None:
        """Raise unless a matrix fits that has the order which this line announces."""
        what = f"line {self.numbers[index]}: the matrix"
        if sparse:
            require_free(_BYTES_PER_ROW * order, f"{what} (order {order:,})")
        else:
            require_matrices(order, 1, what)

    def distinct(self, keys: tuple[np.ndarray, ...], values: np.ndarray) -> np.ndarray:
        """The first line with each key. Lines that repeat a key must agree on its value."""
        earlier, later = repeats(*keys)
        conflicts = (values[earlier] != values[later]) & ~np.isnan(values[[earlier, later]]).all(axis=0)
        if conflicts.any():
            old, new = earlier[conflicts][0], later[conflicts][0]
            self.fail(new, f"this entry is {values[new]} here, but {values[old]} on line {self.numbers[old]}")
        return np.delete(np.arange(len(values)), later)

    def warn_of_repeats(self, keys: tuple[np.ndarray, ...], consequence: str) -> None:
        earlier, later = repeats(*keys)
        if len(later):
            k = later.argmin()
            more = f" (one of {len(later):,} repeats)" if len(later) > 1 else ""
            old, new = self.numbers[earlier[k]], self.numbers[later[k]]
            warn(f"line {new} repeats line {old}{more}; {consequence}")

    def symmetric(self, order: int, table: np.ndarray, sparse: bool = False) -> Matrix:
        """The matrix with `value` at (i, j) and (j, i), for each row `i j value`, counted from 1."""
        i, j = self.indices(table[:, 0], "index", order), self.indices(table[:, 1], "index", order)
        keep = self.distinct((np.minimum(i, j) * order + np.maximum(i, j),), table[:, 2])
        if len(keep) < len(i):  # an entry that is listed once in each direction is in no doubt
            self.warn_of_repeats((i, j), "it counts once, so write the sum on one line if they should add up")
        return mirrored(order, i[keep], j[keep], table[keep, 2], sparse)

    def summed(self, order: int, i: np.ndarray, j: np.ndarray, values: np.ndarray, sparse: bool) -> Matrix:
        """Like `symmetric`, but counted from 0, and lines with the same i and the same j add up."""
        _, first, group = np.unique(i * order + j, return_index=True, return_inverse=True)
        i, j, values = i[first], j[first], _sums(group, values)
        firsts = type(self)([self.lines[k] for k in first], [self.numbers[k] for k in first])
        keep = firsts.distinct((np.minimum(i, j), np.maximum(i, j)), values)
        return mirrored(order, i[keep], j[keep], values[keep], sparse)


def repeats(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of positions, the earlier and the later, at which all the keys are the same."""
    order = np.lexsort(keys)
    same = np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys])
    return order[:-1][same], order[1:][same]


def added(order: int, i: Indices, j: Indices, values: Array) -> tuple[Indices, Indices, Array]:
    """Each position (i, j) once, with the sum of its values."""
    positions, groups = np.unique(i * order + j, return_inverse=True)
    return positions // order, positions % order, _sums(groups, values)


def term_matrix(order: int, i: Indices, j: Indices, values: Array, sparse: bool) -> Matrix:
    """The symmetric F for which x'Fx is the sum of the terms `value * x[i] * x[j]`."""
    i, j, values = added(order, np.minimum(i, j), np.maximum(i, j), values)
    return mirrored(order, i, j, np.where(i == j, 1.0, 0.5) * values, sparse)


def mirrored(order: int, i: np.ndarray, j: np.ndarray, values: np.ndarray, sparse: bool) -> Matrix:
    """The sum of these entries and, off the diagonal, their mirror images."""
    off = i != j
    return assembled(order, np.r_[i, j[off]], np.r_[j, i[off]], np.r_[values, values[off]], sparse)


def assembled(order: int, i: Indices, j: Indices, values: Array, sparse: bool) -> Matrix:
    """The matrix with these entries: dense, or a CSR array."""
    matrix = scipy.sparse.coo_array((values, (i, j)), shape=(order, order), dtype=np.float64)
    matrix.eliminate_zeros()
    return matrix.tocsr() if sparse else matrix.toarray()


def _sums(groups: Indices, values: Array) -> Array:
    """The sum of the values in each group. Groups count from 0."""
    totals = np.bincount(groups, values).astype(np.float64)
    if len(totals) == len(values):
        return totals
    counts = np.bincount(groups)
    sizes = np.bincount(groups, np.abs(values))
    least = np.full(len(totals), np.inf)
    np.minimum.at(least, groups[values != 0], np.abs(values[values != 0]))
    doubtful = (counts > 1) & np.isfinite(sizes)
    cancels = (counts > 2) & (sizes / _CANCELLATION > np.abs(totals))
    doubtful &= (sizes >= EXACT) | cancels | (sizes * EPS > _LOST * least)
    exact = dict.fromkeys(np.flatnonzero(doubtful).tolist(), Fraction())
    members = doubtful[groups]
    for group, value in zip(groups[members].tolist(), values[members].tolist(), strict=True):
        exact[group] += Fraction(value if value.is_integer() else repr(value))
    for group, total in exact.items():
        if abs(total) >= EXACT and (abs(total) > sys.float_info.max or float(total) != total):
            raise InputError(f"the sum of a repeated entry {ROUNDED}")
        totals[group] = float(total)
        if abs(total - Fraction(totals[group])) > _LOST * least[group]:
            warn(
                f"the sum of a repeated entry {ROUNDED}, and loses its term {least[group]:g}", ProblemChanged
            )
    return totals
