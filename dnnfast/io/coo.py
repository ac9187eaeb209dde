"""Binary quadratic models in the COO text of dimod."""

import re

import numpy as np

from ..combinatorial import Qubo
from ..errors import InputError
from ..support.files import PathLike
from .records import Records, mirrored
from .text import plain, quote, read_text, reading, warn

VARTYPE = re.compile(r"^[^\S\n]*#.*?vartype[^\S\n]*[:=][^\S\n]*(\S*)", re.M | re.I)
_LARGEST_LABEL = 2**53 - 1  # larger whole numbers would merge as floats


def read_coo(path: PathLike, *, sparse: bool = False) -> Qubo:
    """Read the terms `i j value` of an energy, for `models.qubo` and `rounding.qubo`.

    The variables are the whole numbers that occur. `i i value` is a linear term, and repeated terms add up.
    The comment `# vartype=SPIN` or `# vartype=BINARY` gives their values; without one they are binary, with
    a warning. `sparse` makes `F` a SciPy CSR array.
    """
    with reading(path):
        text = plain(read_text(path)[0])
        spin, terms = _is_spin(text), Records.split(text)
        table = terms.table("i j value")
        ends = [terms.indices(table[:, k], "variable", _LARGEST_LABEL, first=0) for k in (0, 1)]
        labels, numbers = np.unique(np.concatenate(ends), return_inverse=True)
        i, j = numbers.reshape(2, -1)
        terms.require_room(-1, len(labels), sparse)
        matrix = mirrored(len(labels), i, j, np.where(i == j, 1.0, 0.5) * table[:, 2], sparse)
        return Qubo.from_terms(matrix, labels.tolist(), 0.0, spin)


def _is_spin(text: str) -> bool:
    declared = {name.upper() for name in VARTYPE.findall(text)}
    if not declared:
        warn("no vartype is given, so the variables are 0 or 1; for spins, add the line '# vartype=SPIN'")
    elif declared not in ({"SPIN"}, {"BINARY"}):
        raise InputError(
            f"expected the vartype SPIN or BINARY, found {quote(' and '.join(sorted(declared)))}"
        )
    return "SPIN" in declared
