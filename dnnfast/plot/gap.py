"""The course of a branch-and-cut search."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..exact import ExactSolution

_MARGIN = 0.05  # of the range, above and below


def draw_search(solution: ExactSolution, ax: Axes, colours: tuple[str, str]) -> None:
    """The best value and the bound against time, with the gap between them shaded."""
    history = solution.history
    plural = "s" * (solution.nodes != 1)
    seconds = [now.seconds for now in history]
    values, bounds = [now.value for now in history], [now.bound for now in history]
    ax.step(seconds, bounds, where="post", color=colours[0], label=f"bound, {solution.bound:.10g}")
    ax.step(seconds, values, where="post", color=colours[1], label=f"best value, {solution.value:.10g}")
    ax.fill_between(seconds, values, bounds, step="post", color=colours[0], alpha=0.15, linewidth=0)
    # The bound before the first node only adds up weights, and would flatten all the rest.
    shown = [value for now in history if now.nodes for value in (now.value, now.bound)]
    if shown and (span := max(shown) - min(shown)):
        ax.set_ylim(min(shown) - _MARGIN * span, max(shown) + _MARGIN * span)
    ax.set_title(f"Search: {solution.status} after {solution.nodes:,} node{plural}")
    ax.set(xlabel="seconds", ylabel="objective")
    ax.grid(alpha=0.3)
    ax.legend(loc="best")
