"""Tell from the header of a list which columns hold the two ends of a pair, and which its value."""

import re
from collections.abc import Sequence

# The usual names of two ends, the plainest first.
_ENDS = (
    "source target, from to, src dst, src dest, src tgt, src trg, source destination, source dest, "
    "origin destination, origin dest, snpa snpb, u v, i j, head tail, first second, row column, row col, "
    "a b, 1 2, start end, start stop, x y, v w"
)
_AFFIX = re.compile(r"^(?:node|vertex|id)+|(?:node|vertex|id)+$")
_TWINS = (("1", "2"), ("a", "b"), ("0", "1"), ("i", "j"), ("x", "y"))


def key(name: str) -> str:
    """The letters and digits of a name, in lower case."""
    return "".join(filter(str.isalnum, name.casefold()))


def find_ends(header: Sequence[str]) -> tuple[int, int] | None:
    """The columns of a pair such as source and target, or city1 and city2, if the header has just one."""
    names = [_AFFIX.sub("", key(name)) if any(map(str.isalpha, name)) else "" for name in header]
    for first, second in map(str.split, _ENDS.split(", ")):
        if names.count(first) == names.count(second) == 1:
            return names.index(first), names.index(second)
    twins = [
        (k, names.index(name[:-1] + second))
        for k, name in enumerate(names)
        for first, second in _TWINS
        if len(name) > 1 and name[-1] == first and name[:-1] + second in names
    ]
    return twins[0] if len(twins) == 1 else None
