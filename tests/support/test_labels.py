"""Labelled matrices of every library are read, and matched with each other, by their labels."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dnnfast import InputError, nearest_correlation, nearest_correlation_many, project, project_many
from dnnfast.support.labels import aligned, split_labels

NAMES = np.array(["a", "b", "c", "d"])
G = np.array([[1, 0.9, 0.7, 0.2], [0.9, 1, -0.4, 0.1], [0.7, -0.4, 1, 0.3], [0.2, 0.1, 0.3, 1]])
IN_ORDER, ROTATED, SWAPPED = [0, 1, 2, 3], [1, 2, 3, 0], [2, 1, 0, 3]
FORMS = ["pandas", "pandas header", "xarray", "xarray coordinates", "polars", "polars header"]


def labelled(form, M, rows=IN_ORDER, columns=IN_ORDER):
    """Some rows and columns of M. A form with a header alone has its rows in the order of its columns."""
    library = pytest.importorskip(form.split()[0])
    rows = columns if "header" in form else rows
    M, rows, columns = M[np.ix_(rows, columns)], NAMES[rows].tolist(), NAMES[columns].tolist()
    if form == "xarray coordinates":
        return library.DataArray(M, {"row": ("i", rows), "column": ("j", columns)}, ("i", "j"))
    if form == "xarray":
        return library.DataArray(M, {"row": rows, "column": columns})
    if "pandas" in form:
        return library.DataFrame(M, None if "header" in form else rows, columns)
    return library.DataFrame(
        ({} if "header" in form else {"name": rows}) | dict(zip(columns, M.T, strict=True))
    )


@pytest.mark.parametrize("form", FORMS)
def test_columns_follow_the_rows_and_integers_are_not_rounded(form):
    M = np.arange(16).reshape(4, 4) + 2**60
    given = labelled(form, M, SWAPPED, ROTATED)
    values, labels, _ = split_labels(given, "M")
    order = np.searchsorted(NAMES, labels)
    assert values.tolist() == M[np.ix_(order, order)].tolist()
    assert aligned(given, "M", list(NAMES), "G").tolist() == M.tolist()


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_column_of_floats_does_not_round_the_others(library):
    frame = pytest.importorskip(library).DataFrame({"a": [0.5, 1.0], "b": [1, 2**60 + 1]})
    assert split_labels(frame, "Q").values.tolist() == [[0.5, 1], [1, 2**60 + 1]]


@pytest.mark.parametrize("other", FORMS)
@pytest.mark.parametrize("form", ["pandas", "xarray", "polars"])
def test_every_argument_of_a_repair_is_aligned(form, other):
    arguments = {"weights": 1 + 9.0 * (G == 0.9), "fixed": G == 0.2, "lower": G - 0.3, "upper": G + 0.2}
    expected = nearest_correlation(G, **arguments, labels=NAMES)
    arguments = {name: labelled(other, M, ROTATED, SWAPPED) for name, M in arguments.items()}
    given = labelled(form, G, columns=ROTATED)
    for result in nearest_correlation(given, **arguments), *nearest_correlation_many([given], **arguments):
        assert_array_equal(result.X, expected.X)
        assert result.changes == expected.changes


@pytest.mark.parametrize("form", ["pandas", "xarray", "polars"])
def test_a_partial_mask_a_vector_and_a_list_of_matrices(form):
    library, labels, weights = pytest.importorskip(form), ["d", "a", "c", "b"], [4, 1, 3, 2]
    vector = {
        "pandas": lambda: library.Series(weights, labels),
        "xarray": lambda: library.DataArray(weights, {"name": labels}),
        "polars": lambda: library.DataFrame({"name": labels, "weight": weights}),
    }[form]()
    result = nearest_correlation(labelled(form, G), vector, labelled(form, G > 0, [2], [0]))
    assert_array_equal(result.X, nearest_correlation(G, [1, 2, 3, 4], G == 0.7).X)
    assert_array_equal(project_many([labelled(form, G, columns=ROTATED)])[0].X, project(G).X)
    with pytest.raises(InputError, match="list of matrices"):
        project_many(labelled(form, G))


@pytest.mark.parametrize("form", FORMS)
def test_what_cannot_be_aligned_is_refused(form):
    small = labelled(form, G, [0, 1, 2], [0, 1, 2])
    with pytest.raises(InputError, match="weights lacks labels that G has: d"):
        nearest_correlation(labelled(form, G), small)
    with pytest.raises(InputError, match="upper has labels that G lacks: d"):
        nearest_correlation(small, upper=labelled(form, G))
    if "header" not in form:
        with pytest.raises(InputError, match="header of G has labels that its index lacks: d"):
            nearest_correlation(labelled(form, G, [0, 1, 2], [0, 1, 3]))
        with pytest.raises(InputError, match="repeats a"):
            nearest_correlation(small, labelled(form, G, [0, 0, 1], [0, 1, 2]))


def test_numbers_may_be_the_labels_of_a_polars_frame():
    frame = pytest.importorskip("polars").DataFrame({"year": [2023, 2024], "2024": [2, 3], "2023": [1, 2]})
    values, labels, _ = split_labels(frame, "G")
    assert (values.tolist(), labels) == ([[1, 2], [2, 3]], [2023, 2024])


@pytest.mark.parametrize("labels", [[0, 1, 2, 3], [0, 5, 2, 7], [2.0, 1.0, 0.0, 3.0]])
def test_numbers_are_labels_even_if_they_count_from_0_or_are_floats(labels):
    frame = pytest.importorskip("pandas").DataFrame
    given = frame(G, labels, labels)
    for mask in frame(True, [0], [2]), frame(True, [2], [0]), frame(True, [0.0], [2.0]):
        assert_array_equal(nearest_correlation(given, fixed=mask).X, nearest_correlation(G, fixed=G == 0.7).X)
    H = 1 + 9.0 * (G == 0.9)
    weights = frame(H, *[np.array(labels, float)] * 2).iloc[::-1, ::-1]
    assert_array_equal(nearest_correlation(given, weights).X, nearest_correlation(G, H).X)


def test_an_iterator_of_labels_serves_every_matrix():
    results = nearest_correlation_many([G, G], labels=iter("abcd"))
    assert [result.changes.largest[0].row for result in results] == ["a", "a"]
