"""`minimize`, on small problems whose answer is planted."""

from dataclasses import replace

import numpy as np
import scipy.sparse

import dnnfast

from ..generate import Case
from ..planted import disguise, plant, scale_solution
from ..semidefinite import check_bound, judge_result
from ..trial import TOL, Outcome, Trial, exact_dot, require


def draw(trial: Trial) -> tuple[Case, float]:
    """A problem, and the size against which an error in its value counts."""
    case = plant(trial, trial.pick("optimal", "optimal", "optimal", "optimal", "infeasible", "unbounded"))
    if case.expected == "optimal" and len(case.b):
        case.matrix = case.matrix + case.A[-1] * trial.unit(0.1, "constant", 10, 36)
    # The tolerance is relative to the whole cost, so the entries that cancel or meet a zero count too.
    size = 1 + abs(np.vdot(case.matrix, case.X)) + 1e-1 * np.linalg.norm(case.matrix) * (1 + case.X.max())
    unit = trial.unit(0.3, "unit")
    price = trial.unit(0.3, "cost unit")
    case = scale_solution(disguise(trial, case), unit)
    return replace(case, matrix=price * case.matrix), size * unit * price


def run(trial: Trial) -> Outcome:
    case, size = draw(trial)
    method = trial.pick("auto", "auto", "auto", "interior") if len(case.X) < 9 else "auto"
    options = trial.limits()
    cost = scipy.sparse.csr_array(case.matrix) if trial.chance(0.2, "sparse cost") else case.matrix
    result = dnnfast.minimize(cost, case.constraints(), method=method, **options)
    outcome = judge_result(trial, case, result)
    if case.expected != "infeasible":
        minimum = exact_dot(case.matrix, case.X) if case.expected == "optimal" else -np.inf
        check_bound(trial, result.bound, minimum, size)
        if outcome == Outcome.RIGHT and result.status == "optimal":
            return judge_value(trial, result.objective, float(minimum), size)
    return outcome


def judge_value(trial: Trial, value: float, minimum: float, size: float) -> Outcome:
    error = abs(value - minimum)
    if error <= 1e-3 * size:
        return Outcome.RIGHT
    is_allowed = error <= 20 * TOL or "variable units" in trial.tags  # the gap is relative to 1 + the value
    require(is_allowed, f"optimal at {value}, but the minimum is {minimum}")
    return Outcome.LOOSE
