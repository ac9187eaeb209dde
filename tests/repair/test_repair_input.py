"""The forms that arguments may take, labels, and the report of what changed."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from repair_cases import assert_valid, broken, case, correlation

from dnnfast import Constraints, InputError, io
from dnnfast.repair import nearest_correlation, nearest_covariance

pd = pytest.importorskip("pandas")

HIGHAM = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])
LABELS = ["oil", "gold", "bonds"]


def frame(M, labels=LABELS):
    return pd.DataFrame(M, labels, labels)


def changed(entries):
    G = HIGHAM.copy()
    for position, value in entries.items():
        G[position] = value
    return G


@pytest.mark.parametrize(
    "form",
    [
        np.float32,
        np.int8,
        np.ndarray.tolist,
        np.asfortranarray,
        scipy.sparse.csr_array,
        scipy.sparse.coo_matrix,
    ],
)
def test_every_form_gives_the_same_array(form):
    X = nearest_correlation(form(HIGHAM), form(HIGHAM + 1), form(np.eye(3))).X
    assert type(X) is np.ndarray and np.array_equal(X, nearest_correlation(HIGHAM, HIGHAM + 1, np.eye(3)).X)


def test_orders_one_and_two():
    assert nearest_correlation([[7]], lower=0.5).X.tolist() == [[1]]
    assert nearest_covariance([[7]]).X.tolist() == [[7]]
    assert np.allclose(nearest_correlation([[1, -3], [-3, 1]]).X, [[1, -1], [-1, 1]])


def test_labelled_arguments_are_aligned():
    G, arguments = case(0, 6, "matrix", "scattered", "matrices")
    expected, labels, rng = nearest_correlation(G, **arguments).X, list("uvwxyz"), np.random.default_rng(0)

    def shuffled(M):
        return frame(M, labels).iloc[rng.permutation(6), rng.permutation(6)] if np.ndim(M) else M

    arguments = {name: shuffled(value) for name, value in arguments.items()}
    X = nearest_correlation(frame(G, labels).iloc[:, ::-1], **arguments).X
    assert list(X.index) == list(X.columns) == labels and np.array_equal(X, expected)
    assert np.array_equal(nearest_correlation(G, **arguments, labels=labels).X, expected)


def test_a_series_of_weights_and_a_partial_mask():
    weights, mask = pd.Series({"bonds": 3, "oil": 1, "gold": 2}), pd.DataFrame(True, ["bonds"], ["oil"])
    X = nearest_correlation(frame(HIGHAM), weights, mask).X
    assert X.loc["oil", "bonds"] == 0
    assert np.array_equal(X, nearest_correlation(HIGHAM, [1, 2, 3], HIGHAM == 0).X)


@pytest.mark.parametrize(
    ("G", "first"),
    [
        (pd.DataFrame(HIGHAM), (0, 2)),
        (pd.DataFrame(HIGHAM, columns=LABELS), ("oil", "bonds")),
        (pd.DataFrame(HIGHAM, [7, 8, 9], ["7", "8", "9"]), (7, 9)),
        (frame(HIGHAM, ["a", "a", "b"]), ("a", "b")),
        (frame(HIGHAM, pd.MultiIndex.from_arrays([list("aab"), [1, 2, 1]])), (("a", 1), ("b", 1))),
        (frame(HIGHAM).astype("Float64"), ("oil", "bonds")),
    ],
)
def test_a_frame_keeps_its_axes(G, first):
    result = nearest_correlation(G, weights=[1, 9, 1])
    assert result.X.index.equals(G.index) and result.X.columns.equals(G.columns)
    assert result.changes.largest[0][:2] == first
    assert pickle.loads(pickle.dumps(result)).changes == result.changes


def test_an_empty_cell_of_a_mask_is_false():
    mask = pd.DataFrame(index=LABELS, columns=LABELS)
    mask.loc["oil", "bonds"] = True
    assert np.array_equal(
        nearest_correlation(frame(HIGHAM), fixed=mask).X, nearest_correlation(HIGHAM, fixed=HIGHAM == 0).X
    )


def test_a_table_brings_its_labels():
    upper = io.Table(np.array([[np.nan, -0.2], [np.nan, np.nan]]), ("bonds", "oil"))
    result = nearest_correlation(io.Table(HIGHAM, tuple(LABELS)), upper=upper)
    assert result.X[0, 2] <= -0.2 and result.changes.largest[0].row in LABELS


def test_a_diagonal_far_from_1_gets_a_note():
    result = nearest_correlation(frame(100 * HIGHAM))
    assert (
        result.status == "optimal"
        and "100 at (oil, oil)" in result.message
        and "percentages" in result.message
    )
    assert not nearest_covariance(100 * HIGHAM).message
    assert not nearest_correlation(
        changed({(0, 1): 17, (1, 0): 17, (2, 2): np.nan}), fill_missing=True
    ).message


def test_missing_entries_are_filled_on_request():
    G = changed({(0, 2): np.nan, (2, 0): np.nan, (1, 0): np.nan, (1, 1): np.nan})
    for weights in (None, [1, 2, 3]):
        result = nearest_correlation(frame(G).astype("Float64"), weights, fill_missing=True)
        assert result.status == "optimal" and np.abs(result.X.to_numpy() - 1).max() < 1e-4
        assert_valid(result.X.to_numpy(), G)
        filled = next(change for change in result.changes.largest if change[:2] == ("oil", "bonds"))
        assert np.isnan(filled.before) and result.changes.distance < 1e-4


def test_the_changes_are_those_of_the_matrices():
    G, labels = broken(12), [f"v{k}" for k in range(12)]
    for floor in (0.0, 0.1):
        result = nearest_correlation(G, min_eigenvalue=floor, labels=labels)
        changes, moved = result.changes, np.triu(np.abs(result.X - G))
        assert changes.min_eigenvalue_before == pytest.approx(np.linalg.eigvalsh(G)[0])
        assert changes.min_eigenvalue_after == pytest.approx(np.linalg.eigvalsh(result.X)[0], abs=1e-12)
        rows, columns = np.unravel_index(np.argsort(-moved, axis=None)[:10], G.shape)
        expected = [
            (labels[i], labels[j], G[i, j], result.X[i, j]) for i, j in zip(rows, columns, strict=True)
        ]
        assert list(changes.largest) == expected
        assert f"({labels[rows[0]]}, {labels[columns[0]]}): " in str(changes)


def test_the_smallest_eigenvalue_of_a_covariance_survives_wide_variances():
    rng = np.random.default_rng(0)
    R, deviations = correlation(rng, 9, 30), rng.permutation(np.logspace(-6, 6, 9))
    scale = np.outer(deviations, deviations)
    expected, changes = (
        1 / np.linalg.eigvalsh(np.linalg.inv(R) / scale)[-1],
        nearest_covariance(R * scale).changes,
    )
    assert changes[1:3] == pytest.approx((expected, expected), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("G", "keywords", "message"),
    [
        (changed({(0, 2): np.nan}), {}, r"G\[oil, bonds\] is missing.*fill_missing"),
        (changed({(1, 2): np.inf}), {}, r"G\[gold, bonds\] is inf"),
        (changed({(1, 2): np.inf}), {"fill_missing": True}, r"G\[gold, bonds\] is inf"),
        (changed({(0, 1): 0.5}), {}, r"symmetric, but G\[oil, gold\] = 0.5"),
        (changed({(1, 1): -2}), {}, r"variance G\[gold, gold\] is -2"),
        (changed({(1, 1): np.nan}), {"fill_missing": True}, r"variance G\[gold, gold\] is missing"),
        (np.where(HIGHAM, 1, np.nan), {"fill_missing": True, "fixed": HIGHAM == 0}, "cannot be fixed"),
        (HIGHAM, {"weights": [1, -1, 1]}, r"weights\[gold\] is negative"),
        (HIGHAM, {"weights": [1, 1, np.nan]}, r"weights\[bonds\] is NaN"),
        (HIGHAM, {"weights": [1, 2]}, r"shape \(2,\); expected shape \(3,\) or shape \(3, 3\)"),
        (HIGHAM, {"weights": pd.Series({"oil": 1, "gold": 1})}, "weights lacks labels that G has: bonds"),
        (HIGHAM, {"weights": pd.Series(1, ["oil", "oil", "gold"])}, "weights repeats oil"),
        (HIGHAM, {"fixed": frame(True, ["oil", "tin"])}, "fixed has labels that G lacks: tin"),
        (HIGHAM, {"fixed": HIGHAM / 2}, r"fixed\[oil, oil\] is neither True nor False"),
        (HIGHAM, {"lower": np.where(HIGHAM, 0, np.nan)}, r"lower\[oil, bonds\] is NaN"),
        (HIGHAM, {"upper": -np.inf}, "upper is -inf"),
        (HIGHAM, {"min_eigenvalue": -0.1}, "from 0 to 1"),
        (HIGHAM, {"min_eigenvalue": 1.5}, "from 0 to 1.*of the correlations"),
        (HIGHAM, {"lower": -1, "constraints": Constraints()}, r"lower\[oil, gold\] is -1.*lower=None"),
        (HIGHAM, {"lower": -np.inf, "constraints": Constraints()}, "lower=None"),
        (HIGHAM, {"constraints": [HIGHAM]}, "must be a Constraints object"),
        (HIGHAM, {"constraints": Constraints([np.eye(2)], [1])}, "constraints have order 2"),
        (HIGHAM, {"labels": LABELS}, "has its own labels"),
        (np.eye(3), {"method": "newton"}, "method must be"),
        (np.eye(3), {"tolerance": 1}, "no option 'tolerance'"),
    ],
)
def test_bad_input_is_named(G, keywords, message):
    with pytest.raises(InputError, match=message):
        nearest_covariance(frame(G), **keywords)


def test_bad_labels_and_a_foreign_warm_start():
    with pytest.raises(InputError, match="header of G has labels that its index lacks: tin"):
        nearest_correlation(pd.DataFrame(HIGHAM, LABELS, ["oil", "gold", "tin"]))
    with pytest.raises(InputError, match="labels has 2 names"):
        nearest_correlation(HIGHAM, labels=["a", "b"])
    with pytest.raises(InputError, match=r"warm_start.X has shape \(2, 2\)"):
        nearest_correlation(HIGHAM, warm_start=nearest_correlation(np.eye(2)))


def test_pandas_and_matplotlib_are_not_imported():
    code = (
        "import sys, dnnfast.plot, dnnfast.repair; dnnfast.repair.nearest_correlation([[1]]);"
        "print(sorted({'pandas', 'matplotlib'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
