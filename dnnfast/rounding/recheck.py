"""Prove the bound of a result again for the data at hand, which may not be the data that was solved."""

import math
from collections.abc import Iterable

import numpy as np
import scipy.sparse

from ..certify.dual_bound import certified_bound
from ..certify.on_factor import factored_bound
from ..combinatorial import Matrix
from ..constraints import Constraints
from ..engine.warm_start import point_of
from ..errors import InputError
from ..linalg.dense import Array
from ..linalg.structured import Structured, structure_of
from ..problem import Point, Problem
from ..problem.factored import Factored, as_factored
from ..result import Result
from ..support.sparse_input import as_structured

Model = tuple[Matrix, Constraints]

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
    cost = as_structured(model[0], "the cost")
    constraints = model[1]
    check = _on_matrices if factors is None else _on_factor
    bound, size = check(result, -cost, constraints, name)
    if not bound >= result.bound - _SAME_BOUND * (abs(bound) + size):
        raise _foreign(name, "its multipliers do not prove its bound")
    return min(bound, result.bound)


def _on_matrices(
    result: Result, G: Array | Structured, constraints: Constraints, name: str
) -> tuple[float, float]:
    """The bound, and the norm of the cost."""
    problem = Problem.of(
        G.dense() if isinstance(G, Structured) else G, constraints, 0.0, constraints.trace_bound or math.inf
    )
    _require_objective(result, -problem.G * result.X, name)
    z = scipy.sparse.coo_array(result.z) if problem.oracle else result.z
    point = Point(result.X, result.y, z, result.S, result.Z).from_user(problem)
    return certified_bound(problem, point), problem.G_norm


def _on_factor(
    result: Result, G: Array | Structured, constraints: Constraints, name: str
) -> tuple[float, float]:
    """The same, without forming X, S or Z."""
    assert result.bound is not None
    G = G if isinstance(G, Structured) else structure_of(G)
    problem = Problem.of(G, constraints, 0.0, constraints.trace_bound or math.inf)
    _require_objective(result, -G.times(result.R) * result.R, name)
    point = as_factored(point_of(result, problem) or Factored.origin(problem))
    return factored_bound(problem, point, result.bound), problem.G_norm


def _require_objective(result: Result, terms: Array, name: str) -> None:
    if abs(terms.sum() - result.objective) > _SAME_OBJECTIVE * np.abs(terms).sum():
        raise _foreign(name, f"its objective is {result.objective:.10g}, but {terms.sum():.10g} here")


def _foreign(name: str, reason: str) -> InputError:
    return InputError(f"result is not that of models.{name} for this data: {reason}; solve again")
