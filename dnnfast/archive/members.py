"""A Result as named arrays, and back. The labels of a DataFrame become JSON text."""

import datetime
import json
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import scipy.sparse

from ..changes import Change, Changes
from ..linalg.dense import Array
from ..linalg.structured import Structured
from .container import Members
from .factors import Factors

if TYPE_CHECKING:
    import pandas

Matrix: TypeAlias = Array | scipy.sparse.coo_array

_NUMBERS = ("objective", "eta", "violation", "gap", "seconds")
_CHANGES = ("distance", "min_eigenvalue_before", "min_eigenvalue_after")
_KINDS = {float: "f", int: "iu", str: "U"}
_HISTORY = {"iteration": int, "seconds": float, "stage": str} | dict.fromkeys(
    ("eta", "violation", "gap", "objective"), float
)


def from_result(result: Any) -> Members:
    members: Members = {name: float(getattr(result, name)) for name in _NUMBERS}
    members |= {"status": str(result.status), "message": result.message, "iterations": result.iterations}
    if (factors := result._factors) is not None and factors.is_compact:
        members |= _from_array("y", result.y) | _from_array("z", factors.z) | factors.members()
    else:
        for name in ("X", "y", "z", "S", "Z"):
            members |= _from_array(name, getattr(result, name))
        if hasattr(result.X, "columns"):
            members["X.index"], members["X.columns"] = map(_dump_index, result.X.axes)
    for name, kind in _HISTORY.items():
        members[f"history.{name}"] = np.array([getattr(step, name) for step in result.history], kind)
    if result.bound is not None:
        members["bound"] = float(result.bound)
    if result.certificate is not None:
        for name, part in result.certificate._asdict().items():
            members |= _from_array(f"certificate.{name}", part)
    if (changes := result.changes) is not None:
        members |= {f"changes.{name}": float(getattr(changes, name)) for name in _CHANGES}
        members["changes.entries"] = json.dumps(_encode([change[:2] for change in changes.largest]))
        members["changes.values"] = np.array([change[2:] for change in changes.largest], float).reshape(-1, 2)
    return members


def _from_array(key: str, array: Matrix) -> Members:
    if not scipy.sparse.issparse(array):
        return {key: np.asarray(array, float)}
    array = scipy.sparse.coo_array(array)
    return {f"{key}.size": array.shape[0], f"{key}.index": array.coords[0], f"{key}.value": array.data * 1.0}


class Reader:
    """Takes each member only if it has the expected type and shape."""

    def __init__(self, members: Members) -> None:
        self.members = members

    def fields(self) -> Members:
        """The arguments of `Result`, with plain text and tuples for its status, history and certificate."""
        order = len(self.array("R" if "R" in self.members else "X", float, 2))
        history = [self.array(f"history.{name}", kind, 1).tolist() for name, kind in _HISTORY.items()]
        return dict(
            {"factors": self.factors(order)} if "R" in self.members else self.arrays(order),
            y=self.vector("y"),
            status=self.scalar("status", str),
            iterations=self.scalar("iterations", int),
            history=list(zip(*history, strict=True)),
            bound=self.scalar("bound", float) if "bound" in self.members else None,
            certificate=self.certificate(order) if "certificate.y" in self.members else None,
            message=self.scalar("message", str),
            changes=self.changes() if "changes.distance" in self.members else None,
            **{name: self.scalar(name, float) for name in _NUMBERS},
        )

    def arrays(self, order: int) -> Members:
        arrays = {name: self.matrix(name, order) for name in "XSZ"} | {"z": self.vector("z")}
        if "X.index" in self.members:
            arrays["X"] = _frame(arrays["X"], self.scalar("X.index", str), self.scalar("X.columns", str))
        return arrays

    def factors(self, order: int) -> Factors:
        S = self.matrix("S.matrix", order) if "S.matrix" in self.members else self.sparse("S", order).tocsr()
        weights = self.array("S.weights", float, 1)
        U = self.array("S.U", float, 2, (order, len(weights)))
        z = scipy.sparse.coo_array(self.vector("z"))
        R = self.array("R", float, 2)
        return Factors(R, z, Structured([(1.0, S)], U, weights), self.sparse("Z", order))

    def sparse(self, key: str, order: int) -> scipy.sparse.coo_array:
        where = tuple(self.array(f"{key}.{name}", int, 1) for name in ("row", "column"))
        return scipy.sparse.coo_array((self.array(f"{key}.value", float, 1), where), (order, order))

    def certificate(self, order: int) -> tuple[Matrix, ...]:
        y, z = (self.vector(f"certificate.{name}") for name in "yz")
        L, U = (self.matrix(f"certificate.{name}", order) for name in "LU")
        return y, z, L, U

    def changes(self) -> Changes:
        distance, before, after = (self.scalar(f"changes.{name}", float) for name in _CHANGES)
        entries = _decode(json.loads(self.scalar("changes.entries", str)))
        values = self.array("changes.values", float, 2).tolist()
        largest = tuple(Change(*entry, *pair) for entry, pair in zip(entries, values, strict=True))
        return Changes(distance, before, after, largest)

    def array(self, key: str, kind: type, ndim: int, shape: tuple[int, ...] | None = None) -> np.ndarray:
        if key not in self.members:
            raise ValueError(f"{key} is missing")
        array = self.members[key]
        if array.dtype.kind not in _KINDS[kind] or array.ndim != ndim:
            raise ValueError(f"{key} has type {array.dtype} and shape {array.shape}")
        if shape not in (None, array.shape):
            raise ValueError(f"{key} has shape {array.shape}, not {shape}")
        return array.astype(float, copy=False) if kind is float else array

    def scalar(self, key: str, kind: type) -> Any:
        return self.array(key, kind, 0).item()

    def matrix(self, key: str, order: int) -> np.ndarray:
        return self.array(key, float, 2, (order, order))

    def vector(self, key: str) -> Matrix:
        if f"{key}.size" not in self.members:
            return self.array(key, float, 1)
        values = self.array(f"{key}.value", float, 1)
        index = self.array(f"{key}.index", int, 1)
        return scipy.sparse.coo_array((values, (index,)), shape=(self.scalar(f"{key}.size", int),))


def _dump_index(index: "pandas.Index") -> str:
    described = {
        "labels": _encode(list(index)),
        "names": _encode(list(index.names)),
        "dtype": str(index.dtype),
    }
    return json.dumps(described)


def _frame(X: np.ndarray, index: str, columns: str) -> object:
    """X with the labels that `_dump_index` wrote, or bare where pandas is not installed."""
    try:
        import pandas
    except ImportError:
        return X
    axes = []
    for described in map(json.loads, (index, columns)):
        labels = _decode(described["labels"])
        names = _decode(described["names"])
        if len(names) > 1:
            axes.append(pandas.MultiIndex.from_tuples(labels, names=names))
            continue
        axis = pandas.Index(list(labels), name=names[0], tupleize_cols=False)
        try:
            axes.append(axis.astype(described["dtype"]))
        except (TypeError, ValueError):  # a type that this pandas does not know
            axes.append(axis)
    return pandas.DataFrame(X, *axes, copy=False)


def _encode(label: object) -> object:
    """Text, numbers, dates, times and tuples of them keep their type. Anything else becomes its text."""
    if isinstance(label, np.number | np.bool_):
        label = label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple | list):
        return [_encode(part) for part in label]
    if isinstance(label, datetime.date) and label == label:  # not pandas.NaT
        return {"datetime" if isinstance(label, datetime.datetime) else "date": label.isoformat()}
    return str(label)


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(_decode(part) for part in value)
    if isinstance(value, dict):
        ((kind, text),) = value.items()
        return (datetime.date if kind == "date" else datetime.datetime).fromisoformat(text)
    return value
