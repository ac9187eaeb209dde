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

    "optimal" says that no solution is better by more than `tolerance` times the value. That is 0 for integer
    data and 1e-6 for other data, or `gap` if that is larger. `proved_optimal` takes no account of `gap`.
    """

    status: Status
    nodes: int
    seconds: float
    tolerance: float
    message: str
    history: tuple[SearchProgress, ...]

    def __repr__(self) -> str:
        within = f" within {self.tolerance:g}" if self.status == Status.OPTIMAL and self.gap else ""
        return (
            f"ExactSolution({self.status}{within}, {self.sense}, value={self.value:.10g}, "
            f"bound={self.bound:.10g}, nodes={self.nodes}, seconds={self.seconds:.3g})"
        )
