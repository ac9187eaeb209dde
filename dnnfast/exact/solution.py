"""What a search returns and reports."""

from dataclasses import dataclass
from typing import NamedTuple

from ..result import Status
from ..rounding import Solution


class SearchProgress(NamedTuple):
    """A moment of the search, for the history, the printer and the callback, in the problem's own sense."""

    nodes: int
    open_nodes: int
    seconds: float
    value: float
    bound: float
    relative_gap: float

    def __str__(self) -> str:
        return (
            f"{self.nodes:8d} {self.open_nodes:7d} {self.seconds:8.2f} {self.value:17.10g} "
            f"{self.bound:17.10g} {self.relative_gap:9.1e}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class ExactSolution(Solution):
    """The best solution found, and a bound that holds whatever the `status`.

    `proved_optimal` says that no solution is better at all. "optimal" says that none is better by more than
    `tolerance` times the value. That is the option `gap`, or 1e-6 if real data had too many ties for a proof.
    """

    status: Status
    nodes: int
    seconds: float
    tolerance: float
    message: str
    history: tuple[SearchProgress, ...]

    @property
    def _outcome(self) -> str:
        """The status, with the tolerance that it rests on."""
        is_rough = self.status == Status.OPTIMAL and not self.proved_optimal
        return f"{self.status} within {self.tolerance:g}" if is_rough else str(self.status)

    def __repr__(self) -> str:
        return (
            f"ExactSolution({self._outcome}, {self.sense}, {self._numbers}, "
            f"nodes={self.nodes}, seconds={self.seconds:.3g})"
        )
