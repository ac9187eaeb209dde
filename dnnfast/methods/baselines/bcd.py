"""Block coordinate descent over the four blocks of the dual (19), without acceleration."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...problem import Point, Problem
from ...subsolvers import APGSNCG
from ..base import Step
from .four_blocks import FourBlocks


@dataclass(frozen=True)
class BCD:
    """Minimises over each block in turn. Without `newton`, z takes one gradient step: the paper's mBCD."""

    newton: bool = True

    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        blocks = FourBlocks(problem)
        _, y, z, S, Z = start or Point.origin(problem)
        update_z = blocks.z_by_newton(APGSNCG.c) if self.newton else blocks.z_by_gradient()
        R = blocks.residual(y, z, S, Z)
        while True:
            z = update_z(R, z, 1.0)
            Z = blocks.Z(blocks.residual(y, z, S, Z), Z, 1.0)
            y = blocks.y(blocks.residual(y, z, S, Z), y, 1.0)
            # S comes last, so X is PSD and an estimate without eigenvalues misses nothing.
            S = blocks.S(blocks.residual(y, z, S, Z), S, 1.0)
            yield (step := blocks.step("bcd" if self.newton else "mbcd", y, z, S, Z))
            R = step.point().dense(problem).X
