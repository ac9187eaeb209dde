"""The primal and the dual form of a program, and which of them to solve first."""

from collections.abc import Iterator

import numpy as np

from .block_problem import BlockPoint
from .bounds_and_rows import StandardForm
from .elimination import eliminated
from .hermitian import with_hermitian_multipliers
from .lifting import dual, psd_as_blocks, second_order_as_blocks, with_slacks, without_implied_blocks
from .program import Pair, Program, Restated, backwards, in_turn, unchanged
from .squares import (
    is_projection,
    norm_as_squares,
    squared_norms_expanded,
    squares_as_weights,
    unconstrained_minimised,
)

_CLEARLY_FEWER = 4  # a form with this many times fewer rows is faster, whatever structure the other has
_FEW_ROWS = 1000  # up to here the interior-point stage is quick, and its time follows the number of rows


class Form:
    """The program, or its dual, as a problem in PSD blocks."""

    def __init__(self, program: Program, tol: float, is_dual: bool) -> None:
        self.is_dual = is_dual
        presolved, first = in_turn(
            program,
            without_implied_blocks,
            with_hermitian_multipliers,
            dual if is_dual else psd_as_blocks,
            eliminated,
        )
        squared, second = norm_as_squares(presolved, tol)
        restated, third = in_turn(
            squared, squared_norms_expanded, unconstrained_minimised, _without_second_order,
            _with_fewer_free_variables, squares_as_weights,
        )  # fmt: skip
        self._undo = backwards([first, second, third])
        #: Whether the minimum is the program's own, and not half the square of a norm in it.
        self.keeps_objective = squared is presolved
        self.is_projection = is_projection(restated)
        self._standard = StandardForm(restated)
        self.problem, self.offset = self._standard.problem, self._standard.offset
        self.rows = len(self.problem.b) + len(self.problem.d)
        #: The dimension of the affine set, which is about the number of rows in the other form.
        self.freedom = int(np.sum(restated.is_entry | (restated.column_lengths > 0))) - len(self.problem.b)

    def undo(self, point: BlockPoint) -> Pair:
        return self._undo(self._standard.undo(point))

    def __str__(self) -> str:
        problem = self.problem
        blocks = problem.orders[problem.orders > 1]
        objective = (
            "projection" if self.is_projection else "quadratic" if problem.weights is not None else "linear"
        )
        counts = {
            "scalars": len(problem.orders) - len(blocks),
            "equalities": len(problem.b),
            "inequalities": len(problem.d),
            "bounds": np.isfinite(problem.lower).sum() + np.isfinite(problem.upper).sum(),
        }
        parts = [f"{'dual' if self.is_dual else 'primal'} form, {objective}"]
        if len(blocks):
            parts.append(
                f"PSD blocks: {len(blocks):,}, of order {'up to ' * (len(blocks) > 1)}{blocks.max():,}"
            )
        return "; ".join(parts + [f"{name}: {count:,}" for name, count in counts.items() if count])


def _without_second_order(program: Program) -> Restated:
    if not len(program.second_order):
        return unchanged(program)
    return in_turn(program, second_order_as_blocks, eliminated)


def _with_fewer_free_variables(program: Program) -> Restated:
    return unchanged(program) if program.is_entry.all() else in_turn(program, with_slacks, eliminated)


def forms_of(program: Program, tol: float) -> Iterator[Form]:
    """Both forms, the likelier to be fast first. The second is built only if it is asked for."""
    entries, variables = int(program.psd @ (program.psd + 1)) // 2, len(program.c)
    primal = None if _CLEARLY_FEWER * variables < entries else Form(program, tol, is_dual=False)
    if primal is None or _has_smaller_dual(primal, has_matrix_variables=variables >= entries):
        yield Form(program, tol, is_dual=True)
        yield primal or Form(program, tol, is_dual=False)
    else:
        yield primal
        yield Form(program, tol, is_dual=True)


def _has_smaller_dual(primal: Form, has_matrix_variables: bool) -> bool:
    """Inequalities count only in a small problem with scalars. On blocks alone they are cheap as they are."""
    if primal.is_projection:
        return False
    if (primal.problem.orders == 1).any() and primal.freedom < min(primal.rows, _FEW_ROWS):
        return True
    return (_CLEARLY_FEWER if has_matrix_variables else 1) * primal.freedom < len(primal.problem.b)
