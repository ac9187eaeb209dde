"""The polyhedral part of the feasible set: AX = b, BX >= d and lower <= X <= upper."""

from __future__ import annotations

import copy
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .linalg.dense import Array
from .operators import AllTriangles, Operator, as_operator
from .operators.sparse import no_rows
from .support.checks import as_array, as_square, as_vector, entry_name, refuse_labels
from .support.symmetry import symmetrised

Bound = float | Array | None


class Constraints:
    """AX = b, BX >= d and lower <= X <= upper, for a matrix X that is also positive semidefinite.

    Parameters
    ----------
    A, B : a list of n x n matrices, one matrix of shape (m, n²) that acts on `X.ravel()`, or an operator
        Matrices are dense or sparse, and only their symmetric part counts. An operator is any object with
        `apply(X) -> vector` and `adjoint(v) -> symmetric matrix`.
    b, d : vectors
    lower, upper : a number, a symmetric matrix that may hold infinities, or None
    trace_bound : float, optional
        A promise that no feasible X has a larger trace. It is not a constraint: `minimize` needs it to
        certify its bound where none follows from the constraints themselves.

    Examples
    --------
    >>> Constraints([np.eye(3)], [1.0], upper=0.5)  # the trace is 1, and 0 <= X <= 0.5
    Constraints(1 equalities, 0 inequalities, lower=0.0, upper=0.5)
    """

    A: Operator
    B: Operator

    def __init__(
        self,
        A: object = None,
        b: ArrayLike | None = None,
        B: object = None,
        d: object = None,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = None,
        *,
        trace_bound: float | None = None,
    ) -> None:
        for name, value in (("A", A), ("B", B), ("lower", lower), ("upper", upper)):
            refuse_labels(value, name)
        self.A, self.b = _rows(A, b, "A", "b")
        self.B, self.d = _rows(B, d, "B", "d")
        self.lower, self.upper = _bound(lower, "lower", -np.inf), _bound(upper, "upper", np.inf)
        self.trace_bound = checked_trace_bound(trace_bound)
        orders = {
            "A": self.A.order,
            "B": self.B.order,
            "lower": _order(self.lower),
            "upper": _order(self.upper),
        }
        orders = {name: order for name, order in orders.items() if order}
        if len(set(orders.values())) > 1:
            found = ", ".join(f"{name} has order {order}" for name, order in orders.items())
            raise InputError(f"the constraints must be on matrices of one order, but {found}")
        self._set_order(max(orders.values(), default=0))

    def _set_order(self, order: int) -> None:
        self._order = order
        self.A, self.B = (rows if rows.order else no_rows(order) for rows in (self.A, self.B))

    def _for_order(self, order: int, name: str) -> Constraints:
        """A copy that knows the order of X, which bounds given as numbers do not tell."""
        if self._order not in (0, order):
            raise InputError(f"{name} has order {order}, but the constraints have order {self._order}")
        sized = self._replace()
        sized._set_order(order)
        return sized

    def _replace(self, **fields: object) -> Constraints:
        """A shallow copy with these attributes, which are not checked."""
        replaced = copy.copy(self)
        vars(replaced).update(fields)
        return replaced

    def __repr__(self) -> str:
        lower, upper = ("a matrix" if _order(v) else v for v in (self.lower, self.upper))
        return f"Constraints({self.A.size} equalities, {self.B.size} inequalities, {lower=!s}, {upper=!s})"


def checked_trace_bound(value: object) -> float | None:
    if value is None:
        return None
    number = as_array(value, "trace_bound", rounds=True)
    if number.ndim or not number >= 0:
        raise InputError(f"trace_bound must be a number, 0 or more, but got {value!r}")
    return float(number)


def _rows(rows: object, rhs: object, name: str, rhs_name: str) -> tuple[Operator, Array]:
    if (rows is None) != (rhs is None):
        given, missing = (rhs_name, name) if rows is None else (name, rhs_name)
        raise InputError(f"{given} was given without {missing}; expected both or neither")
    if name == "B" and isinstance(rows, AllTriangles) and rows.right_side().equals(rhs):
        return rows, cast(Array, rows.right_side())
    vector = np.zeros(0) if rhs is None else as_vector(rhs, rhs_name, rounds=True)
    operator = as_operator(rows, len(vector), name)
    if operator.size != len(vector):
        raise InputError(f"{name} has {operator.size} rows, but {rhs_name} has {len(vector)} entries")
    return operator, vector


def _order(bound: Bound) -> int:
    return len(bound) if isinstance(bound, np.ndarray) else 0


def _bound(value: object, name: str, absent: float) -> Bound:
    if value is None:
        return None
    bound = as_array(value, name, rounds=True)
    if (is_wrong := np.isnan(bound) | (bound == -absent)).any():
        index = np.argwhere(is_wrong)[0]
        found = "NaN" if np.isnan(bound[tuple(index)]) else -absent
        raise InputError(f"{entry_name(name, index)} is {found}; expected a number, or {absent} for no bound")
    if bound.ndim == 0:
        return None if bound == absent else float(bound)
    return symmetrised(as_square(bound, name), name)
