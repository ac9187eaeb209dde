"""Answer a request: choose the steps, and turn their outcome into a result in the caller's terms."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..certify.verdict import status_of
from ..engine.conclusion import ADVICE
from ..engine.options import Options
from ..errors import InputError
from ..linalg import threads
from ..linalg.dense import Array
from ..methods import resolve
from ..problem import Point
from ..result import Certificate, Progress, Result, Status
from ..support.memory import require_memory
from .arguments import MAX_DET
from .confirm import is_valid_covariance, refutes
from .conflict import involved
from .decimals import Grid, rounded
from .differences import changes
from .max_det import run_max_det
from .plain import is_plain, run_plain
from .request import Request
from .run import Outcome, run
from .task import Kind
from .units import Variances
from .watch import Watch

_DEFAULTS = Options()
_NEAR_1 = 0.01  # a diagonal further from 1 is not that of a rounded correlation matrix
_UNCONFIRMED = (
    "the fixed entries, bounds or constraints conflict, or nearly so, but by too little to prove it"
)
_SHORT_OF_TOL = (
    "the run stopped gaining accuracy; accept this matrix, raise tol, or ease any extreme weights and any "
    "fixed entries or bounds that leave almost no room"
)


def answer(request: Request, keywords: dict[str, Any]) -> Result:
    options, task, units = (
        Options.from_keywords(keywords) if keywords else _DEFAULTS,
        request.task,
        request.units,
    )
    resolve(options.method)  # an unknown method is an error even where no solve is needed
    start = units.start(options.warm_start, task)
    if options.warm_start is not None or options.callback is not None:
        report = options.callback
        callback = None if report is None else lambda now: report(units.progress(now))
        options = replace(options, warm_start=None, callback=callback)
    watch = Watch(options, request.started)
    with threads.limited(task.order):
        outcome = _nearest(request, options, start, watch)
        if request.decimals is not None and outcome.certificate is None:
            grid = Grid(request.decimals, 1.0 if units.scaling is None else units.scaling.divisor)
            outcome = rounded(task, grid, outcome, options, watch)
        return _result(request, *_confirmed(request, outcome, options.tol, watch), watch.history)


def _nearest(request: Request, options: Options, start: Point | None, watch: Watch) -> Outcome:
    task = request.task
    if not is_plain(task, options):
        require_memory(task.order)
        by_determinant = request.fill_missing == MAX_DET and task.gaps.any()
        return (run_max_det if by_determinant else run)(task, options, start, watch)
    outcome = run_plain(task, options, start, watch)
    if outcome.status == Status.STALLED:
        with suppress(InputError):  # the general solver may not fit in memory
            return run(task, options, outcome.repaired.point, watch)
    return outcome


def _confirmed(request: Request, outcome: Outcome, tol: float, watch: Watch) -> tuple[Array, Outcome]:
    """X in the caller's units, and the outcome without any claim that does not hold in those."""
    task, scaling, repaired = request.task, request.units.scaling, outcome.repaired
    X = repaired.point.X if scaling is None else scaling.outward(repaired.point.X, task, request.G)
    if scaling is not None and repaired.is_valid:
        X = request.box.clip(X if request.decimals is None else Grid(request.decimals).nearest(X))
    if (proof := outcome.certificate) is not None:
        proof = proof if scaling is None else scaling.certificate(proof)
        floor = request.floor if request.kind is Kind.PSD else task.floor
        if not refutes(proof, request.kind, request.G, request.box, request.extra, floor):
            status = status_of(math.inf, tol, watch.stopped)
            return X, outcome._replace(status=status, certificate=None, cause=_UNCONFIRMED)
    elif (
        request.kind is Kind.COVARIANCE
        and repaired.is_valid
        and not is_valid_covariance(X, request.box, request.floor)
    ):
        figures = repaired.figures._replace(violation=math.inf, error=math.inf)
        repaired = repaired._replace(figures=figures, is_valid=False)
        return X, outcome._replace(repaired=repaired, status=status_of(figures.error, tol, watch.stopped))
    return X, outcome


def _result(request: Request, X: Array, outcome: Outcome, history: tuple[Progress, ...]) -> Result:
    point, figures = outcome.repaired[:2]
    units, floor, certificate = request.units, request.floor, outcome.certificate
    divisor, before = None, outcome.lowest_before
    if isinstance(units.scaling, Variances):
        divisor, before = units.scaling.divisor, None
        floor *= float(units.scaling.variances.min())
    if certificate is not None and units.scaling is not None:
        certificate = units.scaling.certificate(certificate)
    distance = math.sqrt(2 * figures.objective) * units.unit
    return Result(
        request.names.wrap(X),
        *units.multipliers(point)[1:],
        status=outcome.status,
        objective=figures.objective * units.factor,
        eta=float(figures.eta),
        violation=float(figures.violation),
        gap=float(figures.gap),
        iterations=len(history),
        history=tuple(map(units.progress, history)),
        certificate=certificate,
        message="; ".join(filter(None, (_explanation(request, outcome), *_notes(request, outcome)))),
        changes=changes(request.target, X, divisor, distance, before, floor, request.names),
        seconds=time.perf_counter() - request.started,
    )


def _explanation(request: Request, outcome: Outcome) -> str:
    if outcome.certificate is not None:
        return _conflict(request, outcome.certificate)
    message = (
        outcome.cause or _SHORT_OF_TOL if outcome.status == Status.STALLED else ADVICE.get(outcome.status, "")
    )
    X, box = outcome.repaired.point.X, request.task.box
    if not outcome.repaired.is_valid and (box.clip(X) != X).any():
        message += f". X is a {request.kind.value}, but does not keep the fixed entries and bounds"
    elif not outcome.repaired.is_valid and outcome.status != Status.STALLED:
        message += f". X is a {request.kind.value}, but is not rounded"
    return message


def _conflict(request: Request, certificate: Certificate) -> str:
    lower, upper, names, crossing = request.box.lower, request.box.upper, request.names, ""
    if request.box.crosses():
        i, j = np.unravel_index((lower - upper).argmax(), lower.shape)
        crossing = (
            f"the bounds cross at ({names.of((i, j))}), which must be at least {lower[i, j]:.12g} "
            f"and at most {upper[i, j]:.12g}, so "
        )
    decimals = "" if request.decimals is None else f" with decimals={request.decimals}"
    floor = f" and min_eigenvalue={request.floor:g}" if request.floor else ""
    return (
        f"{crossing}no {request.kind.value}{decimals} meets the fixed entries, bounds or constraints on the "
        f"variables {names.of(involved(request.task, certificate))}{floor}; free or loosen one of them"
    )


def _notes(request: Request, outcome: Outcome) -> Iterator[str]:
    """What the caller should know even of an optimal result."""
    yield outcome.note
    diagonal, names = request.G.diagonal(), request.names
    # Any diagonal is legal, but one far from 1 mostly means that G holds no correlations.
    if request.kind is Kind.CORRELATION and abs(diagonal[k := np.abs(diagonal - 1).argmax()] - 1) > _NEAR_1:
        yield (
            f"the diagonal was not 1, but {diagonal[k]:g} at ({names.of((k, k))}); "
            "divide percentages by 100 first, and repair covariances with nearest_covariance"
        )
    if request.kind is Kind.COVARIANCE and request.floor and not diagonal.all():
        constant = names.of(np.flatnonzero(diagonal == 0))
        yield f"X is singular in spite of the floor, because of the zero variance of {constant}"
    if len(erased := np.flatnonzero((diagonal == 0) & (request.target.G.diagonal() != 0))):
        yield f"the variance of {names.of(erased)} was taken for a rounding error, and set to 0"
    if request.halved:
        yield "one triangle of G was all zeros, so symmetrize=True halved the other"
    if request.target.missing is not None and request.fill_missing != MAX_DET and outcome.certificate is None:
        yield (
            "the choice among the values that fit the missing entries is arbitrary; "
            f'fill_missing="{MAX_DET}" makes the one with the largest determinant'
        )
