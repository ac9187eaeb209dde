"""Prove the bound of a result again for the data at hand, which may not be the data that was solved."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse

from ..certify.dual_bound import certified_bound
from ..constraints import Constraints
from ..errors import InputError
from ..linalg.dense import Array, norm
from ..problem import Point, Problem
from ..result import Result

Model = tuple[Array, Constraints]

# These only decide between an error and an answer. The bound that is returned holds in any case.
_SAME_OBJECTIVE = 1e-9
_SAME_BOUND = 1e-4


def proven_bound(result: Result, variants: Iterable[Model], name: str) -> float:
    """What the multipliers prove for the variant of the model that has their sizes; -inf without a bound."""
    if result.bound is None or result.bound == -math.inf:
        return -math.inf
    shapes = np.shape(result.y), np.shape(result.z)
    fitting = ((cost, rows) for cost, rows in variants if shapes == ((rows.A.size,), (rows.B.size,)))
    if (model := next(fitting, None)) is None:
        raise _foreign(name, "it has multipliers for other constraints")
    cost, constraints = model
    terms = cost * result.X
    if abs(terms.sum() - result.objective) > _SAME_OBJECTIVE * np.abs(terms).sum():
        raise _foreign(name, f"its objective is {result.objective:.10g}, but {terms.sum():.10g} here")
    bound = _bound(result, cost, constraints)
    if not bound >= result.bound - _SAME_BOUND * (abs(bound) + norm(cost)):
        raise _foreign(name, "its multipliers do not prove its bound")
    return min(bound, result.bound)


def _bound(result: Result, cost: Array, constraints: Any) -> float:
    problem = Problem(-cost, constraints, 0.0, constraints.trace_bound)
    z = scipy.sparse.coo_array(result.z) if problem.separable else result.z
    return certified_bound(problem, problem.from_user(Point(result.X, result.y, z, result.S, result.Z)))


def _foreign(name: str, reason: str) -> InputError:
    return InputError(f"result is not that of models.{name} for this data: {reason}; solve again")
