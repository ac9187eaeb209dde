"""Branch and cut against brute force and published optima."""

import math

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import dnnfast
from dnnfast import exact, io, models, rounding
from dnnfast.engine.budget import Budget
from dnnfast.exact.options import SearchOptions
from dnnfast.exact.presolve import Reduction
from dnnfast.exact.problems import solve_maxcut, solve_qubo
from dnnfast.exact.weights import CutProblem, Edges
from dnnfast.models.qubo import as_qubo

WEIGHTS = {
    "real": lambda rng, shape: rng.standard_normal(shape),
    "integer": lambda rng, shape: rng.integers(-20, 21, shape),
    "ties": lambda rng, shape: np.ones(shape),
    "signs": lambda rng, shape: rng.choice([-1, 1], shape),
    "zero": lambda rng, shape: np.zeros(shape),
    "negative": lambda rng, shape: -rng.random(shape),
    "uneven": lambda rng, shape: rng.standard_normal(shape) * 10 ** rng.uniform(-6, 6, shape),
    "uneven integer": lambda rng, shape: np.rint(
        rng.standard_normal(shape) * 10 ** rng.uniform(0, 12, shape)
    ),
    "penalties": lambda rng, shape: np.where(rng.random(shape) < 0.3, 1e4, rng.integers(-9, 3, shape)),
    "tiny": lambda rng, shape: rng.standard_normal(shape) * 1e-200,
    "huge": lambda rng, shape: rng.standard_normal(shape) * 1e90,
}


@st.composite
def matrices(draw):
    """Upper triangular, with a diagonal, and often in disconnected parts."""
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32))), 17 - draw(st.integers(1, 16))
    weights = WEIGHTS[draw(st.sampled_from(list(WEIGHTS)))](rng, (n, n))
    part = rng.integers(draw(st.sampled_from([1, 1, 2, 3])), size=n)
    present = (rng.random((n, n)) < draw(st.sampled_from([1.0, 0.6, 0.3]))) & (part == part[:, None])
    return np.triu(weights * present).astype(float)


def lowest(Q):
    """min xᵀQx by brute force, summed exactly at the best point."""
    points = (np.arange(2 ** len(Q))[:, None] >> np.arange(len(Q))) % 2.0
    best = points[np.sum(points @ Q * points, axis=1).argmin()] > 0
    return math.fsum(Q[best][:, best].ravel())


def heaviest_cut(W):
    signs = (np.arange(2 ** (len(W) - 1))[:, None] >> np.arange(len(W))) % 2.0
    side = signs[np.sum(signs @ W * (1 - signs), axis=1).argmax()] > 0
    return math.fsum(W[side][:, ~side].ravel())


def random_graph(n, seed=0):
    W = np.triu(np.random.default_rng(seed).random((n, n)) < 0.5, 1)
    return (W + W.T).astype(float)


def edges_of(upper):
    i, j = upper.nonzero()
    return Edges(len(upper), i, j, upper[i, j].astype(int))


def check(solution, optimum, data):
    sign = 1 if solution.sense == "max" else -1
    assert solution.status == "optimal" and solution.proved_optimal
    assert sign * solution.bound >= sign * optimum
    if np.array_equal(data, np.rint(data)) and np.abs(data).sum() < 2**48:
        assert solution.value == solution.bound == optimum and solution.tolerance == 0
    else:
        assert solution.value == pytest.approx(optimum, rel=1e-15, abs=0) and solution.tolerance == 0
        assert solution.gap <= 1e-14 * np.abs(data).sum()


@pytest.mark.parametrize("helped", [True, False])
@settings(max_examples=20)
@given(matrices())
def test_maxcut_equals_brute_force(helped, upper):
    W = upper + upper.T
    solution = solve_maxcut(W, SearchOptions(presolve=helped, heuristic=helped))
    check(solution, heaviest_cut(W), W)
    side = solution.x == 1
    assert solution.value == math.fsum(W[side][:, ~side].ravel()) and solution.x[0] == 0


@pytest.mark.parametrize("helped", [True, False])
@settings(max_examples=20)
@given(matrices())
def test_qubo_equals_brute_force(helped, Q):
    solution = solve_qubo(Q, SearchOptions(presolve=helped, heuristic=helped))
    check(solution, lowest(Q), Q)
    chosen = solution.x == 1
    assert solution.value == math.fsum(Q[chosen][:, chosen].ravel())


@pytest.mark.parametrize("seed", range(20))
def test_presolve_keeps_the_optimum_and_lifts_a_cut_that_attains_it(seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.choice([-6, -4, 4, 6], (13, 13)) * (rng.random((13, 13)) < 0.4), 1)
    reduction = Reduction(edges_of(upper), Budget())
    points = [(np.arange(2**b.order)[:, None] >> np.arange(b.order)) % 2 > 0 for b in reduction.blocks]
    best = [max(own, key=block.cut) for block, own in zip(reduction.blocks, points, strict=True)]
    x = reduction.lift(best)
    total = reduction.constant + sum(map(Edges.cut, reduction.blocks, best))
    assert total == edges_of(upper).cut(x) == heaviest_cut(upper + upper.T)


def test_blocks_that_share_a_vertex_are_solved_apart():
    rng = np.random.default_rng(0)
    parts = [np.triu(rng.integers(-9, 10, (12, 12))).astype(float) for _ in range(6)]
    solution = exact.qubo(scipy.sparse.block_diag(parts))
    assert solution.value == sum(map(lowest, parts))
    cliques = scipy.sparse.lil_array((41, 41))
    for first in range(0, 40, 4):
        cliques[first : first + 5, first : first + 5] = 1.0
    assert [
        block.order for block in Reduction(edges_of(2 * np.triu(cliques.toarray(), 1)), Budget()).blocks
    ] == [5] * 10
    assert exact.maxcut(cliques).value == 60


def test_a_huge_penalty_costs_no_more_nodes_and_is_always_respected():
    edges = np.triu(np.random.default_rng(0).random((50, 50)) < 0.2, 1)
    mild, harsh = (exact.qubo(penalty * edges - np.eye(50)) for penalty in (2.0, 1e9))
    assert (harsh.value, harsh.nodes) == (mild.value, mild.nodes) and not harsh.x @ edges @ harsh.x
    x = CutProblem(as_qubo(edges * 1e9 - np.eye(50)).terms, 50).solution(np.arange(51) > 0)
    assert x.any() and not x @ edges @ x


def test_a_long_cycle_needs_no_node():
    n = 5001
    ring = scipy.sparse.coo_array((np.ones(n), (np.arange(n), (np.arange(n) + 1) % n)))
    solution = exact.maxcut(ring + ring.T)
    assert (solution.value, solution.bound, solution.nodes) == (n - 1, n - 1, 0)


@pytest.mark.parametrize(
    ("name", "optimum"), [("g05_80.0", 929), ("t2g10_5555", 6049461), ("be100.1", -19412)]
)
def test_published_optima(data, name, optimum):
    if name.startswith("be"):
        solution = exact.qubo(io.read_biqmac(data / "biqmac" / f"{name}.sparse"))
    else:
        solution = exact.maxcut(io.read_rudy(data / "maxcut" / name))
    assert (solution.status, solution.value, solution.bound) == ("optimal", optimum, optimum)
    assert isinstance(solution, rounding.Solution)


def test_the_same_seed_gives_the_same_tree():
    W, runs = random_graph(80, seed=6), ([], [])
    for seen in runs:
        exact.maxcut(W * np.pi, seed=3, callback=seen.append)
    first, second = ([now._replace(seconds=0) for now in seen] for seen in runs)
    assert first == second and first[-1].nodes > 1


def test_a_gap_ends_the_search_without_a_proof():
    W = random_graph(70)
    rough, optimum = exact.maxcut(W, gap=0.03), exact.maxcut(W).value
    assert rough.status == "optimal" and not rough.proved_optimal and rough.tolerance == 0.03
    assert rough.value <= optimum <= rough.bound <= 1.03 * rough.value
    assert "within 0.03" in repr(rough)


def test_real_data_with_a_great_many_ties_state_their_tolerance():
    """Thirty vertices are cut in halves, and all halves weigh nearly the same."""
    W = np.triu(1 + 1e-12 * np.random.default_rng(0).random((30, 30)), 1)
    W += W.T
    solution = exact.maxcut(W)
    assert solution.status == "optimal" and not solution.proved_optimal and solution.tolerance == 1e-6
    assert 225 < solution.value < solution.bound <= solution.value * (1 + 1e-6)
    assert "1e-06" in solution.message and "optimal within 1e-06" in repr(solution)


def test_labelled_inputs_come_back_in_their_own_terms():
    networkx, dimod = pytest.importorskip("networkx"), pytest.importorskip("dimod")
    graph = networkx.relabel_nodes(networkx.petersen_graph(), str)
    cut = exact.maxcut(graph)
    assert cut.value == 12 == sum(cut.x[u] != cut.x[v] for u, v in graph.edges)
    assert exact.qubo({("a", "a"): -1, ("b", "b"): -2, ("a", "b"): 5}).x == {"a": 0, "b": 1}
    model = dimod.generators.gnp_random_bqm(10, 0.8, "SPIN", random_state=1)
    solution, optimum = exact.qubo(model), dimod.ExactSolver().sample(model).first.energy
    assert solution.value == pytest.approx(optimum) == model.energy(solution.x)
    assert solution.bound == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("name", ["maxcut", "qubo"])
@pytest.mark.parametrize(
    "bad", [[[0, np.nan], [np.nan, 0]], np.ones((2, 3)), "file.txt", {}, np.zeros((0, 0))]
)
def test_bad_input_gets_the_errors_of_models(name, bad):
    with pytest.raises(dnnfast.InputError) as expected:
        getattr(models, name)(bad)
    with pytest.raises(dnnfast.InputError) as found:
        getattr(exact, name)(bad)
    assert str(found.value) == str(expected.value)


@pytest.mark.parametrize(
    "option",
    [
        {"time_limit": -1},
        {"gap": math.nan},
        {"executor": 4},
        {"checkpoint": 1},
        {"seed": -1},
        {"callback": 1},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(dnnfast.InputError, match=f"{next(iter(option))} must be"):
        exact.maxcut(np.ones((3, 3)), **option)
