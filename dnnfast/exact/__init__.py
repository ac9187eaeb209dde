"""Proved optima for max-cut and QUBO, by branch and cut."""

from .problems import maxcut, qubo
from .solution import ExactSolution, SearchProgress

__all__ = ["ExactSolution", "SearchProgress", "maxcut", "qubo"]
