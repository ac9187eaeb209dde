"""`nearest_psd`, whose diagonal may move."""

import json
from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from repair_cases import broken

from dnnfast import Constraints, InputError, Result, io, nearest_correlation, nearest_psd
from dnnfast.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")

V = np.array([[0.5, 0.1, 0.02], [0.1, 0.2, -0.03], [0.02, -0.03, -0.004]])
NAMES = ["const", "price", "income"]


def clipped(G, floor=0.0):
    values, vectors = np.linalg.eigh(G)
    return vectors * np.maximum(values, floor) @ vectors.T


def exactly_clipped(G):
    """The same by Jacobi's method with 80 digits."""
    with localcontext(prec=80):
        A, U = (np.vectorize(Decimal)(M) for M in (G, np.eye(len(G))))
        for p, q in [*zip(*np.triu_indices(len(G), 1), strict=True)] * 20:
            if abs(A[p, q]) > Decimal("1e-30"):
                t = (A[q, q] - A[p, p]) / (2 * A[p, q])
                t = (1 / (abs(t) + (t * t + 1).sqrt())).copy_sign(t)
                c = 1 / (t * t + 1).sqrt()
                for M in A, A.T, U.T:
                    M[p], M[q] = c * (M[p] - t * M[q]), c * (t * M[p] + M[q])
        return (U * np.maximum(A.diagonal(), 0) @ U.T).astype(float)


def test_a_negative_variance_with_labels_a_file_and_a_warm_start(tmp_path):
    frame = pytest.importorskip("pandas").DataFrame(V, NAMES, NAMES)
    result = nearest_psd(frame[NAMES[::-1]])
    assert result.status == "optimal" and result.changes.distance == pytest.approx(0.010798, abs=1e-6)
    assert result.changes.largest[0] == ("income", "income", -0.004, pytest.approx(0.006414, abs=1e-6))
    assert_allclose(result.X, V + result.S, atol=1e-15)
    result.save(tmp_path / "psd.npz")
    loaded = Result.load(tmp_path / "psd.npz")
    assert loaded.X.equals(result.X) and loaded.changes == result.changes
    cold = nearest_psd(1e5 * broken(8), lower=-1e4, tol=1e-8)
    warm = nearest_psd(1e5 * broken(8), lower=-1e4, warm_start=cold)
    assert warm.status == "optimal" and warm.iterations <= cold.iterations / 4


def test_the_command(tmp_path, capsys):
    io.write_matrix(tmp_path / "v.csv", V, NAMES)
    line = ["repair", str(tmp_path / "v.csv"), "-o", str(tmp_path / "x.csv"), "--json", "--kind"]
    assert main([*line, "covariance"]) == 2 and "--kind psd" in json.loads(capsys.readouterr().out)["message"]
    assert main([*line, "psd"]) == 0
    table = io.read_table(tmp_path / "x.csv")
    assert list(table.labels) == NAMES
    assert_allclose(table.values, clipped(V), atol=1e-15)


@pytest.mark.parametrize("size", [1e-60, 1, 1e18])
@pytest.mark.parametrize("floor", [0, 1e-200, 0.1, 50])
@pytest.mark.parametrize("G", [broken(9), -np.eye(2), np.ones((4, 4)), np.zeros((2, 2)), np.array([[-3]])])
def test_it_clips_the_eigenvalues(G, floor, size):
    result = nearest_psd(size * G, min_eigenvalue=size * floor)
    assert result.status == "optimal" and np.array_equal(result.X, result.X.T)
    assert_allclose(result.X / size, clipped(G, floor), atol=1e-12)
    assert_array_equal(nearest_psd(result.X, min_eigenvalue=size * floor).X, result.X)
    if floor:
        np.linalg.cholesky(result.X)


@pytest.mark.parametrize("n", [5, 28])
def test_small_variances_keep_their_digits_beside_large_ones(n):
    deviations = np.random.default_rng(n).permutation(np.geomspace(3e-5, 1e9, n))
    G = (broken(n) + np.eye(n) * n**0.5 / 4) * np.outer(deviations, deviations)
    result, expected = nearest_psd(G, tol=1e-11), exactly_clipped(G)
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert result.status == "optimal" and result.changes.distance > 0
    assert_allclose(result.X / scale, expected / scale, atol=1e-8)
    assert nearest_psd(np.diag([1e18, -1e-9])).X.tolist() == [[1e18, 0], [0, 0]]


def test_a_vector_of_weights():
    root = np.sqrt(np.outer([1, 4, 100], [1, 4, 100]))
    result = nearest_psd(V, [1, 4, 100])
    assert_allclose(result.X, clipped(V * root) / root, atol=1e-14)
    assert result.changes.distance == pytest.approx(-np.linalg.eigvalsh(V * root)[0])


@pytest.mark.parametrize("pair", [0.3, 1.0])
def test_a_fixed_diagonal_gives_the_nearest_correlations(pair):
    G, fixed = broken(7), np.eye(7)
    G[0, 1] = G[1, 0] = pair
    fixed[0, 1] = 1
    result = nearest_psd(3e7 * G, fixed=fixed)
    assert result.status == "optimal" and (result.X.diagonal() == 3e7).all()
    assert_allclose(result.X / 3e7, nearest_correlation(G, fixed=fixed).X, atol=2e-5)


def test_a_number_bounds_the_covariances_and_a_matrix_the_variances_too():
    X = nearest_psd(V, upper=0.01).X
    assert X[0, 1] == 0.01 and X[0, 0] > 0.49
    assert nearest_psd(V, upper=np.full((3, 3), 0.01)).X.max() == 0.01
    result = nearest_psd(np.where(V < 0, 0, V), fixed=np.diag([0, 0, 1]))
    assert result.status == "optimal" and not result.X[2].any()


def test_demands_that_cannot_be_met():
    trace = Constraints([np.eye(3)], [1e6], lower=None)
    for keywords, names in (
        ({"fixed": np.eye(3)}, "variables income;"),
        ({"lower": 5e5, "constraints": trace}, "variables const, price, income;"),
        ({"upper": np.full((3, 3), 1.0), "min_eigenvalue": 2}, "min_eigenvalue=2"),
    ):
        result = nearest_psd(V, labels=NAMES, **keywords)
        assert result.status == "infeasible" and names in result.message
        y, _, L, U = result.certificate
        assert np.linalg.eigvalsh(U - L - y.sum() * np.eye(3))[0] > -1e-12 * (L + U).max()


def test_gaps_and_decimals():
    chain = np.array([[4e8, 150, np.nan], [150, 1e-4, 0.0075], [np.nan, 0.0075, 1]])
    result = nearest_psd(chain, fill_missing="max_det")
    assert result.status == "optimal" and result.X[0, 2] == pytest.approx(150 * 0.0075 / 1e-4)
    result = nearest_psd(30 * broken(8), decimals=1, min_eigenvalue=0.5)
    assert result.status == "optimal" and np.linalg.eigvalsh(result.X)[0] >= 0.5 - 1e-12
    assert_array_equal(result.X, result.X.round(1))
    assert result.changes.distance < np.linalg.norm(clipped(30 * broken(8), 0.5) - 30 * broken(8)) + 0.1


@pytest.mark.parametrize(
    ("G", "keywords", "message"),
    [
        (V, {"weights": [1, 1, 0]}, r"variance G\[income, income\] has the weight 0"),
        (V, {"min_eigenvalue": -1}, "0 or more"),
        (V + np.diag([0, np.nan, 0]), {"fill_missing": True}, r"variance G\[price, price\] is missing"),
    ],
)
def test_bad_input_is_named(G, keywords, message):
    with pytest.raises(InputError, match=message):
        nearest_psd(G, labels=NAMES, **keywords)


@pytest.mark.parametrize("how", ["fixed", "lower", "row"])
@pytest.mark.parametrize("large", [1e-5, 1e9])
def test_variances_of_zero_do_not_take_their_unit_from_a_large_one(how, large):
    """A covariance of c needs two variances of c."""
    c, G = 1e-9, np.diag([0, 0, large])
    pair = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]])
    keywords = {
        "fixed": {"G": G + c * pair, "fixed": pair},
        "lower": {"G": G, "lower": np.where(pair, c, -np.inf)},
        "row": {"G": G, "constraints": Constraints([pair], [2 * c], lower=None)},
    }[how]
    result = nearest_psd(**keywords, max_iter=30)
    assert result.status == "optimal" or large > 1
    if result.status == "optimal":
        assert_allclose(result.X[:2, :2], c, rtol=1e-4)


def test_a_repair_without_the_general_solver_prints_its_plan(capsys):
    nearest_psd(V, verbose=True)
    assert capsys.readouterr().out == "plan: no iterations, as the answer has a closed form\n"
    nearest_correlation(broken(300), verbose=True, max_iter=1)
    assert capsys.readouterr().out.startswith("plan: Newton's method")


@pytest.mark.parametrize("deviations", [[1, 1, 1, 1e4], [1e7, 1, 1, 1], [1e-4, 1, 1e3, 1e9]])
def test_the_largest_determinant_does_not_depend_on_units(deviations):
    """The bound binds, and the last variable still depends on the first through the third alone."""
    scale = np.outer(deviations, deviations)
    lag = np.abs(np.subtract.outer(range(4), range(4)))
    upper = np.full((4, 4), np.inf)
    upper[0, 2] = 0.3
    G = np.where(lag > 1, np.nan, 0.7**lag) * scale
    result = nearest_psd(G, upper=upper * scale, fill_missing="max_det", max_iter=200)
    assert result.status == "optimal"
    assert_allclose((result.X / scale)[0], [1, 0.7, 0.3, 0.3 * 0.7], rtol=1e-5)
