"""What the stages cost, in microseconds of one typical core, from counts alone. Only the ratios matter."""

from typing import Any

import numpy as np

from ...linalg.dense import Array
from ...linalg.threads import unlocked_property
from ...operators import Operator, SparseRows
from ...problem import Problem
from ..base import Step
from .schur import GATHER

_FLOP = 1 / 40e3  # in a matrix product or a Cholesky factorisation
_ENTRY = GATHER * _FLOP  # one read from a scattered place, or one entry of a vector operation
_EIGH = 0.07, 1e-4  # times n² and n³
_PATH_STEPS, _NEWTON_STEPS = 18, 8  # in a typical run
# The interpreter's share of a step of each stage, and of one gradient of the low-rank stage.
_PATH_CALLS, _NEWTON_CALLS, _SPLITTING_CALLS, _GRADIENT_CALLS = 200.0, 45.0, 60.0, 40.0
_PASS_CALLS = 10.0  # and of one pass over the rows
_EIGHS_IN_A_PATH_STEP, _PRODUCTS_IN_A_PATH_STEP = 2.5, 22
_PASSES = 10  # over the entries and the terms, in a first-order step
_VECTORS_OF_A_PATH = 40


class Cost:
    """Every finite bound counts as a row, and so does every weight that is not the same throughout."""

    def __init__(self, problem: Problem) -> None:
        self.problem, cone, bounds = problem, problem.cone, problem.constraints
        entries = sum(_count(bound, cone.size) for bound in (bounds.lower, bounds.upper))
        if not isinstance(problem.Q, float) and cone.order < cone.size:
            entries += int(np.count_nonzero(problem.Q))
        self._on_entries = entries // 2
        self.rows = problem.A.size + problem.B.size + self._on_entries
        self._n = n = float(cone.order) if cone.is_single else cone.sizes.astype(float)
        self._eigh = float(np.sum(n * n * (_EIGH[0] + _EIGH[1] * n)))
        # An operator that hides its rows may be cheap to apply, and yet have dense rows.
        self._applied = _terms(problem.A, 1) + _terms(problem.B, 1)
        self._terms = _terms(problem.A, cone.size // 2) + _terms(problem.B, cone.size // 2)
        self._cholesky = self.rows**2 * (self.rows / 3 * _FLOP + 4 * _ENTRY)

    @property
    def projection(self) -> float:
        """One step of a method that projects onto the cone."""
        return _SPLITTING_CALLS + self._eigh + _PASSES * _ENTRY * (self.problem.cone.size + self._applied)

    def of(self, step: Step) -> float:
        """Of a step that a first-order stage has taken."""
        if step.stage != "low-rank" or not step.gradients:
            return self.projection + step.gradients * (_PASS_CALLS + 2 * _ENTRY * self._applied)
        order = self.problem.order
        width, rows = 2 * order**0.5, min(self._applied, _PASSES * order)  # only a working set is summed
        return step.gradients * (_GRADIENT_CALLS + width * _ENTRY * (_PASSES * order + rows) / 2)

    @property
    def interior(self) -> float:
        """A whole run."""
        blocks = _EIGHS_IN_A_PATH_STEP * self._eigh + _PRODUCTS_IN_A_PATH_STEP * 2 * _FLOP * np.sum(
            self._n**3
        )
        return _PATH_STEPS * float(_PATH_CALLS + blocks + self._schur[0] + self._cholesky)

    @property
    def semismooth(self) -> float:
        """A whole run."""
        return _NEWTON_STEPS * (_NEWTON_CALLS + self._eigh + self._schur[0] + self._cholesky)

    @property
    def memory(self) -> int:
        """Of the interior-point stage, in bytes."""
        return 8 * int(3 * self.rows**2 + self._schur[1] + _VECTORS_OF_A_PATH * self.problem.cone.size)

    @unlocked_property
    def _schur(self) -> tuple[float, float]:
        """The time to form the Schur complement, and the entries of the largest part of F that it needs."""
        problem, n, cone = self.problem, self._n, self.problem.cone
        terms: Any = float(self._terms + self._on_entries)
        rows: Any = float(self.rows)
        if not cone.is_single:
            terms = rows = self._on_entries * n * n / cone.size
            for operator in (problem.A, problem.B):
                assert isinstance(operator, SparseRows)
                block = cone.block_of[operator.i]
                pieces = np.unique(block * operator.size + operator.row_of_term) // max(operator.size, 1)
                terms = terms + np.bincount(block, minlength=len(cone.sizes))
                rows = rows + np.bincount(pieces, minlength=len(cone.sizes))
        products = 2 * _FLOP * n * n * np.minimum(terms, n * rows)
        formed = products + rows * n * n * (2 * _ENTRY + rows * _FLOP / 2)
        if problem.is_projection:
            return float(np.sum(formed)), float(np.max(rows * n * n)) / 2
        sparse = rows * terms * _ENTRY + np.minimum(products, (terms - rows) * terms * _ENTRY)
        is_formed = formed < sparse
        return float(np.sum(np.minimum(formed, sparse))), float(np.max(is_formed * rows * n * n)) / 2


def _count(bound: float | Array | None, size: int) -> int:
    return (
        int(np.count_nonzero(np.isfinite(bound)))
        if isinstance(bound, np.ndarray)
        else size * (bound is not None)
    )


def _terms(rows: Operator, hidden: int) -> int:
    """An operator that can list its rows has about three terms in each, and any other has `hidden`."""
    return len(rows.coef) if isinstance(rows, SparseRows) else rows.size * (3 if rows.has_rows else hidden)
