"""Qiskit's operators. Their matrices have 2ⁿ rows, and are never formed."""

from typing import Any

import numpy as np
import scipy.sparse

from ..combinatorial import Terms, exact_sum
from ..errors import InputError
from ..support.checks import as_vector


def is_from_qiskit(value: object) -> bool:
    return any(kind.__module__.partition(".")[0] == "qiskit" for kind in type(value).__mro__)


def ising_terms(operator: Any) -> tuple[Terms, int]:
    """The energy of a `SparsePauliOp`, and its number of qubits. Spin k is the eigenvalue of Z on qubit k."""
    if not hasattr(operator, "paulis") or not operator.num_qubits:
        raise InputError(f"Q is Qiskit's {type(operator).__name__}; expected a SparsePauliOp on some qubits")
    try:
        coefficients = np.asarray(operator.coeffs, complex) * (-1j) ** operator.paulis.phase
    except (TypeError, RuntimeError):
        raise InputError("Q is a SparsePauliOp with parameters; assign values to them first") from None
    z = operator.paulis.z & (coefficients != 0)[:, None]
    degrees = z.sum(axis=1)
    for is_wrong, fault in (
        (operator.paulis.x.any(axis=1) & (coefficients != 0), "an X or a Y"),
        (degrees > 2, "more than two Z"),
        (coefficients.imag != 0, "a coefficient that is not real"),
    ):
        if is_wrong.any():
            raise InputError(
                f"Q is a SparsePauliOp whose term {operator.paulis[int(is_wrong.argmax())]} has {fault}; "
                "a QUBO has only real multiples of I, Z and ZZ"
            )
    values = as_vector(coefficients.real, "the coefficients of Q")
    n = operator.num_qubits
    first = z[degrees > 0].argmax(axis=1)
    last = n - 1 - z[degrees > 0, ::-1].argmax(axis=1)
    M = scipy.sparse.coo_array((values[degrees > 0], (first, last)), shape=(n, n))
    return Terms.of(M, "spin", exact_sum(values[degrees == 0])), n
