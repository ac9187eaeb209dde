"""Distances against other solvers, and multipliers against the conditions that define them."""

import numpy as np
import pytest
from repair_cases import assert_valid, broken, case, correlation, quietly, tie

from dnnfast import Constraints, ConvergenceWarning
from dnnfast.repair import nearest_correlation, nearest_covariance, nearest_doubly_stochastic, run, watch
from dnnfast.repair.watch import conclude

# By SCS at 1e-11: plain, min_eigenvalue=0.01, lower=0, weights 1..n, and with the published fixed entries.
DISTANCES = {
    "high02": (0.52779046, 0.54065290, 0.52779046, 0.94632738),
    "tec03": (0.03741667, 0.05093586, 0.81853528, 0.07592745),
    "bhwi01": (0.15055422, 0.16239107, 1.34259554, 0.44247441),
    "fing97": (0.04907808, 0.06194135, 0.61220911, 0.16032004, 0.04951578),
    "mmb13": (30.33235704, 30.35550820, 30.33235704, 94.87509375),
    "tyda99r1": (1.40455072, 1.42176264, 2.02968588, 5.81279843),
    "usgs13": (0.05505106, 0.06948013, 0.05505106, 2.75807034, 0.06369803),
}
HIGHAM = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])


def entry_weights(weights, n):
    if weights is None:
        return np.ones((n, n))
    return np.sqrt(np.outer(weights, weights)) if np.ndim(weights) == 1 else weights


def distance_by_scs(
    G, weights, fixed, min_eigenvalue, lower=None, upper=None, constraints=None, kernel=False
):
    cp, n = pytest.importorskip("cvxpy"), len(G)
    X, off = cp.Variable((n, n), symmetric=True), ~np.eye(n, dtype=bool)
    rows = [X >> min_eigenvalue * np.eye(n)]
    rows += [cp.sum(X, axis=1) == 1, X >= 0] if kernel else [cp.diag(X) == 1]
    if fixed is not None:
        rows.append(X[fixed] == G[fixed])
    if lower is not None:
        rows += [X[off] >= np.maximum(lower, -1.0 * off)[off], X[off] <= np.minimum(upper, 1.0 * off)[off]]
    if constraints is not None:
        flat = cp.vec(X, order="C")
        rows += [
            constraints.A.matrix() @ flat == constraints.b,
            constraints.B.matrix() @ flat >= constraints.d,
        ]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(cp.multiply(entry_weights(weights, n), X - G))), rows)
    return np.sqrt(problem.solve("SCS", eps=1e-10))


@pytest.mark.parametrize(("options", "accuracy"), [({}, 1e-5), ({"tol": 1e-9}, 1e-7)])
@pytest.mark.parametrize("name", DISTANCES)
def test_published_matrices(data, name, options, accuracy):
    G = np.loadtxt(data / "correlation" / f"{name}.csv", delimiter=",")
    variants = [{}, {"min_eigenvalue": 0.01}, {"lower": 0}, {"weights": np.arange(1, len(G) + 1)}]
    if len(DISTANCES[name]) == 5:
        variants.append({"fixed": np.loadtxt(data / "correlation" / f"{name}-fixed.csv", delimiter=",") == 1})
    for arguments, expected in zip(variants, DISTANCES[name], strict=True):
        result = nearest_correlation(G, **arguments, **options)
        distance = np.linalg.norm(entry_weights(arguments.get("weights"), len(G)) * (result.X - G))
        assert result.status == "optimal" and abs(distance - expected) <= accuracy * (1 + expected)
        assert result.changes.distance == pytest.approx(distance, rel=1e-12)
        assert_valid(result.X, G, **arguments)


def test_a_published_covariance(data):
    C = np.loadtxt(data / "correlation" / "mmb13-covariance.csv", delimiter=",")
    assert nearest_covariance(C).changes.distance == pytest.approx(DISTANCES["mmb13"][0], rel=1e-5)


def test_highams_example_with_a_weight_matrix():
    X = nearest_correlation(HIGHAM, [[1, 0.5, 0.1], [0.5, 1, 0.5], [0.1, 0.5, 1]]).X
    assert (X[0, 1], X[0, 2]) == pytest.approx((0.941715, 0.773654), abs=2e-6)


COMBINATIONS = [
    ("none", "scattered", "numbers", 0.0, False),
    ("none", "none", "none", 0.05, True),
    ("vector", "block", "matrices", 0.05, True),
    ("matrix", "scattered", "matrices", 0.05, True),
    ("zeros", "block", "numbers", 0.0, False),
]


@pytest.mark.parametrize("kernel", [False, True])
@pytest.mark.parametrize("combination", COMBINATIONS)
def test_against_scs_with_true_multipliers(combination, kernel):
    n = 8
    G, arguments = case(3, n, *combination, kernel)
    G += np.diag(np.linspace(0, 0.3, n)) * (arguments["fixed"] is None)
    result = (nearest_doubly_stochastic if kernel else nearest_correlation)(G, **arguments)
    expected = distance_by_scs(G, **arguments, kernel=kernel)
    assert result.status == "optimal" and abs(result.changes.distance - expected) <= 1e-5 * (1 + expected)
    assert result.objective == pytest.approx(result.changes.distance**2 / 2)
    assert result.history[-1].objective == pytest.approx(result.objective, rel=1e-3)

    y, extra = result.y[:n], arguments.get("constraints")
    pull = result.S + result.Z + ((y[:, None] + y) / 2 if kernel else np.diag(y))
    if extra is not None:
        pull += extra.A.adjoint(result.y[n:]) + extra.B.adjoint(result.z)
    assert np.abs(entry_weights(arguments["weights"], n) ** 2 * (result.X - G) - pull).max() < 1e-4
    assert np.linalg.eigvalsh(result.S)[0] > -1e-5


def test_a_fixed_one_merges_two_variables():
    G, fixed = broken(7), np.zeros((7, 7), bool)
    G[0, 1] = G[1, 0] = fixed[0, 1] = 1
    merged = G[1:, 1:].copy()
    merged[0, 1:] = merged[1:, 0] = (G[0, 2:] + G[1, 2:]) / 2
    expected = nearest_correlation(merged, [2, 1, 1, 1, 1, 1], tol=1e-10).X
    for keywords in ({"fixed": fixed}, {"lower": np.where(fixed, 1, -np.inf)}):
        result = nearest_correlation(G, **keywords)
        assert result.status == "optimal" and np.abs(result.X[1:, 1:] - expected).max() < 1e-5


@pytest.mark.parametrize("heavy", [1e2, 1e4, 1e8])
def test_heavy_weights_never_give_a_wrong_optimal(heavy):
    """As the weight of a valid block grows, the answer tends to the one with that block fixed."""
    G, block = broken(10), np.zeros((10, 10), bool)
    G[:4, :4], block[:4, :4] = correlation(np.random.default_rng(0), 4, 9), True
    limit = nearest_correlation(G, fixed=block).changes.distance
    result = quietly(nearest_correlation, G, np.where(block, heavy, 1), max_iter=400)
    assert_valid(result.X, G)
    assert result.status == "optimal" or heavy > 1e2
    assert result.status != "optimal" or result.changes.distance == pytest.approx(limit, rel=1e-4)


def test_the_scale_of_the_weights_does_not_matter():
    G, arguments = case(1, 8, "matrix")
    for weights in (arguments["weights"], arguments["weights"][0]):
        one, other = nearest_correlation(G, weights), nearest_correlation(G, 1e-30 * weights)
        assert np.abs(one.X - other.X).max() < 1e-5
        assert 1e30 * other.changes.distance == pytest.approx(one.changes.distance)


def test_the_variances_as_weights_give_the_plain_norm_of_a_covariance():
    deviations = np.linspace(1, 3, 6)
    C = broken(6) * np.outer(deviations, deviations)
    result = nearest_covariance(C, weights=C.diagonal())
    assert result.changes.distance == pytest.approx(np.linalg.norm(result.X - C))
    assert np.abs(result.X - C - np.diag(result.y) - result.S - result.Z).max() < 1e-5


def test_constraints_on_a_covariance_are_in_its_own_units():
    class Tie:
        def apply(self, X):
            return [X[0, 1] - X[2, 3]]

        def adjoint(self, v):
            return v[0] * (tie(6, (0, 1), (2, 3)) + tie(6, (1, 0), (3, 2))) / 2

    deviations = np.linspace(1, 3, 6)
    C = broken(6) * np.outer(deviations, deviations)
    X = nearest_covariance(C, constraints=Constraints(Tie(), [0], lower=None)).X
    assert X[0, 1] == pytest.approx(X[2, 3], abs=1e-5) and X.min() < 0


def test_a_zero_variance_gets_zero_covariances():
    C = 4 * broken(6)
    C[2, 2] = 0
    others = np.ix_(*[np.arange(6) != 2] * 2)
    result = nearest_covariance(C, min_eigenvalue=0.01)
    assert result.status == "optimal" and not result.X[2].any()
    assert np.allclose(result.X[others], nearest_covariance(C[others], min_eigenvalue=0.01).X, atol=1e-5)
    assert not nearest_covariance(np.zeros((3, 3))).X.any()


@pytest.mark.parametrize("function", [nearest_correlation, nearest_covariance])
@pytest.mark.parametrize("combination", [*COMBINATIONS[2:4], ("matrix", "singular", "numbers", 0.0, False)])
def test_a_warm_start_saves_work(function, combination):
    G, arguments = case(5, 10, *combination)
    cold = function(G, **arguments, tol=1e-8)
    warm = function(G, **arguments, warm_start=cold)
    assert warm.status == "optimal" and warm.iterations <= cold.iterations / 4
    assert np.abs(warm.X - cold.X).max() < 1e-4


def test_limits_and_the_callback_span_the_whole_repair(monkeypatch):
    monkeypatch.setattr(run, "_WITH_BOUNDS", 1e4)  # so that the first solve falls short
    solves = []
    monkeypatch.setattr(watch, "conclude", lambda *a, **k: solves.append(conclude(*a, **k)) or solves[-1])
    G, arguments = case(2, 12, "zeros", "scattered", "matrices")
    seen = []
    result = nearest_correlation(G, **arguments, callback=seen.append)
    assert tuple(seen) == result.history and len(solves) > 1
    limit = len(solves[0].history) + 1
    assert [now.iteration for now in seen] == list(range(1, result.iterations + 1))
    assert [now.seconds for now in seen] == sorted(now.seconds for now in seen)
    with pytest.warns(ConvergenceWarning, match="max_iter") as caught:
        assert nearest_correlation(G, **arguments, max_iter=limit).iterations == limit
    assert caught[0].filename == __file__
