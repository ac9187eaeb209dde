import dataclasses
import itertools

import numpy as np
import pytest
import scipy.sparse

import dnnfast
from dnnfast import InputError, io, models, rounding
from dnnfast.models import qubo
from dnnfast.rounding.annealing import anneal

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")

SIZES = [1, 2, 3, 7, 11]


def relaxed(model, max_iter=50):
    return dnnfast.minimize(*model, max_iter=max_iter)


def subsets(n):
    return np.array(list(itertools.product([0, 1], repeat=n)))


def graph(n, weights=(0, 1)):
    W = np.triu(np.random.default_rng(n).choice(weights, (n, n)), 1)
    return W + W.T


def assert_brackets(solution, optimum, sense):
    assert solution.sense == sense and solution.value == pytest.approx(optimum, abs=1e-12)
    assert solution.bound <= optimum + 1e-12 if sense == "min" else solution.bound >= optimum - 1e-12
    assert solution.gap == abs(solution.value - solution.bound) < np.inf


@pytest.mark.parametrize("n", SIZES)
def test_qubo_against_brute_force(n):
    Q = np.random.default_rng(n).standard_normal((n, n))
    solution = rounding.qubo(Q, relaxed(qubo(Q)))
    assert_brackets(solution, min(x @ Q @ x for x in subsets(n)), "min")
    assert solution.x @ Q @ solution.x == pytest.approx(solution.value)


@pytest.mark.parametrize("n", SIZES)
def test_maxcut_against_brute_force(n):
    W = graph(n, (0, -1.5, 1, 3)) + np.eye(n)  # a loop is never cut
    solution = rounding.maxcut(W, relaxed(models.maxcut(W)))
    assert_brackets(solution, max(x @ W @ (1 - x) for x in subsets(n)), "max")
    assert solution.x @ W @ (1 - solution.x) == solution.value


@pytest.mark.parametrize("edges", [*map(graph, SIZES), np.zeros((4, 4)), 1 - np.eye(4)])
def test_stable_set_against_brute_force(edges):
    solution = rounding.stable_set(edges, relaxed(models.theta_plus(edges)))
    assert_brackets(solution, max(x.sum() for x in subsets(len(edges)) if x @ edges @ x == 0), "max")
    assert solution.x @ edges @ solution.x == 0 and solution.x.sum() == solution.value


@pytest.mark.parametrize("n", [1, 2, 4, 7])
def test_asymmetric_qap_against_brute_force(n):
    F, D = np.random.default_rng(n).integers(-3, 10, (2, n, n))
    solution = rounding.qap(F, D, relaxed(models.qap(F, D), max_iter=1))
    assert_brackets(
        solution, min(np.sum(F * D[np.ix_(p, p)]) for p in itertools.permutations(range(n))), "min"
    )
    assert sorted(solution.x) == list(range(n))
    assert np.sum(F * D[np.ix_(solution.x, solution.x)]) == solution.value


def test_a_dict_gets_its_solution_by_label():
    Q = {("z", "z"): -2, (5, 5): -3, ("z", 5): 4, ((0, 1), (0, 1)): 1, (5, (0, 1)): -2}
    solution = rounding.qubo(Q, dnnfast.minimize(*qubo(Q)))
    assert solution.x == {"z": 0, 5: 1, (0, 1): 1}
    assert solution.value == -4 and solution.proved_optimal


@pytest.mark.parametrize(("scale", "proved"), [(1.0, True), (0.9, False)])
def test_a_gap_below_1_is_a_proof_for_integer_data_only(scale, proved):
    pentagon = scale * (np.roll(np.eye(5), 1, 0) + np.roll(np.eye(5), -1, 0))
    solution = rounding.maxcut(pentagon, dnnfast.minimize(*models.maxcut(pentagon)))
    assert solution.value == pytest.approx(4 * scale)
    assert solution.relative_gap == pytest.approx((25 + 5 * 5**0.5) / 32 - 1, rel=1e-3)
    assert solution.proved_optimal is proved


def test_a_projection_rounds_too_but_has_no_bound():
    F = models.beasley(9, density=0.6)
    cost, constraints = models.biq(F)
    solution = rounding.qubo(F, dnnfast.project(-cost, constraints, max_iter=5))
    assert solution.value == min(x @ F @ x for x in subsets(9))
    assert (solution.bound, solution.relative_gap, solution.proved_optimal) == (-np.inf, np.inf, False)


def test_the_seed_decides_between_equal_solutions():
    W = 1 - np.eye(12)
    result = relaxed(models.maxcut(W))
    first, again, other = (rounding.maxcut(W, result, seed=seed).x.tolist() for seed in (1, 1, 2))
    assert first == again != other and sum(first) == sum(other) == 6


def test_the_search_finds_known_optima_from_a_poor_relaxation(data):
    F, W = io.read_biqmac(data / "biqmac/bqp250-1.sparse"), io.read_rudy(data / "maxcut/g05_100.0")
    flows = io.read_qaplib(data / "qaplib/nug12.dat")
    assert rounding.qubo(F, relaxed(models.biq(F), max_iter=1)).value == -45607
    assert rounding.maxcut(W, relaxed(models.maxcut(W), max_iter=1)).value == 1430
    assert rounding.qap(*flows, relaxed(models.qap(*flows), max_iter=1)).value == 578


@pytest.mark.parametrize("triangles", [False, True])
@pytest.mark.parametrize("model", [models.biq, models.exbiq])
def test_a_result_counts_for_its_own_data_only(model, triangles):
    F = models.beasley(7, density=0.6)
    result = relaxed(model(F, triangles))
    assert rounding.qubo(F, result).bound == pytest.approx(result.bound, rel=1e-10)
    for k in range(len(F)):  # where X is 0, the objective does not show the change
        changed = F.copy()
        changed[k, k] -= 1000
        with pytest.raises(InputError, match="not that of models.qubo"):
            rounding.qubo(changed, result)


def test_the_result_of_another_model_or_graph_is_refused():
    path = np.eye(5, k=1) + np.eye(5, k=-1)
    star = np.zeros((5, 5))
    star[0, 1:] = star[1:, 0] = 1
    for edges, model in (
        (graph(5), models.maxcut(path)),
        (path, models.maxcut(path)),
        (star, models.theta_plus(path)),
    ):
        with pytest.raises(InputError, match="not that of models.theta_plus"):
            rounding.stable_set(edges, relaxed(model))


def test_misuse_is_named():
    W = graph(7)
    result = relaxed(models.maxcut(W))
    with pytest.raises(InputError, match="order 7, but models.qubo has order 8"):
        rounding.qubo(W, result)
    with pytest.raises(InputError, match="do not prove its bound"):
        rounding.maxcut(W, dataclasses.replace(result, bound=0.0))
    with pytest.raises(InputError, match="must be the Result"):
        rounding.maxcut(W, result.X)
    with pytest.raises(InputError, match="seed"):
        rounding.maxcut(W, result, seed=-1)
    with pytest.raises(InputError, match="D has order 3"):
        rounding.qap(W, np.eye(3), result)


def test_a_sparse_graph_is_rounded_without_a_dense_matrix():
    """A torus whose weights are those of a planted cut, each with its sign."""
    side, rng = 40, np.random.default_rng(0)
    grid, spins = np.arange(side**2).reshape(side, side), rng.choice([-1, 1], side**2)
    i, j = np.tile(grid.ravel(), 2), np.r_[np.roll(grid, 1, 0).ravel(), np.roll(grid, 1, 1).ravel()]
    W = scipy.sparse.coo_array((-spins[i] * spins[j], (i, j)), shape=(side**2,) * 2)
    W = W + W.T
    result = dnnfast.minimize(*models.maxcut(W, sparse=True))
    solution = rounding.maxcut(W, result)
    assert solution.value == np.sum(spins[i] != spins[j]) and solution.proved_optimal
    assert "X" not in vars(result)
    with pytest.raises(InputError, match="not that of models.maxcut"):
        rounding.maxcut(2 * W, result)


@pytest.mark.parametrize("seed", range(3))
def test_annealing_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    F = np.triu(
        rng.normal(size=(12, 12)) * 10.0 ** rng.integers(-2, 2, (12, 12)) * (rng.random((12, 12)) < 0.3)
    )
    F += F.T
    x = anneal(F, np.zeros((2, 12)), rng, lambda value: False)
    assert x @ F @ x == pytest.approx(np.sum(subsets(12) @ F * subsets(12), axis=1).min())


def test_a_cut_of_gset(data):
    W = io.read_rudy(data / "gset/G11.txt", sparse=True)
    assert rounding.maxcut(W, relaxed(models.maxcut(W, sparse=True))).value >= 562  # the best known is 564
