"""Quadratic unconstrained binary optimisation, in the forms that QUBO users have."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse

from ..constraints import Constraints
from ..errors import InputError
from ..linalg.dense import Array, symmetric_part
from ..support.checks import LARGEST, as_array, as_square, require_finite
from ..support.memory import require_memory
from .binary import exbiq


def qubo(Q: Any, triangles: bool = False) -> tuple[Array, Constraints]:
    """The `exbiq` relaxation of min xᵀQx over binary x.

    Q is a square matrix, which need not be symmetric, or a dict `{(i, j): value}` as dimod's `to_qubo`
    gives. Its labels number the rows in sorted order or, if they do not compare, as they first appear.
    """
    return exbiq(symmetric_form(Q)[0], triangles=triangles)


def symmetric_form(Q: Any) -> tuple[Array, list[Hashable] | None]:
    """The symmetric F with xᵀFx = xᵀQx, and the labels of a dict."""
    labels = None
    if isinstance(Q, tuple) and len(Q) == 2 and isinstance(Q[0], Mapping):
        raise InputError("Q is a pair (dict, offset); pass the dict, and add the offset to the results")
    if isinstance(Q, Mapping) and not scipy.sparse.issparse(Q):  # a dok_array is a dict as well
        Q, labels = _from_dict(Q)
    matrix = as_square(Q, "Q")
    require_finite(matrix, "Q")
    return symmetric_part(matrix), labels


def _from_dict(Q: Mapping[Any, Any]) -> tuple[Array, list[Hashable]]:
    if not Q:
        raise InputError("Q is an empty dict; expected at least one term {(i, j): value}")
    for key in Q:
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(f"Q has the key {key!r}; expected a pair (i, j), or (i, i) for a linear term")
    labels = list(dict.fromkeys(label for key in Q for label in key))
    with suppress(TypeError):
        labels = sorted(labels)
    require_memory(len(labels), matrices=4)
    number = {label: k for k, label in enumerate(labels)}
    matrix = np.zeros((len(labels), len(labels)))
    for (i, j), value in Q.items():
        term: Any = value if isinstance(value, float | int) else as_array(value, f"Q[{i!r}, {j!r}]")
        if getattr(term, "ndim", 0) or not abs(term) <= LARGEST:
            raise InputError(f"Q[{i!r}, {j!r}] is {value!r:.80}; expected a finite number up to {LARGEST:g}")
        matrix[number[i], number[j]] = term
    return matrix, labels
