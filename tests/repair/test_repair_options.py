"""Decimals, the largest determinant, and what else a repair takes as people have it."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import dnnfast
from dnnfast import Constraints, InputError, io, nearest_correlation, nearest_covariance
from dnnfast.cli import main
from dnnfast.repair import watch

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")

THREE = np.array([[1, 0.9, 0.7], [0.9, 1, -0.4], [0.7, -0.4, 1]])
CHAIN = np.array([[1, 0.75, np.nan], [0.75, 1, 0.75], [np.nan, 0.75, 1]])


def invalid(n, seed=0):
    A = np.round(np.random.default_rng(seed).uniform(-1, 1, (n, n)), 2)
    return np.triu(A, 1) + np.triu(A, 1).T + np.eye(n)


def valid(n, samples):
    rng = np.random.default_rng(n)
    C = np.corrcoef(rng.normal(size=(n, samples)) + rng.normal(size=samples))
    return np.triu(C, 1) + np.triu(C, 1).T + np.eye(n)


def scattered(n, share):
    mask = np.triu(np.random.default_rng(1).random((n, n)) < share, 1)
    return mask | mask.T


def assert_rounded(result, decimals, floor=0.0):
    assert result.status == "optimal" and np.linalg.eigvalsh(result.X)[0] >= floor - 1e-13
    assert_array_equal(result.X, [[float(f"{x:.{decimals}f}") for x in row] for row in result.X])


@pytest.mark.parametrize("decimals", [0, 2, 3, 4, 10])
def test_decimals_move_little_further_than_they_must(decimals):
    G = invalid(60)
    result = nearest_correlation(G, decimals=decimals)
    assert_rounded(result, decimals)
    assert result.changes.distance == pytest.approx(np.linalg.norm(result.X - G))
    assert result.changes.distance < nearest_correlation(G).changes.distance + 15 * 10.0**-decimals + 1e-5
    assert_array_equal(nearest_correlation(result.X, decimals=decimals).X, result.X)


def test_decimals_against_brute_force():
    a, b, c = np.array(list(itertools.product(np.arange(-10, 11) / 10, repeat=3))).T
    distances = np.sqrt(2 * ((a - 0.9) ** 2 + (b - 0.7) ** 2 + (c + 0.4) ** 2))
    least = distances[1 + 2 * a * b * c - a * a - b * b - c * c >= 0].min()
    assert least - 1e-12 <= nearest_correlation(THREE, decimals=1).changes.distance <= least + 0.03


@pytest.mark.parametrize(("pair", "floor"), [(0.55, 0.05), (1.0, 0.0)])
def test_decimals_keep_fixed_entries_and_bounds(pair, floor):
    G, fixed = invalid(12), np.zeros((12, 12), bool)
    G[0, 1] = G[1, 0] = pair
    fixed[0, 1] = fixed[4, 7] = True
    G[4, 7] = G[7, 4] = -0.21
    result = nearest_correlation(G, np.arange(1, 13), fixed, lower=-0.3749, min_eigenvalue=floor, decimals=2)
    assert_rounded(result, 2, floor)
    assert_array_equal(result.X[fixed], G[fixed])
    assert result.X.min() >= -0.37


def test_decimals_in_the_other_repairs():
    deviations = np.geomspace(0.7, 30, 8)
    C = invalid(8) * np.outer(deviations, deviations)
    result = nearest_covariance(C, decimals=1)
    assert_rounded(result, 1)
    assert_array_equal(result.X.diagonal(), C.diagonal().round(1))
    with pytest.raises(InputError, match=r"variance G\[0, 0\], 0.49, to 0"):
        nearest_covariance(C, decimals=0)
    result = dnnfast.nearest_doubly_stochastic(np.abs(invalid(8)) / 4, decimals=2)
    assert_rounded(result, 2)
    assert result.X.min() >= 0 and np.abs(result.X.sum(axis=1) - 1).max() < 1e-14


def test_the_status_says_when_nothing_rounded_is_valid():
    result = nearest_correlation(THREE, fixed=THREE == 0.7, decimals=0)
    assert result.status == "infeasible" and "decimals=0" in result.message
    third = Constraints(A=[np.eye(3, k=2)], b=[1 / 3], lower=None)
    result = nearest_correlation(THREE, constraints=third, decimals=2)
    assert result.status == "stalled" and "not rounded" in result.message and result.violation > 1e-3


def test_the_actuaries_example():
    result = nearest_correlation(CHAIN, fill_missing="max_det")
    assert (result.status, result.message) == ("optimal", "") and result.X[0, 2] == pytest.approx(
        0.5625, abs=1e-14
    )
    message = nearest_correlation(CHAIN, fill_missing=True).message
    assert "arbitrary" in message and "max_det" in message
    assert nearest_covariance(4 * CHAIN, fill_missing="max_det").X[0, 2] == pytest.approx(2.25)
    assert nearest_correlation(CHAIN, fill_missing="max_det", decimals=2).X[0, 2] == 0.56


@pytest.mark.parametrize(
    "gaps", [scattered(40, 0.1), scattered(40, 0.8), np.abs(np.arange(40) - np.c_[:40]) > 3]
)
def test_known_entries_stay_and_the_inverse_vanishes_at_the_gaps(gaps):
    C = valid(40, 45)
    result = nearest_correlation(np.where(gaps, np.nan, C), fill_missing="max_det")
    assert result.status == "optimal" and np.abs(np.linalg.inv(result.X)[gaps]).max() < 1e-8
    assert_array_equal(result.X[~gaps], C[~gaps])


@pytest.mark.parametrize(
    ("keywords", "low", "high", "floor"),
    [
        ({"lower": np.where(np.isnan(CHAIN), 0.7, -1)}, 0.7, 1, 0),
        ({"constraints": Constraints(B=[-np.eye(3, k=2)], d=[-0.4], lower=None)}, -1, 0.4, 0),
        ({"min_eigenvalue": 0.19}, -1, 1, 0.19),
    ],
)
def test_the_largest_determinant_within_limits(keywords, low, high, floor):
    def filled(x):
        return np.nan_to_num(CHAIN, nan=x[0])

    above = {"type": "ineq", "fun": lambda x: np.linalg.eigvalsh(filled(x))[0] - floor}
    best = minimize(
        lambda x: -np.linalg.det(filled(x)), [0.7], bounds=[(low, high)], constraints=above, tol=1e-12
    )
    result = nearest_correlation(CHAIN, fill_missing="max_det", **keywords)
    assert result.status == "optimal" and result.X[0, 1] == 0.75
    assert result.X[0, 2] == pytest.approx(best.x[0], abs=1e-5)


@pytest.mark.parametrize("floor", [0.0, 1e-6])
@pytest.mark.parametrize("block", [THREE, np.array([[1, 1, 0.5], [1, 1, 0.5], [0.5, 0.5, 1]])])
def test_a_singular_block_leaves_the_rest_conditionally_independent(block, floor):
    G = np.pad(block, (0, 1), constant_values=np.nan)
    G[2, 3] = 0.6
    result = nearest_correlation(G, fill_missing="max_det", min_eigenvalue=floor)
    assert (result.status, result.message) == ("optimal", "")
    assert_allclose(result.X[:3, :3], nearest_correlation(block).X, atol=1e-5)
    assert_allclose(result.X[3, :3], 0.6 * result.X[2, :3], atol=1e-4)


def test_symmetrize():
    typed = THREE + 0.01 * (np.eye(3, k=1) - np.eye(3, k=-1))
    with pytest.raises(InputError, match="symmetrize=True"):
        nearest_correlation(typed)
    assert_allclose(nearest_correlation(typed, symmetrize=True).X, nearest_correlation(THREE).X)
    with pytest.raises(InputError, match="other triangle$"):
        nearest_correlation(np.triu(THREE))
    assert "halved" in nearest_correlation(np.triu(THREE), symmetrize=True).message


def test_a_variance_that_is_negative_by_rounding():
    result = nearest_covariance(np.diag([2, -5e-21]), min_eigenvalue=1e-8, labels=["a", "b"])
    assert_array_equal(result.X, np.diag([2, 0]))
    assert result.status == "optimal" and "singular" in result.message and "variance of b" in result.message
    with pytest.raises(InputError, match="expected 0 or more"):
        nearest_covariance(np.diag([2, -1e-9]))


def test_many_matrices_are_sent_to_the_right_function():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 3))).rolling(4).corr().dropna()
    for many in np.array([THREE] * 3), [THREE, THREE], [THREE.tolist()], frame:
        with pytest.raises(InputError, match="nearest_correlation_many"):
            nearest_correlation(many)
    windows = [window.droplevel(0) for _, window in frame.groupby(level=0)]
    assert [result.status for result in dnnfast.nearest_correlation_many(windows, decimals=2)] == [
        "optimal"
    ] * 3


@pytest.mark.parametrize(
    "bad", [{"decimals": -1}, {"decimals": 2.0}, {"decimals": True}, {"fill_missing": "maxdet"}]
)
def test_bad_options_are_named(bad):
    with pytest.raises(InputError, match=f"{next(iter(bad))} must be"):
        nearest_correlation(THREE, **bad)


def test_the_command_has_them(tmp_path, capsys):
    io.write_matrix(tmp_path / "a.csv", CHAIN + 0.01 * (np.eye(3, k=1) - np.eye(3, k=-1)))
    line = [
        "repair",
        str(tmp_path / "a.csv"),
        "-o",
        str(tmp_path / "b.csv"),
        "--max-det",
        "--decimals",
        "3",
        "--json",
    ]
    assert main(line) == 2 and "--symmetrize" in json.loads(capsys.readouterr().out)["message"]
    assert main([*line, "--symmetrize"]) == 0
    assert (tmp_path / "b.csv").read_text().split()[0] in ("1.0,0.75,0.562", "1.0,0.75,0.563")


def test_the_final_correction_reports_and_keeps_to_the_time_limit(monkeypatch):
    G = np.where(fixed := scattered(30, 0.3), valid(30, 30), invalid(30))
    monkeypatch.setattr(watch, "_PAUSE", 0.0)
    seen = []
    assert_array_equal(
        nearest_correlation(G, fixed=fixed, time_limit=0, callback=seen.append).X[fixed], G[fixed]
    )
    assert len(seen) > 2 and {now.stage for now in seen} == {"correction"}
    monkeypatch.setattr(watch, "_GRACE", -1.0)
    monkeypatch.setattr(watch, "_GRACE_FRACTION", -1.0)
    seen.clear()
    result = nearest_correlation(G, fixed=fixed, time_limit=0, callback=seen.append)
    assert (len(seen), result.status) == (1, "time_limit") and "does not keep" in result.message
    assert np.linalg.eigvalsh(result.X)[0] > -1e-12
