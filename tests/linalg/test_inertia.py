"""Structured matrices and the proofs about their eigenvalues, against dense twins."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import eigvalsh, norm

from dnnfast.linalg.inertia import Factorisation, gershgorin_floor
from dnnfast.linalg.structured import Structured, ritz_pairs, structure_of

seeds, weights = st.integers(0, 10**6), st.sampled_from([[], [-1.0], [2.0], [0.5, -3.0, 4.0]])


def twins(seed, weights, density, n=400):
    rng = np.random.default_rng(seed)
    M = scipy.sparse.random_array((n, n), density=density, rng=rng, data_sampler=rng.standard_normal)
    M, U = (M + M.T).tocsr(), rng.standard_normal((n, len(weights))) / 5
    return Structured([(-1.0, M)], U, weights), (U * weights) @ U.T - M.toarray()


@given(seeds, weights, st.sampled_from([0.0, 0.004, 0.1]))
def test_a_structured_matrix_acts_as_its_dense_twin(seed, weights, density):
    M, dense = twins(seed, weights, density, n=60)
    V = np.random.default_rng(seed).standard_normal((60, 8 + seed % 2))
    assert np.allclose(M.dense(), dense) and np.allclose(M.times(V, slice(7, 20)), dense[7:20] @ V)
    assert M.norm == pytest.approx(norm(dense), abs=1e-12)
    assert np.array_equal(structure_of(dense).dense(), dense)
    assert ritz_pairs(M, 60)[0][0] == pytest.approx(eigvalsh(dense)[0], abs=1e-4)


def test_a_constant_is_taken_off_only_where_that_is_exact():
    theta = np.eye(30) - 1
    assert structure_of(theta).sparse.nnz == 30 and np.array_equal(structure_of(theta).dense(), theta)
    assert not structure_of(np.where(np.eye(30), 1e-20, 0.1)).is_sparse


@given(seeds, weights, st.sampled_from([0.001, 0.004, 0.1]))
def test_the_factorisation_succeeds_just_above_the_lowest_eigenvalue_and_fails_just_below(
    seed, weights, density
):
    M, dense = twins(seed, weights, density)
    plan, lowest = Factorisation(M, 1e9), eigvalsh(dense)[0]
    assert (plan.head > 0) == (density < 0.1)
    assert plan.margin(-lowest - 1e-9) is None and 0 < plan.margin(-lowest + 1e-7) < 1e-4
    assert gershgorin_floor(M) <= lowest


def test_fill_is_estimated_before_anything_is_factorised():
    M, _ = twins(0, [], 0.008)
    needed = Factorisation(M, 1e9).bytes
    assert Factorisation(M, 1000).bytes > 1000 and needed < 8 * 400**2
