"""Restating a problem changes no verdict, and changes the value only as it should.

The two answers are compared with each other, and with no reference.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from stresstest import planted, programs
from stresstest.trial import MAX_ITER, Trial

import dnnfast
from dnnfast import exact

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")
seeds = st.integers(0, 10**6)
verdicts = st.sampled_from(["optimal", "optimal", "infeasible", "unbounded"])
few = settings(max_examples=8, phases=[Phase.generate])  # a smaller seed is no simpler problem
VERDICTS = "optimal", "infeasible", "unbounded"


def moderate(draw, seed):
    """A problem without a penalty or a far limit, so that the tolerance resolves all of its value."""
    while True:
        trial = Trial(seed)
        problem = draw(trial)
        if not any(tag.startswith(("penalty", "far", "large")) for tag in trial.tags):
            return trial, problem
        seed += 1


# Each gives the new problem, whose X is the old one but for its order and its units.
RESTATED = {
    "repeat rows": planted.repeat_rows,
    "combine rows": planted.combine_rows,
    "rescale rows": lambda trial, case: planted.scale_rows(
        case, trial.units(len(case.b), -30, 16), trial.units(len(case.d), -30, 16)
    ),
    "rescale variables": lambda trial, case: planted.scale_variables(case, trial.units(len(case.X), -2, 2)),
    "permute": planted.permute,
}


@pytest.mark.parametrize("change", [name for name in RESTATED if name != "rescale variables"])
@few
@given(seeds, st.sampled_from(["optimal", "optimal", "infeasible"]))
def test_a_restated_projection(change, seed, kind):
    trial, case = moderate(lambda trial: planted.plant(trial, kind), seed)
    case.matrix = trial.symmetric(-5, 5, *case.X.shape)
    before, after = (
        dnnfast.project(each.matrix, each.constraints(), max_iter=MAX_ITER)
        for each in (case, RESTATED[change](trial, case))
    )
    assume(before.status in VERDICTS)
    assert after.status == before.status
    if before.status == "optimal":
        assert after.objective == pytest.approx(before.objective, rel=1e-3, abs=1e-3)


def minimum(case):
    return dnnfast.minimize(case.matrix, case.constraints(), max_iter=MAX_ITER)


def assert_same_minimum(before, after, size, shift=0.0):
    assume(before.status in VERDICTS)
    # A ray on the boundary of the cone is found or missed by chance.
    assume(before.status != "unbounded" or after.status in VERDICTS)
    assert after.status == before.status
    if before.status == "optimal":
        allowed = 1e-4 * (size + abs(shift))
        assert after.objective - shift == pytest.approx(before.objective, abs=allowed)
        assert (
            max(after.bound - shift, before.bound) <= min(after.objective - shift, before.objective) + allowed
        )


@pytest.mark.parametrize("change", RESTATED)
@few
@given(seeds, verdicts)
def test_a_restated_minimum(change, seed, kind):
    trial, case = moderate(lambda trial: planted.plant(trial, kind), seed)
    before = minimum(case)
    assert_same_minimum(
        before, minimum(RESTATED[change](trial, case)), 1 + norm(case.matrix) * norm(before.X)
    )


@few
@given(seeds, verdicts)
def test_a_combination_of_equalities_in_the_cost_is_a_constant(seed, kind):
    trial, case = moderate(lambda trial: planted.plant(trial, kind), seed)
    y = trial.integers(-20, 20, len(case.b))
    before = minimum(case)
    after = minimum(replace(case, matrix=case.matrix + np.tensordot(y, case.A, 1)))
    assert_same_minimum(
        before, after, 1 + norm(case.matrix) * norm(before.X) + abs(y) @ abs(case.b), y @ case.b
    )


RESTATED_PROGRAMS = {
    "repeat rows": programs.repeat_rows,
    "combine rows": programs.combine_rows,
    "rescale rows": lambda trial, program: programs.scale_rows(trial, program, -6, 16),
    "rescale variables": lambda trial, program: programs.scale_variables(trial, program, -4, 4),
    "permute": programs.permute,
    "add a constant": lambda trial, program: replace(program, constant=2.0 ** trial.integer(0, 36)),
}


@pytest.mark.parametrize("change", RESTATED_PROGRAMS)
@few
@given(seeds, st.sampled_from(programs.KINDS), verdicts)
def test_a_restated_cvxpy_program(change, seed, form, kind):
    cp = pytest.importorskip("cvxpy")
    from stresstest.doors.cvxpy import spell

    def solved(program):
        spelling = spell(trial, program)
        try:
            spelling.problem.solve(solver=dnnfast.CvxpySolver(), max_iter=MAX_ITER)
        except cp.SolverError:
            return "stalled", None
        status = spelling.problem.status
        return (
            status,
            spelling.sign * spelling.problem.value - program.constant if status == "optimal" else None,
        )

    trial, program = moderate(lambda trial: programs.plant(trial, form, kind), seed)
    status, value = solved(program)
    assume(status in VERDICTS)
    new_status, new_value = solved(RESTATED_PROGRAMS[change](trial, program))
    assume(status != "unbounded" or new_status in VERDICTS)
    assert new_status == status
    if status == "optimal":
        assert new_value == pytest.approx(value, rel=1e-3, abs=1e-3)


def proved_value(Q, solution):
    """The value of a proved solution in the terms of Q, without rounding."""
    assert solution.status == "optimal" and solution.proved_optimal
    ones = [k for k in range(len(Q)) if solution.x[k]]
    return sum(Fraction(Q[i, j]) for i in ones for j in ones)


@st.composite
def qubos(draw):
    trial = Trial(draw(seeds))
    n = trial.integer(2, 14)
    return trial, trial.integers(-50, 50, n, n, density=draw(st.sampled_from([0.3, 1])))


@given(qubos())
def test_a_qubo_may_be_permuted_and_its_couplings_moved_across_the_diagonal(drawn):
    trial, Q = drawn
    order = trial.rng.permutation(len(Q))
    moved = np.triu(trial.integers(-9, 9, *Q.shape), 1) * 2.0 ** trial.integer(0, 48)
    other = (Q + moved - moved.T)[np.ix_(order, order)]
    assert proved_value(other, exact.qubo(other)) == proved_value(Q, exact.qubo(Q))


@given(qubos(), st.sampled_from([2.0**-30, 0.01, 0.1, 3.0, 1e6, 2.0**60]))
def test_the_unit_of_a_qubo_scales_its_value_and_keeps_its_solution(drawn, unit):
    _, Q = drawn
    before = exact.qubo(Q)
    after = exact.qubo(Q / round(1 / unit) if unit < 1 else Q * unit)
    assert proved_value(Q, after) == proved_value(Q, before)
    assert after.value == pytest.approx(unit * before.value, rel=1e-12, abs=1e-12 * unit)


@given(qubos(), st.integers(4, 9), st.sampled_from([1, 100]))
def test_a_penalty_that_ties_a_repeated_variable_changes_no_optimum(drawn, digits, denominator):
    """The copy of x₀ takes over its first row, and one more variable earns a large constant."""
    _, Q = drawn
    n = len(Q)
    other = np.pad(Q, (0, 2))
    other[[0, n]] = other[[n, 0]]
    other[np.ix_([0, n], [0, n])] += 10.0**digits * np.array([[1, -1], [-1, 1]])
    other[-1, -1] = -(10.0**digits)
    after = exact.qubo(other / denominator)
    assert proved_value(other, after) + 10**digits == proved_value(Q, exact.qubo(Q))


@given(qubos(), st.integers(0, 50), st.sampled_from([1, 100]))
def test_an_offset_moves_the_value_and_keeps_the_proof(drawn, power, denominator):
    dimod = pytest.importorskip("dimod")
    _, Q = drawn
    before = exact.qubo(Q)
    after = exact.qubo(dimod.BQM.from_qubo(Q / denominator, offset=2.0**power))
    assert proved_value(Q, after) == proved_value(Q, before)
    assert after.value == pytest.approx(2.0**power + before.value / denominator, rel=1e-14, abs=1e-12)
    assert after.bound == pytest.approx(after.value, rel=1e-14, abs=1e-3)


@given(qubos(), st.integers(0, 60))
def test_loops_and_the_order_of_the_vertices_change_no_cut(drawn, power):
    trial, Q = drawn
    W = np.triu(Q, 1) + np.triu(Q, 1).T
    order = trial.rng.permutation(len(W))
    before = exact.maxcut(W)
    after = exact.maxcut(W[np.ix_(order, order)] + 2.0**power * np.eye(len(W)))
    assert after.proved_optimal and before.proved_optimal and after.value == before.value
