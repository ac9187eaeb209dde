"""The forms in which a program can be solved, and the order in which to try them."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...engine.budget import Budget
from ...linalg.dense import CANCELLED
from ...reduce.base import backwards, in_turn, unchanged
from ...result import Result
from . import squares
from .block_problem import BlockPoint
from .bounds_and_rows import StandardForm
from .elimination import eliminated
from .hermitian import with_hermitian_multipliers
from .lifting import dual, psd_as_blocks, second_order_as_blocks, with_slacks, without_implied_blocks
from .program import Pair, Program, Restated
from .scaling import balancing_factors, loose_limits, relaxed, rescaled
from .stated import StatedProgram, width

Reduction = Callable[[Program], Restated]

_WIDE = 100  # a change of units by more than this is worth a try
_VERY_WIDE = 1e6  # and by more than this, the first
_CLEARLY_FEWER = 4  # a form with this many times fewer rows is faster, whatever structure the other has
_FEW_ROWS = 1000  # up to here the interior-point stage is quick, and its time follows the number of rows


class Form:
    """The program, or its dual, as a problem in PSD blocks."""

    def __init__(self, start: Restated, tol: float, eliminate: Reduction, is_dual: bool) -> None:
        self.is_dual = is_dual
        in_blocks = dual if is_dual else psd_as_blocks
        presolved, first = in_turn(
            start.problem, without_implied_blocks, with_hermitian_multipliers, in_blocks, eliminate
        )
        squared, second = squares.norm_as_squares(presolved, tol)
        restated, third = in_turn(squared, squares.squared_norms_expanded)
        undos = [start.undo, first, second, third]
        for lift in squares.with_zero_derivatives, second_order_as_blocks, with_slacks:
            larger, undo_lift = lift(restated)
            if larger is not restated:
                restated, undo_elimination = eliminate(larger)
                undos += [undo_lift, undo_elimination]
        restated, last = squares.squares_as_weights(restated)
        self._undo = backwards([*undos, last])
        #: Whether the minimum is the program's own, and not half the square of a norm in it.
        self.keeps_objective = squared is presolved
        self.is_projection = squares.is_projection(restated)
        self._standard = StandardForm(restated)
        self.problem = self._standard.problem
        self.rows = len(self.problem.b) + len(self.problem.d)
        #: The dimension of the affine set, which is about the number of rows in the other form.
        self.freedom = int(np.sum(restated.is_entry | (restated.column_lengths > 0))) - len(self.problem.b)

    def undo(self, point: BlockPoint) -> Pair:
        return self._undo(self._standard.undo(point))

    def bound(self, result: Result) -> float | None:
        """The solver's bound in the program's terms. It is a lower one, or in the dual form an upper one."""
        if result.bound is None or not self.keeps_objective:
            return None
        offset = self._standard.offset
        bound = result.bound + offset - CANCELLED * (abs(result.bound) + abs(offset))
        return -bound if self.is_dual else bound

    def __str__(self) -> str:
        problem = self.problem
        blocks = problem.orders[problem.orders > 1]
        kind = "linear" if problem.weights is None else "projection" if self.is_projection else "quadratic"
        counts = {
            "scalars": len(problem.orders) - len(blocks),
            "equalities": len(problem.b),
            "inequalities": len(problem.d),
            "bounds": np.isfinite(problem.lower).sum() + np.isfinite(problem.upper).sum(),
        }
        parts = [f"{'dual' if self.is_dual else 'primal'} form, {kind}"]
        if len(blocks):
            order = f"{'up to ' * (len(blocks) > 1)}{blocks.max():,}"
            parts.append(f"PSD blocks: {len(blocks):,}, of order {order}")
        return "; ".join(parts + [f"{name}: {count:,}" for name, count in counts.items() if count])


def forms_of(stated: StatedProgram, tol: float, budget: Budget) -> Iterator[Form]:
    """The forms, the likeliest to be fast first. Each is built only when it is asked for.

    Data whose sizes lie far apart are also tried in other units, and without loose limits. The last form does
    without elimination, and so without its rounding.
    """
    change = max(map(width, balancing_factors(stated)))
    starts: list[Callable[[StatedProgram], Restated]] = [squares.with_squares]
    if change > _WIDE:
        starts.insert(0 if change > _VERY_WIDE else 1, rescaled)
    eliminate = partial(eliminated, budget=budget)
    for start in starts:
        yield from _primal_and_dual(start(stated), tol, eliminate)
    if (is_loose := loose_limits(stated)).any():  # the bound of the dual form would not hold with them
        yield Form(relaxed(stated, is_loose), tol, eliminate, is_dual=False)
    yield Form(starts[0](stated), tol, unchanged, is_dual=False)


def _primal_and_dual(start: Restated, tol: float, eliminate: Reduction) -> Iterator[Form]:
    form = partial(Form, start, tol, eliminate)
    entries = int(start.problem.psd @ (start.problem.psd + 1)) // 2
    variables = len(start.problem.c)
    primal = None if _CLEARLY_FEWER * variables < entries else form(is_dual=False)
    if primal is None or _has_smaller_dual(primal, has_matrix_variables=variables >= entries):
        yield form(is_dual=True)
        yield primal or form(is_dual=False)
    else:
        yield primal
        yield form(is_dual=True)


def _has_smaller_dual(primal: Form, has_matrix_variables: bool) -> bool:
    """Inequalities count only in a small problem with scalars. On blocks alone they are cheap as they are."""
    has_contradiction = not all(np.diff(rows.indptr).all() for rows in (primal.problem.A, primal.problem.B))
    if primal.is_projection or has_contradiction:
        return False
    if (primal.problem.orders == 1).any() and primal.freedom < min(primal.rows, _FEW_ROWS):
        return True
    return (_CLEARLY_FEWER if has_matrix_variables else 1) * primal.freedom < len(primal.problem.b)
