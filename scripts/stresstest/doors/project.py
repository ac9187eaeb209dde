"""`project`, on small problems whose answer is planted."""

from dataclasses import replace

from numpy.linalg import norm

import dnnfast

from ..generate import Case
from ..planted import disguise, plant, scale_solution
from ..semidefinite import judge_result
from ..trial import Outcome, Trial, require


def draw(trial: Trial) -> Case:
    case = disguise(trial, plant(trial, trial.pick("optimal", "optimal", "optimal", "infeasible")))
    case = scale_solution(case, trial.unit(0.4, "unit"))
    step = (norm(case.X) or 1.0) / (norm(case.matrix) or 1.0) * trial.unit(0.3, "distance", -20, 20)
    return replace(case, linear=False, matrix=case.X - step * case.matrix)


def run(trial: Trial) -> Outcome:
    case = draw(trial)
    method = trial.pick("auto", "auto", "auto", "auto", "interior", "imabcd") if len(case.X) < 9 else "auto"
    options = trial.limits(60) if method == "imabcd" else trial.limits()
    result = dnnfast.project(case.matrix, case.constraints(), method=method, **options)
    outcome = judge_result(trial, case, result)
    if outcome == Outcome.RIGHT and result.status == "optimal":
        # Without strict complementarity, a residual pins X only to about its square root.
        error = norm(result.X - case.X) / (norm(case.X) + 1e-2 * norm(case.matrix) or 1.0)
        if error > 1e-2 and "variable units" in trial.tags:
            return Outcome.LOOSE
        require(error <= 1e-2, f"optimal, but X is off by {error:.1e}")
    return outcome
