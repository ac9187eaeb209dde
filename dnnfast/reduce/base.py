"""The protocol of a reduction: a problem in, and a problem with its undo out.

A reduction only searches. Whatever comes back through its undo is tested on the problem that went in.
"""

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

P = TypeVar("P")  # a problem
A = TypeVar("A")  # an answer to it


class Reduced(NamedTuple, Generic[P, A]):
    """A problem, and the way from its answer back to an answer of the problem that it was made from."""

    problem: P
    undo: Callable[[A], A]


def unchanged(problem: P) -> Reduced[P, A]:
    """What a reduction returns where it does not apply."""
    return Reduced(problem, lambda answer: answer)


def in_turn(problem: P, *reductions: Callable[[P], Reduced[P, A]]) -> Reduced[P, A]:
    """Apply each reduction to the outcome of the last."""
    undos = []
    for reduction in reductions:
        problem, undo = reduction(problem)
        undos.append(undo)
    return Reduced(problem, backwards(undos))


def backwards(undos: Sequence[Callable[[A], A]]) -> Callable[[A], A]:
    """One undo for reductions that were applied in this order."""

    def undo_all(answer: A) -> A:
        for undo in reversed(undos):
            answer = undo(answer)
        return answer

    return undo_all
