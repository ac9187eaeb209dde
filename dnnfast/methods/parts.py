"""The parts from which `plan.py` builds a plan. Each can run, and can say what it would do."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol, cast

from ..problem import AnyPoint, Point, Problem
from ..reduce.instance import Instance, ReducedInstance, Reduction
from .base import Step, Steps


class Plan(Protocol):
    def steps(self, problem: Problem, start: AnyPoint | None, tol: float) -> Steps: ...

    def lines(self, instance: Instance) -> list[str]:
        """What `steps` would do, for a person to read."""


def indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def undone(reduced: ReducedInstance, step: Step) -> Point:
    """The point of a step on a reduced problem, as a point of the original."""
    return reduced.undo(step.point().dense(reduced.problem.problem))


@dataclass(frozen=True)
class Stage:
    text: str
    method: Callable[[Problem, AnyPoint | None, float], Steps]

    @staticmethod
    def dense(text: str, method: Callable[[Problem, Point | None, float], Iterator[Step]]) -> "Stage":
        """For a method on dense points. Unless it returns a point, the next stage starts where it did."""

        def steps(problem: Problem, start: AnyPoint | None, tol: float) -> Steps:
            last = yield from cast(Steps, method(problem, start and start.dense(problem), tol))
            return last or start

        return Stage(text, steps)

    def steps(self, problem: Problem, start: AnyPoint | None, tol: float) -> Steps:
        return self.method(problem, start, tol)

    def lines(self, instance: Instance) -> list[str]:
        return [self.text]


@dataclass(frozen=True)
class InTurn:
    plans: list[Plan]

    def steps(self, problem: Problem, start: AnyPoint | None, tol: float) -> Steps:
        for plan in self.plans:
            start = yield from plan.steps(problem, start, tol)
        return start

    def lines(self, instance: Instance) -> list[str]:
        return [line for plan in self.plans for line in plan.lines(instance)]


@dataclass(frozen=True)
class AfterReduction:
    """`inner` on the reduced problem. Each point is undone before anything tests it."""

    text: str
    reduction: Reduction
    inner: Plan

    def steps(self, problem: Problem, start: AnyPoint | None, tol: float) -> Steps:
        reduced = self.reduction(Instance(problem, start))
        for step in self.inner.steps(*reduced.problem, tol):
            yield step._replace(point=partial(undone, reduced, step))
        return start

    def lines(self, instance: Instance) -> list[str]:
        return [f"{self.text}:", *indented(self.inner.lines(self.reduction(instance).problem))]


@dataclass(frozen=True)
class Loop:
    """An outer method that runs `inner` on a series of problems, of which `first` gives the first."""

    text: str
    method: Callable[[Plan, Problem, Point | None, float], Iterator[Step]]
    inner: Plan
    first: Callable[[Problem], Problem] = lambda problem: problem

    def steps(self, problem: Problem, start: AnyPoint | None, tol: float) -> Steps:
        yield from self.method(self.inner, problem, start and start.dense(problem), tol)
        return start

    def lines(self, instance: Instance) -> list[str]:
        return [f"{self.text}:", *indented(self.inner.lines(Instance(self.first(instance.problem))))]


@dataclass(frozen=True)
class Chosen:
    """A plan that is chosen only once it is reached, from the problem as it is by then."""

    choose: Callable[[Instance], Plan]

    def steps(self, problem: Problem, start: AnyPoint | None, tol: float) -> Steps:
        return (yield from self.choose(Instance(problem, start)).steps(problem, start, tol))

    def lines(self, instance: Instance) -> list[str]:
        return self.choose(instance).lines(instance)
