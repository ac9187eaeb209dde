"""Bounds for a sparse cost plus low-rank terms hold for the triple as it was given, in exact arithmetic."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

import dnnfast
from dnnfast import InputError, models
from dnnfast.linalg.inertia import Factorisation, gershgorin_floor
from dnnfast.linalg.structured import Structured
from dnnfast.support.sparse_input import as_structured

exact = np.vectorize(Fraction, otypes=[object])


def ring(n):
    """The max-cut relaxation of an even ring, whose minimum is −n, at alternating signs."""
    W = scipy.sparse.coo_array((np.ones(n), (np.arange(n), (np.arange(n) + 1) % n)))
    return *models.maxcut(W + W.T, sparse=True), (-1.0) ** np.arange(n)


def cancelling(rng, n, size):
    """Three terms of this norm whose sum is rounding, in units of their own."""
    u, units = rng.standard_normal(n) / n**0.5, 10.0 ** rng.integers(-9, 9, 3)
    return np.outer(u, units), np.array([0.3, 0.7, -1.0]) * size / units**2


@pytest.mark.parametrize("weight", [1e-12, 1e-16, 1e-18, 1e-25, 1e-300])
def test_a_tiny_term_does_not_excuse_a_negative_eigenvalue(weight):
    n = 300
    for seed in range(8):
        rng = np.random.default_rng(seed)
        noise = scipy.sparse.random_array((n, n), density=0.006, rng=rng)
        M = (noise + noise.T).tocsr()
        lowest, second = np.linalg.eigvalsh(M.toarray())[:2]
        plan = Factorisation(Structured([(1.0, M)], rng.standard_normal((n, 2)), [weight, weight]), 1e9)
        assert plan.head and plan.margin(-(lowest + second) / 2) is None
        assert plan.margin(1e-6 - lowest) < 1e-6


def test_gershgorin_counts_a_term_whose_factors_are_extreme():
    M = Structured([(1.0, scipy.sparse.csr_array((4, 4)))], np.full((4, 1), 2.0**-540), [-(2.0**300)])
    assert gershgorin_floor(M) <= -(2.0**-778)


@pytest.mark.parametrize("seed", range(4))
def test_terms_that_cancel_are_written_out_to_the_rounding_of_their_sum(seed):
    cost = ring(12)[0]
    U, weights = cancelling(np.random.default_rng(seed), 12, 2e3)
    M = as_structured((cost, U, weights), "C")
    truth = exact(cost.toarray()) + (exact(U) * exact(weights)) @ exact(U).T
    assert np.abs(exact((-M).dense()) + truth).max() < 2e-16
    assert M.largest == pytest.approx(0.5)
    assert M.norm == pytest.approx(np.linalg.norm(cost.data), rel=1e-6)


@pytest.mark.parametrize("n", [8, 64])
def test_bound_and_status_hold_for_terms_that_cancel(n):
    cost, constraints, signs = ring(n)
    U, weights = cancelling(np.random.default_rng(n), n, 2e3)
    reached = -n + (exact(signs) @ exact(U)) ** 2 @ exact(weights)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dnnfast.ConvergenceWarning)
        early = dnnfast.minimize((cost, U, weights), constraints, max_iter=1)
    result = dnnfast.minimize((cost, U, weights), constraints, tol=1e-9)
    assert result.status == "optimal" and result.objective == pytest.approx(-n, rel=1e-8)
    assert max(early.bound, result.bound) <= reached


@pytest.mark.parametrize("size", [1e6, 1e16, 1e40])
def test_terms_that_leave_too_few_digits_are_refused(size):
    cost, constraints, _ = ring(8)
    spike = scipy.sparse.coo_array(([size], ([0], [0])), (8, 8))
    for triple in (
        (cost, np.ones((8, 2)), [size, -size]),
        (cost, *cancelling(np.random.default_rng(0), 8, size)),
        (cost + spike, np.eye(8)[0], -size),
    ):
        for solve in (dnnfast.minimize, dnnfast.project):
            with pytest.raises(InputError, match="cancel"):
                solve(triple, constraints)


def test_a_term_that_would_overflow_is_refused():
    with pytest.raises(InputError, match="above 1e"):
        dnnfast.project((ring(8)[0], np.full(8, 1e100), 1e100))
