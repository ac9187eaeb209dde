"""Answer a request: choose the steps, confirm their outcome in the caller's units, and give the status."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..certify.verdict import status_of
from ..engine.options import Options
from ..errors import InputError
from ..linalg import threads
from ..linalg.dense import Array
from ..methods import resolve
from ..result import Result
from ..support.memory import require_memory
from .arguments import MAX_DET
from .confirm import is_valid_covariance, refutes
from .decimals import Grid, rounded
from .judge import Repaired
from .max_det import run_max_det
from .messages import UNCONFIRMED, changes, message
from .plain import is_plain, run_plain
from .request import Request
from .run import run
from .task import Kind
from .watch import Watch

_OPTIONS = tuple(vars(Options()))


def options_of(call: Mapping[str, Any]) -> Options:
    """The options among the arguments of a public function, whose `unknown` keywords are refused."""
    options = Options.from_keywords({name: call[name] for name in _OPTIONS} | call["unknown"])
    resolve(options.method)  # an unknown method is an error even where no solve is needed
    return options


def answer(kind: Kind, call: Mapping[str, Any], options: Options | None = None) -> Result:
    """Repair a matrix, without a warning. `call` holds the arguments of `nearest_correlation` by name."""
    options = options or options_of(call)
    budget = options.budget()
    request = Request(kind, call)
    units = request.units
    watch = Watch(options, budget, units.factor)
    with threads.limited(request.task.order):
        X, outcome = _confirmed(request, _search(request, watch))
        residuals = outcome.residuals
        status = status_of(residuals.error, options.tol, budget.stopped, outcome.certificate)
        return Result(
            request.names.wrap(X),
            *units.multipliers(outcome.point)[1:],
            status=status,
            objective=residuals.objective * units.factor,
            eta=float(residuals.eta),
            violation=float(residuals.violation),
            gap=float(residuals.gap),
            iterations=len(watch.history),
            history=tuple(watch.history),
            certificate=outcome.certificate and units.certificate(outcome.certificate),
            message=message(request, outcome, status),
            changes=changes(
                request, X, math.sqrt(2 * residuals.objective) * units.unit, outcome.lowest_before
            ),
            seconds=budget.seconds,
        )


def _search(request: Request, watch: Watch) -> Repaired:
    task = request.task
    tol = watch.options.tol
    start = request.units.start(watch.options.warm_start, task)
    if is_plain(task, watch.options):
        outcome = run_plain(task, tol, start, watch)
        if not (outcome.error <= tol or watch.budget.stopped):
            with suppress(InputError):  # the general solver may not fit in memory
                outcome = run(task, tol, outcome.point, watch)
    else:
        by_determinant = request.fill_missing == MAX_DET and task.gaps.any()
        if task.kind is not Kind.PSD or task.weights is not None:  # or else `Request` has checked the need
            require_memory(task.order)
        outcome = (run_max_det if by_determinant else run)(task, tol, start, watch)
    if request.decimals is None or outcome.certificate is not None or not outcome.is_valid:
        return outcome
    return rounded(task, Grid(request.decimals, request.units.divisor), outcome, watch)


def _confirmed(request: Request, outcome: Repaired) -> tuple[Array, Repaired]:
    """X in the caller's units, and the outcome without any claim that does not hold in those."""
    X = request.units.outward(outcome.point.X, request.task.G, request.G)
    if outcome.is_valid and request.kind is Kind.COVARIANCE:  # the only kind whose scaling rounds
        X = request.box.clip(X if request.decimals is None else Grid(request.decimals).nearest(X))
        if not is_valid_covariance(X, request.box, request.floor):
            outcome = outcome.failed(violation=math.inf)
    if outcome.certificate is not None:
        proof = request.units.certificate(outcome.certificate)
        floor = request.floor if request.kind is Kind.PSD else request.task.floor
        if not refutes(proof, request.kind, request.G, request.box, request.extra, floor):
            outcome = outcome.failed()._replace(certificate=None, cause=UNCONFIRMED)
    return X, outcome
