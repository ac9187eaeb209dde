"""The state of the augmented Lagrangian method: R, the multipliers and the penalty, and one step of it."""

import math

import numpy as np

from ...certify.dual_bound import Multipliers
from ...certify.on_factor import affordable_shift, cone_residual
from ...certify.optimality import GAP_FACTOR, Residuals, dual_unit_of, unit_of
from ...linalg.dense import Array, norm
from ...linalg.spectral import eigenvalues
from ...linalg.workers import Workers
from ...problem import Problem
from ...problem.factored import Factored, dense_S, structured_S
from . import rank
from .all_rows import AllRows
from .inner import Descent
from .objective import Objective
from .refit import Refit, most_slackness, refit
from .spheres import Spheres
from .sweeps import Sweeps
from .working_set import WorkingSet

# The penalty σ, in units of ‖G‖ / ‖X‖. A larger one needs fewer outer steps and harder inner solves.
_FIRST_SIGMA, _WARM_SIGMA, _SIGMA_MAX = 3.0, 200.0, 600.0
_GROWTH = 1.7  # of σ, in each step that leaves the constraints unmet
_REDUCTION = 0.3  # of the gradient, in an inner solve; from about 0.5 on, the multipliers oscillate
_MOST_STEPS = 300  # an inner solve that needs more, or fewer early on, has failed and halves σ
_ROOM = 0.7  # the constraints count as met at this fraction of the tolerance
_REFIT_FROM = 1.5  # `refit` is tried from this multiple of the gradient at which it should succeed
_REFIT_FRACTION = 0.3  # of the tolerance, which it may leave in S
_NOISE = 0.3  # of the error in S: an eigenvalue further below 0 is negative
_UNUSED = 0.01  # of that: a smaller weight is 0
_RITZ_MARGIN = 1.5  # the lowest eigenvalue of S lies somewhat below the lowest on the range of R
_SPARE_WEIGHT = 1e-3  # a direction of R with a smaller fraction would have grown, had there been a saddle
_MOST_TRACE = 100  # a trace bound counts up to this multiple of the trace
_SPECTRAL_FRACTION = 6.0  # an error in S is about this many times the eigenvalue that it adds
_BASE_CURVATURE = 0.4  # of G's typical eigenvalue: the curvature that S gives every entry of R
_MOVE_FRACTION = 0.1  # a row joins the working set if its slack is below this fraction of X's last move
_MARGINS = 0.002, 0.05  # which is kept within these fractions of its size


class Lagrangian:
    """`point` is R with the latest multipliers."""

    def __init__(
        self, problem: Problem, spheres: Spheres, workers: Workers, start: Factored, size: float, warm: bool,
        tol: float,
    ) -> None:  # fmt: skip
        self.problem = problem
        self.spheres = spheres
        self.point = start
        self.sigma_max = _SIGMA_MAX * problem.G_norm / size
        self.sigma = (_WARM_SIGMA if warm else _FIRST_SIGMA) * problem.G_norm / size
        self.target_tol = tol
        self.primal_error = math.inf
        self.failed_inner_solves = 0
        self._has_rows = problem.A.has_rows and problem.B.has_rows
        penalised = spheres.other_rows
        self.rows = (
            WorkingSet(problem, penalised, start, workers)
            if self._has_rows
            else AllRows(problem, penalised, Multipliers(*start.multipliers(problem)))
        )
        self.eigenvalue = problem.G_norm / math.sqrt(problem.order)
        x_unit = math.sqrt(size / problem.order)
        self.descent = (Sweeps if Sweeps.suit(problem, spheres) else Descent)(
            Objective(problem, workers, self.rows.penalties),
            spheres,
            workers,
            x_unit,
            self.eigenvalue * x_unit,
        )
        self.descent.move_to(start.R)
        self._scan(_MOVE_FRACTION * x_unit**2 if warm else math.inf)  # a warm X will not move far

    @property
    def is_feasible(self) -> bool:
        """Whether the constraints are met, so that only the multipliers have to get better."""
        return self.primal_error <= _ROOM * self.target_tol

    def iterate(self, most_steps: int) -> Residuals:
        """One inner solve, and one update of the multipliers."""
        descent, feasible = self.descent, self.is_feasible
        descent.begin()
        before = descent.R
        target = _REDUCTION * descent.size
        if feasible and not self.problem.is_sparse:
            target = min(target, _ROOM * self.target_tol / self._dual_error(1.0))
        most_steps = _MOST_STEPS if feasible else min(most_steps, _MOST_STEPS)
        self.inner_failed = not descent.descend(self._curvature(), target, most_steps)
        self.point = self.rows.update(descent.R)
        self.spheres.multipliers(descent.R, descent.normal, self.point.y)
        if self.inner_failed:
            self.failed_inner_solves += 1
            self.sigma = self.sigma_max = self.sigma / 2
        elif not feasible:
            self.sigma = min(self.sigma * _GROWTH, self.sigma_max)
        moved = descent.R - before
        self._scan(2 * math.sqrt(np.max(np.einsum("ij,ij->i", moved, moved)) * self.largest))
        return self._estimate()

    def refitted(self) -> Refit | None:
        """A point that is worth the test, if there is one to be had without an accurate inner solve."""
        descent, tol = self.descent, self.target_tol
        is_ready = self.is_feasible and descent.size <= _REFIT_FROM * self._refit_gradient()
        if not (is_ready and self._has_rows) or self.problem.is_sparse:
            return None
        R = self.spheres.placed(rank.without_fading(descent.R, descent.gradient, self.sigma, tol))
        residual = _REFIT_FRACTION * tol / self._dual_error(self._column_norm())
        return refit(self.problem, self.point._replace(R=R), self.sigma, tol, residual)

    def _refit_gradient(self) -> float:
        """About the largest gradient at which `refit` succeeds: ⟨X, S⟩ is then about its square over S."""
        size = unit_of(self.problem, self.largest) + self.X_norm
        return most_slackness(self.problem, size, self.target_tol) * math.sqrt(self.eigenvalue) / 2

    def review_rank(self, failed_test: bool) -> bool:
        """Widen or narrow R, and leave a saddle. False if the rank is too high to pay."""
        problem = self.problem
        R = self.descent.R
        noise = self._noise()
        stiffness = self.sigma + np.max(problem.Q)
        new = R[:, :0]
        if not problem.is_factored:
            M = dense_S(problem, self.point, R, stiffness if isinstance(problem.Q, float) else self.sigma)
            new = rank.descents(M, noise, stiffness)
        elif failed_test or (weights := eigenvalues(R.T @ R))[0] > _SPARE_WEIGHT * weights[-1]:
            new = rank.descents(
                structured_S(problem, self.point).plus_low_rank(R, self.sigma), noise, stiffness
            )
        resized = rank.resized(
            R, new, _UNUSED * noise / stiffness, rank.highest_rank(len(R), len(self.point.z.at))
        )
        if resized is not None and resized is not R:
            self.descent.move_to(resized)
            self._scan(0.0)
        return resized is not None

    def _noise(self) -> float:
        """About how far the inexact inner solve moves an eigenvalue of S."""
        return _NOISE * self.descent.size / self._column_norm()

    def _scan(self, moved: float) -> None:
        R = self.descent.R
        diagonal = np.einsum("ij,ij->i", R, R)
        self.X_norm = norm(R.T @ R)
        self.largest = diagonal.max()
        self._trace = diagonal.sum()
        margin = min(max(_MOVE_FRACTION * moved, _MARGINS[0] * self.largest), _MARGINS[1] * self.largest)
        self._residuals = self.rows.prepare(R, self.sigma, margin)

    def _curvature(self) -> Array:
        """About the diagonal of the inner Hessian. Columns of R differ by orders of magnitude in it."""
        R = self.descent.R.copy()
        columns = _BASE_CURVATURE * self.eigenvalue + np.max(self.problem.Q) * np.einsum("ij,ij->j", R, R)
        R[:, 0] -= self.spheres.centre
        return self.rows.stiffness(R) + columns

    def _column_norm(self) -> float:
        """The typical norm of a column of R, which turns a gradient S R into an error in S."""
        return math.sqrt(self._trace / self.descent.R.shape[1]) or 1e-150

    def _dual_error(self, gradient: float) -> float:
        problem = self.problem
        unit = unit_of(self.problem, self.largest)
        size = unit + self.X_norm if problem.is_projection else dual_unit_of(problem, unit) + problem.G_norm
        if problem.is_linear:  # the certified bound loses the trace bound times the error in S
            trace = min(problem.trace_bound, _MOST_TRACE * (unit + self._trace))
            objective = unit * dual_unit_of(problem, unit) + abs(self.descent.plain)
            size = min(size, _SPECTRAL_FRACTION * GAP_FACTOR * objective / (trace or unit))
        return gradient / self._column_norm() / size

    def _estimate(self) -> Residuals:
        problem = self.problem
        objective = self.descent.plain
        unit = unit_of(self.problem, self.largest)
        *squares, slackness = self._residuals
        sizes = problem.b_norm, problem.d_norm, self.X_norm
        violation = max(
            math.sqrt(square) / (unit + size) for square, size in zip(squares, sizes, strict=True)
        )
        gap = abs(slackness) / (unit * dual_unit_of(problem, unit) + 2 * abs(objective))
        self.primal_error = max(violation, gap / GAP_FACTOR)
        dual = self._error_on_range(unit) if problem.is_sparse else self._dual_error(self.descent.size)
        return Residuals(
            max(violation, dual), violation, gap, objective + problem.offset, max(self.primal_error, dual)
        )

    def _error_on_range(self, unit: float) -> float:
        """The error that the test would find if S had no lower eigenvalue outside the range of R."""
        problem = self.problem
        R = self.descent.R
        size = unit + self.X_norm + problem.G_norm / 2  # S is about as large as G
        per_tol = affordable_shift(problem, unit, size, self._trace, self.descent.plain)
        residual, lowest = cone_residual(R, self.descent.gradient, per_tol * self.target_tol)
        return max(residual / size, -_RITZ_MARGIN * lowest / per_tol)
