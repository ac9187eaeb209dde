"""The last tests of a repair, on the caller's own numbers. They share nothing with the search."""

import math

import numpy as np

from ..linalg.dense import EIGENVALUE_ROUNDING, EPS, Array, norm
from ..linalg.spectral import eigenvalues, is_definite
from ..problem.box import Box
from ..result import Certificate
from .task import ExtraRows, Kind, rounding

_REACH = 1e8  # where nothing limits a variance, a certificate must hold up to this multiple of the data


def is_valid_covariance(X: Array, box: Box, floor: float) -> bool:
    """Whether X is in the box, and its correlations have no eigenvalue below the floor, to rounding."""
    variances = X.diagonal()
    shift = np.where(variances > 0, (2 * rounding(len(X)) - floor) * variances, 1.0)
    return not X[variances == 0].any() and np.array_equal(box.clip(X), X) and is_definite(X, shift)


def refutes(
    proof: Certificate, kind: Kind, G: Array, box: Box, extra: ExtraRows | None, floor: float
) -> bool:
    """Whether the certificate shows that no matrix of this kind meets the box, the rows and the floor.

    It adds them up to ⟨S, X⟩ <= −value. But ⟨S, X⟩ is at least the floor's part, less what the negative
    eigenvalues of S allow, given a limit on each variance. The value must exceed that and all rounding.
    """
    if box.crosses():
        return True
    y, z, L, U = proof
    order = len(G)
    own, y = np.split(y, [0 if kind is Kind.PSD else order])
    if min(z.min(initial=0.0), L.min(), U.min()) < 0:
        return False
    limits = G.diagonal() if kind is Kind.COVARIANCE else np.ones(order)
    terms = [L[L > 0] * box.lower[L > 0], -U[U > 0] * box.upper[U > 0], own * limits[: len(own)]]
    S = U - L
    if kind is Kind.PSD:
        size = max(np.abs(G).max(), box.forced_size(), floor, 0.0 if extra is None else extra.forced_size())
        limits = np.clip(box.upper.diagonal(), 0.0, _REACH * size)
    else:
        S -= (own + own[:, None]) / 2 if kind is Kind.STOCHASTIC else np.diag(own)
    if extra is not None:
        S -= extra.adjoint(y, z)
        terms += [extra.b * y, extra.d * z]
    terms.append(floor * S.diagonal() * (limits if kind is Kind.COVARIANCE else 1.0))
    S *= np.outer(np.sqrt(limits), np.sqrt(limits))
    used = S.any(axis=1)
    S = S[np.ix_(used, used)]
    lack = max(-eigenvalues(S)[0], 0.0) + EIGENVALUE_ROUNDING * norm(S) if len(S) else 0.0
    summands = np.concatenate(terms)
    return math.fsum(summands) > lack * len(S) + 4 * EPS * np.abs(summands).sum()
