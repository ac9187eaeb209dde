"""General cone programs, restated as problems in PSD blocks and solved. Nothing here imports CVXPY."""

from .attempts import Answer, solve_program
from .program import Program, RowKind

__all__ = ["Answer", "RowKind", "Program", "solve_program"]
