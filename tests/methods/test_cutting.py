"""The cut loop's parts against dense twins, and `minimize` under all triangles."""

import itertools

import numpy as np
import pytest

import dnnfast
from dnnfast import Constraints, models
from dnnfast.certify.signs import bound_over_signs, less_cuts
from dnnfast.methods.cutting import separation
from dnnfast.methods.cutting.loop import CutLoop, unit_rows
from dnnfast.methods.cutting.pool import WIDTH, Pool


def vectors(literals, n):
    """The vector b of each cut."""
    table = np.vstack([np.zeros(n), np.eye(n), -np.eye(n)[::-1]])
    return table[literals].sum(axis=1)


def cuts(*rows):
    return np.array([[*row] + [0] * (WIDTH - len(row)) for row in rows], np.int32)


def symmetric(n, seed=0):
    upper = np.triu(np.random.default_rng(seed).integers(-9, 10, (n, n)), 1).astype(float)
    return upper + upper.T


def padded_X(n, rank):
    R = unit_rows(np.random.default_rng(1).standard_normal((n, rank)))
    return np.pad(R @ R.T, ((0, 0), (0, -n % 16))).astype(np.float32)


def test_the_pool_knows_a_cut_in_any_form_and_follows_a_merge():
    pool = Pool.of(cuts([1, 2, 3, 4, 5], [3, -1, 2], [1, -2, -3], [2, -2, 4]), np.array([1.0, 2.0, 3.0, 4.0]))
    assert pool.literals.tolist() == cuts([1, -2, -3], [1, 2, 3, 4, 5]).tolist()
    assert pool.multipliers.tolist() == [5.0, 1.0]
    assert pool.renamed(np.array([1, -1, 2, 3, 4])).literals.tolist() == cuts([2, 3, 4]).tolist()
    assert pool.renamed(np.array([1, 2, 3, 4, 4])).literals[1].tolist() == cuts([1, 2, 3, 4, 4])[0].tolist()


def test_separation_finds_the_worst_triangle_and_only_violated_cuts():
    n, rng = 21, np.random.default_rng(0)
    padded = padded_X(n, 3)
    X, found = padded[:, :n], separation.triangles(padded, 30, 0.01, rng)
    triples = itertools.product(itertools.combinations(range(1, n + 1), 3), (1, -1), (1, -1))
    every = vectors(cuts(*([i, s * j, t * k] for (i, j, k), s, t in triples)), n)
    b = vectors(found, n)
    assert np.sum(b @ X * b, axis=1).min() == pytest.approx(np.sum(every @ X * every, axis=1).min(), abs=1e-5)
    pentagons = separation.larger_cuts(padded, Pool.of(found, np.ones(30)), 50, 50, 0.01, rng)
    heptagons = separation.larger_cuts(padded, Pool.of(pentagons, np.ones(len(pentagons))), 50, 50, 0.01, rng)
    b = vectors(np.vstack([found, pentagons, heptagons]), n)
    assert set(np.abs(b).sum(axis=1)) == {3, 5, 7} and np.sum(b @ X * b, axis=1).max() < 0.991


def test_the_bound_holds_for_any_multipliers_and_is_tight_for_good_ones():
    n, rng = 10, np.random.default_rng(0)
    C, signs = symmetric(n), np.array(list(itertools.product((1, -1), repeat=n)))
    least, loop = np.sum(signs @ C * signs, axis=1).min(), CutLoop(C, rng)
    for _ in range(40):
        loop.separate(1e-3, 20, 20, 40)
        loop.barrier *= 0.8
        loop.improve(3, 5)
        iterate = loop.iterate()
        y, (literals, multipliers) = iterate.stationary()[1], iterate.pool
        assert (bound := bound_over_signs(C, y, literals, multipliers)) <= least
        assert bound_over_signs(C, y + rng.random(n), literals, rng.normal(multipliers)) <= least
    assert bound > least - 0.1
    b = vectors(literals, n)
    np.testing.assert_allclose(less_cuts(C, literals, multipliers), C - b.T * multipliers @ b, atol=1e-12)
    assert bound_over_signs(C, y * np.nan, literals, multipliers) == -np.inf
    # An even number of terms can sum to 0, so such a row proves nothing.
    assert bound_over_signs(np.ones((2, 2)), np.zeros(2), cuts([1, 2]), np.ones(1)) <= 0


def written_out(constraints):
    B = constraints.B.rows(np.arange(constraints.B.size))
    A, b, d = constraints.A, constraints.b, np.asarray(constraints.d)
    return Constraints(A, b, B, d, lower=constraints.lower, trace_bound=constraints.trace_bound)


@pytest.mark.parametrize("model", [models.maxcut, models.qubo])
@pytest.mark.parametrize("scale", [1.0, 1e-7])
def test_minimize_under_all_triangles_equals_the_written_out_problem(model, scale):
    cost, constraints = model(scale * np.abs(symmetric(14)) - scale * 30 * np.eye(14), triangles=True)
    result, twin = dnnfast.minimize(cost, constraints), dnnfast.minimize(cost, written_out(constraints))
    assert result.status == "optimal" and {step.stage for step in result.history} == {"cuts"}
    assert result.objective == pytest.approx(twin.objective, rel=3e-5)
    assert result.bound == pytest.approx(twin.bound, rel=3e-5)
    S = cost - constraints.A.adjoint(result.y) - constraints.B.adjoint(result.z)
    np.testing.assert_allclose(S, result.S, atol=1e-9 * scale)


def test_a_warm_start_keeps_its_cuts():
    model = models.maxcut(np.abs(symmetric(40)), triangles=True)
    cold = dnnfast.minimize(*model)
    warm = dnnfast.minimize(*model, warm_start=dnnfast.minimize(*model, tol=1e-4))
    assert warm.status == "optimal" and warm.iterations < cold.iterations


def test_another_constraint_goes_to_row_generation():
    cost, own = models.maxcut(np.abs(symmetric(10)), triangles=True)
    result = dnnfast.minimize(cost, Constraints(own.A, own.b, own.B, own.d, lower=-0.2, trace_bound=10))
    assert result.status == "optimal" and result.X.min() > -0.2 - 1e-4
    assert "cuts" not in {step.stage for step in result.history}
