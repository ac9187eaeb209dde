"""What a repair tells the caller: its message, and what it changed."""

from collections.abc import Iterator

import numpy as np

from ..changes import Change, Changes
from ..engine.conclusion import ADVICE
from ..linalg.dense import Array, Indices
from ..linalg.spectral import eigenvalues, is_definite
from ..result import Certificate, Status
from .arguments import MAX_DET
from .judge import Repaired
from .request import Request
from .task import GRADED, Kind, Task, rounding

UNCONFIRMED = "the fixed entries, bounds or constraints conflict, or nearly so, but by too little to prove it"
_SHORT_OF_TOL = (
    "the run stopped gaining accuracy; accept this matrix, raise tol, or ease any extreme weights and any "
    "fixed entries or bounds that leave almost no room"
)
_NEAR_1 = 0.01  # a diagonal further from 1 is not that of a rounded correlation matrix
_NEGLIGIBLE = 1e-3  # of the weight that a certificate puts on the variable most involved
_MOST_CHANGES = 10


def message(request: Request, outcome: Repaired, status: Status) -> str:
    return "; ".join(filter(None, (_explanation(request, outcome, status), *_notes(request, outcome))))


def _explanation(request: Request, outcome: Repaired, status: Status) -> str:
    if outcome.certificate is not None:
        return _conflict(request, outcome.certificate)
    text = outcome.cause or _SHORT_OF_TOL if status == Status.STALLED else ADVICE.get(status, "")
    X = outcome.point.X
    if not outcome.is_valid and (request.task.box.clip(X) != X).any():
        text += f". X is a {request.kind.value}, but does not keep the fixed entries and bounds"
    elif not outcome.is_valid and status != Status.STALLED:
        text += f". X is a {request.kind.value}, but is not rounded"
    return text


def _conflict(request: Request, certificate: Certificate) -> str:
    lower, upper = request.box.lower, request.box.upper
    crossing = ""
    if request.box.crosses():
        i, j = np.unravel_index((lower - upper).argmax(), lower.shape)
        crossing = (
            f"the bounds cross at ({request.names.of((i, j))}), which must be at least {lower[i, j]:.12g} "
            f"and at most {upper[i, j]:.12g}, so "
        )
    names = request.names.of(_involved(request.task, certificate))
    decimals = "" if request.decimals is None else f" with decimals={request.decimals}"
    floor = f" and min_eigenvalue={request.floor:g}" if request.floor else ""
    return (
        f"{crossing}no {request.kind.value}{decimals} meets the fixed entries, bounds or constraints on the "
        f"variables {names}{floor}; free or loosen one of them"
    )


def _involved(task: Task, certificate: Certificate) -> Indices:
    """The variables that the certificate involves, in their own order."""
    y, z, L, U = certificate
    extra = np.zeros(L.shape) if task.extra is None else task.extra.adjoint(y[task.unit_rows.size :], z)
    weight = (L + U + np.abs(extra)).sum(axis=1)
    ranked = np.argsort(-weight, kind="stable")
    if task.kind.unit_diagonal and not extra.any():
        # Any principal part of the certificate is still in the cone, so one with a positive value is a
        # proof by itself. Take the shortest among those of the heaviest variables.
        terms = L * np.where(L > 0, task.box.lower, 0.0) - U * np.where(U > 0, task.box.upper, 0.0)
        gains = (1 - task.floor) * y[ranked] + 2 * np.tril(terms[np.ix_(ranked, ranked)], -1).sum(axis=1)
        for last in np.flatnonzero(gains.cumsum() > 0)[:1]:
            return np.sort(ranked[: max(last + 1, 2)])
    return np.flatnonzero(weight >= _NEGLIGIBLE * weight.max())


def _notes(request: Request, outcome: Repaired) -> Iterator[str]:
    """What the caller should know even of an optimal result."""
    yield outcome.note
    diagonal = request.G.diagonal()
    names = request.names
    # Any diagonal is legal, but one far from 1 mostly means that G holds no correlations.
    if request.kind is Kind.CORRELATION and abs(diagonal[k := np.abs(diagonal - 1).argmax()] - 1) > _NEAR_1:
        yield (
            f"the diagonal was not 1, but {diagonal[k]:g} at ({names.of((k, k))}); "
            "divide percentages by 100 first, and repair covariances with nearest_covariance"
        )
    if request.kind is Kind.COVARIANCE and request.floor and not diagonal.all():
        constant = names.of(np.flatnonzero(diagonal == 0))
        yield f"X is singular in spite of the floor, because of the zero variance of {constant}"
    if not diagonal.all() and (is_erased := (diagonal == 0) & (request.given.diagonal() != 0)).any():
        erased = names.of(np.flatnonzero(is_erased))
        yield f"the variance of {erased} was taken for a rounding error, and set to 0"
    if request.halved:
        yield "one triangle of G was all zeros, so symmetrize=True halved the other"
    if request.missing is not None and request.fill_missing != MAX_DET and outcome.certificate is None:
        yield (
            "the choice among the values that fit the missing entries is arbitrary; "
            f'fill_missing="{MAX_DET}" makes the one with the largest determinant'
        )


def changes(request: Request, X: Array, distance: float, before: float | None) -> Changes:
    """`before` is the smallest eigenvalue of the task's G, if that is known."""
    G = request.given
    Y = X
    diagonal = X.diagonal()
    floor = request.floor * (float(diagonal.min()) if request.kind is Kind.COVARIANCE else 1.0)
    least = diagonal.min()
    if least < GRADED * diagonal.max():
        # LAPACK finds the small eigenvalues of such a matrix only if its large entries come first.
        order = np.ix_(*[np.argsort(-diagonal)] * 2)
        G, Y = G[order], X[order]
    # Most answers touch the floor, and a Cholesky factorisation that fails shows it at little cost.
    touches = not is_definite(Y, -floor - rounding(len(X)) * least)
    after = floor if touches else max(float(eigenvalues(Y)[0]), floor)
    if before is None or request.kind is Kind.COVARIANCE:
        before = float(eigenvalues(G)[0])
    return Changes(distance, before, after, _largest(request, X))


def _largest(request: Request, X: Array) -> tuple[Change, ...]:
    """The entries that moved most in the units of the task."""
    if not (size := X - request.given).any():
        return ()
    np.abs(np.divide(size, request.units.divisor, out=size), out=size)
    # The heaviest entries lie in the rows whose own heaviest are heaviest, and each entry lies in two rows.
    lines = np.sort(np.argsort(-size.max(axis=1), kind="stable")[: 2 * _MOST_CHANGES])
    size = np.where(np.arange(len(X)) >= lines[:, None], size[lines], 0.0).ravel()
    heaviest = np.argsort(-size, kind="stable")[: min(_MOST_CHANGES, np.count_nonzero(size))]
    i, j = lines[heaviest // len(X)], heaviest % len(X)
    before = request.given[i, j]
    if request.missing is not None:
        before[request.missing[i, j]] = np.nan
    rows, columns = (map(request.names.labels.__getitem__, indices.tolist()) for indices in (i, j))
    return tuple(map(Change, rows, columns, before.tolist(), X[i, j].tolist()))
