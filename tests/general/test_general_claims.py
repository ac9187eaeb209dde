"""Whatever the units and the start, "optimal" is said only of the solution, which is known in closed form."""

import numpy as np
import pytest

from dnnfast import general
from dnnfast.general import L1, Bounds, Nonnegative, NuclearNorm, SecondOrder, Smooth

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")
I2, LIMIT = np.eye(2), {"max_iter": 300}


def is_honest(found, x, truth):
    return found.status != "optimal" or np.linalg.norm(x - truth) <= 1e-4 * np.linalg.norm(truth)


@pytest.mark.parametrize("pull", [1e3, 1e9, 1e12, 1e18])
def test_a_far_minimiser_of_f_does_not_excuse_a_violation(pull):
    c = [-3 * pull, -4 * pull]
    found = general.solve_qcqp(I2, c, [(I2, [0, 0], -0.5)], **LIMIT)
    assert is_honest(found, found.x, [0.6, 0.8]) and (pull > 1e3 or found.status == "optimal")
    for box in (
        {"quadratics": [(None, row, -1) for row in I2]},
        {"phi": Bounds(-1, 1)},
        {"A": I2, "b": [1, 1]},
    ):
        found = general.solve_qcqp(I2, c, **box, **LIMIT)
        assert is_honest(found, found.x, [1, 1])


@pytest.mark.parametrize(
    "zero", [{"K": Nonnegative()}, {"quadratics": [(None, [-1, -2], 0), (None, [-2, -1], 0)]}]
)
def test_a_solution_at_the_tip_of_a_cone_is_still_found(zero):
    found = general.solve_qcqp([[2, 1], [1, 3]], [1, 1], **zero)
    assert found.status == "optimal" and np.abs(found.x).max() < 1e-10


@pytest.mark.parametrize("stiff", [1e4, 1e8, 1e14])
def test_a_stiff_variable_does_not_hide_the_others(stiff):
    found = general.solve_qcqp(np.diag([stiff, 1]), [-stiff, -3], phi=L1([0, 1]), **LIMIT)
    assert found.status == "optimal" and is_honest(found, found.x, [1, 2])
    rows = [(None, [0, 1], -1), (None, [0, 1], -2)]
    found = general.solve_qcqp(np.diag([stiff, 1]), [-stiff, -3], rows, **LIMIT)
    assert found.status == "optimal" and np.allclose(found.lam, [2, 0], atol=1e-4)
    found = general.solve_two_block(lambda u, v: (stiff * (u - 1), v - 3), None, L1(1), [0.0], [0.0], **LIMIT)
    assert is_honest(found, found.v, [2])


def test_the_curvature_at_a_far_start_does_not_count():
    f = Smooth(lambda x: np.cosh(x - 2).sum(), lambda x: np.sinh(x - 2))
    found = general.solve(f, [30.0], phi=L1(1), **LIMIT)
    assert is_honest(found, found.x, [2 - np.arcsinh(1)])


def test_a_steep_row_does_not_excuse_another():
    steep = (None, [1e12, 0], -1e13)
    assert general.solve_qcqp(I2, [-1, -1], [steep, (None, [0, 0], 1)], **LIMIT).status != "optimal"
    assert general.solve_qcqp(I2, [-1, -1], A=[[1e12, 0], [0, 0]], b=[1e12, 1], **LIMIT).status != "optimal"
    M, f = np.array([[0, 0], [1e9, 0], [0, 1]]), Smooth(lambda x: x @ x / 2 - 3 * x[1], lambda x: x - [0, 3])
    found = general.solve(
        f, [0, 0], g=Smooth(lambda x: M @ x + [1, 0, 0], lambda x: M), C=SecondOrder(), **LIMIT
    )
    assert is_honest(found, found.x, [0, 1])


def coupled(u, v):
    return 2 * u + v - 4, u + 2 * v - 5


@pytest.mark.parametrize("start", [0.0, 5.0, 1e9, 1e18])
@pytest.mark.parametrize("lipschitz", [None, (3, 3), (1e14, 1e14), (1e20, 1e20)])
def test_neither_a_far_start_nor_a_loose_lipschitz_constant_ends_a_run(start, lipschitz):
    for p, truth in ((None, [1, 2]), (L1(0.75), [0.5, 2.25])):
        found = general.solve_two_block(coupled, p, None, [start], [-start], lipschitz=lipschitz, **LIMIT)
        assert is_honest(found, np.r_[found.u, found.v], truth)
        assert found.status == "optimal" or lipschitz[0] > 3


def test_only_a_solution_of_zero_is_measured_against_the_start():
    found = general.solve_two_block(lambda u, v: (2 * u + v - 3, u + 2 * v), None, None, [1e18], [1e18])
    assert found.status == "optimal" and np.allclose([found.u[0], found.v[0]], [2, -1], atol=1e-4)
    found = general.solve_two_block(lambda u, v: (u, v / 3), Bounds(lower=1), None, [1e18], [1.0], **LIMIT)
    assert found.status == "optimal" and found.u == 1


def test_two_blocks_whose_gradient_vanishes_at_the_solution():
    found = general.solve_two_block(
        lambda u, v: (2 * u + v, u + 2 * v), None, None, [1.0], [3.0], max_iter=100
    )
    assert found.status == "optimal" and abs(found.u) < 1e-4
    found = general.solve_two_block(
        lambda u, v: (u - v, v - u), Bounds(1, 2), Bounds(2, 3), [0.0], [9.0], **LIMIT
    )
    assert found.status == "optimal" and np.allclose([found.u, found.v], 2)


@pytest.mark.parametrize(("unit", "weight"), [(1e-9, 0.1), (1e18, 0.1), (1, 1e-8)])
def test_robust_pca_puts_a_spike_into_the_cheaper_part(unit, weight):
    M = unit * np.diag([1.0, 0, 0])
    found = general.solve_two_block(
        lambda L, S: (L + S - M,) * 2,
        NuclearNorm(weight * unit),
        L1(weight * unit / 2),
        0 * M,
        0 * M,
        **LIMIT,
    )
    assert is_honest(found, found.v, M * (1 - weight / 2)) and (weight < 0.1 or found.status == "optimal")
