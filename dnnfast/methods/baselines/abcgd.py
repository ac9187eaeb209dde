"""ABCGD: accelerated block coordinate gradient descent on the dual (19), after Chambolle and Pock."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...problem import Point, Problem
from ..base import Step
from ..imabcd_loop import Block, imabcd_iterates
from .four_blocks import FourBlocks


@dataclass(frozen=True)
class ABCGD:
    """The imABCD loop with one gradient step in place of each subproblem."""

    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        blocks = FourBlocks(problem)
        start = start or Point.origin(problem)
        update_z = blocks.z_by_gradient()

        # The two parts of a block move at once, so each takes half a step.
        def first(u: Block, v: Block, epsilon: float) -> Block:
            R = blocks.residual(u[0], v[0], u[1], v[1])
            return blocks.y(R, u[0], 2.0), blocks.S(R, u[1], 2.0)

        def second(u_new: Block, u: Block, v: Block, epsilon: float) -> Block:
            R = blocks.residual(u_new[0], v[0], u_new[1], v[1])
            return update_z(R, v[0], 2.0), blocks.Z(R, v[1], 2.0)

        for (y, S), (z, Z), _ in imabcd_iterates(first, second, (start.y, start.S), (start.z, start.Z)):
            yield blocks.step("abcgd", y, z, S, Z)
