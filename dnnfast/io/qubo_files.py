"""Lists of the terms of a QUBO or an Ising model: Biq Mac, OR-Library, qbsolv, COO, Qubist and dimod."""

import json
from collections.abc import Collection, Hashable, Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..combinatorial import Matrix, Qubo
from ..errors import InputError
from ..linalg.dense import Array
from ..support.files import PathLike
from ..support.memory import require_free
from .cells import ROUNDED
from .declarations import Declarations
from .faults import ProblemChanged, parsing, reading, warn
from .records import DIMACS_COMMENTS, Records, repeats, term_matrix
from .table import require_matrices
from .text import read_text, suffix_of

_LARGEST_LABEL = 2**53 - 1  # larger whole numbers would merge as floats
_BYTES_PER_LETTER = 40  # that Python's objects take for a text such as [[],[],...]


class QuboFile(NamedTuple):
    """The content of a QUBO file: linear terms on the diagonal, and half of each coupling on each side."""

    matrix: Matrix
    declared: Declarations
    labels: Sequence[Hashable] | None = None

    def energy(self, applied: Collection[str] = ("offset", "scale", "vartype", "sense")) -> Qubo:
        """The QUBO with the declared offset, scale and type of variable. The caller applies the sense."""
        self.declared.report("min", applied, is_qubo=True)
        offset = float(self.declared.values.get("offset", 0.0))
        scale = float(self.declared.values.get("scale", 1.0))
        if scale <= 0:
            self.declared.refuse("scale", "gives a scale that is not positive")
        spin = self.declared.values.get("vartype") == "spin"
        return Qubo.from_terms(self.matrix, self.labels, offset, spin, scale)

    def bare(self) -> Matrix:
        """The matrix alone, with a warning of each declaration that it lacks."""
        self.declared.require_binary()
        self.declared.report("min", is_qubo=True)
        return self.matrix


def read_biqmac(path: PathLike, *, sparse: bool = False) -> Matrix:
    r"""Read the symmetric F of "minimise x'Fx over {0,1}^n" from a Biq Mac file.

    Parameters
    ----------
    path : str or path-like
        `n entries`, then `i j value` for one triangle, counted from 1; or `n`, then all of F.
    sparse : bool
        Whether to give a SciPy CSR array.

    Returns
    -------
    F : ndarray or csr_array
        Without any offset or scale that a comment gives; a warning tells of those.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "example")
    >>> _ = path.write_text("2 1\n1 2 -3")
    >>> read_biqmac(path).tolist()
    [[0.0, -3.0], [-3.0, 0.0]]
    """
    with reading(path):
        if suffix_of(path) == ".qh":
            warn("a .qh file holds a Qubist model of spins, which only the commands read", ProblemChanged)
        return parse_biqmac(path, sparse).bare()


def parse_biqmac(path: PathLike, sparse: bool = False) -> QuboFile:
    records = Records.read(path)
    declared = Declarations(records.remarks)
    declared.require_binary()
    if len(records.lines[0].split()) == 1:
        (order,) = records.counts(0, "n")
        F = records.stream(0, order * order).reshape(order, order)
        for i, j in np.argwhere(F != F.T)[:1]:
            raise InputError(f"entry ({i + 1}, {j + 1}) is {F[i, j]}, but ({j + 1}, {i + 1}) is {F[j, i]}")
        return QuboFile(scipy.sparse.csr_array(F) if sparse else F, declared)
    order, count = records.counts(0, "n entries")
    records.require_room(0, order, sparse)
    entries = records.body(0, count)
    table = entries.table("i j value")
    if (zero := (table[:, :2] == 0).any(axis=1)).any():
        hint = "; if this is a Qubist file of spins, give --format qubist"
        entries.fail(int(zero.argmax()), f"index 0 is not a whole number from 1 to {order}{hint}")
    return QuboFile(entries.symmetric(order, table, sparse), declared)


def read_orlib(path: PathLike, problem: int | None = None, *, sparse: bool = False) -> Matrix:
    r"""Read one problem of an OR-Library bqp file, which maximises x'Qx.

    Parameters
    ----------
    path : str or path-like
    problem : int, optional
        Which problem, counted from 1. It is needed where there are several.
    sparse : bool
        Whether to give a SciPy CSR array.

    Returns
    -------
    F : ndarray or csr_array
        -Q, so that x'Fx is to be minimised.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "example")
    >>> _ = path.write_text("1\n1 1\n1 1 7")
    >>> read_orlib(path).tolist()
    [[-7.0]]
    """
    with reading(path):
        records = Records.read(path)
        Declarations(records.remarks).report("max")
        (total,) = records.counts(0, "problems")
        headers = [1]  # where each problem starts
        for k in range(1, total + 1):
            _, count = records.counts(headers[-1], "n entries")
            records.body(headers[-1], count, last=k == total)
            headers.append(headers[-1] + 1 + count)
        if problem is None and total > 1:
            raise InputError(f"the file holds {total} problems; choose a problem from 1 to {total}")
        if problem is not None and not (isinstance(problem, Integral) and 1 <= problem <= total):
            raise InputError(f"expected a problem from 1 to {total}, got {problem!r}")
        header = headers[(problem or 1) - 1]
        order, count = records.counts(header, "n entries")
        records.require_room(header, order, sparse)
        entries = records.body(header, count, last=False)
        return entries.symmetric(order, entries.table("i j value") * (1, 1, -1), sparse)


def read_qbsolv(path: PathLike, *, sparse: bool = False) -> Matrix:
    r"""Read the symmetric F of "minimise x'Fx" from a qbsolv file.

    Parameters
    ----------
    path : str or path-like
        `p qubo topology n nodes couplers`, then `i j value`, counted from 0.
    sparse : bool
        Whether to give a SciPy CSR array.

    Returns
    -------
    F : ndarray or csr_array
        With half of a coupler on each side. A warning tells of any offset or scale, which F lacks.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "example")
    >>> _ = path.write_text("p qubo 0 2 0 1\n0 1 -3")
    >>> read_qbsolv(path).tolist()
    [[0.0, -1.5], [-1.5, 0.0]]
    """
    with reading(path):
        return parse_qbsolv(path, sparse).bare()


def parse_qbsolv(path: PathLike, sparse: bool = False) -> QuboFile:
    records = Records.read(path, DIMACS_COMMENTS)
    header = records.lines[0].lower().split()
    if len(header) != 6 or header[:2] != ["p", "qubo"]:
        records.expected(0, "the program line 'p qubo topology n nodes couplers'")
    order, nodes, couplers = records.counts(0, "n nodes couplers", skip=3)
    records.require_room(0, order, sparse)
    entries = records.body(0, nodes + couplers)
    table = entries.table("i j value")
    i, j = (entries.indices(table[:, k], "index", order - 1, first=0) for k in (0, 1))
    if (found := np.count_nonzero(i == j)) != nodes:
        records.fail(0, f"{nodes:,} nodes are announced, but the file lists {found:,}")
    for earlier, later in zip(*repeats(np.minimum(i, j), np.maximum(i, j)), strict=True):
        entries.fail(later, f"line {entries.numbers[earlier]} has this term too; write their sum, once")
    return QuboFile(term_matrix(order, i, j, table[:, 2], sparse), Declarations(records.remarks))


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
    declared = Declarations(records.remarks)
    if "vartype" not in declared.values:
        warn("no vartype is given, so the variables are 0 or 1; for spins, add the line '# vartype=SPIN'")
    return _listed_terms(records, declared, sparse)


def _listed_terms(
    lines: Records, declared: Declarations, sparse: bool, last: int = _LARGEST_LABEL
) -> QuboFile:
    """The matrix of the lines `i j value`, and the numbers up to `last` that occur as its variables."""
    table = lines.table("i j value")
    ends = [lines.indices(table[:, k], "variable", min(last, _LARGEST_LABEL), first=0) for k in (0, 1)]
    labels, numbers = np.unique(np.concatenate(ends), return_inverse=True)
    i, j = numbers.reshape(2, -1)
    lines.require_room(-1, len(labels), sparse)
    return QuboFile(term_matrix(len(labels), i, j, table[:, 2], sparse), declared, labels.tolist())


def parse_qubist(path: PathLike) -> QuboFile:
    """Read `sites lines`, then `i j value` over spins. Sites count from 0, and may be unused."""
    records = Records.read(path)
    declared = Declarations(records.remarks)
    if declared.values.setdefault("vartype", "spin") != "spin":
        declared.refuse("vartype", "does not fit a Qubist file, whose variables are spins")
    sites, count = records.counts(0, "sites lines")
    if not count:
        records.fail(0, "the model has no terms")
    return _listed_terms(records.body(0, count), declared, sparse=False, last=sites - 1)


def parse_dimod(path: PathLike) -> QuboFile:
    text = read_text(path)[0]
    require_free(_BYTES_PER_LETTER * len(text), "reading this file")
    with parsing("the JSON of a dimod BinaryQuadraticModel"):
        model = json.loads(text)
        if not isinstance(model, dict) or model.get("type") != "BinaryQuadraticModel":
            raise InputError("this is JSON, but not that of a dimod BinaryQuadraticModel")
        if model["version"]["bqm_schema"][:2] not in ("2.", "3.") or model["use_bytes"]:
            raise InputError("this form of dimod's JSON is not read; save it again with to_serializable()")
        names = model["variable_labels"]
        labels = [name if isinstance(name, str | int) else json.dumps(name) for name in names]
        linear, couplings = (_numbers(model[f"{key}_biases"]) for key in ("linear", "quadratic"))
        i, j = (_numbers(model[f"quadratic_{key}"]) for key in ("head", "tail"))
        (offset,) = _numbers([model["offset"]]).tolist()
        nodes = np.arange(len(labels))
        if not 0 < len(set(labels)) == len(labels) == len(linear) or not len(i) == len(j) == len(couplings):
            raise ValueError("the lists do not match")
        if not np.isin([i, j], nodes).all() or (i == j).any():
            raise ValueError("a coupling does not join two of the variables")
        vartype = {"SPIN": "spin", "BINARY": "binary"}[model["variable_type"]]
    require_matrices(len(labels), 1)
    rows, columns = (np.r_[nodes, ends].astype(np.int64) for ends in (i, j))
    declared = Declarations()
    declared.values = {"offset": offset, "vartype": vartype}
    matrix = term_matrix(len(labels), rows, columns, np.r_[linear, couplings], sparse=False)
    return QuboFile(matrix, declared, labels)


def _numbers(values: list[float]) -> Array:
    array = np.array(values, dtype=np.float64)
    if array.ndim != 1 or not np.isfinite(array).all():
        raise ValueError("expected a list of finite numbers")
    if array.tolist() != values:
        raise InputError(f"a bias is not a number, or {ROUNDED}")
    return array
