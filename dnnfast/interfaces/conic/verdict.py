"""The tests behind every claim. They see only the stated program and what came back from the search.

Large multipliers or a large x must not help. So each test is also made against sizes that follow from the
data alone, and the rounding in a sum counts as a miss.
"""

from typing import NamedTuple

import numpy as np

from ...certify.optimality import GAP_FACTOR
from ...linalg.dense import CANCELLED, EPS, Array, norm
from .stated import StatedProgram, balancing_units, ratio

_UNIT_FACTOR = (
    100  # the data tell the sizes of the variables only roughly, so that test allows this much more
)
_REACH = 1e8  # a certificate or a ray must hold up to this multiple of the sizes that the data imply
_PROOF_TOL = 1e-9  # and each of its linear conditions to this fraction of its own terms
_BOUND_REACH = 1e3  # the error of the restatement is charged to a bound at this multiple of the sizes


class Residuals(NamedTuple):
    violation: float
    stationarity: float
    gap: float
    #: The worst of the three, measured in the units that the data imply.
    unit_free: float

    @property
    def error(self) -> float:
        return max(self.violation, self.stationarity, self.gap / GAP_FACTOR, self.unit_free / _UNIT_FACTOR)


NO_POINT = Residuals(np.inf, np.inf, np.inf, np.inf)


class PointTest:
    """How well x and the multipliers y solve the program, and which bounds they support."""

    def __init__(self, program: StatedProgram, x: Array, y: Array) -> None:
        self.program = program
        self.x = x
        self.y = y
        self.s = program.F @ x + program.g
        self._find_sizes()
        primal, primal_unit_free = self._test_constraints()
        dual, dual_unit_free = self._test_multipliers()
        gap = abs(self.primal_value - self.dual_value) + self.value_rounding
        priced = np.abs(y) @ self.miss + self.dual_miss @ np.abs(self.s)
        unit_free = np.max([primal_unit_free, dual_unit_free, max(gap, priced) / self.objective_size])
        found = Residuals(primal, dual, gap / (1 + abs(self.primal_value) + abs(self.dual_value)), unit_free)
        self.residuals = Residuals(*map(float, found)) if np.isfinite(found).all() else NO_POINT

    def _find_sizes(self) -> None:
        """Scale the units to the largest constant, and to x as far as the constants bear it out."""
        program, x = self.program, self.x
        units = program.units
        row_units = program.abs_F @ units
        of_rows = ratio(np.abs(program.g), row_units)
        of_objective = ratio(np.abs(program.c), program.P.diagonal() * units)
        scales = np.r_[of_rows[of_rows > 0], of_objective[of_objective > 0]]
        largest = scales.max() if len(scales) else 1.0
        forced = of_rows.max(where=program.is_forcing, initial=scales.min(initial=largest))
        typical = np.clip((np.abs(x) / units).max(initial=0.0), forced, largest)
        self.x_size = typical * units
        self.row_size = typical * row_units
        self.row_limit = np.abs(program.g) + largest * row_units

        curvature = x @ (program.P @ x) / 2
        self.primal_value = program.c @ x + curvature
        self.dual_value = -program.g @ self.y - curvature
        self.value_rounding = EPS * (np.abs(program.c) @ np.abs(x) + np.abs(program.g) @ np.abs(self.y))
        unit = self.x_size @ (np.abs(program.c) + program.P.diagonal() * self.x_size)
        self.objective_size = min(unit or 1.0, 1.0) + abs(self.primal_value) + abs(self.dual_value)
        self.y_size = _reciprocal(program.per_cone(np.abs(program.g) + self.row_size)) * self.objective_size

    def _test_constraints(self) -> tuple[float, float]:
        program = self.program
        abs_g = np.abs(program.g)
        terms = program.abs_F @ np.abs(self.x) + abs_g
        rounding = EPS * terms
        if len(program.psd):
            terms = np.where(abs_g == 0, program.abs_F @ self._sizes_in_matrices(), terms)
        coefficients = program.abs_F @ np.ones(len(self.x))
        size = program.per_cone(terms + np.minimum(coefficients, 1.0))
        unit_size = program.per_cone(np.minimum(terms + self.row_size, self.row_limit))
        # Such is the imaginary part of the diagonal of a computed Hermitian matrix.
        is_rounding = (coefficients == 0) & (abs_g <= CANCELLED * min(abs_g.max(initial=0.0), 1.0))
        s = np.where(is_rounding, 0.0, self.s)
        self.miss = _miss(program, s, np.minimum(size, _UNIT_FACTOR * unit_size))
        miss = self.miss + rounding
        if miss[size == 0].any():
            size = np.where(size == 0, 1.0, size)
            unit_size = np.where(unit_size == 0, 1.0, unit_size)
        return _worst(miss, size), _worst(miss, unit_size)

    def _sizes_in_matrices(self) -> Array:
        """|x|, where an entry of a PSD matrix counts as the mean entry if its diagonal allows that much."""
        F = self.program.F
        sizes = np.abs(self.x)
        for rows in self.program.matrices:
            S = np.abs(self.s[rows] - self.program.g[rows])
            root = np.sqrt(S.diagonal())
            is_entry = F.indptr[rows + 1] - F.indptr[rows] == 1
            term = F.indptr[rows[is_entry]]
            size = np.minimum(np.outer(root, root)[is_entry], S.mean()) / np.abs(F.data[term])
            sizes[F.indices[term]] = np.maximum(sizes[F.indices[term]], size)
        return sizes

    def _test_multipliers(self) -> tuple[float, float]:
        program, y = self.program, self.y
        abs_c = np.abs(program.c)
        slope = program.P @ self.x
        self.dual_miss = program.shortfall(y, self.y_size)
        terms = abs_c + np.abs(slope) + program.abs_F.T @ np.abs(y + self.dual_miss)
        self.residual = np.abs(program.c + slope - program.F.T @ y) + EPS * terms
        stationarity = norm(self.residual) / (1 + norm(program.c) + norm(slope))
        residual = self.residual + program.abs_F.T @ self.dual_miss
        errors = np.minimum(ratio(residual, terms), residual * self.x_size / self.objective_size)
        # A small cost that no multiplier answers may lower the objective without limit.
        costs = abs_c * program.units
        is_unanswered = (2 * residual > abs_c) & (3 * abs_c > terms) & (costs > EPS * costs.max(initial=0.0))
        return stationarity, 1.0 if is_unanswered.any() else errors.max(initial=0.0)

    def lower_bound(self, restated: float) -> float:
        """A lower bound that was proved for a restatement, less the error that y shows it to have here."""
        supported = self.dual_value - self.dual_miss @ np.abs(self.s)
        error = self.residual @ np.maximum(np.abs(self.x), self.x_size) + self.value_rounding
        bound = np.minimum(restated, supported) - _BOUND_REACH * error
        return float(bound) if np.isfinite(bound) else -np.inf

    def upper_bound(self, restated: float) -> float:
        """An upper bound that was proved for a restatement, plus the error that x shows it to have here."""
        rows = slice(self.program.equations)
        supported = self.primal_value + self.miss @ np.abs(self.y)
        error = self.miss[rows] @ np.maximum(np.abs(self.y), self.y_size)[rows] + self.value_rounding
        bound = np.maximum(restated, supported) + _BOUND_REACH * error
        return float(bound) if np.isfinite(bound) else np.inf


def proves_infeasible(program: StatedProgram, y: Array) -> bool:
    """Whether y lies in the dual cones and adds the rows up to 0 >= a positive number."""
    is_used = y != 0
    abs_g = np.abs(program.g)
    units = balancing_units(program.abs_F[is_used])
    row_units = program.abs_F @ units
    scale = ratio(abs_g, row_units).max(where=is_used, initial=0.0)
    y = y + program.shortfall(y, _reciprocal(abs_g + scale * row_units) * is_used)
    terms = program.abs_F.T @ np.abs(y)
    residual = np.abs(program.F.T @ y) + EPS * terms
    is_linear = np.ones(len(terms), bool)
    is_linear[program.F.indices[program.F.indptr[program.linear_rows] :]] = False
    contradiction = -program.g @ y - CANCELLED * abs_g @ np.abs(y)
    reach = _REACH * (scale or 1.0) * units
    return bool(residual @ reach < contradiction and (residual <= _PROOF_TOL * terms)[is_linear].all())


def is_ray(program: StatedProgram, d: Array) -> bool:
    """Whether the objective falls for ever along d, and no constraint gets worse."""
    is_used = d != 0
    units = program.units
    costs = np.abs(program.c)
    row_units = program.per_cone(program.abs_F @ (units * is_used))
    terms = program.abs_F @ np.abs(d)
    miss = _miss(program, program.F @ d, row_units) + EPS * terms
    reach = _REACH * (costs * units).max(where=is_used, initial=0.0) * _reciprocal(row_units)
    gain = -program.c @ d - CANCELLED * costs @ np.abs(d)
    return bool(
        miss @ reach < gain
        and (miss <= _PROOF_TOL * terms)[: program.linear_rows].all()
        and (np.abs(program.P @ d) <= CANCELLED * (abs(program.P) @ np.abs(d))).all()
    )


def _miss(program: StatedProgram, s: Array, sizes: Array) -> Array:
    miss = program.shortfall(s, sizes)
    miss[: program.equations] = np.abs(s[: program.equations])
    return miss


def _worst(miss: Array, sizes: Array) -> float:
    return ratio(miss, sizes).max(initial=0.0)


def _reciprocal(sizes: Array) -> Array:
    """1 / sizes. A row without a size counts as the smallest that has one."""
    return 1 / np.where(sizes > 0, sizes, sizes.min(where=sizes > 0, initial=sizes.max(initial=0.0) or 1.0))
