"""Name the variables that a certificate of infeasibility involves."""

import numpy as np

from ..linalg.dense import Indices
from ..result import Certificate
from .task import Task

_NEGLIGIBLE = 1e-3  # of the weight that the certificate puts on the variable most involved


def involved(task: Task, certificate: Certificate) -> Indices:
    """The variables, in their own order."""
    y, z, L, U = certificate
    extra = np.zeros(L.shape) if task.extra is None else task.extra.adjoint(y[task.unit_rows.size :], z)
    weight = (L + U + np.abs(extra)).sum(axis=1)
    ranked = np.argsort(-weight, kind="stable")
    if task.unit_diagonal and not extra.any():
        # Any principal part of the certificate is still in the cone, so one with a positive value is a
        # proof by itself. Take the shortest among those of the heaviest variables.
        terms = L * np.where(L > 0, task.box.lower, 0.0) - U * np.where(U > 0, task.box.upper, 0.0)
        gains = (1 - task.floor) * y[ranked] + 2 * np.tril(terms[np.ix_(ranked, ranked)], -1).sum(axis=1)
        for last in np.flatnonzero(gains.cumsum() > 0)[:1]:
            return np.sort(ranked[: max(last + 1, 2)])
    return np.flatnonzero(weight >= _NEGLIGIBLE * weight.max())
