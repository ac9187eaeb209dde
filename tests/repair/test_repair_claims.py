"""Statuses, distances and certificates hold for the caller's own numbers, whatever their units."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from repair_cases import correlation, symmetric

from dnnfast import Constraints, InputError, nearest_correlation, nearest_covariance, nearest_psd
from dnnfast.repair import messages, run
from dnnfast.repair.judge import judge
from dnnfast.repair.task import Kind, Task, free_box

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")

THREE = np.array([[1, 0.9, 0.7], [0.9, 1, -0.4], [0.7, -0.4, 1]])
LIMITS = ({}, {}, {}, {"max_iter": 1}, {"max_iter": 5}, {"time_limit": 0})


def row(n, terms):
    A = np.zeros((n, n))
    for place, coefficient in terms.items():
        A[place] = coefficient
    return A


class Planted(NamedTuple):
    G: np.ndarray
    arguments: dict
    X: np.ndarray
    distance: float
    scale: np.ndarray


def planted(seed, repair):
    """A repair whose answer X is known, since G is made from X and multipliers that prove it nearest."""
    rng = np.random.default_rng(seed)
    n, moves = rng.integers(3, 9), repair is nearest_psd
    floor, rank = rng.choice([0, 0, 0.05]), rng.integers(2, n)
    X = np.where(np.eye(n), 1.0, (1 - floor) * correlation(rng, n, rank))
    null = np.linalg.eigh(X)[1][:, : n - rank]
    pull = symmetric(null @ null.T) * rng.choice([1e-3, 0.3])
    H = symmetric(rng.uniform(0.3, 3, (n, n))) if rng.random() < 0.3 else np.ones((n, n))
    use = symmetric(rng.choice(4, (n, n), p=[0.7, 0.1, 0.1, 0.1])) * (rng.random() < 0.6)
    pull += 0.2 * (use == 1) - 0.2 * (use == 2)
    rows = [symmetric(rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.3)) for _ in range(rng.integers(3))]
    pull += sum(0.1 * A for A in rows)
    G = np.where((use == 3) | (np.eye(n) > moves), X, X - pull / H**2)
    distance = np.linalg.norm(H * (X - G))
    if moves:
        scale = np.full((n, n), 10.0 ** rng.integers(-9, 19))
        floor, distance = floor * scale[0, 0], distance * scale[0, 0]
    else:
        scale = np.outer(*[10 ** (rng.uniform(-4.5, 9, n) * (repair is nearest_covariance))] * 2)
    X = X * scale
    arguments = {"weights": H, "min_eigenvalue": floor}
    if use.any():
        arguments |= {"fixed": use == 3, "lower": np.where(use == 1, X, -np.inf)}
        arguments |= {"upper": np.where(use == 2, X, np.inf)}
    if rows:
        rows = [A / scale * 10.0 ** rng.integers(-9, 9) for A in (*rows, rows[0] / 3 - rows[-1] / 7)]
        arguments["constraints"] = Constraints(
            rows, [np.vdot(A, X) for A in rows], [row(n, {(0, 1): 1})], [-1e30], lower=None
        )
    return Planted(G * scale, arguments, X, distance, scale)


def check_planted(seed, repair):
    G, arguments, X, distance, scale = planted(seed, repair)
    limit = LIMITS[seed % len(LIMITS)]
    result = repair(G, **arguments, **({"max_iter": 3000} | limit))
    assert result.status != "infeasible"
    unit = scale[0, 0] if repair is nearest_psd else 1.0
    assert np.linalg.eigvalsh(result.X / scale)[0] > arguments["min_eigenvalue"] / unit - 1e-13
    reached = unit * np.linalg.norm(arguments["weights"] * (result.X - G) / scale)
    assert result.changes.distance == pytest.approx(reached, rel=1e-9, abs=1e-14 * unit)
    if result.status == "optimal":
        assert abs(reached - distance) <= 1e-5 * (unit + distance)
        moves = np.eye(len(G)) <= (repair is nearest_psd)
        assert_array_equal(
            result.X[arguments.get("fixed", False) | ~moves], G[arguments.get("fixed", False) | ~moves]
        )
        assert (
            (arguments.get("lower", -np.inf) <= result.X) & (arguments.get("upper", np.inf) >= result.X)
        ).all()
    return result.status == "optimal" or bool(limit)


@pytest.mark.parametrize("repair", [nearest_correlation, nearest_covariance, nearest_psd])
def test_planted_answers_in_any_units_with_dependent_rows_and_early_limits(repair):
    assert all(check_planted(seed, repair) for seed in range(18))


def test_a_far_off_row_does_not_hide_another():
    rows = Constraints(B=[row(3, {(0, 1): 1}), row(3, {(0, 2): 1})], d=[0.5, -1e18], lower=None)
    result = nearest_correlation(np.eye(3), constraints=rows)
    assert result.status == "optimal" and result.X[0, 1] == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize("large", [(0, 0), (0, 3)])
def test_a_large_constant_does_not_hide_the_rest_of_its_row(large):
    C = np.diag([2e9, 1, 1, 2e9]) + row(4, {(0, 3): 1e9, (3, 0): 1e9})

    def repaired(value):
        rows = Constraints([row(4, {large: 1, (1, 2): 1})], [C[large] + value], lower=None)
        return nearest_covariance(C, fixed=C == 1e9, constraints=rows)

    assert repaired(0.5).status == "optimal" and repaired(0.5).X[1, 2] == pytest.approx(0.5, abs=1e-4)
    assert repaired(1.5).status == "infeasible"


def test_a_negative_variance_in_small_units_is_not_taken_for_rounding():
    C = THREE * np.outer([1e9, 1, 1], [1e9, 1, 1])
    C[2, 2] = -0.004
    with pytest.raises(InputError, match=r"G\[2, 2\] is -0.004.*nearest_psd.*--kind psd"):
        nearest_covariance(C)
    with pytest.raises(InputError, match="would round the variance"):
        nearest_covariance(np.abs(C), decimals=2)
    assert "variance of 1 was taken for a rounding error" in nearest_covariance(np.diag([1e18, -1])).message


@pytest.mark.parametrize("seed", range(8))
def test_decimals_keep_large_variances_and_fixed_entries_to_the_last_digit(seed):
    deviations = 10 ** np.random.default_rng(seed).uniform(5, 9, 3)
    C = np.vectorize(lambda x: round(float(x), 2))(THREE * np.outer(deviations, deviations))
    result = nearest_covariance(C, decimals=2, fixed=THREE == 0.9)
    assert result.status == "optimal"
    assert_array_equal(result.X[THREE >= 0.9], C[THREE >= 0.9])


def test_decimals_do_not_lose_the_status_infeasible():
    rows = Constraints([row(3, {(0, 1): 1})], [2], lower=None)
    assert nearest_correlation(THREE, decimals=2, constraints=rows).status == "infeasible"


def test_tiny_weights_do_not_make_the_distance_0():
    distance = nearest_correlation(THREE, weights=[1e-200] * 3).changes.distance
    assert distance * 1e200 == pytest.approx(0.438256, abs=1e-5)


def test_bounds_that_differ_by_rounding_both_hold_or_cross():
    lower = row(3, {(0, 1): 0.95, (1, 0): 0.9500001, (1, 2): -1, (2, 1): -1})
    assert (lower <= nearest_correlation(THREE, lower=lower).X).all()
    for upper in np.linspace(0.1, 1, 10):
        assert nearest_covariance(3 * THREE, lower=np.nextafter(upper, 2), upper=upper).status == "infeasible"


def test_a_covariance_that_a_zero_variance_forbids_is_never_optimal():
    assert nearest_covariance(np.diag([0, 1]), lower=1e-200).status != "optimal"


def test_the_largest_determinant_where_a_row_moves_the_known_entries():
    gaps = np.abs(np.arange(4) - np.c_[:4]) == 2
    G = np.where(gaps, np.nan, 0.4 + 0.6 * np.eye(4))
    for terms, value in (({(0, 1): 1}, 0.8), ({(0, 1): 1, (1, 2): 1}, 1.9)):
        rows = Constraints([row(4, terms)], [value], lower=None)
        result = nearest_correlation(G, fill_missing="max_det", constraints=rows)
        assert result.status == "optimal"
        assert_allclose(np.linalg.inv(result.X)[gaps], 0, atol=1e-6)


def test_a_wrong_certificate_from_the_search_is_no_verdict(monkeypatch):
    proof = nearest_correlation(THREE, fixed=np.ones((3, 3))).certificate
    for wrong in proof._replace(y=0 * proof.y), proof:  # its S is not PSD; its value is negative
        monkeypatch.setattr(run, "examine", lambda task, wrong=wrong: (wrong, None))
        result = nearest_correlation(0.5 * THREE, fixed=np.ones((3, 3)))
        assert (result.status, result.certificate) == ("stalled", None)
        assert messages.UNCONFIRMED in result.message


def test_a_multiplier_outside_the_cone_proves_no_distance():
    """With S = X − G, the identity meets every condition but that S be PSD."""
    G = 0.1 * THREE + 0.9 * np.eye(3)
    task = Task(G, Kind.CORRELATION, None, free_box(3), 0.0, None)
    point = task.without_multipliers(np.eye(3))._replace(S=np.eye(3) - G)
    perfect = judge(task, G, task.without_multipliers(G)).residuals
    assert perfect.error == 0 and judge(task, point.X, point, perfect).residuals.gap > 0.01


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_rows_whose_large_terms_are_constant_leave_no_zeros_to_scale():
    G = np.diag([1e-9, 1.0, 1e9])
    pair = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]])
    rows = Constraints([pair + np.diag([0, 1, 0]), np.eye(3)], [1 + 2e-5, G.trace()], lower=None)
    result = nearest_covariance(G, constraints=rows)
    assert result.status == "optimal" and result.X[0, 1] == pytest.approx(1e-5, rel=1e-5)
