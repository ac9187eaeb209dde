"""General cone programs, restated as problems in PSD blocks and solved. Nothing here imports CVXPY."""

from .attempts import Answer, solve_program
from .program import Program, Row

__all__ = ["Answer", "Row", "Program", "solve_program"]
