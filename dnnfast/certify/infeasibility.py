"""From rough multipliers to a certificate of infeasibility."""

from collections.abc import Iterator

import numpy as np

from ..problem import Problem
from .dual_bound import Multipliers, dual_value, least_eigenvalue

#: A certificate must rule out every X whose trace is up to this multiple of the data's size.
REACH = 1e12
_REACH_AT_ROUNDING = 1e8  # is enough where its matrix is PSD but for rounding


def proof_from(problem: Problem, guess: Multipliers, trace: float) -> Multipliers | None:
    """A certificate made from these multipliers, if they hold one.

    `trace` is that of a matrix near the constraints, which the certificate must also reach far beyond.
    """
    size = max(problem.forced_size, 0.01 * trace)
    for candidate in _candidates(problem, guess):
        if (value := dual_value(problem, candidate)) > 0:
            least, margin = least_eigenvalue(problem, candidate, 0.0)
            if (margin - least) * size * (_REACH_AT_ROUNDING if least >= -margin else REACH) < value:
                return candidate
    return None


def _candidates(problem: Problem, guess: Multipliers) -> Iterator[Multipliers]:
    largest = max(np.abs(part).max(initial=0.0) for part in guess)
    for share in (1e-2, 1e-5, 0.0):  # the fewer constraints a certificate names, the more it tells
        trial = y, z, _ = Multipliers(*(np.where(np.abs(v) >= share * largest, v, 0.0) for v in guess))
        yield trial
        # Where the polyhedron alone is empty, the rows and the box cancel exactly.
        yield trial._replace(Z=problem.box.admissible(-problem.A.adjoint(y) - problem.B.adjoint(z)))
