"""The figures show the right numbers, and stay readable at any order."""

import io
import itertools
import sys

import numpy as np
import pytest
from repair_cases import broken

from dnnfast import InputError, exact, plot
from dnnfast.repair import nearest_correlation

pytest.importorskip("matplotlib")
pytestmark = pytest.mark.filterwarnings("error")


def overlap(texts):
    return any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in itertools.pairwise(texts))


@pytest.mark.parametrize("n", [1, 5, 20, 60])
def test_the_summary_shows_the_result(n):
    G, labels = broken(n), [f"US$ {k} in a long name of A$" for k in range(n)]
    result = nearest_correlation(G, lower=-0.4)
    figure = plot.summary(G, result, labels=labels)
    figure.savefig(io.BytesIO(), format="png")
    convergence, spectrum, heat = figure.axes[:3]
    assert [len(line.get_xdata()) for line in convergence.lines] == [result.iterations] * len(
        convergence.lines
    )
    assert np.allclose(spectrum.lines[0].get_ydata(), np.linalg.eigvalsh(G))
    assert np.allclose(spectrum.lines[1].get_ydata(), np.linalg.eigvalsh(result.X))
    assert np.array_equal(heat.images[0].get_array(), result.X - G)
    assert heat.get_yticklabels()[0].get_text().startswith("US$ 0")
    assert not overlap(heat.get_xticklabels()) and not overlap(heat.get_yticklabels())


def test_a_lone_change_shows_in_a_large_matrix():
    G = np.eye(500)
    G[7, 402] = G[402, 7] = 0.9
    figure = plot.change(G, nearest_correlation(G, upper=0.5))
    cells = figure.axes[0].images[0].get_array()
    assert cells.shape == (125, 125) and cells[1, 100] == pytest.approx(-0.4) and np.count_nonzero(cells) == 2


def test_a_frame_with_a_missing_entry_on_the_callers_axes():
    from matplotlib.figure import Figure

    G = pytest.importorskip("pandas").DataFrame(broken(4), list("abcd"), list("abcd"))
    G.iloc[0, 1] = G.iloc[1, 0] = np.nan
    result, figure = nearest_correlation(G, fill_missing=True), Figure()
    left, middle, right = figure.subplots(1, 3)
    assert plot.convergence(result, ax=left) is plot.spectrum(G, result, ax=middle) is figure
    plot.change(G.iloc[:, ::-1], result, ax=right)
    assert [text.get_text() for text in right.get_xticklabels()] == list("abcd")
    assert right.images[0].get_array()[0, 1] == result.X.iloc[0, 1]


@pytest.mark.parametrize("labels", [list("abcd"), range(4)])
def test_a_frame_is_aligned_with_the_result(labels):
    G = pytest.importorskip("pandas").DataFrame(broken(4), labels, labels)
    flipped = G.iloc[::-1, ::-1]
    for drawn, solved in ((G, flipped), (flipped, G)):
        result = nearest_correlation(solved)
        cells = plot.change(drawn, result).axes[0].images[0].get_array()
        assert np.array_equal(cells, result.X.loc[drawn.index, drawn.columns] - drawn)


def test_misuse_is_explained(monkeypatch):
    result = nearest_correlation(np.eye(2))
    with pytest.raises(InputError, match="G has order 3, but the result has order 2"):
        plot.spectrum(np.eye(3), result)
    with pytest.raises(InputError, match="must be a Result"):
        plot.summary(result, np.eye(2))
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match=r"dnnfast\[plot\]"):
        plot.convergence(result)


def test_a_search_shows_its_value_and_bound_against_time():
    solution = exact.maxcut(np.ones((9, 9)))
    bound, value = plot.convergence(solution).axes[0].lines
    assert list(bound.get_xdata()) == [now.seconds for now in solution.history]
    assert (bound.get_ydata()[0], bound.get_ydata()[-1], value.get_ydata()[-1]) == (36, 20, 20)
