"""Large problems of high rank, without an interior point or without strict complementarity."""

import importlib.util
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import dnnfast
from dnnfast.operators import SparseRows

from . import formulations, tasks
from .comparison import TO_THE_END, Case, Comparison, Suite
from .tasks import MissingData, Task

_TIME_LIMIT = 40


def k_means(k: int) -> Task:
    """The relaxation of Peng and Wei, on scikit-learn's breast cancer data, standardised."""
    if importlib.util.find_spec("sklearn") is None:
        raise MissingData("the breast cancer data comes with scikit-learn")
    from sklearn.datasets import load_breast_cancer

    points = load_breast_cancer().data
    points = (points - points.mean(axis=0)) / points.std(axis=0)
    n, gram = len(points), points @ points.T
    (i, j), index = np.indices((n, n)).reshape(2, -1), np.arange(n)
    terms, sides = (np.r_[i, np.full(n, n)], np.r_[i, index], np.r_[j, index], 1.0), np.r_[np.ones(n), k]
    constraints = dnnfast.Constraints(SparseRows.from_terms(n, n + 1, *terms), sides)
    rows = partial(formulations.from_terms, n, *terms, sides)
    return Task(
        partial(dnnfast.minimize, -gram, constraints), lambda: formulations.Formulation(gram, 0.0, rows())
    )


def banded(n: int) -> Task:
    """Correlations of genotypes, cut to a band whose zeros must stay."""
    rng, apart = np.random.default_rng(0), abs(np.arange(n)[:, None] - np.arange(n))
    alleles = rng.normal(size=(400, n)) @ np.linalg.cholesky(0.95**apart).T > rng.uniform(0, 1.2, n)
    G = np.where(apart > 50, 0, np.corrcoef((alleles[:200] * 1.0 + alleles[200:]).T))
    return tasks.correlation((G + G.T) / 2, fixed=apart > 50)


def completion(n: int, rank: int) -> Task:
    """Half the entries of a correlation matrix of low rank, which determine the rest."""
    rng = np.random.default_rng(0)
    F = rng.normal(size=(n, rank))
    F /= np.linalg.norm(F, axis=1)[:, None]
    gaps = np.triu(rng.random((n, n)) < 0.5, 1)
    gaps |= gaps.T
    G = F @ F.T
    solve = partial(dnnfast.nearest_correlation, np.where(gaps, np.nan, G), fill_missing=True, fixed=~gaps)
    return Task(solve, partial(formulations.correlation, G, weights=1.0 * ~gaps, fixed=~gaps))


def _alone(task: Callable[..., Task], *arguments: Any, **keywords: Any) -> Case:
    return Comparison(partial(task, *arguments, **keywords), options={"time_limit": _TIME_LIMIT})


SUITES = {
    "degenerate": Suite(
        "Degenerate problems",
        {
            **{name: _alone(tasks.theta, name, linear=True) for name in ("1tc.512", "1dc.512")},
            **{
                name: _alone(tasks.qap, name, linear=True) for name in ("chr12b", "tai15b", "chr20a", "nug20")
            },
            "k-means": _alone(k_means, 2),
            "exbiq-500-density0.005": _alone(tasks.generated, 500, 0.005),
            "doubly-stochastic-1000": _alone(tasks.doubly_stochastic, 1000),
            "banded-1000": _alone(banded, 1000),
            "completion-60": Comparison(partial(completion, 60, 3), {"SCS": TO_THE_END}),
        },
    )
}
