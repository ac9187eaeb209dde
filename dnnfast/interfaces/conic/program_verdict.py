"""The tests behind every claim. They see only the stated program and what came back from the search.

Large multipliers or a large x must not help. So each test is also made against sizes that follow from the
data alone, and the rounding in a sum counts as a miss.
"""

from typing import NamedTuple

import numpy as np

from ...certify.optimality import GAP_FACTOR
from ...linalg.dense import CANCELLED, EPS, Array, Indices, norm
from .stated import StatedProgram, ratio

_UNIT_FACTOR = 100  # the data tell the units only roughly, so the test in them allows this much more
_REACH = 1e8  # a certificate or a ray must hold up to this multiple of the sizes that the data imply
_PROOF_TOL = 1e-12  # and each of its linear conditions to this fraction of its own terms
_NEAR_REACH = 1e3  # rounding is charged to a certificate or a bound at this multiple of the sizes


class ProgramResiduals(NamedTuple):
    violation: float
    stationarity: float
    gap: float
    #: The worst of the three, measured in the units that the data imply.
    unit_free: float

    @property
    def error(self) -> float:
        return max(self.violation, self.stationarity, self.gap / GAP_FACTOR, self.unit_free / _UNIT_FACTOR)


NO_POINT = ProgramResiduals(np.inf, np.inf, np.inf, np.inf)


class PointTest:
    """How well x and the multipliers y solve the program, and which bounds they support."""

    def __init__(self, program: StatedProgram, x: Array, y: Array) -> None:
        self.program = program
        self.x = x
        self.y = y
        self.s = program.F @ x + program.g
        self.s[: program.linear_rows][program.is_rounding] = 0.0
        self.abs_x = np.abs(x)
        self.abs_g = np.abs(program.g[program.measured])
        self.P_diagonal = program.P.diagonal()
        self._find_sizes()
        self._find_values()
        violation, violation_in_units = self._test_constraints()
        stationarity, stationarity_in_units = self._test_multipliers()
        gap = abs(self.primal_value - self.dual_value) + self.value_rounding
        # What the misses of x and y are worth in the objective.
        self.primal_price = self.miss @ np.abs(y[program.measured])
        self.dual_price = self.dual_miss @ np.abs(self.s[program.measured])
        gap_in_units = np.maximum(gap, self.primal_price + self.dual_price) / self.objective_size
        gap /= 1 + abs(self.primal_value) + abs(self.dual_value)
        found = (
            violation,
            stationarity,
            gap,
            np.max([violation_in_units, stationarity_in_units, gap_in_units]),
        )
        self.residuals = ProgramResiduals(*map(float, found)) if np.isfinite(found).all() else NO_POINT

    def _find_sizes(self) -> None:
        """Scale the units to the largest constant, and to x as far as the constants bear it out."""
        program = self.program
        units = program.units
        row_units = program.abs_measured @ units
        # A loose limit does not keep x away from 0.
        is_forcing = program.g[program.measured] < 0
        is_forcing[: program.equations] = True
        forced = ratio(self.abs_g, row_units).max(where=is_forcing, initial=0.0)
        curvatures = self.P_diagonal * units**2
        of_objective = np.abs(program.c * units).max() / curvatures[curvatures > 0]
        scales = np.r_[ratio(_constants(program, program.g), row_units), of_objective]
        largest = scales.max(initial=0.0) or 1.0
        least = max(forced, scales.min(where=scales > 0, initial=largest))
        typical = np.clip((self.abs_x / units).max(initial=0.0), least, largest)
        self.x_size = typical * units
        self.x_limit = largest * units
        self.row_size = typical * row_units
        self.row_limit = self.abs_g + largest * row_units

    def _find_values(self) -> None:
        program = self.program
        self.abs_c = np.abs(program.c)
        self.slope = program.P @ self.x
        curvature = self.x @ self.slope / 2
        self.primal_value = program.c @ self.x + curvature
        self.dual_value = -(program.g @ self.y) - curvature
        self.value_rounding = EPS * (self.abs_c @ self.abs_x + np.abs(program.g * self.y).sum())
        self.objective_unit = self.x_size @ (self.abs_c + self.x_size * self.P_diagonal)
        self.objective_size = (
            min(self.objective_unit or 1.0, 1.0) + abs(self.primal_value) + abs(self.dual_value)
        )
        self.y_size = self.objective_size * _reciprocal(program.per_cone(self.abs_g + self.row_size))

    def _test_constraints(self) -> tuple[float, float]:
        program = self.program
        rows = program.abs_measured
        terms = rows @ self.abs_x + self.abs_g
        rounding = EPS * terms
        homogeneous = np.flatnonzero(self.abs_g[: program.linear_rows] == 0)
        if len(program.psd) and len(homogeneous):
            terms[homogeneous] = rows[homogeneous] @ self._sizes_in_matrices()
        size = program.per_cone(terms + np.minimum(rows @ np.ones(len(self.x)), 1.0))
        size_in_units = program.per_cone(np.minimum(terms + self.row_size, self.row_limit))
        # A row that is 0 for every x has no size. In a matrix it may still be missed.
        is_void = size == 0
        size[is_void] = size_in_units[is_void] = 1 / _reciprocal(np.minimum(size, size_in_units))[is_void]
        self.miss = _miss(program, self.s, np.minimum(size, _UNIT_FACTOR * size_in_units))
        miss = self.miss + rounding
        return (miss / size).max(initial=0.0), (miss / size_in_units).max(initial=0.0)

    def _sizes_in_matrices(self) -> Array:
        """|x|, where an entry of a PSD matrix counts as the mean entry if its diagonal allows that much."""
        program = self.program
        sizes = self.abs_x.copy()
        for matrix in program.matrices:
            S = np.abs(matrix.of(self.s) - matrix.of(program.g))
            root = np.sqrt(S.diagonal())
            variables, size = program.per_variable(matrix, np.minimum(np.outer(root, root), S.mean()))
            sizes[variables] = np.maximum(sizes[variables], size)
        return sizes

    def _test_multipliers(self) -> tuple[float, float]:
        program = self.program
        abs_c = self.abs_c
        self.dual_miss = program.shortfall(self.y, self.y_size)
        abs_y = np.abs(self.y)
        abs_y[program.measured] = np.abs(self.y[program.measured] + self.dual_miss)
        terms = abs_c + np.abs(self.slope) + program.abs_F.T @ abs_y
        residual = np.abs(program.c + self.slope - program.F.T @ self.y)
        self.residual = residual + EPS * terms
        # A sum of large terms is known only to its rounding, which must be small in its variable's unit.
        rounding = CANCELLED * terms
        stationarity = norm(np.maximum(residual - rounding, 0.0)) / (1 + norm(program.c) + norm(self.slope))
        hidden = (rounding * self.x_size).max() / (self.objective_size + self.objective_unit)
        residual += program.abs_measured.T @ self.dual_miss
        # A small x does not show that the solution is small, so a residual is charged as far as any limit.
        errors = np.minimum(ratio(residual, terms), residual * self.x_limit / self.objective_size)
        unanswered = np.flatnonzero((2 * residual > abs_c) & (3 * abs_c > terms))
        return stationarity, 1.0 if self._may_matter(unanswered) else errors.max(initial=hidden)

    def _may_matter(self, variables: Indices) -> bool:
        """Whether costs that no multiplier answers may lower the objective, however small they are.

        One that is mere rounding beside the others does not, if some row opposes it.
        """
        if not len(variables):
            return False
        program = self.program
        costs = self.abs_c * program.units
        terms = program.F[:, variables].tocoo()
        opposes = (terms.row < program.equations) | (terms.data * program.c[variables][terms.col] > 0)
        return costs[variables].max() > EPS * costs.max() or len(set(terms.col[opposes])) < len(variables)

    def lower_bound(self, restated: float) -> float:
        """A lower bound that was proved for a restatement, less the error that y shows it to have here."""
        reach = np.maximum(_NEAR_REACH * np.maximum(self.abs_x, self.x_size), self.x_limit)
        error = self.residual @ reach + _NEAR_REACH * self.value_rounding
        bound = np.minimum(restated, self.dual_value - self.dual_price) - error
        return float(bound) if np.isfinite(bound) else -np.inf

    def upper_bound(self, restated: float) -> float:
        """An upper bound that was proved for a restatement, plus the error that x shows it to have here."""
        rows = slice(self.program.equations)
        error = self.miss[rows] @ np.maximum(np.abs(self.y[rows]), self.y_size[rows]) + self.value_rounding
        bound = np.maximum(restated, self.primal_value + self.primal_price) + _NEAR_REACH * error
        return float(bound) if np.isfinite(bound) else np.inf


def proves_infeasible(program: StatedProgram, y: Array) -> bool:
    """Whether y lies in the dual cones and adds the rows up to 0 >= a positive number."""
    y = y.copy()
    y[: program.linear_rows][program.is_rounding] = 0.0
    is_used = y != 0
    units = program.units_in(is_used)
    row_units = program.abs_measured @ units
    constants = _constants(program, program.g * is_used)
    scale = ratio(constants, row_units).max(initial=0.0)
    sizes = _reciprocal(np.abs(program.g[program.measured]) + scale * row_units)
    y[program.measured] += program.shortfall(y, sizes * is_used[program.measured])
    terms = program.abs_F.T @ np.abs(y)
    residual = np.abs(program.F.T @ y) + EPS * terms
    is_linear = np.ones(len(terms), bool)
    is_linear[program.F.indices[program.F.indptr[program.linear_rows] :]] = False
    contradiction = -(program.g @ y) - CANCELLED * np.abs(program.g * y).sum()
    is_exact = (residual <= _PROOF_TOL * terms)[is_linear].all()
    return bool(is_exact and (scale or 1.0) * _charged(residual, terms) @ units < contradiction)


def is_ray(program: StatedProgram, d: Array) -> bool:
    """Whether the objective falls for ever along d, and no constraint gets worse."""
    units = program.units * (d != 0)
    row_units = program.per_cone(program.abs_measured @ units)
    terms = program.abs_measured @ np.abs(d)
    miss = _miss(program, program.F @ d, row_units) + EPS * terms
    y_size = np.abs(program.c * units).max() * _reciprocal(row_units)
    gain = -(program.c @ d) - CANCELLED * np.abs(program.c * d).sum()
    return bool(
        _charged(miss, terms) @ y_size < gain
        and (miss <= _PROOF_TOL * terms)[: program.linear_rows].all()
        and (np.abs(program.P @ d) <= CANCELLED * (abs(program.P) @ np.abs(d))).all()
    )


def _charged(miss: Array, terms: Array) -> Array:
    """The misses times the reach of a proof. Their last few bits are rounding, which has a shorter reach."""
    return _REACH * np.maximum(miss - 4 * EPS * terms, 0.0) + _NEAR_REACH * miss


def _constants(program: StatedProgram, g: Array) -> Array:
    """The largest constant that each measured row must answer: its own, or one in its cone or matrix row."""
    abs_g = np.abs(g)
    in_matrices = [matrix.of(abs_g).max(axis=1) for matrix in program.matrices]
    return program.per_cone(np.concatenate([abs_g[: program.vector_rows], *in_matrices]))


def _miss(program: StatedProgram, s: Array, sizes: Array) -> Array:
    miss = program.shortfall(s, sizes)
    miss[: program.equations] = np.abs(s[: program.equations])
    return miss


def _reciprocal(sizes: Array) -> Array:
    """1 / sizes. A row without a size counts as the smallest that has one."""
    return 1 / np.where(sizes > 0, sizes, sizes.min(where=sizes > 0, initial=sizes.max(initial=0.0) or 1.0))
