"""What every repaired matrix promises, over every combination of arguments."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from repair_cases import assert_valid, broken, case, correlation, quietly

from dnnfast.repair import nearest_correlation, nearest_covariance, nearest_doubly_stochastic

WEIGHTS = ("none", "vector", "matrix", "zeros")
FIXED = ("none", "scattered", "block")
BOUNDS = ("none", "numbers", "matrices")


def cases(weights=WEIGHTS, fixed=FIXED, stochastic=False):
    choices = map(st.sampled_from, (weights, fixed, BOUNDS, (0.0, 1e-300, 1e-8, 0.05)))
    seed, order = st.integers(0, 10**6), st.integers(2, 12)
    return st.builds(case, seed, order, *choices, st.booleans(), st.just(stochastic))


@settings(max_examples=100)
@given(cases())
def test_every_combination_is_optimal_valid_and_final(problem):
    G, arguments = problem
    result = nearest_correlation(G, **arguments)
    assert result.status == "optimal"
    assert_valid(result.X, G, **arguments)
    if "constraints" not in arguments:
        assert np.array_equal(nearest_correlation(result.X, **arguments).X, result.X)


@settings(max_examples=40)
@given(cases(stochastic=True))
def test_every_combination_for_a_kernel(problem):
    G, arguments = problem
    result = quietly(nearest_doubly_stochastic, G, **arguments)
    assert_valid(result.X, G, **arguments, stochastic=True)
    assert result.status == "optimal"


def test_a_kernel_whose_extra_row_nearly_depends_on_the_row_sums():
    G, arguments = case(2, 6, "vector", "block", extra=True, stochastic=True)
    assert quietly(nearest_doubly_stochastic, G, **arguments).status == "optimal"


@settings(max_examples=40)
@given(
    st.integers(0, 10**6), st.integers(3, 12), st.sampled_from(WEIGHTS), st.sampled_from(("one", "singular")),
    st.sampled_from(BOUNDS), st.sampled_from((0.0, 0.05)),
)  # fmt: skip
def test_fixed_entries_that_leave_no_interior(seed, n, weights, fixed, bounds, floor):
    G, arguments = case(seed, n, weights, fixed, bounds, floor)
    result = nearest_correlation(G, **arguments)
    assert result.status == "optimal"
    assert_valid(result.X, G, **arguments)


@settings(max_examples=20)
@given(cases(weights=("wild vector", "wild matrix")))
def test_wild_weights_still_give_a_valid_matrix(problem):
    G, arguments = problem
    assert_valid(quietly(nearest_correlation, G, **arguments, max_iter=100).X, G, **arguments)


@settings(max_examples=60)
@given(cases(), st.sampled_from(({"max_iter": 0}, {"max_iter": 2}, {"time_limit": 0}, {"callback": bool})))
def test_a_run_cut_short_still_gives_a_valid_matrix(problem, limit):
    G, arguments = problem
    assert_valid(quietly(nearest_correlation, G, **arguments, **limit).X, G, **arguments)


@given(st.integers(0, 10**6), st.integers(1, 30), st.integers(1, 30), st.sampled_from(WEIGHTS))
def test_a_valid_matrix_comes_back_unchanged(seed, n, rank, weights):
    rng = np.random.default_rng(seed)
    G, weights = correlation(rng, n, rank), case(seed, n, weights)[1]["weights"]
    deviations = 10 ** rng.uniform(-6, 6, n)
    kernel = np.full((n, n), 0.5 / n) + np.eye(n) / 2
    for function, valid in (
        (nearest_correlation, G),
        (nearest_covariance, G * np.outer(deviations, deviations)),
        (nearest_doubly_stochastic, kernel),
    ):
        result = function(valid, weights)
        assert result.status == "optimal" and np.array_equal(result.X, valid)
        assert result.changes.distance == 0 and result.changes.largest == ()
        assert not np.shares_memory(result.X, valid)


@given(cases())
def test_a_covariance_is_repaired_as_its_correlations_are(problem):
    G, arguments = problem
    arguments.pop("constraints", None)
    deviations = np.random.default_rng(len(G)).permutation(np.logspace(-6, 6, len(G)))
    scale = np.outer(deviations, deviations)
    scaled = arguments | {name: arguments[name] * scale for name in ("lower", "upper") if name in arguments}
    result, C = nearest_covariance(G * scale, **scaled), G * scale
    assert result.status == "optimal" and np.array_equal(result.X.diagonal(), C.diagonal())
    assert_valid(result.X / scale, G, min_eigenvalue=arguments["min_eigenvalue"])
    assert arguments["fixed"] is None or np.array_equal(result.X[arguments["fixed"]], C[arguments["fixed"]])
    for name, sign in (("lower", 1), ("upper", -1)):
        assert (
            name not in scaled or (sign * (result.X - scaled[name]) >= 0)[~np.eye(len(G), dtype=bool)].all()
        )
    if arguments["min_eigenvalue"]:
        np.linalg.cholesky(result.X)
    expected = nearest_correlation(G, **arguments).changes.distance
    assert result.changes.distance == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_a_floor_of_one_leaves_the_identity():
    for function in (nearest_correlation, nearest_doubly_stochastic):
        result = function(broken(5), min_eigenvalue=1)
        assert result.status == "optimal" and np.allclose(result.X, np.eye(5), rtol=0, atol=1e-13)


def test_the_callers_arrays_are_never_changed():
    G, arguments = case(0, 8, "matrix", "scattered", "matrices", 0.05)
    arrays = [G, *(value for value in arguments.values() if isinstance(value, np.ndarray))]
    copies = [array.copy() for array in arrays]
    for function in (nearest_correlation, nearest_covariance, nearest_doubly_stochastic):
        quietly(function, G, **arguments, max_iter=20)
    assert all(map(np.array_equal, arrays, copies))
