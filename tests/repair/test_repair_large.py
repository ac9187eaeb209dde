"""The plain repair of a large correlation matrix, against the general solver."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dnnfast import InputError, nearest_correlation, nearest_covariance
from dnnfast.support import memory

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")

N = 300
UPPER = np.triu(np.random.default_rng(0).uniform(-1, 1, (N, N)), 1)
G = UPPER + UPPER.T + np.eye(N)
G.flags.writeable = False


def assert_valid(X, floor=0.0):
    assert (X == X.T).all() and (X.diagonal() == 1).all() and np.linalg.eigvalsh(X)[0] > floor - 1e-12


@pytest.mark.parametrize(
    ("given", "keywords"),
    [(G, {}), (G / 15 + 0.3, {"min_eigenvalue": 0.1}), (-np.ones((N, N)), {}), (G, {"tol": 1e-10})],
)
def test_it_agrees_with_the_general_solver(given, keywords):
    result, twin = (nearest_correlation(given, method=method, **keywords) for method in ("auto", "imabcd"))
    assert result.status == "optimal" and result.history[0].stage == "newton"
    assert_valid(result.X, keywords.get("min_eigenvalue", 0.0))
    assert_allclose(result.X, twin.X, atol=2e-5)
    assert_allclose(result.X, given + np.diag(result.y) + result.S, atol=2e-5)
    assert_allclose(result.changes[:3], twin.changes[:3], rtol=1e-7, atol=1e-7)
    assert result.history[-1].objective == pytest.approx(result.objective, rel=1e-7)


def test_a_cut_run_is_valid_and_can_go_on():
    for keywords, status in (
        ({"time_limit": 0}, "time_limit"),
        ({"callback": lambda now: True}, "interrupted"),
        ({"max_iter": 2}, "max_iter"),
    ):
        result = nearest_correlation(G, **keywords)
        assert result.status == status
        assert_valid(result.X)
    result = nearest_correlation(G, warm_start=result)
    assert result.status == "optimal" and nearest_correlation(G, warm_start=result).iterations == 1
    assert_array_equal(nearest_correlation(result.X).X, result.X)


@pytest.mark.parametrize(("repair", "most"), [(nearest_correlation, 6), (nearest_covariance, 11)])
def test_memory_is_what_the_check_says(monkeypatch, repair, most):
    repair(G)
    tracemalloc.start()
    repair(G)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most - 1 < 1 + peak / G.nbytes < most + 0.3
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "memory_limit", lambda: (most * G.nbytes, "a test"))
    assert repair(G).status == "optimal"
    with pytest.raises(InputError, match="of memory"):
        repair(G, lower=0)
