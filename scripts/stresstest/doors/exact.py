"""`exact.qubo` and `exact.maxcut`, against enumeration."""

import numpy as np
import scipy.sparse

from dnnfast import exact

from ..binary import Answer, Energy, Terms, draw_terms, judge_answer
from ..trial import Outcome, Trial, fractions


def draw(trial: Trial) -> tuple[str, object, list[Energy], bool]:
    """The model, its input, the energies that this may mean, and whether their values lie on a grid."""
    model = trial.pick("qubo", "qubo", "maxcut")
    if trial.chance(0.08, "int8 duplicates"):
        terms, data = _repeated_entries(trial, is_graph=model == "maxcut")
    else:
        terms = draw_terms(trial, is_triangular=model == "maxcut")
        data = terms.given
        if model == "maxcut":
            loop = trial.pick(0, 0, 3, 10**18)
            data = np.triu(data, 1) + np.triu(data, 1).T + loop * np.eye(len(data), dtype=data.dtype)
        form = trial.pick("array", "list", "sparse", *["dict"] * (model == "qubo"))
        if form == "dict":
            data = {pair: value.item() for pair, value in np.ndenumerate(data)}
        elif form != "array":
            data = data.tolist() if form == "list" else scipy.sparse.csr_array(data)
    readings = [(Energy if model == "qubo" else Energy.of_cut)(Q) for Q in terms.readings]
    return model, data, readings, terms.is_on_grid


def _repeated_entries(trial: Trial, is_graph: bool) -> tuple[Terms, scipy.sparse.coo_array]:
    """Entries whose sums do not fit their type."""
    n = trial.integer(2, 6)
    i, j, values = *trial.rng.integers(n, size=(2, 30)), trial.rng.integers(-128, 128, 30)
    if is_graph:
        i, j, values = np.r_[i, j], np.r_[j, i], np.r_[values, values]
    Q = np.zeros((n, n), int)
    np.add.at(Q, (i, j), values)
    return Terms(fractions(Q), Q), scipy.sparse.coo_array((values.astype(np.int8), (i, j)), shape=(n, n))


def answer_of(solution) -> Answer:
    """The claims of a `Solution`, for the minimisation."""
    sign = 1 if solution.sense == "min" else -1
    x = [solution.x[k] for k in range(len(solution.x))]
    return Answer(np.array(x), sign * solution.value, sign * solution.bound, solution.proved_optimal)


def run(trial: Trial) -> Outcome:
    model, data, readings, is_on_grid = draw(trial)
    options = trial.limits(None)
    if trial.chance(0.1, "gap"):
        options["gap"] = 0.2
    solution = getattr(exact, model)(data, **options)
    answer = answer_of(solution)
    answer.status = solution.status
    answer.tolerance = solution.tolerance
    return judge_answer(trial, readings, answer, is_on_grid)
