"""What the stages cost, in microseconds of one typical core, from counts alone. Only the ratios matter."""

from collections.abc import Sequence

import numpy as np

from ...linalg.dense import Array
from ...linalg.threads import unlocked_property
from ...operators import Operator, SparseRows
from ...problem import Problem
from ..base import Step
from ..lowrank.outer import LOW_RANK
from .schur import GATHER

_FLOP = 1 / 40e3  # in a matrix product or a Cholesky factorisation
_ENTRY = GATHER * _FLOP  # one read from a scattered place, or one entry of a vector operation
_EIGH = 0.07, 1e-4  # times n² and n³
_PATH_STEPS, _NEWTON_STEPS = 18, 8  # in a typical run
# The interpreter's time in a step of each stage, of a gradient in a factor, and of a pass over the rows.
_PATH_CALLS, _NEWTON_CALLS, _SPLITTING_CALLS, _GRADIENT_CALLS, _PASS_CALLS = 200.0, 45.0, 60.0, 40.0, 10.0
_PATH_EIGHS, _PATH_PRODUCTS, _PATH_VECTORS = 2.5, 22, 40  # in one step
_PASSES = 10  # over the entries and the terms, in a first-order step
_OUTER_STEP = 10  # gradients: about what the rest of a step of the low-rank stage costs
_MANY_ROWS = 10_000  # beyond these, forming the Schur complement is little beside factoring it


class Cost:
    """Every finite bound counts as a row, and so does every weight that is not the same throughout."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        cone = problem.cone
        bounds = problem.constraints
        entries = _count(bounds.lower, cone.size) + _count(bounds.upper, cone.size)
        if not isinstance(problem.Q, float) and cone.order < cone.size:
            entries += int(np.count_nonzero(problem.Q))
        self._on_entries = entries // 2
        self.rows = problem.A.size + problem.B.size + self._on_entries
        self._n = n = float(cone.order) if cone.is_single else cone.sizes.astype(float)
        self._eigh = _total(n * n * (_EIGH[0] + _EIGH[1] * n))
        self._cholesky = self.rows**2 * (self.rows / 3 * _FLOP + 4 * _ENTRY)
        # An operator that hides its rows may be cheap to apply, and yet have dense rows.
        self._terms = _terms(problem.A, 1), _terms(problem.B, 1)
        #: One step of a method that projects onto the cone.
        self.projection = _SPLITTING_CALLS + self._eigh + _PASSES * _ENTRY * (cone.size + sum(self._terms))

    def of(self, step: Step) -> float:
        """Of a step that a first-order stage has taken."""
        if step.stage != LOW_RANK:
            return self.projection + step.gradients * (_PASS_CALLS + 2 * _ENTRY * sum(self._terms))
        entries = _PASSES * self.problem.order
        equalities, inequalities = self._terms
        summed = entries + equalities + min(inequalities, entries)  # only a working set of these
        gradient = _GRADIENT_CALLS + self.problem.order**0.5 * _ENTRY * summed
        return (step.gradients + _OUTER_STEP) * gradient

    @unlocked_property
    def interior(self) -> float:
        """A whole run."""
        blocks = _PATH_EIGHS * self._eigh + _PATH_PRODUCTS * 2 * _FLOP * _total(self._n**3)
        return _PATH_STEPS * (_PATH_CALLS + blocks + self._schur[0] + self._cholesky)

    @property
    def semismooth(self) -> float:
        """A whole run."""
        return _NEWTON_STEPS * (_NEWTON_CALLS + self._eigh + self._schur[0] + self._cholesky)

    @property
    def memory(self) -> int:
        """Of the interior-point stage, in bytes."""
        return 8 * int(3 * self.rows**2 + self._schur[1] + _PATH_VECTORS * self.problem.cone.size)

    @unlocked_property
    def _schur(self) -> tuple[float, float]:
        """The time to form the Schur complement, and the entries of the largest part of F that it needs."""
        problem, n = self.problem, self._n
        if self.rows > _MANY_ROWS:
            return 0.0, 0.0
        on_entries = self._on_entries * n * n / problem.cone.size
        rows, terms, roots, indices = (
            on_entries + a + b for a, b in zip(self._sums(problem.A), self._sums(problem.B), strict=True)
        )
        products = 2 * _FLOP * n * n * indices
        formed = products + rows * n * n * (2 * _ENTRY + rows * _FLOP / 2)
        # A pair of rows costs the terms of the shorter, for which their geometric mean stands here.
        gathers = _ENTRY * (roots * roots + terms)
        sparse = gathers + np.minimum(products, (terms - rows) * gathers / np.maximum(rows, 1))
        cost = formed if problem.is_projection else np.minimum(formed, sparse)
        return _total(cost), float(np.max((cost == formed) * rows * n * n)) / 2

    def _sums(self, rows: Operator) -> Sequence[float | Array]:
        """For each block: the rows that touch it, their terms, the roots of those counts, their indices."""
        cone = self.problem.cone
        if not rows.size:
            return 0, 0, 0, 0
        if not isinstance(rows, SparseRows):
            length = _terms(rows, cone.size // 2) / rows.size
            return [rows.size * each for each in (1, length, length**0.5, min(length, cone.order))]
        if cone.is_single:
            lengths = np.diff(rows.starts)
            return rows.size, len(rows.coef), np.sqrt(lengths).sum(), np.minimum(lengths, cone.order).sum()
        pieces, lengths = np.unique(cone.block_of[rows.i] * rows.size + rows.row_of_term, return_counts=True)
        block = pieces // rows.size
        weights = None, lengths, np.sqrt(lengths), np.minimum(lengths, cone.sizes[block])
        return [np.bincount(block, each, len(cone.sizes)).astype(float) for each in weights]


def _total(by_block: float | Array) -> float:
    return float(by_block.sum() if isinstance(by_block, np.ndarray) else by_block)


def _count(bound: float | Array | None, size: int) -> int:
    if isinstance(bound, np.ndarray):
        return int(np.count_nonzero(np.isfinite(bound)))
    return 0 if bound is None else size


def _terms(rows: Operator, hidden: int) -> int:
    """An operator that can list its rows has about three terms in each, and any other has `hidden`."""
    return len(rows.coef) if isinstance(rows, SparseRows) else rows.size * (3 if rows.has_rows else hidden)
