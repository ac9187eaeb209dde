"""From the result of `minimize` to a feasible solution, and its gap to the certified bound."""

from .assignment import qap
from .solution import Solution
from .subsets import maxcut, qubo, stable_set

__all__ = ["Solution", "maxcut", "qap", "qubo", "stable_set"]
