"""`models`, `minimize` and `rounding` in turn, against enumeration."""

import dnnfast
from dnnfast import models, rounding

from ..binary import judge_answer
from ..trial import Outcome, Trial, require
from .exact import answer_of, draw


def run(trial: Trial) -> Outcome:
    model, data, readings, is_on_grid = draw(trial)
    variant = trial.pick("plain", "triangles", "sparse" if model == "maxcut" else "plain")
    relaxation = getattr(models, model)(data, **({} if variant == "plain" else {variant: True}))
    result = dnnfast.minimize(*relaxation, **trial.limits(200))
    require(result.status not in ("infeasible", "unbounded"), f"the relaxation is {result.status}")
    minimum = max(energy.minimum for energy in readings)
    require(float(result.bound) <= minimum, f"the bound {result.bound} is above the minimum {float(minimum)}")
    answer = answer_of(getattr(rounding, model)(data, result))
    answer.status = None if result.status == "optimal" else result.status
    outcome = judge_answer(trial, readings, answer, is_on_grid)
    return Outcome.RIGHT if result.status == "optimal" else outcome  # a relaxation need not close the gap
