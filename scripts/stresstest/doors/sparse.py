"""`minimize` on a factor: a unit diagonal, and a sparse cost with or without low-rank terms.

The cost is a diagonal plus the Laplacian of a graph whose signs are flipped by x, so x xᵀ is optimal.
"""

from fractions import Fraction

import numpy as np
import scipy.sparse

import dnnfast

from ..semidefinite import check_bound
from ..trial import TOL, Outcome, Trial, exact_dot, require
from .minimize import judge_value


def _laplacian(trial: Trial, x: np.ndarray, bridge: float) -> scipy.sparse.csr_array:
    """Two rings with chords, and one edge of this weight between them."""
    half = len(x) // 2
    ring = np.arange(half)
    ends = np.r_[(ring + 1) % half, trial.rng.permutation(half)]
    i = np.r_[ring, ring, half + ring, half + ring, 0]
    j = np.r_[ends, half + ends, half]
    weights = np.r_[trial.integers(1, 9, 4 * half), bridge]
    incidence = scipy.sparse.diags_array(x).tocsr()
    incidence = incidence[i] - incidence[j]
    return (incidence.T @ scipy.sparse.diags_array(weights) @ incidence).tocsr()


def _flipped(x: np.ndarray) -> np.ndarray:
    """With the other signs on the second ring. It is orthogonal to x."""
    return np.where(np.arange(len(x)) < len(x) // 2, x, -x)


def _low_rank_terms(trial: Trial, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """U and w, with which x xᵀ stays optimal."""
    u = trial.integers(-2, 2, len(x))
    across = x * (u - np.roll(u, 1))  # orthogonal to x
    weight = 2.0 ** trial.integer(-6, trial.rng.choice([16, 60]))
    tiny = 2.0 ** trial.integer(-90, -40)
    kinds = {
        "no terms": ([], []),
        "reward": ([x], [-(2.0 ** trial.integer(-20, 10))]),
        "penalty": ([across], [2.0 ** trial.integer(-20, 30)]),
        "tiny": ([_flipped(x)], [tiny]),
        "tiny reward": ([x, across], [-tiny, 1 / 64]),
        "cancelling": ([u, u], [weight, -weight]),
        "cancelling in other units": ([2 * u, x, u], [weight, -1 / 64, -4 * weight]),
    }
    columns, weights = kinds[trial.pick(*kinds)]
    trial.tags.append(f"w={weights}")
    return np.reshape(columns, (-1, len(x))).T, np.array(weights)


def run(trial: Trial) -> Outcome:
    n = trial.pick(8, 32, 40, 64, 64, 200)
    x = trial.rng.choice([-1.0, 1.0], n)
    price = trial.unit(0.3, "cost unit")
    diagonal = trial.integers(-5, 5, n) * trial.unit(0.1, "constant", 10, 40)
    C = price * (_laplacian(trial, x, 1.0) + scipy.sparse.diags_array(diagonal))
    U, w = _low_rank_terms(trial, x)
    w = price * w
    unit = trial.unit(0.3, "unit")
    minimum = Fraction(unit) * (exact_dot(diagonal, np.full(n, price)) + exact_dot(w, (x @ U) ** 2))
    size = abs(float(minimum)) + unit * price * n

    index = np.arange(n)
    A = scipy.sparse.csr_array((np.ones(n), (index, index * (n + 1))), shape=(n, n * n))
    if trial.chance(0.25, "combined"):
        A = scipy.sparse.vstack([A, A[[0, 1]], A[[2]] - A[[3]]])
    if trial.chance(0.2, "row units"):
        A = scipy.sparse.diags_array(trial.units(A.shape[0])) @ A
    constraints = dnnfast.Constraints(A, unit * A.sum(axis=1), lower=None)

    options = trial.limits(100)
    if trial.chance(0.25, "misleading start"):  # optimal but for the bridge, which it has the wrong way round
        nearby = price * _laplacian(trial, _flipped(x), 10.0)
        options["warm_start"] = dnnfast.minimize(nearby, constraints, tol=1e-8, max_iter=10)
        if trial.chance(0.5, "bound of the start"):
            trial.is_limited = True
            options["max_iter"] = 0
    result = dnnfast.minimize((C, U, w) if len(w) else C, constraints, **options)
    require(result.status not in ("infeasible", "unbounded"), f"{result.status}, but it is optimal")
    check_bound(trial, result.bound, minimum, size)
    if result.status != "optimal":
        return trial.without_verdict(result.status)
    miss = np.linalg.norm(np.sum(result.R**2, axis=1) / unit - 1) / np.sqrt(n)
    require(miss <= 10 * TOL, f"optimal, but the diagonal is off by {miss:.1e}")
    return judge_value(trial, result.objective, float(minimum), size)
