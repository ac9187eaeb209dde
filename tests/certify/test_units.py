"""No claim depends on the units of a variable."""

import numpy as np
import pytest

from dnnfast import Constraints, minimize, project

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")


@pytest.mark.parametrize("unit", [1e-9, 1e13, 1e18])
def test_a_set_that_lies_far_out_is_not_infeasible(unit):
    constraints = Constraints([np.diag([1, -1 / unit])], [-1])
    result = minimize(np.diag([1, 1 / unit]), constraints)
    assert result.status == "optimal" and result.objective == pytest.approx(1, rel=1e-5) and result.bound <= 1
    assert project(np.eye(2), constraints, max_iter=100).status != "infeasible"


def test_nor_is_one_that_a_chain_of_modest_rows_pushes_out():
    e = np.eye(16)
    rows = [np.diag(e[0]), *(np.diag(e[k + 1] - 10 * e[k]) for k in range(15)), *[np.eye(16)] * 5]
    constraints = Constraints(B=rows, d=np.r_[1.0, np.zeros(20)])
    assert minimize(np.eye(16), constraints, max_iter=30).status not in ("infeasible", "unbounded")


@pytest.mark.parametrize("unit", [1e-9, 1e12, 1e15, 1e18])
def test_a_minimum_that_lies_far_out_is_not_unbounded(unit):
    result = minimize(np.diag([0, -1.0]), Constraints([np.diag([1, 1 / unit])], [1]))
    assert result.status == "optimal" and result.objective == pytest.approx(-unit, rel=1e-5)
    assert -unit * (1 + 1e-5) <= result.bound <= -unit


def test_a_projection_does_not_meet_a_row_by_a_tiny_negative_entry():
    result = project(np.diag([0, 2.0]), Constraints([np.diag([1e18, 1])], [1], lower=None), max_iter=200)
    assert result.status != "optimal" or result.X[1, 1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("solve", [project, minimize])
def test_a_contradiction_is_proved_in_any_units(solve):
    d = np.array([2.0**-15, 1, 2.0**30])
    scale = np.outer(d, d)
    rows = np.array([np.eye(3), np.ones((3, 3)), np.diag([1.0, 2, 3])]) / scale  # 1ᵀX1 is at most 3 traces
    b = np.array([1, 3.5, 2])
    result = solve(np.eye(3), Constraints(list(rows), b, lower=None))
    y = result.certificate.y
    assert result.status == "infeasible"
    assert b @ y > 1e8 * max(np.linalg.eigvalsh(np.tensordot(y, rows, 1) * scale)[-1], 0)


def test_a_ray_that_leaves_an_index_out_is_found():
    rows = [np.diag([1.0, 0, 0]), np.array([[0, 1, 1], [1, 1, 0], [1, 0, -1.0]])]
    for method in "auto", "imabcd":
        assert (
            minimize(-np.eye(3), Constraints(rows, [1, 1], lower=None), method=method).status == "unbounded"
        )


@pytest.mark.parametrize("huge", [1e6, 1e9, 1e18])
def test_a_huge_entry_of_G_does_not_hide_a_negative_one_elsewhere(huge):
    result = project(np.array([[huge, 0, 0], [0, 2, -1], [0, -1, 2]]), max_iter=300)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.X[1:, 1:], 2 * np.eye(2), atol=1e-2)
