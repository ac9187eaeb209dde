"""Quadratic unconstrained binary optimisation, in the forms that QUBO users have."""

import sys
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse

from ..combinatorial import Kind, Labels, Qubo, Terms
from ..constraints import Constraints
from ..errors import InputError
from ..linalg.dense import Array, symmetric_part
from ..support.checks import LARGEST, as_array, as_vector, require_finite
from ..support.conversion import WHOLE_LIMIT, summed
from ..support.memory import require_memory
from .binary import exbiq
from .matrices import as_finite_square, may_repeat
from .pauli import is_from_qiskit, ising_terms


def qubo(Q: object, triangles: bool = False) -> tuple[Array, Constraints]:
    """Relax min xᵀQx over binary x, as `exbiq` does.

    Parameters
    ----------
    Q : square matrix, dict, dimod BinaryQuadraticModel or Qiskit SparsePauliOp
        The labels of a dict `{(i, j): value}` number the rows in sorted order or, if they do not compare, as
        they first appear. A model's variables keep their order, a spin s becomes x = (s + 1) / 2, and the
        cost holds the offset, so that the bound is an energy. An operator has only terms I, Z and ZZ.
    triangles : bool
        Add the triangle inequalities of every three indices.

    Returns
    -------
    cost, constraints

    Examples
    --------
    >>> qubo({("a", "a"): -1, ("a", "b"): 4})[0][0].tolist()
    [-1.0, 2.0, 0.0]
    """
    return relaxed(as_qubo(Q), exbiq, triangles)


def relaxed(
    energy: Qubo, model: Callable[[Array, bool], tuple[Array, Constraints]], triangles: bool
) -> tuple[Array, Constraints]:
    """`biq` or `exbiq` with the offset, which is the cost of the corner of X."""
    cost, constraints = model(energy.F, triangles)
    cost[-1, -1] = energy.offset
    return cost, constraints


def as_qubo(Q: object) -> Qubo:
    """Whatever `qubo` takes, checked, with a dense symmetric F."""
    dimod = sys.modules.get("dimod")  # a caller who holds such a model has imported it
    if dimod is not None and isinstance(Q, dimod.BinaryQuadraticModel):
        Q = _from_dimod(Q)
    elif is_from_qiskit(Q):
        Q = _from_terms(*ising_terms(Q), None)
    elif isinstance(Q, tuple) and len(Q) == 2 and isinstance(Q[0], Mapping):
        raise InputError("Q is a pair (dict, offset); pass the dict, and add the offset to the results")
    elif isinstance(Q, Mapping) and not scipy.sparse.issparse(Q):  # a dok_array is a dict as well
        Q = Qubo(*_from_dict(Q))
    elif not isinstance(Q, Qubo):
        Q = Qubo(Q)
    matrix = as_finite_square(Q.F, "Q")
    offset = _as_offset(Q.offset)
    F = symmetric_part(matrix)
    given = Q._given
    if given is None and (repeats := may_repeat(Q.F)) | (not np.array_equal(F, matrix)):
        given = Terms.of(Q.F if repeats else matrix, "binary", offset)
        if repeats:  # the two rounded sums of a pair may cancel
            F = as_array(_from_terms(given, len(F), None).F, "Q")
    return Qubo(F, Q.labels, offset, Q.spin).standing_for(given)


def _as_offset(value: object) -> float:
    offset = as_array(value, "the offset of Q")
    require_finite(offset, "the offset of Q")
    return float(offset)


def _from_dimod(model: Any) -> Qubo:
    labels = list(model.variables)
    if not labels:
        raise InputError("Q is a model without variables")
    linear, (i, j, couplings), offset = model.to_numpy_vectors(labels)
    if model.dtype == object:  # those vectors have rounded any long integer that stood among floats
        as_vector([model.linear[label] for label in labels], "Q.linear")
        as_vector(list(model.quadratic.values()), "Q.quadratic")
    values = np.r_[as_vector(linear, "Q.linear"), as_vector(couplings, "Q.quadratic")]
    n = len(labels)
    M = scipy.sparse.coo_array((values, (np.r_[:n, i.astype(int)], np.r_[:n, j.astype(int)])), (n, n))
    kind: Kind = "spin" if model.vartype.name == "SPIN" else "binary"
    return _from_terms(Terms.of(M, kind, _as_offset(offset)), n, labels)


def _from_terms(terms: Terms, order: int, labels: Labels) -> Qubo:
    i = terms.i
    j = terms.j
    halves = terms.values / 2
    M = summed(np.r_[halves, halves], np.r_[i, j], np.r_[j, i], (order, order))
    return Qubo.from_terms(M, labels, float(terms.offset), terms.kind == "spin").standing_for(terms)


def _from_dict(Q: Mapping[Any, object]) -> tuple[Array, list[Hashable]]:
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
        is_plain = isinstance(value, float) or (isinstance(value, int) and abs(value) <= WHOLE_LIMIT)
        term: Any = value if is_plain else as_array(value, f"Q[{i!r}, {j!r}]")
        if getattr(term, "ndim", 0) or not abs(term) <= LARGEST:
            raise InputError(f"Q[{i!r}, {j!r}] is {value!r:.80}; expected a finite number up to {LARGEST:g}")
        matrix[number[i], number[j]] = term
    return matrix, labels
