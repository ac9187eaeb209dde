"""The state of the augmented Lagrangian method: R, the multipliers and the penalty, and one step of it."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...certify.dual_bound import Multipliers
from ...certify.optimality import GAP_FACTOR, Figures, dual_unit_of, unit_of
from ...linalg.dense import Array, norm
from ...linalg.workers import Workers
from ...problem import Point, Problem
from . import rank
from .all_rows import AllRows
from .inner import Descent
from .objective import Objective
from .refit import most_slackness, refit
from .spheres import Spheres
from .working_set import WorkingSet, working_sets

# The penalty σ, in units of ‖G‖ / ‖X‖. A larger one needs fewer outer steps and harder inner solves.
_FIRST_SIGMA, _WARM_SIGMA, _SIGMA_MAX = 3.0, 200.0, 600.0
_GROWTH = 1.7  # of σ, in each step that leaves the constraints unmet
_REDUCTION = 0.3  # of the gradient, in an inner solve; from about 0.5 on, the multipliers oscillate
_MOST_STEPS = 300  # an inner solve that needs more, or fewer early on, has failed and halves σ
_ROOM = 0.7  # the constraints count as met at this share of the tolerance
_REFIT_FROM = 1.5  # `refit` is tried from this multiple of the gradient at which it should succeed
_REFIT_SHARE = 0.3  # of the tolerance, which it may leave in S
_NOISE, _UNUSED = 0.3, 0.01  # shares of the error in S at which an eigenvalue is negative, and a weight is 0
_MOST_TRACE = 100  # a trace bound counts up to this multiple of the trace
_SPECTRAL_SHARE = 6.0  # an error in S is about this many times the eigenvalue that it adds
_BASE_CURVATURE = 0.4  # of G's typical eigenvalue: the curvature that S gives every entry of R
# A row joins the working set if its slack is below a share of X's last move, within these shares of its size.
_MOVE_SHARE, _MARGINS = 0.1, (0.002, 0.05)


class Lagrangian:
    multipliers: Callable[[], Multipliers]

    def __init__(
        self, problem: Problem, spheres: Spheres, workers: Workers, R: Array, size: float,
        start: Point | None, tol: float,
    ) -> None:  # fmt: skip
        self.problem, self.spheres, self.workers = problem, spheres, workers
        self.sigma_max = _SIGMA_MAX * problem.G_norm / size
        self.sigma = (_FIRST_SIGMA if start is None else _WARM_SIGMA) * problem.G_norm / size
        self.target_tol, self.primal_error, self.failed_inner_solves = tol, math.inf, 0
        self._has_rows = problem.A.has_rows and problem.B.has_rows
        first = Multipliers.zeros(problem) if start is None else Multipliers(start.y, start.z, start.Z)
        self.shares: Sequence[WorkingSet | AllRows] = (
            working_sets(problem, spheres.other_rows, first, len(workers.bands))
            if self._has_rows
            else [AllRows(problem, spheres.other_rows, first)]
        )
        self.eigenvalue, x_unit = problem.G_norm / math.sqrt(problem.order), math.sqrt(size / problem.order)
        objective = Objective(problem, workers, [rows.evaluate for rows in self.shares])
        self.descent = Descent(objective, spheres, workers, x_unit, self.eigenvalue * x_unit)
        self.descent.move_to(R)
        self._X = np.empty(problem.G.shape)
        self._scan(math.inf if start is None else _MOVE_SHARE * x_unit**2)  # a warm X will not move far

    @property
    def is_feasible(self) -> bool:
        """Whether the constraints are met, so that only the multipliers have to get better."""
        return self.primal_error <= _ROOM * self.target_tol

    def iterate(self, most_steps: int) -> Figures:
        """One inner solve, and one update of the multipliers."""
        descent, feasible = self.descent, self.is_feasible
        descent.begin()
        before, target = descent.R, _REDUCTION * descent.size
        if feasible:
            target = min(target, _ROOM * self.target_tol / self._dual_error(1.0))
        descent.descend(self._curvature(), target, _MOST_STEPS if feasible else min(most_steps, _MOST_STEPS))
        writers = self.workers.map(lambda rows: rows.update(), self.shares)
        self.multipliers = partial(
            _multipliers, self.problem, self.spheres, writers, descent.R, descent.normal.copy()
        )
        self.inner_failed = descent.size > target
        if self.inner_failed:
            self.failed_inner_solves += 1
            self.sigma = self.sigma_max = self.sigma / 2
        elif not feasible:
            self.sigma = min(self.sigma * _GROWTH, self.sigma_max)
        moved = descent.R - before
        self._scan(2 * math.sqrt(np.max(np.einsum("ij,ij->i", moved, moved)) * self.largest))
        return self._estimate()

    def refitted(self) -> Point | None:
        """A point that is worth the test, if there is one to be had without an accurate inner solve."""
        if not (
            self._has_rows and self.is_feasible and self.descent.size <= _REFIT_FROM * self._refit_gradient()
        ):
            return None
        R = self.spheres.placed(
            rank.without_fading(self.descent.R, self.descent.gradient, self.sigma, self.target_tol)
        )
        residual = _REFIT_SHARE * self.target_tol / self._dual_error(self._column_norm())
        return refit(self.problem, R, self.multipliers(), self.sigma, self.target_tol, residual)

    def _refit_gradient(self) -> float:
        """About the largest gradient at which `refit` succeeds: ⟨X, S⟩ is then about its square over S."""
        size = unit_of(self.problem, self.largest) + self.X_norm
        return most_slackness(self.problem, size, self.target_tol) * math.sqrt(self.eigenvalue) / 2

    def review_rank(self) -> bool:
        """Widen or narrow R, and leave a saddle. False if the rank is too high to pay."""
        R, noise, stiffness = self.descent.R, self._noise(), self.sigma + np.max(self.problem.Q)
        new = rank.descents(self._shifted_S(), noise, stiffness)
        highest = rank.highest_rank(len(R), sum(rows.active_count for rows in self.shares))
        resized = rank.resized(R, new, _UNUSED * noise / stiffness, highest)
        if resized is not None and resized is not R:
            self.descent.move_to(resized)
            self._scan(0.0)
        return resized is not None

    def _shifted_S(self) -> Array:
        """S + σ X, from the multipliers that are not zero."""
        problem, y = self.problem, np.zeros(self.problem.A.size)
        M = (problem.Q + self.sigma) * self._X
        M -= problem.G
        self.spheres.multipliers(self.descent.R, self.descent.normal, y)
        problem.A.add_adjoint(-y, M)
        for rows in self.shares:
            rows.subtract_multipliers(M)
        return M

    def _noise(self) -> float:
        """About how far the inexact inner solve moves an eigenvalue of S."""
        return _NOISE * self.descent.size / self._column_norm()

    def _scan(self, moved: float) -> None:
        R, X = self.descent.R, self._X
        self.workers.map(lambda rows: np.matmul(R[rows], R.T, out=X[rows]), self.workers.bands)
        self.X_norm, self.largest, self._trace = norm(R.T @ R), X.diagonal().max(), X.trace()
        margin = min(max(_MOVE_SHARE * moved, _MARGINS[0] * self.largest), _MARGINS[1] * self.largest)

        def scan(rows: WorkingSet | AllRows) -> tuple[float, float, float, float]:
            rows.prepare(X, self.sigma, margin)
            return rows.residuals(X)

        self._residuals: list[float] = list(map(sum, zip(*self.workers.map(scan, self.shares), strict=True)))

    def _curvature(self) -> Array:
        """About the diagonal of the inner Hessian. Columns of R differ by orders of magnitude in it."""
        R = self.descent.R.copy()
        curvature = np.empty(R.shape)
        curvature[:] = _BASE_CURVATURE * self.eigenvalue + np.max(self.problem.Q) * np.einsum(
            "ij,ij->j", R, R
        )
        R[:, 0] -= self.spheres.centre
        for stiffness in self.workers.map(lambda rows: rows.stiffness(R), self.shares):
            curvature += stiffness
        return curvature

    def _column_norm(self) -> float:
        """The typical norm of a column of R, which turns a gradient S R into an error in S."""
        return math.sqrt(self._trace / self.descent.R.shape[1]) or 1e-150

    def _dual_error(self, gradient: float) -> float:
        problem, unit = self.problem, unit_of(self.problem, self.largest)
        size = unit + self.X_norm if problem.is_projection else dual_unit_of(problem, unit) + problem.G_norm
        if problem.is_linear:  # the certified bound loses the trace bound times the error in S
            trace = min(problem.trace_bound, _MOST_TRACE * (unit + self._trace))
            objective = unit * dual_unit_of(problem, unit) + abs(self.descent.plain)
            size = min(size, _SPECTRAL_SHARE * GAP_FACTOR * objective / (trace or unit))
        return gradient / self._column_norm() / size

    def _estimate(self) -> Figures:
        problem, objective, unit = self.problem, self.descent.plain, unit_of(self.problem, self.largest)
        *squares, slackness = self._residuals
        sizes = problem.b_norm, problem.d_norm, self.X_norm
        violation = max(
            math.sqrt(square) / (unit + size) for square, size in zip(squares, sizes, strict=True)
        )
        gap = abs(slackness) / (unit * dual_unit_of(problem, unit) + 2 * abs(objective))
        self.primal_error, dual = max(violation, gap / GAP_FACTOR), self._dual_error(self.descent.size)
        return Figures(
            max(violation, dual), violation, gap, objective + problem.offset, max(self.primal_error, dual)
        )


def _multipliers(
    problem: Problem, spheres: Spheres, writers: list[Callable[[Multipliers], None]], R: Array, normal: Array
) -> Multipliers:
    multipliers = Multipliers.zeros(problem)
    for write in writers:
        write(multipliers)
    spheres.multipliers(R, normal, multipliers.y)
    return multipliers
