"""One call of a repair function: from its arguments to a task, and from the outcome to a result."""

import math
import time
from dataclasses import replace
from enum import Enum
from typing import Any

import numpy as np

from ..engine.conclusion import ADVICE, OUT_OF_MEMORY
from ..engine.options import Options
from ..errors import InputError
from ..linalg import threads
from ..linalg.dense import Array
from ..problem.box import Box
from ..problem.repair_task import Mask, Task, free_box, free_entries, rounding
from ..result import Result, Status
from ..support.checks import entry_name
from ..support.memory import require_memory
from . import arguments
from .conflict import involved
from .differences import changes
from .formulation import WIDEST_RESCALING
from .names import read_matrix
from .run import Outcome, run
from .units import Units, Variances

_DEFAULTS = Options()
_NEAR_1 = 0.01  # a diagonal further from 1 is not that of a rounded correlation matrix
_SHORT_OF_TOL = (
    "the run stopped gaining accuracy; accept this matrix, raise tol, or ease any extreme weights and any "
    "fixed entries or bounds that leave almost no room"
)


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
        constraints: Any, fill_missing: bool, labels: Any,
    ) -> None:  # fmt: skip
        self.started, self.kind = time.perf_counter(), kind
        G, self.names = read_matrix(G, "G", labels)
        require_memory(len(G))
        self.floor, self.extra = (
            arguments.read_floor(min_eigenvalue, kind is Kind.COVARIANCE),
            arguments.read_constraints(constraints, len(G)),
        )
        try:
            self.target = arguments.read_target(G, fill_missing)
            self.lower, self.upper = self._bounds(fixed, lower, upper)
            self.variances = self._variances() if kind is Kind.COVARIANCE else None
            self.task, self.units = self._task(arguments.read_weights(weights, self.names))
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
        return lower, upper

    def _variances(self) -> Variances:
        if self.target.missing is not None:
            for k in np.flatnonzero(self.target.missing.diagonal())[:1]:
                raise InputError(f"the variance {entry_name('G', (k, k))} is missing, and cannot be filled")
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

    def answer(self, keywords: dict[str, Any]) -> Result:
        options, units = Options.from_keywords(keywords) if keywords else _DEFAULTS, self.units
        start = units.start(options.warm_start, self.task)
        if options.warm_start is not None or options.callback is not None:
            report = options.callback
            callback = None if report is None else lambda now: report(units.progress(now))
            options = replace(options, warm_start=None, callback=callback)
        with threads.limited(self.task.order):
            return self._result(run(self.task, options, start, self.started))

    def _result(self, outcome: Outcome) -> Result:
        (point, figures, is_valid), units = outcome.repaired, self.units
        X, floor = point.X, self.floor
        size, objective = np.abs(X - self.task.G), figures.objective * units.factor
        if (scale := self.variances) is not None:
            X, floor = scale.covariances(X, self.task.G, self.target.G), floor * float(scale.variances.min())
            if is_valid:
                X = Box(len(X), self.lower, self.upper).clip(X)
            size = np.abs(X - self.target.G) / scale.divisor
        return Result(
            self.names.wrap(X),
            *units.multipliers(point)[1:],
            status=outcome.status,
            objective=objective,
            eta=float(figures.eta),
            violation=float(figures.violation),
            gap=float(figures.gap),
            iterations=len(outcome.history),
            history=tuple(map(units.progress, outcome.history)),
            certificate=None if outcome.certificate is None else units.certificate(outcome.certificate),
            message="; ".join(filter(None, (self._message(outcome), self._diagonal_note()))),
            changes=changes(self.target, X, size, math.sqrt(2 * objective), floor, self.names),
            seconds=time.perf_counter() - self.started,
        )

    def _message(self, outcome: Outcome) -> str:
        if outcome.certificate is not None:
            floor = f" and min_eigenvalue={self.floor:g}" if self.floor else ""
            variables = self.names.of(involved(self.task, outcome.certificate))
            return (
                f"{self._crossing()}no {self.kind.value} meets the fixed entries, bounds or constraints "
                f"on the variables {variables}{floor}; free or loosen one of them"
            )
        message = ADVICE.get(outcome.status, "")
        if outcome.status == Status.STALLED:
            message = (
                OUT_OF_MEMORY.format(outcome.lack_of_memory) if outcome.lack_of_memory else _SHORT_OF_TOL
            )
        if not outcome.repaired.is_valid:
            message += f". X is a {self.kind.value}, but does not keep the fixed entries and bounds"
        return message

    def _crossing(self) -> str:
        if self.lower is None or self.upper is None or not (self.lower > self.upper).any():
            return ""
        i, j = np.unravel_index((self.lower - self.upper).argmax(), self.lower.shape)
        return (
            f"the bounds cross at ({self.names.of((i, j))}), which must be at least {self.lower[i, j]:.12g} "
            f"and at most {self.upper[i, j]:.12g}, so "
        )

    def _diagonal_note(self) -> str:
        """Any diagonal is legal, but one far from 1 mostly means that G holds no correlations."""
        diagonal, missing = self.target.G.diagonal(), self.target.missing
        gaps = np.abs(diagonal - 1) if missing is None else np.abs(diagonal - 1) * ~missing.diagonal()
        if self.kind is not Kind.CORRELATION or gaps[k := gaps.argmax()] <= _NEAR_1:
            return ""
        return (
            f"the diagonal was not 1, but {diagonal[k]:g} at ({self.names.of((k, k))}); "
            "divide percentages by 100 first, and repair covariances with nearest_covariance"
        )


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
