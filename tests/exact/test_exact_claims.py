"""Values, bounds and proofs against brute force in exact arithmetic, on the numbers that were given."""

import itertools
from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse

import dnnfast
from dnnfast import InputError, exact, models, rounding
from dnnfast.certify.discrete import ValueGrid
from dnnfast.certify.signs import bound_over_signs
from dnnfast.cli import main
from dnnfast.combinatorial import Graph, Qubo
from dnnfast.exact import bounding

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")

NUMBERS = {
    "gaussian": lambda rng, shape: rng.standard_normal(shape),
    "graded": lambda rng, shape: rng.standard_normal(shape) * 10.0 ** rng.integers(-20, 20, shape),
    "cancelling": lambda rng, shape: rng.choice([1e17, -1e17, 3, -3, 1, 0], shape),
    "last bits": lambda rng, shape: rng.choice([-1, 1], shape) * (2.0**52 + rng.integers(0, 4, shape)),
    "near ties": lambda rng, shape: (
        rng.choice([-0.1, 0.1, 0.3], shape) + 2.0**-54 * rng.integers(0, 2, shape)
    ),
    "single": lambda rng, shape: rng.standard_normal(shape).astype(np.float32),
    "unsigned": lambda rng, shape: rng.integers(128, 256, shape).astype(np.uint8),
    "extreme": lambda rng, shape: rng.choice([1e99, -1e99, 1e-300, -3e-300], shape),
}
cases = pytest.mark.parametrize(("kind", "seed"), list(itertools.product(NUMBERS, range(2))))


@pytest.fixture(params=["tried", "bounded"])
def leaves(request, monkeypatch):
    """Small problems never reach a bound, unless no node is small enough to try all its cuts."""
    if request.param == "bounded":
        monkeypatch.setattr(bounding, "small", SimpleNamespace(LARGEST=1))


def states(n):
    return np.array(list(itertools.product((0, 1), repeat=n)))


def total(terms):
    return sum(map(Fraction, np.ravel(terms).tolist()))


def assert_true(solution, objective, points):
    """Of the minimum of the objective, or of its maximum."""
    sign = 1 if solution.sense == "min" else -1
    x = np.array(list(solution.x.values())) if isinstance(solution.x, dict) else solution.x
    least = min(sign * objective(point) for point in points)
    assert solution.value == float(objective(x)) and sign * solution.bound <= least
    assert sign * objective(x) == least or not solution.proved_optimal
    assert solution.proved_optimal or not isinstance(solution, exact.ExactSolution)


def relaxed(model):
    return dnnfast.minimize(*model, max_iter=15)


@cases
def test_a_qubo(kind, seed, leaves):
    Q = NUMBERS[kind](np.random.default_rng(seed), (6, 6))
    assert_true(exact.qubo(Q), lambda x: total(Q[x > 0][:, x > 0]), states(6))


@cases
def test_a_graph_with_loops_and_repeated_edges(kind, seed, leaves):
    rng = np.random.default_rng(seed)
    i, j = rng.integers(7, size=(2, 40))
    weights = NUMBERS[kind](rng, 40)
    W = scipy.sparse.coo_array((np.r_[weights, weights], (np.r_[i, j], np.r_[j, i])), (7, 7))
    try:
        solution = exact.maxcut(W)
    except InputError as error:
        assert "cannot hold exactly" in str(error) and np.abs(weights).max() > 2**52
    else:
        assert_true(solution, lambda x: total(weights[x[i] != x[j]]), states(7))


@cases
def test_spins_with_a_scale_and_a_constant(kind, seed):
    upper = np.triu(NUMBERS[kind](np.random.default_rng(seed), (5, 5))).astype(float) / 64
    terms = upper + np.triu(upper, 1).T
    scale = [0.7, -0.3][seed]
    energy = Qubo.from_terms(terms, None, 1e13, True, scale)

    def objective(s):
        return Fraction(scale) * (10**13 + total(terms * np.where(np.eye(5), s, np.outer(s, s))))

    assert_true(exact.qubo(energy), objective, 2 * states(5) - 1)
    assert_true(exact.qubo(-energy), lambda s: -objective(s), 2 * states(5) - 1)
    assert relaxed(models.qubo(energy)).bound <= min(map(objective, 2 * states(5) - 1))


@pytest.mark.parametrize("kind", [kind for kind in NUMBERS if kind != "near ties"])
def test_relaxations_and_their_roundings(kind):
    Q = NUMBERS[kind](np.random.default_rng(0), (5, 5))
    assert_true(rounding.qubo(Q, relaxed(models.qubo(Q))), lambda x: total(Q[x > 0][:, x > 0]), states(5))
    W = np.triu(Q, 1) + np.triu(Q, 1).T + 1e18 * np.eye(5)
    for given in W, scipy.sparse.csr_array(W):
        cut = rounding.maxcut(given, relaxed(models.maxcut(given)))
        assert_true(cut, lambda x: total(W[x > 0][:, x == 0]), states(5))
    ring = Graph(np.roll(np.eye(5), 1, 0) + np.roll(np.eye(5), -1, 0), vertex_weights=Q[0])
    stable = [x for x in states(5) if not x @ ring.W @ x]
    solution = rounding.stable_set(ring, relaxed(models.theta_plus(ring)))
    assert_true(solution, lambda x: total(Q[0][x > 0]), stable)
    assert not solution.x @ ring.W @ solution.x


def test_an_assignment_whose_products_cancel():
    rng = np.random.default_rng(0)
    F = np.triu(rng.random((3, 3)), 1) * 1e15
    F = F - F.T + rng.random((3, 3))
    D = rng.random((3, 3))
    D += D.T

    def objective(p):
        return sum(Fraction(f) * Fraction(d) for f, d in zip(F.flat, D[np.ix_(p, p)].flat, strict=True))

    solution = rounding.qap(F, D, dnnfast.minimize(*models.qap(F, D), max_iter=30))
    assert_true(solution, objective, itertools.permutations(range(3)))


@pytest.mark.parametrize(
    ("Q", "minimum"), [([[2, 1e18, 4], [0, 5, 5], [0, 0, -1]], -1), ([[1e17, -1e17], [-3, 0]], -3)]
)
def test_a_huge_entry_hides_no_small_one(Q, minimum):
    solution = exact.qubo(Q)
    assert solution.value == solution.bound == minimum and solution.proved_optimal


@pytest.mark.parametrize("form", [list, np.array, lambda Q: {(0, 0): Q[0][0], (0, 1): Q[0][1]}])
def test_integers_that_a_float_cannot_hold_are_refused(form):
    with pytest.raises(InputError, match="cannot hold exactly"):
        exact.qubo(form([[2**60 + 1, -(2**60) - 3], [0, 0]]))


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_a_heavy_loop_hides_no_asymmetry(form):
    with pytest.raises(InputError, match="symmetric"):
        exact.maxcut(form([[1e18, 50.25], [50.26, 1e18]]))


@pytest.mark.parametrize("penalty", [1e4, 1e8])
@pytest.mark.parametrize("decimals", [2, 15])
def test_a_penalty_does_not_weaken_a_proof(penalty, decimals):
    rng = np.random.default_rng(1)
    gains = np.r_[rng.uniform(10, 90, 13).round(decimals), np.zeros(7)]
    sizes = np.r_[rng.integers(5, 40, 13), 2 ** np.arange(7)]
    Q = penalty * (np.outer(sizes, sizes) - 2 * 127 * np.diag(sizes)) - np.diag(gains)
    solution = exact.qubo(Q)
    best = max(states(13)[states(13) @ sizes[:13] <= 127] @ gains[:13])
    assert solution.proved_optimal and solution.x @ sizes == 127
    assert solution.x @ gains == pytest.approx(best, abs=1e-9)


def test_a_constant_changes_no_search():
    F = np.random.default_rng(0).standard_normal((40, 40))
    plain, shifted = (exact.qubo(Qubo(F, offset=offset)) for offset in (0.0, 1e15))
    assert plain.proved_optimal and shifted.proved_optimal and shifted.nodes == plain.nodes < 10
    assert (plain.x == shifted.x).all()


@pytest.mark.parametrize("scale", [0.01, 1e-9, 1 / 3, np.pi])
def test_multiples_of_any_step_are_proved_as_integers_are(scale):
    upper = np.triu(np.random.default_rng(0).integers(-3, 4, (40, 40)), 1)
    whole, scaled = exact.maxcut(upper + upper.T), exact.maxcut((upper + upper.T) * scale)
    assert scaled.proved_optimal and scaled.nodes == whole.nodes and scaled.tolerance == 0
    assert scaled.value == pytest.approx(whole.value * scale, rel=1e-14)
    assert scaled.bound >= total(((upper + upper.T) * scale)[whole.x > 0][:, whole.x == 0])


@pytest.mark.parametrize(
    ("values", "step"),
    [
        ([0.1, 0.25, 0.1 * 3], Fraction(1, 20)),
        ([1e4 * 12.34 * 5.67, 0.01], Fraction(1, 100)),
        ([1.0, 2.0**-70], Fraction(1, 2**70)),
        ([1e13 + 2.0**-9, 1e13], Fraction(1, 512)),
    ],
)
def test_a_grid_swallows_only_rounding(values, step):
    grid = ValueGrid.of(np.array(values))
    multiples = grid.multiples(np.array(values))
    assert grid.step == step
    assert sum(abs(Fraction(v) - k * step) for v, k in zip(values, multiples, strict=True)) <= grid.noise


@pytest.mark.parametrize("seed", range(5))
def test_a_bound_that_leaves_one_cut_out_holds_for_all_others(seed):
    rng = np.random.default_rng(seed)
    best = rng.choice([-1.0, 1.0], 8)
    C = -np.triu(rng.random((8, 8)) * np.outer(best, best), 1)
    C += C.T
    bound = bound_over_signs(C, C @ best * best, np.zeros((0, 7), np.int32), np.zeros(0), best)
    values = sorted(s @ C @ s for s in 2.0 * states(8) - 1)
    assert values[1] < bound <= values[2]


@pytest.mark.parametrize("penalty", [1e6, 1e6 + 0.25])
def test_costs_in_the_last_bits_of_a_penalty_count(penalty):
    costs = np.random.default_rng(0).uniform(0, 1.5e-9, 20)
    Q = penalty * (1 - 2 * np.eye(20)) + np.diag(costs)  # choose exactly one
    solution = exact.qubo(Q)
    assert solution.proved_optimal and solution.value == Q.diagonal().min()


@pytest.mark.parametrize("long", ["linear", "quadratic"])
def test_dimod_rounds_no_integer_among_floats(long):
    dimod = pytest.importorskip("dimod")
    first, second = (2**60 + 1, -(2.0**60)) if long == "linear" else (2.0**60, -(2**60) - 1)
    model = dimod.BQM({0: 0, 1: -0.5}, {(1, 2): 0.5}, 0, "BINARY", dtype=object)
    model.set_linear(0, first)
    model.set_quadratic(0, 1, second)
    with pytest.raises(InputError, match=f"Q.{long}.*cannot hold exactly"):
        exact.qubo(model)


def test_repeated_entries_that_cancel_across_the_diagonal_keep_the_bound():
    Q = scipy.sparse.coo_array(([1e15, -0.01, -1e15], ([0, 0, 1], [1, 1, 0])), (2, 2))
    assert dnnfast.minimize(*models.qubo(Q)).bound == pytest.approx(-0.01, abs=1e-6)


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_a_model_that_is_edited_in_place_is_solved_as_it_now_is(form):
    energy = Qubo.from_terms(form([[1.0, 1.0], [1.0, -1.0]]), None, 0.0, True)
    assert exact.qubo(energy).value == -4
    energy.F[0, 0] -= 100
    assert exact.qubo(energy).value == -100


def test_a_loop_or_a_parallel_edge_keeps_the_proof_of_a_rounding():
    i, j = np.r_[:5, 0], np.r_[1:5, 0, 0]  # a ring of five, whose bound is 4.52
    W = scipy.sparse.coo_array((np.ones(12), (np.r_[i, j], np.r_[j, i])))
    cut = rounding.maxcut(W, dnnfast.minimize(*models.maxcut(W)))
    assert cut.value == 4 and cut.gap > 0.5 and cut.proved_optimal


def test_the_energies_of_spins_lie_two_steps_apart():
    energy = Qubo.from_terms((1 - np.eye(5)) / 4, None, 0.0, True)
    result = dnnfast.minimize(*models.qubo(energy))
    near, far = (rounding.qubo(energy, replace(result, bound=bound)) for bound in (-1.9, -2.0))
    assert near.value == far.value == -1 and near.proved_optimal and not far.proved_optimal


@pytest.mark.parametrize(("unit", "dtype"), [(1, float), (1e12, float), (1e3, np.float32)])
def test_a_great_many_ties_end_the_search_in_any_unit(unit, dtype):
    W = 1 - np.eye(34)
    W[0, 1] = W[1, 0] = np.sqrt(2)
    cut = exact.maxcut((unit * W).astype(dtype), callback=lambda now: now.nodes > 50)
    assert "optimal within 1e-06" in repr(cut) and not cut.proved_optimal
    assert cut.value == pytest.approx(unit * (288 + np.sqrt(2)))


def test_a_small_gap_that_is_met_is_the_tolerance():
    F = np.random.default_rng(0).standard_normal((40, 40))
    solution = exact.qubo(Qubo(F, offset=1e9), gap=1e-7)
    assert not solution.proved_optimal and solution.relative_gap <= solution.tolerance == 1e-7


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_mirrored_entries_that_differ_by_rounding_count_as_their_exact_mean(form):
    W = 2.0**52 * (1 - np.eye(3))
    W[1, 2] += 1  # the mean rounds to a tie of all three cuts
    for order in map(list, itertools.permutations(range(3))):
        given = W[order][:, order]
        assert_true(exact.maxcut(form(given)), lambda x, W=given: total(W[x != x[:, None]]) / 2, states(3))


def test_a_printed_bound_is_a_bound():
    assert "bound=9.999999999e+14," in repr(rounding.Solution(None, 1e15, 1e15 - 100, "min", False))
    assert "bound=1.000000001e+15," in repr(rounding.Solution(None, 1e15, 1e15 + 100, "max", False))
    assert "bound=-inf," in repr(rounding.Solution(None, 0.0, -np.inf, "min", False))


def test_the_command_prints_every_digit_of_a_whole_value(tmp_path, capsys):
    (path := tmp_path / "edge.txt").write_text(f"2 1\n1 2 {2**53 - 1}\n")
    main(["solve", str(path), "--model", "maxcut"])
    assert f"{2**53 - 1}, proved optimal" in capsys.readouterr().out
