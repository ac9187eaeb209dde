"""Proofs that there is no solution: a certificate of infeasibility, or a ray."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..linalg.dense import CANCELLED, Array, Indices, inner, norm
from ..operators import Operator
from ..operators.sparse import SparseRows, row_weights
from ..problem import Point, Problem
from ..result import Certificate
from .dual_bound import Multipliers, dual_value, least_eigenvalue, unsigned_adjoint
from .optimality import NEGLIGIBLE

#: A certificate must rule out every X whose trace is up to this multiple of the data's size.
REACH = 1e12
_REACH_AT_ROUNDING = 1e8  # is enough where its matrix is PSD but for rounding
_OF_TRACE = 0.01  # this fraction of the trace of a nearly feasible X counts as the data's size too
_FEASIBLE = 1e-7, 1e-4  # a feasible point misses by these fractions of the largest and the least rhs
_OWN_TERMS = 1e-8  # a proof must be exact for coefficients within this fraction of the given ones
_PROBES = 4  # random weights for the indices; a row's terms hardly cancel under all of them
_NOISY_INDEX = 0.0, 1e-10, 1e-6  # of the largest: a ray is tried without indices of smaller diagonal entries
_SPARSIFY = 1e-2, 1e-5, 1e-8, 0.0  # of the largest: smaller multipliers are dropped, to name few constraints


class Ray(NamedTuple):
    """A PSD direction that keeps every constraint and lowers the objective, in a set known to be feasible."""

    D: Array


#: That there is no solution. A certificate is for the divided rows.
Proof = Certificate | Ray


def harmless_violation(problem: Problem, tol: float) -> float:
    """A PSD matrix that misses the constraints by no more than this shows the set not to be empty."""
    size = problem.forced_size
    rhs = np.r_[np.abs(problem.b), problem.d[problem.d > 0]]
    smallest = rhs.min(where=rhs > NEGLIGIBLE * size, initial=size)
    # Nor may huge data hide a conflict among the other limits, unless that is small in absolute terms too.
    bounds = [bound for bound in (problem.constraints.lower, problem.constraints.upper) if bound is not None]
    limits = map(np.abs, (problem.b, problem.d, *bounds))
    least = min(np.min(v, where=v > problem.noise, initial=size) for v in limits)
    of_least = max(_FEASIBLE[1] * least, _FEASIBLE[0] * min(size, 1.0))
    return min(min(tol / 10, _FEASIBLE[0]) * size, _FEASIBLE[1] * smallest, of_least)


def is_feasible(problem: Problem, X: Array, tol: float) -> bool:
    """For an X that is PSD, and rows that are all listed."""
    A, B = problem.A, problem.B
    return harmless_violation(problem, tol) >= math.hypot(
        norm((A.apply(X) - problem.b) * np.sqrt(row_weights(A))),
        norm(np.minimum(B.apply(X) - problem.d, 0) * np.sqrt(row_weights(B))),
        norm(X - problem.box.clip(X)),
    )


def ray_from(problem: Problem, D: Array) -> Ray | None:
    """The PSD matrix D, without the indices that are only noise in it, if that is a ray."""
    diagonal = problem.cone.diagonal(D)
    for fraction in _NOISY_INDEX:
        ray = D * problem.cone.outer(1.0 * (diagonal > fraction * diagonal.max()))
        if _is_ray(problem, ray):
            return Ray(ray)
    return None


def _is_ray(problem: Problem, D: Array) -> bool:
    """Whether D misses the constraints by 1 / REACH of its gain, and each by `_OWN_TERMS` of its terms."""
    box, A, B = problem.box, problem.A, problem.B
    of_A = np.abs(A.apply(D))
    of_B = np.zeros(0) if problem.oracle else -np.minimum(B.apply(D), 0)
    of_box = np.abs(D - np.clip(D, *(np.where(np.isinf(v), v, 0.0) for v in (box.lower, box.upper))))
    miss = max(
        norm(of_A * np.sqrt(row_weights(A))),
        violated_along(problem, D)[1] if problem.oracle else norm(of_B * np.sqrt(row_weights(B))),
        norm(of_box),
    )
    gain = inner(problem.G, D)
    if not REACH * miss < gain / problem.G_norm:
        return False
    allowed = _OWN_TERMS * problem.cone.outer(np.sqrt(problem.cone.diagonal(D)))  # |Dᵢⱼ| <= √(Dᵢᵢ Dⱼⱼ)
    for rows, misses in ((A, of_A), (B, of_B)):
        if misses.any() and (misses > _unsigned_apply(problem, rows, allowed)).any():
            return False
    return bool((of_box <= allowed).all()) and gain > CANCELLED / _OWN_TERMS * inner(abs(problem.G), allowed)


def _unsigned_apply(problem: Problem, rows: Operator, M: Array) -> Array:
    """The sum of the sizes of each row's terms at M >= 0; or less, for rows that are not written out."""
    if isinstance(rows, SparseRows):
        return rows.with_coefficients(abs(rows.coef)).apply(M)
    weights = np.random.default_rng(0).random((_PROBES, problem.order))
    return np.max([np.abs(rows.apply(M * problem.cone.outer(w))) for w in weights], axis=0)


def violated_along(problem: Problem, D: Array) -> tuple[Indices, float]:
    """The separable rows that fall along D, and the norm of their slopes. So far out, d no longer counts."""
    assert problem.oracle
    far = REACH**2 / (norm(D) or 1.0)
    rows, violation = problem.oracle.separate(far * D, 0.0, problem.order**2)
    return rows, violation / far


def certificate_of(proof: Multipliers) -> Certificate:
    """With a largest multiplier of 1."""
    largest = max(np.abs(part).max(initial=0.0) for part in proof)
    y, z, Z = (part / largest for part in proof)
    return Certificate(y, z, np.maximum(Z, 0.0), np.maximum(-Z, 0.0))


def plain_contradiction(problem: Problem) -> Certificate | None:
    """Bounds that cross, or a row of zeros that is asked to be something else."""
    y, z = (
        np.sign(rhs) * (rows.starts[1:] == rows.starts[:-1]) if isinstance(rows, SparseRows) else np.zeros(0)
        for rows, rhs in ((problem.A, problem.b), (problem.B, problem.d))
    )
    if not (problem.box.crosses() or y.any() or (z > 0).any()):
        return None
    origin = Point.origin(problem)
    if problem.box.crosses():
        crossed = (problem.box.lower > problem.box.upper).astype(float)
        return Certificate(origin.y, origin.z, crossed, crossed.copy())
    return Certificate(
        y if len(y) else origin.y, np.maximum(z, 0.0) if len(z) else origin.z, origin.S, origin.Z
    )


def proof_from(problem: Problem, guess: Multipliers, trace: float) -> Multipliers | None:
    """A certificate made from these multipliers, if they hold one.

    `trace` is that of a matrix near the constraints, which the certificate must also reach far beyond.
    """
    size = max(problem.forced_size, _OF_TRACE * trace)
    for candidate in _candidates(problem, guess):
        if (value := dual_value(problem, candidate)) > 0:
            least, margin = least_eigenvalue(problem, candidate, 0.0)
            reach = _REACH_AT_ROUNDING if least >= -margin else REACH
            if (margin - least) * size * reach < value and _is_psd_in_own_terms(problem, candidate):
                return candidate
    return None


def _is_psd_in_own_terms(problem: Problem, proof: Multipliers) -> bool:
    """Whether −(A*y + B*z + Z) is PSD once each entry may move by `_OWN_TERMS` of its own terms.

    No choice of units changes that. In a norm, an index with small coefficients would not show.
    """
    cone = problem.cone
    S = -proof.combined(problem)
    terms = np.abs(proof.Z) + unsigned_adjoint(problem.A, proof.y) + unsigned_adjoint(problem.B, proof.z)
    S[np.abs(S) <= _OWN_TERMS * terms] = 0.0
    own = cone.diagonal(terms)
    if cone.row_maxima(np.abs(S))[own == 0].any():
        return False
    return cone.is_definite(S / cone.outer(np.sqrt(np.where(own > 0, own, 1.0))), _OWN_TERMS)


def _candidates(problem: Problem, guess: Multipliers) -> Iterator[Multipliers]:
    largest = max(np.abs(part).max(initial=0.0) for part in guess)
    for fraction in _SPARSIFY:
        trial = y, z, _ = Multipliers(*(np.where(np.abs(v) >= fraction * largest, v, 0.0) for v in guess))
        yield trial
        # Where the polyhedron alone is empty, the rows and the box cancel exactly.
        yield trial._replace(Z=problem.box.admissible(-problem.A.adjoint(y) - problem.B.adjoint(z)))
