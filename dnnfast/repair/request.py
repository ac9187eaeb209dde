"""One call of a repair function: from its arguments to a task."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..linalg.dense import Array, Mask
from ..operators.sparse import power_of_two
from ..problem.box import Box
from ..support.memory import require_memory
from . import arguments
from .decimals import Grid
from .formulation import WIDEST_RESCALING
from .names import read_matrix
from .plain import MATRICES
from .task import Kind, Task, free_box, free_entries, rounding
from .units import Units, Variances, with_variances_checked

_SCALING_MATRICES = 5  # the scaled G, the scales, and the copies in the caller's units
_LEAST_FLOOR = 1e-100  # of the largest entry


class Request:
    """The checked arguments, in the caller's units, and their `task`. `box` includes the fixed entries.

    `given` is the caller's matrix, with 0 where it is `missing`. `G` differs in having the variances that a
    covariance must keep.
    """

    def __init__(self, kind: Kind, call: Mapping[str, Any]) -> None:
        self.kind = kind
        G, self.names = read_matrix(call["G"], "G", call["labels"])
        is_plain = all(call[name] is None for name in ("weights", "fixed", "lower", "upper", "constraints"))
        if is_plain and kind is not Kind.STOCHASTIC:
            require_memory(len(G), matrices=MATRICES + _SCALING_MATRICES * (kind is not Kind.CORRELATION))
        else:
            require_memory(len(G))
        self.floor = arguments.read_floor(call["min_eigenvalue"], kind)
        self.extra, lower, upper = arguments.read_constraints(call["constraints"], len(G))
        self.decimals = arguments.read_decimals(call["decimals"])
        self.fill_missing = call["fill_missing"]
        self.halved = call["symmetrize"] and arguments.is_triangle(G) and not np.isnan(G).any()
        try:
            self.given, self.missing = arguments.read_target(G, self.fill_missing, call["symmetrize"], kind)
            self.box = self._box(call["fixed"], [call["lower"], lower], [call["upper"], upper])
            self.G = (
                with_variances_checked(self.given, self.decimals) if kind is Kind.COVARIANCE else self.given
            )
            weights, largest = self._normalised(
                arguments.read_weights(call["weights"], self.names, self._idle)
            )
            self.units = self._units(largest)
            self.task = self._task(weights)
        except InputError as error:
            raise self.names.translated(error) from None

    def _box(self, fixed: object, lowers: list[object], uppers: list[object]) -> Box:
        """The tightest of the caller's bounds, those of `constraints`, and the fixed entries."""
        if self.kind is Kind.STOCHASTIC:
            lowers.append(0.0)
        if fixed is None and all(bound is None for bound in lowers + uppers):
            return free_box(len(self.given))
        on_diagonal = self.kind is Kind.PSD
        lows = [arguments.read_bound(low, "lower", self.names, -np.inf, on_diagonal) for low in lowers]
        highs = [arguments.read_bound(high, "upper", self.names, np.inf, on_diagonal) for high in uppers]
        if self.kind is not Kind.STOCHASTIC:
            arguments.refuse_overruled(lows[0], lows[1], np.isscalar(lowers[0]))
        lower, upper = np.max(lows, axis=0), np.min(highs, axis=0)
        if fixed is not None:
            mask = arguments.read_fixed(fixed, self.names, self.missing)
            if self.kind.unit_diagonal:
                np.fill_diagonal(mask, False)
            np.maximum(lower, self.given, out=lower, where=mask)
            np.minimum(upper, self.given, out=upper, where=mask)
        if self.decimals is not None:
            lower, upper = Grid(self.decimals).inwards(lower, 1.0), Grid(self.decimals).inwards(upper, -1.0)
        return Box(len(lower), lower, upper)

    def _idle(self) -> Mask:
        """The entries whose weight cannot matter: those that cannot move, and the missing ones."""
        idle = ~free_entries(self.box, self.kind)
        return idle if self.missing is None else idle | self.missing

    def _normalised(self, weights: Array | None) -> tuple[Array | None, float]:
        """The weights, 0 where an entry is missing, over the largest that matters; and that largest."""
        if weights is None and self.missing is None:
            return None, 1.0
        if weights is not None and weights.ndim == 1:
            if self.missing is None and weights.max() < WIDEST_RESCALING * weights.min():
                return weights / weights.max(), float(weights.max())
            weights = np.outer(np.sqrt(weights), np.sqrt(weights))
        H = np.ones(self.G.shape) if weights is None else weights
        H = H if self.missing is None else np.where(self.missing, 0.0, H)
        largest = float(H.max(where=free_entries(self.box, self.kind), initial=0.0)) or 1.0
        return H / largest, largest

    def _units(self, weight: float) -> Units:
        if self.kind is Kind.COVARIANCE:
            return Variances(weight, self.G, self.box)
        if self.kind is not Kind.PSD:
            return Units(weight)
        forced = 0.0 if self.extra is None else self.extra.forced_size()
        largest = max(self.G.max(), -self.G.min(), self.box.forced_size(), forced, self.floor)
        size = float(power_of_two(np.array(largest)))
        return Units(weight * size, size)

    def _task(self, weights: Array | None) -> Task:
        units = self.units
        # A floor below rounding would not make a Cholesky factorisation succeed.
        floor = max(self.floor, 4 * rounding(len(self.G)))
        if self.kind is Kind.PSD:  # where `Task.accepts` sees to that for each variance
            floor = max(self.floor / float(units.divisor), _LEAST_FLOOR)
        extra = self.extra and units.rows(self.extra)
        task = Task(
            units.inward(self.G), self.kind, weights, units.box(self.box), self.floor and floor, extra
        )
        if self.kind is Kind.PSD and weights is not None:
            complaint = (
                "has the weight 0, so nothing keeps it from growing; give it a positive weight, or fix it"
            )
            arguments.refuse(np.diag(task.gaps.diagonal()), "the variance G", complaint)
        return task
