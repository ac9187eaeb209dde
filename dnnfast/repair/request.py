"""One call of a repair function: from its arguments to a task."""

import time
from enum import Enum
from typing import Any

import numpy as np

from ..errors import InputError
from ..linalg.dense import Array
from ..problem.box import Box
from ..problem.repair_task import Mask, Task, free_box, free_entries, rounding
from ..support.checks import entry_name
from ..support.memory import require_memory
from . import arguments
from .decimals import Grid
from .formulation import WIDEST_RESCALING
from .names import read_matrix
from .plain import MATRICES
from .units import Units, Variances, with_variances_checked

_COVARIANCE_MATRICES = 7  # its correlations, their two scales, and the copies in its own units


class Kind(Enum):
    CORRELATION = "correlation matrix"
    COVARIANCE = "covariance matrix with these variances"
    STOCHASTIC = "doubly stochastic PSD matrix"


class Request:
    """The checked arguments. `lower` and `upper` include the fixed entries, and may both be None."""

    lower: Array | None
    upper: Array | None

    def __init__(
        self, kind: Kind, G: Any, weights: Any, fixed: Any, lower: Any, upper: Any, min_eigenvalue: Any,
        constraints: Any, fill_missing: Any, labels: Any, decimals: Any, symmetrize: bool,
    ) -> None:  # fmt: skip
        self.started, self.kind = time.perf_counter(), kind
        G, self.names = read_matrix(G, "G", labels)
        is_plain = all(each is None for each in (weights, fixed, lower, upper, constraints))
        if is_plain and kind is not Kind.STOCHASTIC:
            require_memory(len(G), matrices=MATRICES + _COVARIANCE_MATRICES * (kind is Kind.COVARIANCE))
        else:
            require_memory(len(G))
        self.floor, self.extra = (
            arguments.read_floor(min_eigenvalue, kind is Kind.COVARIANCE),
            arguments.read_constraints(constraints, len(G)),
        )
        self.decimals, self.fill_missing = arguments.read_decimals(decimals), fill_missing
        self.halved = symmetrize and arguments.is_triangle(G) and not np.isnan(G).any()
        try:
            self.target = arguments.read_target(G, fill_missing, symmetrize, kind is Kind.CORRELATION)
            self.lower, self.upper = self._bounds(fixed, lower, upper)
            self.variances = self._variances() if kind is Kind.COVARIANCE else None
            self.task, self.units = self._task(arguments.read_weights(weights, self.names, self._idle))
        except InputError as error:
            raise self.names.translated(error) from None

    def _bounds(self, fixed: Any, lower: Any, upper: Any) -> tuple[Array, Array] | tuple[None, None]:
        given = [(lower, upper)] + ([] if self.extra is None else [(self.extra.lower, self.extra.upper)])
        if self.kind is Kind.STOCHASTIC:
            given.append((0.0, None))
        if fixed is None and all(low is None and high is None for low, high in given):
            return None, None
        lowers = [arguments.read_bound(low, "lower", self.names, -np.inf) for low, _ in given]
        if self.extra is not None and self.kind is not Kind.STOCHASTIC:
            arguments.refuse_overruled(lowers[0], lowers[1], np.isscalar(lower))
        lower = np.max(lowers, axis=0)
        upper = np.min([arguments.read_bound(high, "upper", self.names, np.inf) for _, high in given], axis=0)
        if (mask := arguments.read_fixed(fixed, self.names, self.target.missing)) is not None:
            if self.kind is not Kind.STOCHASTIC:
                np.fill_diagonal(mask, False)
            np.maximum(lower, self.target.G, out=lower, where=mask)
            np.minimum(upper, self.target.G, out=upper, where=mask)
        if self.decimals is None:
            return lower, upper
        return Grid(self.decimals).inwards(lower, 1.0), Grid(self.decimals).inwards(upper, -1.0)

    def _idle(self) -> Mask:
        """The entries whose weight cannot matter: those that cannot move, and the missing ones."""
        box = Box(len(self.target.G), self.lower, self.upper)
        idle = ~free_entries(box, self.kind is Kind.STOCHASTIC)
        return idle if self.target.missing is None else idle | self.target.missing

    def _variances(self) -> Variances:
        if self.target.missing is not None:
            for k in np.flatnonzero(self.target.missing.diagonal())[:1]:
                raise InputError(f"the variance {entry_name('G', (k, k))} is missing, and cannot be filled")
        self.target = self.target._replace(G=with_variances_checked(self.target.G, self.decimals))
        return Variances(self.target.G, self.lower, self.upper)

    def _task(self, weights: Array | None) -> tuple[Task, Units]:
        G, lower, upper, extra, scale = self.target.G, self.lower, self.upper, self.extra, self.variances
        if scale is not None:
            G, extra = scale.correlations(G), None if extra is None else scale.rows(extra)
            if lower is not None and upper is not None:
                lower, upper = scale.bound(lower), scale.bound(upper)
        box = free_box(len(G)) if lower is None else Box(len(G), lower, upper)
        stochastic = self.kind is Kind.STOCHASTIC
        weights, weight = _normalised(weights, self.target.missing, box, stochastic)
        # A floor below rounding would not make a Cholesky factorisation succeed.
        floor = max(self.floor, 4 * rounding(len(G))) if self.floor else 0.0
        return Task(G, stochastic, weights, box, floor, extra), Units(weight, scale)


def _normalised(
    weights: Array | None, missing: Mask | None, box: Box, stochastic: bool
) -> tuple[Array | None, float]:
    """The weights, 0 where an entry is missing, over the largest that matters; and that largest."""
    if weights is None and missing is None:
        return None, 1.0
    if weights is not None and weights.ndim == 1:
        if missing is None and weights.max() < WIDEST_RESCALING * weights.min():
            return weights / weights.max(), float(weights.max())
        weights = np.outer(np.sqrt(weights), np.sqrt(weights))
    H = np.ones(box.lower.shape) if weights is None else weights
    H = H if missing is None else np.where(missing, 0.0, H)
    largest = float(H.max(where=free_entries(box, stochastic), initial=0.0)) or 1.0
    return H / largest, largest
