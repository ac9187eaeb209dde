"""Convergence, the spectrum and the change of a matrix. No pyplot, so nothing global is touched."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..errors import InputError
from ..exact import ExactSolution
from ..linalg.dense import Array, symmetric_part
from ..linalg.spectral import eigenvalues
from ..repair.names import read_matrix
from ..result import Result
from ..support.checks import as_square
from ..support.labels import Labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL = (4.6, 3.9)  # inches
_BLUE, _ORANGE, _GREEN = "#0072b2", "#d55e00", "#009e73"  # distinct to colour-blind readers too
_MOST_MARKERS = 40
_MOST_TICKS = 20
_MOST_ANNOTATED = 7
_MOST_CELLS = 125  # along an edge of the heat map, so that each cell covers a few pixels
_LONGEST_LABEL = 14
_MARGIN = 0.05  # of the range of a search, above and below
_LARGEST_DENSE = 2000  # a sparse G of a higher order is not written out


def summary(G: ArrayLike, result: Result, *, labels: Labels | None = None) -> Figure:
    """Draw `convergence`, `spectrum` and `change` next to each other.

    Parameters
    ----------
    G, result
        The matrix that was repaired or projected, and the result.
    labels : list, optional
        Names for the variables of a G that is not a pandas DataFrame.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import dnnfast
    >>> G = [[1, 2], [2, 1]]
    >>> figure = summary(G, dnnfast.nearest_correlation(G))  # and then figure.savefig(path)
    """
    figure = _figure(3)
    left, middle, right = figure.subplots(1, 3)
    convergence(result, ax=left)
    spectrum(G, result, ax=middle)
    change(G, result, labels=labels, ax=right)
    return figure


def convergence(result: Result | ExactSolution, *, ax: Axes | None = None) -> Figure:
    """η, the violation and the gap at each iteration; for a search, its value and bound against time.

    Parameters
    ----------
    result : Result or ExactSolution
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import dnnfast
    >>> G = [[1, 2], [2, 1]]
    >>> convergence(dnnfast.nearest_correlation(G)).axes[0].get_ylabel()
    'relative residual'
    """
    figure, ax = _axes(ax)
    if isinstance(result, ExactSolution):
        _draw_search(result, ax)
        return figure
    count = _checked(result).iterations
    ax.set_title(f"Convergence: {result.status} after {count} iteration{'s' * (count != 1)}")
    if not result.history:
        ax.text(0.5, 0.5, "no iteration was run", ha="center", va="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return figure
    steps = [now.iteration for now in result.history]
    for name, colour, size in (("eta", _BLUE, 3.0), ("violation", _ORANGE, 1.5), ("gap", _GREEN, 1.0)):
        values = np.array([getattr(now, name) or np.nan for now in result.history])
        ax.plot(steps, values, color=colour, label=name, **_stroke(len(steps), size))
    ax.update_datalim([(1, 1.0), (1, 1e-6)])  # a run of one iteration still gets a scale to be read against
    ax.set_yscale("log")
    _finish_curves(ax, "iteration", "relative residual", steps[-1])
    return figure


def spectrum(G: ArrayLike, result: Result, *, ax: Axes | None = None) -> Figure:
    """The eigenvalues of G, with 0 for any missing entry, and of X. A large sparse G is left out.

    Parameters
    ----------
    G, result, ax
        As for `summary` and `convergence`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import dnnfast
    >>> G = [[1, 2], [2, 1]]
    >>> spectrum(G, dnnfast.nearest_correlation(G)).axes[0].get_legend_handles_labels()[1]
    ['before, smallest -1', 'after, smallest 0']
    """
    before, after, _ = _pair(G, result, None)
    figure, ax = _axes(ax)
    new = _of_factor(result.R) if after is None else eigenvalues(after)
    curves = [(new, "after", _BLUE, 1.5)]
    if not scipy.sparse.issparse(before):
        curves.insert(0, (eigenvalues(before), "before", _ORANGE, 3.0))
    old = curves[0][0]
    ranks = np.arange(1, len(old) + 1)
    largest = max(np.abs(old).max(), np.abs(new).max()) or 1.0
    new[np.abs(new) < 1e-14 * largest] = 0.0
    for values, name, colour, width in curves:
        label = f"{name}, smallest {values[0]:.3g}"
        ax.plot(ranks, values, color=colour, label=label, **_stroke(len(old), width))
    ax.axhline(0.0, color="black", lw=0.6, zorder=1)
    # On a linear axis the large eigenvalues would flatten the negative ones, which are what matters.
    detail = max(-old[0], 1e-6 * largest)
    if old[0] < 0 and largest > 5 * detail:
        linear = 10 ** np.floor(np.log10(detail))
        ax.set_yscale("symlog", linthresh=linear)
        ax.set_ylim(-2 * detail, 2 * largest)
    ax.set_title("Spectrum")
    _finish_curves(ax, "eigenvalue, from the smallest", "value", len(old))
    return figure


def change(G: ArrayLike, result: Result, *, labels: Labels | None = None, ax: Axes | None = None) -> Figure:
    """A heat map of X − G. In a large matrix each cell shows the largest change in a block of entries.

    Parameters
    ----------
    G, result, labels, ax
        As for `summary` and `convergence`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import dnnfast
    >>> G = [[1, 2], [2, 1]]
    >>> change(G, dnnfast.nearest_correlation(G), labels=["a", "b"]).axes[0].get_title()
    'Change, X − G'
    """
    before, after, names = _pair(G, result, labels)
    figure, ax = _axes(ax)
    order = result.order
    block = -(-order // _MOST_CELLS)
    bands = (slice(top, top + block) for top in range(0, order, block))
    differences = ((result.R[k] @ result.R.T if after is None else after[k]) - before[k] for k in bands)
    cells = np.array([_pooled(difference, block) for difference in differences])
    reach = np.abs(cells).max() or 1.0
    edge = len(cells) * block - 0.5
    image = ax.imshow(
        cells, "RdBu_r", vmin=-reach, vmax=reach, interpolation="nearest", extent=(-0.5, edge, edge, -0.5)
    )
    figure.colorbar(image, ax=ax, fraction=0.046)
    ax.set_title("Change, X − G" + (f" (largest in each {block}×{block})" if block > 1 else ""))
    step = 1 if order <= _MOST_TICKS else _round_step(order / 10)
    texts = [_shortened(str(name)) for name in names[::step]]
    # A label such as "US$ / A$" is not mathematics.
    ax.set_xticks(range(0, order, step), texts, fontsize=8, parse_math=False)
    ax.set_yticks(range(0, order, step), texts, fontsize=8, parse_math=False)
    if len(texts) * max(map(len, texts)) > 36:
        ax.tick_params("x", labelrotation=90)
    if order <= _MOST_ANNOTATED:
        for (i, j), value in np.ndenumerate(cells):
            text = f"{value:.2g}" if abs(value) > 1e-4 * reach else "0" if value == 0 else "≈0"
            colour = "white" if abs(value) > 0.6 * reach else "black"
            ax.text(j, i, text, ha="center", va="center", color=colour, fontsize=8 if order < 6 else 6)
    return figure


def _draw_search(solution: ExactSolution, ax: Axes) -> None:
    """The best value and the bound against time, with the gap between them shaded."""
    history = solution.history
    plural = "s" * (solution.nodes != 1)
    seconds = [now.seconds for now in history]
    values, bounds = [now.value for now in history], [now.bound for now in history]
    ax.step(seconds, bounds, where="post", color=_BLUE, label=f"bound, {solution.bound:.10g}")
    ax.step(seconds, values, where="post", color=_ORANGE, label=f"best value, {solution.value:.10g}")
    ax.fill_between(seconds, values, bounds, step="post", color=_BLUE, alpha=0.15, linewidth=0)
    # The bound before the first node only adds up weights, and would flatten all the rest.
    shown = [value for now in history if now.nodes for value in (now.value, now.bound)]
    if shown and (span := max(shown) - min(shown)):
        ax.set_ylim(min(shown) - _MARGIN * span, max(shown) + _MARGIN * span)
    ax.set_title(f"Search: {solution.status} after {solution.nodes:,} node{plural}")
    ax.set(xlabel="seconds", ylabel="objective")
    ax.grid(alpha=0.3)
    ax.legend(loc="best")


def _figure(panels: int) -> Figure:
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError("plotting needs matplotlib; install it with pip install 'dnnfast[plot]'") from error
    return Figure(figsize=(panels * _PANEL[0], _PANEL[1]), layout="constrained")


def _axes(ax: Axes | None) -> tuple[Any, Axes]:
    ax = _figure(1).subplots() if ax is None else ax
    return ax.figure, ax


def _checked(result: object) -> Result:
    if not isinstance(result, Result):
        raise InputError(f"result must be a Result, but got a {type(result).__name__}; G comes before it")
    return result


def _pair(G: Any, result: Result, labels: Labels | None) -> tuple[Any, Array | None, Labels]:
    """G, which may stay sparse, and X unless the result holds only its factor."""
    order = _checked(result).order
    is_factored = result._factors is not None
    if is_factored and scipy.sparse.issparse(G) and order > _LARGEST_DENSE and G.shape == (order, order):
        return scipy.sparse.csr_array(G), None, range(order) if labels is None else list(labels)
    before, names = read_matrix(G, "G", labels)
    if len(before) != order:
        raise InputError(f"G has order {len(before)}, but the result has order {order}")
    before = symmetric_part(np.nan_to_num(np.where(np.isnan(before), before.T, before)))
    if is_factored:
        return before, None, names.labels
    # Without `labels`, they are those of G itself, and not just a caption.
    after = names.aligned(result.X, "result.X") if labels is None else as_square(result.X, "result.X")
    return before, after, names.labels


def _of_factor(R: Array) -> Array:
    return np.sort(np.r_[np.zeros(len(R) - R.shape[1]), eigenvalues(R.T @ R)])


def _stroke(points: int, width: float) -> dict[str, Any]:
    """Curves often coincide, so each is drawn thinner than the one beneath it."""
    return {"linewidth": width, "marker": "o" if points <= _MOST_MARKERS else "", "markersize": 2 + 2 * width}


def _finish_curves(ax: Axes, xlabel: str, ylabel: str, last: int) -> None:
    step = _round_step(last / 8)
    ax.set(xlabel=xlabel, ylabel=ylabel, xticks=range(step, last + 1, step))
    ax.grid(alpha=0.3)
    ax.legend(loc="best")


def _round_step(least: float) -> int:
    """The first of 1, 2, 5, 10, 20, ... that is at least this large."""
    decade = 10 ** max(int(np.log10(least)), 0)
    return next(digit * decade for digit in (1, 2, 5, 10) if digit * decade >= least)


def _pooled(difference: Array, block: int) -> Array:
    """The entry of largest size in each block of these rows. Resampling would lose a lone change."""
    starts = np.arange(0, difference.shape[1], block)
    high, low = (pick.reduceat(pick.reduce(difference), starts) for pick in (np.maximum, np.minimum))
    return np.where(high >= -low, high, low)


def _shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"
