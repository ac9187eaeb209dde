"""One property of every reduction: a solution of the reduced problem, undone, solves the original."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnnfast import Constraints, models
from dnnfast.certify.optimality import measure
from dnnfast.certify.tester import Tester as PointTester
from dnnfast.methods.interior.stage import Interior
from dnnfast.methods.splitting import splitting_steps
from dnnfast.problem import Problem
from dnnfast.reduce.base import in_turn
from dnnfast.reduce.blocks import as_blocks, as_one_matrix, find_blocks
from dnnfast.reduce.equilibration import find_units, in_units
from dnnfast.reduce.face import find_face, on_face
from dnnfast.reduce.fixed_entries import as_bounds, find_fixing_rows
from dnnfast.reduce.instance import Instance, on_working_set

N, TOL = 5, 1e-8


def symmetric(rng, *shape):
    M = rng.standard_normal((*shape, N, N))
    return M + np.swapaxes(M, -1, -2)


def around(rng, X, Q, rows=(), units=1.0, **bounds):
    """Rows of very different sizes that X meets, and a trace. X is then stated in other units."""
    A = np.array([np.eye(N), *symmetric(rng, 2), *rows]) * 10.0 ** rng.integers(-3, 4, (3 + len(rows), 1, 1))
    B = symmetric(rng, 3)
    b, d = np.tensordot(A, X), np.tensordot(B, X) - 0.1
    constraints = Constraints(list(A / units), b, list(B / units), d, **({"lower": None} | bounds))
    return Problem.of(symmetric(rng) / units, constraints, Q)


def definite(rng):
    R = rng.standard_normal((N, 2 * N))
    return R @ R.T / N


def blocks(rng, Q):
    labels = rng.permutation([0, 0, 1, 1, 2])
    limit = np.where(labels[:, None] == labels, np.inf, 0.0)
    problem = around(rng, definite(rng) * (limit > 0), Q, lower=-limit, upper=limit)
    return problem, partial(as_blocks, find_blocks(problem))


def one_matrix(rng, Q):
    problem, reduction = blocks(rng, Q)
    return reduction(Instance(problem)).problem.problem, as_one_matrix


def both_in_turn(rng, Q):
    problem, reduction = blocks(rng, Q)
    return problem, lambda instance: in_turn(instance, reduction, as_one_matrix)


def fixed_entries(rng, Q):
    problem = around(rng, definite(rng), Q, [np.outer(*np.eye(N)[[i, i + 1]]) for i in range(3)])
    assert len(rows := find_fixing_rows(problem)) == 3
    return problem, partial(as_bounds, rows)


def face(rng, Q):
    v = np.array([1.0, -1.0, 0, 0, 0])
    P = np.eye(N) - np.outer(v, v) / 2
    problem = around(rng, P @ definite(rng) @ P, Q, [np.outer(v, v)])
    problem.b[-1] = 0.0
    return problem, partial(on_face, find_face(problem), TOL)


def units(rng, Q):
    d = 2.0 ** rng.permutation([-20, 0, 0, 5, 20])
    problem = around(rng, definite(rng), 0.0, units=np.outer(d, d))
    assert np.ptp(np.log2(find_units(problem) / d)) < 6
    return problem, partial(in_units, find_units(problem))


def working_set(rng, Q):
    _, constraints = models.maxcut(np.ones((N, N)), triangles=True)
    return Problem.of(symmetric(rng), constraints, Q), partial(on_working_set, np.arange(constraints.B.size))


def solution(problem):
    tester = PointTester(problem, TOL, None)
    steps = splitting_steps(problem, None, TOL) if problem.face else Interior().steps(problem, None, TOL)
    for _, step in zip(range(5000), steps, strict=False):
        if problem.face and step.estimate.error < TOL / 100:  # its S is not yet PSD, so it cannot be tested
            return step.point()
        if not problem.face and tester.offer(step) and tester.passed:
            break
    return tester.best().point


@pytest.mark.parametrize("case", [blocks, one_matrix, both_in_turn, fixed_entries, face, units, working_set])
@settings(max_examples=8, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10**6), Q=st.sampled_from([0.0, 1.0]))
def test_a_solution_is_undone_to_a_solution_and_carried_back_as_a_start(case, seed, Q):
    problem, reduction = case(np.random.default_rng(seed), Q)
    (reduced, _), undo = reduction(Instance(problem))
    point = undo(solution(reduced))
    assert measure(problem, point).error < 1e-5

    (reduced, start), undo = reduction(Instance(problem, point))
    assert measure(reduced, start, spectral=False).error < 1e-5
    np.testing.assert_allclose(undo(start).X, point.X)


@pytest.mark.parametrize("Q", [0.0, 1.0])
def test_a_few_uneven_rows_are_not_taken_for_units_that_the_objective_denies(Q):
    e = np.eye(N)
    rows = [np.diag(e[k] - 1e-3 * e[k + 1]) for k in range(N - 1)]
    constraints = Constraints(B=rows, d=-np.ones(N - 1))
    assert find_units(Problem.of(e, constraints, Q)) is None
    sizes = 1e3 ** np.arange(N)  # of the diagonal of X
    assert find_units(Problem.of(e * sizes ** (2 * Q - 1), constraints, Q)) is not None


def test_chance_and_tiny_coefficients_are_not_taken_for_units():
    rng = np.random.default_rng(0)
    for _ in range(20):
        rows = symmetric(rng, 6) * np.where(symmetric(rng, 6) > 1, 1e-17, 1.0)
        assert find_units(Problem.of(symmetric(rng), Constraints(list(rows), np.ones(6)), 0.0)) is None
