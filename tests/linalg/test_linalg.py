import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm
from problems import assert_optimal, planted, project_psd, symmetric

import dnnfast
from dnnfast.linalg import spectral, threads, workers
from dnnfast.linalg.derivative import Derivative, LinearisedProjection
from dnnfast.linalg.spectral import PsdProjection
from dnnfast.linalg.subspace import WarmProjection
from dnnfast.operators import Diagonal, as_operator
from dnnfast.subsolvers.jacobian import Jacobian


@given(st.integers(0, 10**6), st.sampled_from([-9.0, -1.5, 0.0, 1.5, 9.0]), st.sampled_from([0, 0.01, 1.0]))
def test_the_jacobian_is_the_derivative_of_the_projection_on_either_side(seed, shift, density):
    rng, n = np.random.default_rng(seed), 12
    rows = rng.standard_normal((6, n, n)) * (rng.random((6, n, n)) < density)
    A = as_operator(rows, 6, "A") if density else Diagonal(n)
    M, d = symmetric(rng, n) + shift * np.eye(n), rng.standard_normal(A.size)
    at, step = PsdProjection(M), 1e-6 * A.adjoint(d)
    np.testing.assert_allclose(at.X, project_psd(M), atol=1e-12)
    difference = A.apply(project_psd(M + step) - project_psd(M - step)) / 2e-6
    np.testing.assert_allclose(Jacobian(A, at).product(d), difference, atol=1e-5)


@pytest.mark.parametrize(
    ("shift", "scale"), [(-3.0, 1.0), (3.0, 1e-60), (0.0, 1e60), (99.0, 1.0), (-99.0, 1.0)]
)
def test_a_linearised_projection_stays_within_the_residual_on_few_eigendecompositions(
    monkeypatch, shift, scale
):
    rng, n, calls, eigh = np.random.default_rng(0), 60, [], spectral.eigh
    monkeypatch.setattr(spectral, "eigh", lambda M: calls.append(1) or eigh(M))
    cone, limit = LinearisedProjection(None), scale * (symmetric(rng, n) + shift * np.eye(n))
    for k in range(60):
        away = scale * 0.8**k * symmetric(rng, n)
        X, residual = cone.project(limit + away, np.linalg.norm(away)), np.linalg.norm(away)
        assert np.array_equal(X, X.T) and np.linalg.norm(X - project_psd(limit + away)) <= residual
    assert len(calls) <= 15


@pytest.mark.parametrize(("shift", "factor"), [(-3.0, 4.0), (3.0, 4.0), (3.0, 0.1)])
def test_a_stretched_derivative_is_the_one_at_the_stretched_matrix(shift, factor):
    rng, n = np.random.default_rng(0), 20
    T, H = symmetric(rng, n) + shift * np.eye(n), symmetric(rng, n)
    X, derivative = project_psd(T), Derivative(spectral.PsdProjection(T))
    derivative.stretch(factor)
    expected = Derivative(spectral.PsdProjection(X - factor * (X - T)))
    np.testing.assert_allclose(derivative.half(H), expected.half(H), atol=1e-10)


@pytest.mark.parametrize("broken", [(), ("evr",)])
def test_a_failing_lapack_driver_falls_back_to_another(monkeypatch, broken):
    real = scipy.linalg.eigh

    def eigh(M, driver=None, **options):
        if driver in broken:
            raise np.linalg.LinAlgError("did not converge")
        return real(M, driver=driver, **options)

    monkeypatch.setattr(spectral.lapack, "dsyevd", lambda M, **_: (M[0] * np.nan, M * np.nan, 1))
    monkeypatch.setattr(scipy.linalg, "eigh", eigh)
    p = planted()
    assert_optimal(p.G, p.constraints, dnnfast.project(p.G, p.constraints))


def workers_of(size):
    crew = workers.Workers(1)
    crew.size = size
    return crew


def test_shared_tasks_keep_their_order_and_their_errors():
    for size in (1, 2, 4):
        assert workers_of(size).map(lambda k: k * k, range(9)) == [k * k for k in range(9)]
        with pytest.raises(ZeroDivisionError):
            workers_of(size).map(lambda k: 1 / k, [2, 1, 0])


def test_helpers_work_beside_the_caller_under_its_error_settings():
    both = threading.Barrier(2)

    def meet(_):
        both.wait(timeout=60)
        return np.geterr()["over"]

    with np.errstate(over="ignore"):
        assert workers_of(2).map(meet, [0, 1]) == ["ignore", "ignore"]


def test_several_callers_share_the_helpers():
    def sums(offset):
        return [sum(workers_of(2).map(lambda k: k + offset, range(5))) for _ in range(300)]

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(sums, range(3))) == [[10 + 5 * offset] * 300 for offset in range(3)]


@pytest.mark.parametrize("parts", [2, 4])
def test_work_shared_among_threads_gives_the_same_answer(monkeypatch, parts):
    cost, constraints = dnnfast.models.exbiq(dnnfast.models.beasley(80, seed=3))
    whole = dnnfast.project(-cost, constraints)
    monkeypatch.setattr(workers, "part_count", lambda order: parts)
    alone = dnnfast.project(-cost, constraints)
    monkeypatch.setattr(threads, "available", lambda order: 2)
    assert np.array_equal(dnnfast.project(-cost, constraints).X, alone.X)
    assert_optimal(-cost, constraints, alone)
    assert alone.objective == pytest.approx(whole.objective, rel=1e-7)


@pytest.mark.parametrize("setting", [None, "1"])
def test_thread_limits_hold_where_no_blas_is_seen(monkeypatch, setting):
    for name in threads._VARIABLES:
        monkeypatch.delenv(name, raising=False)
    if setting:
        monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", setting)
    nothing = threads.ThreadpoolController().select(user_api="none")
    monkeypatch.setattr(threads, "ThreadpoolController", lambda: nothing)
    monkeypatch.setattr(threads, "_libraries", cache(threads._libraries.__wrapped__))
    monkeypatch.setattr(threads.os, "cpu_count", lambda: 8)
    with threads.limited():
        assert workers.Workers(3000).size == 1
    assert workers.Workers(3000).size == (1 if setting else 4)


@pytest.mark.parametrize(("sign", "scale"), [(1, 1.0), (-1, 1e-60), (-1, 1e60)])
def test_a_warm_projection_meets_its_tolerance_on_few_eigendecompositions(monkeypatch, sign, scale):
    rng, n, orders, eigh = np.random.default_rng(0), 100, [], spectral.eigh
    M, cone = (
        sign * scale * (symmetric(rng, n) / norm(symmetric(rng, n), 2) - 0.8 * np.eye(n)),
        WarmProjection(),
    )
    for k in range(30):
        M, tol = M + scale * 1e-3 * 0.8**k * symmetric(rng, n), scale * 1e-4 * 0.8**k
        with monkeypatch.context() as patch:
            patch.setattr(spectral, "eigh", lambda M: orders.append(len(M)) or eigh(M))
            X = cone(M, tol).X
        assert np.array_equal(X, X.T) and norm(X - project_psd(M)) <= 1.5 * tol
    assert len(orders) <= 2


def test_a_warm_projection_notices_a_far_eigenvalue_that_changes_its_sign():
    cone, values = WarmProjection(), np.linspace(-20.0, 1.0, 100)
    cone(np.diag(values), 1e-6)
    values[0] = 5.0  # its eigenvector leaves no trace in the residuals of the others
    np.testing.assert_allclose(cone(np.diag(values), 1e-6).X, np.diag(np.maximum(values, 0)), atol=1e-12)
