"""Save a run as it goes, and recognise the file of the same problem when the run starts again."""

import hashlib
import os
import warnings

import numpy as np
from numpy.typing import ArrayLike

from ..archive import container
from ..archive.members import from_result
from ..constraints import Constraints
from ..errors import InputError
from ..linalg.dense import Array, symmetric_part
from ..operators import Operator, SparseRows
from ..operators.base import Separable
from ..result import Result, from_members
from ..support.files import PathLike, check_writable

_PROBE_SUMS = 256  # an operator's values are folded into this many numbers


class CheckpointFile:
    """A file that is replaced whenever the run's budget says so."""

    def __init__(self, path: PathLike) -> None:
        check_writable(path)
        self.name = os.fspath(path)
        self._path = os.path.abspath(path)  # a callback may change the working folder
        self._failing = False

    def read(self) -> container.Members | None:
        """What an earlier run saved, or None if there is nothing yet."""
        if not os.path.exists(self._path) or os.path.getsize(self._path) == 0:
            return None
        try:
            return container.read(self._path)
        except InputError as error:
            raise self.refusal(f"cannot resume: {error}") from None

    @staticmethod
    def refusal(reason: str) -> InputError:
        return InputError(f"{reason}; delete it or choose another path to start afresh")

    def write(self, members: container.Members) -> None:
        """Replace the file. A failure leaves the old one, and warns once until a write succeeds again."""
        try:
            container.write(self._path, members)
            self._failing = False
        except InputError as error:
            if not self._failing:
                warnings.warn(f"the checkpoint was not saved: {error}", RuntimeWarning, stacklevel=3)
            self._failing = True


class Checkpoint(CheckpointFile):
    """The file at `path`, for the problem of minimising ½⟨X, Q∘X⟩ − ⟨G, X⟩ under the constraints."""

    def __init__(self, path: PathLike, G: Array, constraints: Constraints, Q: float | Array = 1.0) -> None:
        super().__init__(path)
        self._digest = _digest(G, constraints, Q)
        self._probe = np.concatenate([_probe(constraints.A), _probe(constraints.B)])

    def load(self) -> Result | None:
        """What an earlier run saved, or None if there is nothing yet."""
        if (members := self.read()) is None:
            return None
        try:
            result = from_members(members, self.name)
        except InputError as error:
            raise self.refusal(f"cannot resume: {error}") from None
        if "problem.digest" not in members:
            raise InputError(
                f"{self.name} is a saved result, not a checkpoint; start from it with "
                "warm_start=Result.load(path), and choose another path for the checkpoint"
            )
        if str(members["problem.digest"]) != self._digest or not self._same_probe(members):
            raise self.refusal(f"{self.name} is the checkpoint of another problem")
        return result

    def save(self, result: Result) -> None:
        self.write(from_result(result) | {"problem.digest": self._digest, "problem.probe": self._probe})

    def _same_probe(self, members: container.Members) -> bool:
        saved = members.get("problem.probe")
        if saved is None or saved.shape != self._probe.shape or saved.dtype.kind != "f":
            return False
        rounding = 1e-12 * np.abs(saved).max(initial=0.0)
        return np.allclose(saved, self._probe, rtol=1e-9, atol=rounding)


def _digest(G: Array, constraints: Constraints, Q: float | Array) -> str:
    """A hash of all the data that is written out."""
    parts: list[ArrayLike | None] = [G, Q, constraints.lower, constraints.upper]
    for rhs in (constraints.b, constraints.d):
        parts += [len(rhs), getattr(rhs, "pattern", rhs)]  # a repeated pattern is too long to write out
    for rows in (constraints.A, constraints.B):
        parts += [rows.starts, rows.i, rows.j, rows.coef] if isinstance(rows, SparseRows) else [None]
    digest = hashlib.sha256()
    for part in parts:
        array = np.zeros(0) if part is None else np.atleast_1d(part)
        digest.update(repr((part is None, array.shape)).encode())
        # A constant counts the same whether it is broadcast, and perhaps too long to scan, or written out.
        if array.size and (not any(array.strides) or array.min() == array.max()):
            array = array.flat[:1]
        digest.update(np.ascontiguousarray(array, "<f8").data)
    return digest.hexdigest()


def _probe(rows: Operator) -> Array:
    """What an operator that is only code does to a fixed matrix. Rounding may vary, so it is not hashed."""
    if isinstance(rows, SparseRows | Separable):  # hashed, or too long to apply
        return np.zeros(0)
    X = np.sin(np.arange(1.0, rows.order**2 + 1) ** 1.5).reshape(rows.order, rows.order)
    values = rows.apply(symmetric_part(X))
    return np.array([values[k::_PROBE_SUMS].sum() for k in range(min(_PROBE_SUMS, rows.size))])
