"""General cone programs, restated as problems in PSD blocks and solved. Nothing here imports CVXPY."""

from .attempts import Answer, solve_program
from .program import Kind, Program

__all__ = ["Answer", "Kind", "Program", "solve_program"]
