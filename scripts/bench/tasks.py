"""The problems: how dnnfast is called on each, and how it is written out for the check and the peers."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import dnnfast

from . import formulations
from .formulations import Array, Formulation

CORRELATION_BOUNDS = {"lower": -0.2, "upper": 0.5}


class MissingData(Exception):
    """A public instance is not on this machine."""


class Task(NamedTuple):
    """The formulations are built late, so that they do not count towards dnnfast's memory.

    `for_peers` states the same set in rows that suit a general solver better.
    """

    solve: partial[dnnfast.Result]
    formulation: Callable[[], Formulation]
    for_peers: Callable[[], Formulation] | None = None


def data_file(name: str) -> Path:
    if not (folder := os.environ.get("DNNFAST_DATA")):
        raise MissingData(f"set DNNFAST_DATA to a folder that holds {name}")
    if not (path := Path(folder, name)).is_file():
        raise MissingData(f"there is no file {path}")
    return path


def biqmac_matrix(name: str) -> Array:
    return dnnfast.io.read_biqmac(data_file(f"biqmac/{name}.sparse"))


def theta_model(name: str) -> tuple[Array, dnnfast.Constraints]:
    return dnnfast.io.read_sdpa(data_file(f"sdpa/{name}.dat-s"), nonnegative=True)


def qap_model(name: str) -> tuple[Array, dnnfast.Constraints]:
    return dnnfast.models.qap(*dnnfast.io.read_qaplib(data_file(f"qaplib/{name}.dat")))


def exbiq(F: Array, linear: bool = False, triangles: bool = False) -> Task:
    solve = _solver(*dnnfast.models.exbiq(F, triangles), linear)
    return Task(solve, partial(formulations.exbiq, F, float(not linear), triangles))


def biqmac(name: str, linear: bool = False, triangles: bool = False) -> Task:
    return exbiq(biqmac_matrix(name), linear, triangles)


def generated(n: int, density: float = 0.1, seed: int = 0) -> Task:
    return exbiq(dnnfast.models.beasley(n, density=density, seed=seed))


def theta(name: str, linear: bool = False) -> Task:
    return _from_model(*theta_model(name), linear)


def qap(name: str, linear: bool = False) -> Task:
    cost, constraints = qap_model(name)
    task = _from_model(cost, constraints, linear)
    n = math.isqrt(len(cost))
    return task._replace(for_peers=lambda: replace(task.formulation(), A=formulations.assignment_rows(n)))


def cone(n: int) -> Task:
    G = _mirrored(np.random.default_rng(n).standard_normal((n, n)))
    return Task(partial(dnnfast.project, G), partial(Formulation, G))


def doubly_stochastic(n: int) -> Task:
    """A Gaussian kernel on points from five clusters."""
    rng = np.random.default_rng(n)
    points = 2 * rng.standard_normal((5, 10))[rng.integers(5, size=n)] + rng.standard_normal((n, 10))
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    G = np.exp(-squares / np.median(squares))
    return Task(partial(dnnfast.nearest_doubly_stochastic, G), partial(formulations.doubly_stochastic, G))


def noisy_correlation(n: int, seed: int, keep: Any = False) -> Array:
    """The correlations of a five-factor model, with 30% of uniform noise except where `keep` is true."""
    rng = np.random.default_rng(seed)
    loadings = rng.standard_normal((n, 5))
    covariance = loadings @ loadings.T + 2 * np.eye(n)
    valid = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    G = _mirrored(np.where(keep, valid, 0.7 * valid + 0.3 * rng.uniform(-1, 1, (n, n))))
    np.fill_diagonal(G, 1.0)
    return G


def correlation(G: Array, **keywords: Any) -> Task:
    solve = partial(dnnfast.nearest_correlation, G, **keywords)
    return Task(solve, partial(formulations.correlation, G, **keywords))


def correlation_file(name: str) -> Task:
    return correlation(dnnfast.io.read_matrix(data_file(f"correlation/{name}")))


def bounded_correlation(n: int) -> Task:
    return correlation(noisy_correlation(n, n), **CORRELATION_BOUNDS)


def fixed_correlation(n: int) -> Task:
    """Ten diagonal blocks are fixed."""
    block = np.arange(n) * 10 // n
    fixed = block[:, None] == block
    return correlation(noisy_correlation(n, n, fixed), fixed=fixed)


def weighted_correlation(n: int) -> Task:
    weights = _mirrored(np.random.default_rng(0).uniform(0.1, 10, (n, n)))
    return correlation(noisy_correlation(n, n), weights=weights)


def warm_up() -> None:
    """Solve a small problem of each kind, so that a long case is not repeated for the sake of one kernel."""
    F, graph = dnnfast.models.beasley(60), dnnfast.models.beasley(60, seed=1) != 0
    small = [generated(100), exbiq(F, linear=True), exbiq(F, linear=True, triangles=True)]
    small += [_from_model(*dnnfast.models.theta_plus(graph), linear) for linear in (False, True)]
    small += [kind(40) for kind in (cone, bounded_correlation, weighted_correlation, doubly_stochastic)]
    for task in small:
        task.solve(max_iter=100)
    exbiq(F).solve(method="imabcd", max_iter=20)


def _mirrored(M: Array) -> Array:
    return np.triu(M) + np.triu(M, 1).T


def _solver(cost: Array, constraints: dnnfast.Constraints, linear: bool) -> partial[dnnfast.Result]:
    if linear:
        return partial(dnnfast.minimize, cost, constraints)
    return partial(dnnfast.project, -cost, constraints)


def _from_model(cost: Array, constraints: Any, linear: bool) -> Task:
    """For a model whose equalities are stored as terms: the formulation copies those numbers."""

    def formulation() -> Formulation:
        A, upper = constraints.A, math.inf if constraints.upper is None else constraints.upper
        row = np.repeat(np.arange(A.size), np.diff(A.starts))
        rows = formulations.from_terms(len(cost), row, A.i, A.j, A.coef, constraints.b)
        return Formulation(-cost, float(not linear), rows, None, constraints.lower, upper)

    return Task(_solver(cost, constraints, linear), formulation)
