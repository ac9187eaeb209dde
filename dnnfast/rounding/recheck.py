"""Prove the bound of a result again for the data at hand, which may not be the data that was solved."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse

from ..certify.dual_bound import certified_bound
from ..certify.factored import factored_bound
from ..constraints import Constraints
from ..engine.warm_start import point_of
from ..errors import InputError
from ..linalg.structured import Structured
from ..problem import Point, Problem
from ..problem.factored_problem import FactoredProblem
from ..result import Result
from ..support.sparse_input import as_structured

Model = tuple[Any, Constraints]

# These only decide between an error and an answer. The bound that is returned holds in any case.
_SAME_OBJECTIVE = 1e-9
_SAME_BOUND = 1e-4


def proven_bound(result: Result, variants: Iterable[Model], name: str) -> float:
    """What the multipliers prove for the variant of the model that has their sizes; -inf without a bound."""
    if result.bound is None or result.bound == -math.inf:
        return -math.inf
    factors = result._factors
    shapes = np.shape(result.y), np.shape(result.z if factors is None else factors.z)
    fitting = ((cost, rows) for cost, rows in variants if shapes == ((rows.A.size,), (rows.B.size,)))
    if (model := next(fitting, None)) is None:
        raise _foreign(name, "it has multipliers for other constraints")
    G, constraints = -as_structured(model[0], "the cost"), model[1]
    problem = None if factors is None else FactoredProblem.of(G, constraints, 0.0, constraints.trace_bound)
    if problem is None:
        dense = Problem(G.dense() if isinstance(G, Structured) else G, constraints, 0.0, constraints.trace_bound)
        terms, size = -dense.G * result.X, dense.G_norm
    else:
        terms, size = -problem.cost.times(result.R) * result.R, problem.G_norm
    if abs(terms.sum() - result.objective) > _SAME_OBJECTIVE * np.abs(terms).sum():
        raise _foreign(name, f"its objective is {result.objective:.10g}, but {terms.sum():.10g} here")
    bound = _dense_bound(result, dense) if problem is None else _factored_bound(result, problem, result.bound)
    if not bound >= result.bound - _SAME_BOUND * (abs(bound) + size):
        raise _foreign(name, "its multipliers do not prove its bound")
    return min(bound, result.bound)


def _dense_bound(result: Result, problem: Problem) -> float:
    z = scipy.sparse.coo_array(result.z) if problem.separable else result.z
    return certified_bound(problem, problem.from_user(Point(result.X, result.y, z, result.S, result.Z)))


def _factored_bound(result: Result, problem: FactoredProblem, claimed: float) -> float:
    return factored_bound(problem, problem.from_user(point_of(result, problem) or problem.first_point()), claimed)


def _foreign(name: str, reason: str) -> InputError:
    return InputError(f"result is not that of models.{name} for this data: {reason}; solve again")
