"""`DimodSampler`, on spins and binary variables with an offset, against enumeration."""

from fractions import Fraction

import dimod
import numpy as np

import dnnfast

from ..binary import Answer, Energy, draw_terms, judge_answer
from ..trial import Outcome, Trial, require


def run(trial: Trial) -> Outcome:
    terms = draw_terms(trial, is_triangular=True, floats_only=True)
    vartype = trial.pick("SPIN", "BINARY")
    Q = terms.given
    energy = Energy.of_spins if vartype == "SPIN" else Energy
    kind = trial.pick("no offset", "offset", "offset that cancels")
    offset = trial.integer(-9, 9) * trial.unit(0.7, "offset") * (kind != "no offset")
    if kind == "offset that cancels":
        offset = -float(round(energy(terms.meant, Fraction()).minimum))
    readings = [energy(reading, Fraction(offset)) for reading in terms.readings]

    labels = [f"v{k}" for k in range(len(Q))]
    model = dimod.BQM(vartype)
    model.add_linear_from((labels[k], Q[k, k]) for k in trial.rng.permutation(len(Q)))
    model.add_quadratic_from((labels[i], labels[j], Q[i, j]) for i, j in np.argwhere(np.triu(Q, 1)))
    model.offset = offset
    samples = dnnfast.DimodSampler().sample(model, **trial.limits(None))

    state = np.array([samples.first.sample[label] for label in labels])
    require(set(state.tolist()) <= model.vartype.value, f"{state} is no state of the model")
    x = 1 * (state > 0)
    value = samples.first.energy
    if value == model.energy(samples.first.sample):  # dimod's own sum, whose rounding is not our claim
        value = float(readings[0].at(x))
    info = samples.info
    answer = Answer(
        x, value, info["bound"], info["proved_optimal"], info["status"], info.get("tolerance", 1e-6)
    )
    return judge_answer(trial, readings, answer, terms.is_on_grid)
