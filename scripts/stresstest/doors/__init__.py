"""The ways into dnnfast, one a file. `run(trial)` draws a problem, solves it and judges the answer."""

import importlib
import warnings

import dnnfast

from ..trial import FalseClaim, Outcome, Trial

# A mixed run takes these in turn.
ROTA = "project", "minimize", "sparse", "repair", "exact", "rounding", "cvxpy", "dimod", "command", "cvxpy"
DOORS = (*dict.fromkeys(ROTA), "conditioned")


def attempt(door: str, seed: int) -> tuple[Outcome, str]:
    """The outcome of one problem, and a description of both. A crash is wrong."""
    run = importlib.import_module(f"{__name__}.{door}").run  # only this door's libraries are needed
    trial = Trial(seed)
    try:
        with warnings.catch_warnings(action="ignore"):
            outcome, reason = run(trial), ""
    except dnnfast.InputError as error:
        outcome, reason = Outcome.REFUSED, str(error)
    except FalseClaim as error:
        outcome, reason = Outcome.WRONG, str(error)
    except Exception as error:
        outcome, reason = Outcome.WRONG, f"crashed with {error!r}"
    return outcome, f"{reason} [{', '.join(trial.tags)}]".lstrip()
