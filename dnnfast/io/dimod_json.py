"""Binary quadratic models in the JSON of dimod's `to_serializable`."""

import json

import numpy as np

from ..errors import InputError
from ..linalg.dense import Array
from ..support.files import PathLike
from ..support.memory import require_free
from .declarations import Declarations, QuboFile
from .faults import parsing
from .numerals import ROUNDED
from .records import term_matrix
from .table import require_matrices
from .text import read_text

_BYTES_PER_LETTER = 40  # that Python's objects take for a text such as [[],[],...]


def parse_dimod(path: PathLike) -> QuboFile:
    text = read_text(path)[0]
    require_free(_BYTES_PER_LETTER * len(text), "reading this file")
    with parsing("the JSON of a dimod BinaryQuadraticModel"):
        model = json.loads(text)
        if not isinstance(model, dict) or model.get("type") != "BinaryQuadraticModel":
            raise InputError("this is JSON, but not that of a dimod BinaryQuadraticModel")
        if model["version"]["bqm_schema"][:2] not in ("2.", "3.") or model["use_bytes"]:
            raise InputError("this form of dimod's JSON is not read; save it again with to_serializable()")
        labels = [
            each if isinstance(each, str | int) else json.dumps(each) for each in model["variable_labels"]
        ]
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
    matrix = term_matrix(len(labels), rows, columns, np.r_[linear, couplings], sparse=False)
    return QuboFile(matrix, Declarations({"offset": offset, "vartype": vartype}), labels)


def _numbers(values: list[float]) -> Array:
    array = np.array(values, dtype=np.float64)
    if array.ndim != 1 or not np.isfinite(array).all():
        raise ValueError("expected a list of finite numbers")
    if array.tolist() != values:
        raise InputError(f"a bias is not a number, or {ROUNDED}")
    return array
