"""`project` and `minimize` on larger, ill-conditioned problems. They are slow, so a mixed run has none."""

from ..generate import generate
from ..trial import Outcome, Trial, require
from ..verdict import judge


def run(trial: Trial) -> Outcome:
    case = generate(trial.seed, large=trial.seed % 7 > 0, hard=trial.seed % 2 > 0)
    trial.tags = case.tags
    outcome, reason = judge(case)
    require(outcome != "wrong", reason)
    return Outcome(outcome)
