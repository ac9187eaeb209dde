"""Binary quadratic models in the JSON of dimod's `to_serializable`."""

import json
from collections.abc import Hashable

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


def parse_dimod(path: PathLike, sparse: bool = False) -> QuboFile:
    text = read_text(path)[0]
    require_free(_BYTES_PER_LETTER * len(text), "reading this file")
    with parsing("the JSON of a dimod BinaryQuadraticModel"):
        model = json.loads(text)
        if not isinstance(model, dict) or model.get("type") != "BinaryQuadraticModel":
            raise InputError(
                "this is JSON, but not what to_serializable gives for a dimod BinaryQuadraticModel"
            )
        if model["version"]["bqm_schema"][:2] not in ("2.", "3.") or model["use_bytes"]:
            raise InputError(
                "this form of dimod's JSON is not read; save it with a current to_serializable()"
            )
        labels = [_label(label) for label in model["variable_labels"]]
        linear, couplings, offset = map(
            _numbers, (model["linear_biases"], model["quadratic_biases"], [model["offset"]])
        )
        i, j = (_numbers(model[key]) for key in ("quadratic_head", "quadratic_tail"))
        nodes = np.arange(len(labels))
        if not 0 < len(set(labels)) == len(labels) == len(linear) or not len(i) == len(j) == len(couplings):
            raise ValueError("the lists do not match")
        if not np.isin([i, j], nodes).all() or (i == j).any():
            raise ValueError("a coupling does not join two of the variables")
        vartype = {"SPIN": "spin", "BINARY": "binary"}[model["variable_type"]]
    require_matrices(len(labels), 0 if sparse else 1, "the matrix")
    rows, columns = (np.r_[nodes, ends].astype(np.int64) for ends in (i, j))
    matrix = term_matrix(len(labels), rows, columns, np.r_[linear, couplings], sparse)
    return QuboFile(matrix, Declarations({"offset": float(offset[0]), "vartype": vartype}), labels)


def _label(label: object) -> Hashable:
    """A tuple, which JSON holds as a list, becomes its text."""
    return label if isinstance(label, str | int) else json.dumps(label)


def _numbers(values: list[float]) -> Array:
    array = np.array(values, dtype=np.float64)
    if array.ndim != 1 or not np.isfinite(array).all():
        raise ValueError("expected a list of finite numbers")
    if array.tolist() != values:
        raise InputError(f"a bias is not a number, or {ROUNDED}")
    return array
