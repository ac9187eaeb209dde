"""Lets a method that needs one dense matrix solve a problem with several blocks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from ..errors import InputError
from ..problem import Point, Problem
from ..support.memory import require_memory
from .base import Method, NoRoom, Step


@dataclass(frozen=True)
class Unpacked:
    inner: Method

    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        try:
            require_memory(problem.order, what="one matrix for all the blocks")
        except InputError as error:
            raise NoRoom(*error.args) from None
        for step in self.inner.steps(problem.unpacked, start and start.mapped(problem.cone.unpack), tol):
            yield step._replace(point=partial(_packed, problem, step.point))


def _packed(problem: Problem, point: Callable[[], Point]) -> Point:
    return point().mapped(problem.cone.pack)
