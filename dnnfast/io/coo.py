"""Binary quadratic models in the COO text of dimod."""

import numpy as np

from ..combinatorial import Matrix, Qubo
from ..support.files import PathLike
from .declarations import Declarations, QuboFile
from .faults import reading, warn
from .records import Records, term_matrix

_LARGEST_LABEL = 2**53 - 1  # larger whole numbers would merge as floats


def read_coo(path: PathLike, *, sparse: bool = False) -> Qubo:
    r"""Read the terms of an energy, for `models.qubo`, `rounding.qubo` and `exact.qubo`.

    Parameters
    ----------
    path : str or path-like
        Lines `i j value`, which add up; `i i value` is a linear term. The comments `# vartype=SPIN`,
        `# offset=2.5` and `# scale=2` are applied. Without a vartype it is binary, with a warning.
    sparse : bool
        Whether to make `F` a SciPy CSR array.

    Returns
    -------
    energy : Qubo
        Has `F`, `offset`, `spin`, and as `labels` the whole numbers that occur.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "example")
    >>> _ = path.write_text("# vartype=SPIN\n3 7 2")
    >>> read_coo(path).labels
    [3, 7]
    """
    with reading(path):
        return parse_coo(path, sparse).energy(applied=("offset", "scale", "vartype"))


def parse_coo(path: PathLike, sparse: bool = False) -> QuboFile:
    records = Records.read(path)
    declared = Declarations.of(records.remarks)
    if "vartype" not in declared.values:
        warn("no vartype is given, so the variables are 0 or 1; for spins, add the line '# vartype=SPIN'")
    matrix, labels = listed_terms(records, sparse)
    return QuboFile(matrix, declared, labels)


def listed_terms(lines: Records, sparse: bool, last: int = _LARGEST_LABEL) -> tuple[Matrix, list[int]]:
    """The matrix of the lines `i j value`, and the numbers up to `last` that occur as its variables."""
    table = lines.table("i j value")
    ends = [lines.indices(table[:, k], "variable", min(last, _LARGEST_LABEL), first=0) for k in (0, 1)]
    labels, numbers = np.unique(np.concatenate(ends), return_inverse=True)
    i, j = numbers.reshape(2, -1)
    lines.require_room(-1, len(labels), sparse)
    return term_matrix(len(labels), i, j, table[:, 2], sparse), labels.tolist()
