"""eRABCD: accelerated descent on the dual (19) over one block at a time, drawn at random."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from ...errors import InputError
from ...problem import Point, Problem
from ..base import Step
from .four_blocks import FourBlocks


@dataclass(frozen=True)
class ERABCD:
    """An iteration is four draws, so on average it does the work of an iteration of BCD.

    Without `newton`, z takes one gradient step: the paper's eRABCD2.
    """

    newton: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"seed must be an integer, 0 or more, but got {self.seed!r}")

    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        blocks = FourBlocks(problem)
        rng = np.random.default_rng(self.seed)
        if self.newton:
            stage = "erabcd"
            update_z = blocks.z_by_newton(math.sqrt(problem.B.spectral_bound()) or 1.0)
        else:
            stage = "erabcd2"
            update_z = blocks.z_by_gradient()
        updates = blocks.y, update_z, blocks.S, blocks.Z
        W = list((start or Point.origin(problem))[1:])
        W_tilde = W.copy()
        alpha = 0.25
        while True:
            for i in rng.integers(4, size=4):
                alpha = (math.sqrt(alpha**4 + 4 * alpha**2) - alpha**2) / 2
                W = [w + alpha * (tilde - w) for w, tilde in zip(W, W_tilde, strict=True)]  # now Ŵ
                new = updates[i](blocks.residual(*W), W_tilde[i], 4 * alpha)
                W[i] += 4 * alpha * (new - W_tilde[i])
                W_tilde[i] = new
            # Not the average W, which keeps a trace of early multipliers that spoils complementarity.
            yield blocks.step(stage, *W_tilde)
