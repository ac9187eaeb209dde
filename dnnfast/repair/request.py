"""One call of a repair function: from its arguments to a task."""

import time
from typing import Any

import numpy as np

from ..errors import InputError
from ..linalg.dense import Array, Mask
from ..operators.sparse import power_of_two
from ..problem.box import Box
from ..support.checks import entry_name
from ..support.memory import require_memory
from . import arguments
from .decimals import Grid
from .formulation import WIDEST_RESCALING
from .names import read_matrix
from .plain import MATRICES
from .task import Kind, Task, free_box, free_entries, has_unit_diagonal, rounding
from .units import Scaling, Units, Variances, with_variances_checked

_COVARIANCE_MATRICES = 6  # its correlations, their two scales, and the copies in its own units
_LEAST_FLOOR = 1e-100  # of the largest entry


class Request:
    """The checked arguments. `box` includes the fixed entries, and like `extra` is in the caller's units."""

    def __init__(
        self, kind: Kind, G: Any, weights: Any, fixed: Any, lower: Any, upper: Any, min_eigenvalue: Any,
        constraints: Any, fill_missing: Any, labels: Any, decimals: Any, symmetrize: bool,
    ) -> None:  # fmt: skip
        self.started, self.kind = time.perf_counter(), kind
        G, self.names = read_matrix(G, "G", labels)
        is_plain = all(each is None for each in (weights, fixed, lower, upper, constraints))
        if is_plain and kind is not Kind.STOCHASTIC:
            require_memory(len(G), matrices=MATRICES + _COVARIANCE_MATRICES * (kind is not Kind.CORRELATION))
        else:
            require_memory(len(G))
        self.floor = arguments.read_floor(min_eigenvalue, kind)
        self.extra, *extra_bounds = arguments.read_constraints(constraints, len(G))
        self.decimals, self.fill_missing = arguments.read_decimals(decimals), fill_missing
        self.halved = symmetrize and arguments.is_triangle(G) and not np.isnan(G).any()
        try:
            self.target = arguments.read_target(G, fill_missing, symmetrize, kind is Kind.CORRELATION)
            self.box = self._box(fixed, [lower, extra_bounds[0]], [upper, extra_bounds[1]])
            self.G, scaling = self._scaling()
            self.task, self.units = self._task(
                arguments.read_weights(weights, self.names, self._idle), scaling
            )
        except InputError as error:
            raise self.names.translated(error) from None

    def _box(self, fixed: Any, lowers: list[Any], uppers: list[Any]) -> Box:
        """The tightest of the caller's bounds, those of `constraints`, and the fixed entries."""
        G = self.target.G
        if self.kind is Kind.STOCHASTIC:
            lowers.append(0.0)
        if fixed is None and all(bound is None for bound in lowers + uppers):
            return free_box(len(G))
        on_diagonal = self.kind is Kind.PSD
        lows = [arguments.read_bound(low, "lower", self.names, -np.inf, on_diagonal) for low in lowers]
        highs = [arguments.read_bound(high, "upper", self.names, np.inf, on_diagonal) for high in uppers]
        if self.kind is not Kind.STOCHASTIC:
            arguments.refuse_overruled(lows[0], lows[1], np.isscalar(lowers[0]))
        lower, upper = np.max(lows, axis=0), np.min(highs, axis=0)
        if (mask := arguments.read_fixed(fixed, self.names, self.target.missing)) is not None:
            if has_unit_diagonal(self.kind):
                np.fill_diagonal(mask, False)
            np.maximum(lower, G, out=lower, where=mask)
            np.minimum(upper, G, out=upper, where=mask)
        if self.decimals is not None:
            lower, upper = Grid(self.decimals).inwards(lower, 1.0), Grid(self.decimals).inwards(upper, -1.0)
        return Box(len(G), lower, upper)

    def _idle(self) -> Mask:
        """The entries whose weight cannot matter: those that cannot move, and the missing ones."""
        idle = ~free_entries(self.box, self.kind)
        return idle if self.target.missing is None else idle | self.target.missing

    def _scaling(self) -> tuple[Array, Scaling | None]:
        """G, with the variances that X must have if it is a covariance, and the units of the task."""
        G, missing = self.target
        if self.kind is Kind.CORRELATION or self.kind is Kind.STOCHASTIC:
            return G, None
        for k in () if missing is None else np.flatnonzero(missing.diagonal())[:1]:
            raise InputError(f"the variance {entry_name('G', (k, k))} is missing, and cannot be filled")
        if self.kind is Kind.COVARIANCE:
            G = with_variances_checked(G, self.decimals)
            return G, Variances(G, self.box)
        forced = 0.0 if self.extra is None else self.extra.forced_size()
        size = max(G.max(), -G.min(), self.box.forced_size(), forced, self.floor)
        return G, Scaling(float(power_of_two(np.array(size))))

    def _task(self, weights: Array | None, scaling: Scaling | None) -> tuple[Task, Units]:
        G, box, extra = self.G, self.box, self.extra
        if scaling is not None:
            G, box, extra = scaling.inward(G), scaling.box(box), extra and scaling.rows(extra)
        weights, unit = _normalised(weights, self.target.missing, box, self.kind)
        if scaling is None or self.kind is not Kind.PSD:
            # A floor below rounding would not make a Cholesky factorisation succeed.
            floor = max(self.floor, 4 * rounding(len(G))) if self.floor else 0.0
            return Task(G, self.kind, weights, box, floor, extra), Units(unit, scaling)
        size = float(scaling.divisor)
        task = Task(G, self.kind, weights, box, self.floor and max(self.floor / size, _LEAST_FLOOR), extra)
        for k in () if weights is None else np.flatnonzero(task.gaps.diagonal())[:1]:
            raise InputError(
                f"the variance {entry_name('G', (k, k))} has the weight 0, so nothing keeps it from growing; "
                "give it a positive weight, or fix it"
            )
        return task, Units(unit * size, scaling)


def _normalised(
    weights: Array | None, missing: Mask | None, box: Box, kind: Kind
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
    largest = float(H.max(where=free_entries(box, kind), initial=0.0)) or 1.0
    return H / largest, largest
