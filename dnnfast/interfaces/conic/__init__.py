"""General cone programs, restated as problems in PSD blocks and solved. Nothing here imports CVXPY."""

from .attempts import Answer, Claim, solve_program
from .stated import StatedProgram

__all__ = ["Answer", "Claim", "StatedProgram", "solve_program"]
