"""A problem in the packed entries of PSD blocks, and its solution by the solver."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...engine.budget import Budget
from ...engine.options import Options
from ...engine.packed import solve_packed
from ...linalg.dense import CANCELLED, Array, Indices
from ...result import Result
from .program import Sparse, mirrored_entries


class BlockProblem(NamedTuple):
    """Minimise costᵀv + ½ Σ weights v² with A v = b, B v >= d and lower <= v <= upper.

    v holds the upper triangles, row by row, of PSD blocks of these orders.
    """

    orders: Indices
    weights: Array | None
    cost: Array
    A: Sparse
    b: Array
    B: Sparse
    d: Array
    lower: Array
    upper: Array


class BlockPoint(NamedTuple):
    """v, and the multipliers of A, B and the bounds. `weight` is that of a `Pair`."""

    v: Array
    y: Array
    z: Array
    Z: Array
    weight: float = 1.0


def solve_blocks(
    problem: BlockProblem, options: Options, budget: Budget
) -> tuple[Result, BlockPoint, BlockPoint | None]:
    """The result, its best point, and its certificate or ray. A warm start of other sizes is ignored."""
    orders = problem.orders if len(problem.orders) else np.ones(1, np.int64)  # the solver needs a variable
    size = int(orders @ orders)
    above, below = mirrored_entries(problem.orders).T
    copies = np.where(above == below, 1.0, 2.0)

    def packed(values: Array) -> Array:
        out = np.zeros(size)
        out[above] = out[below] = values
        return out

    def on_packed(rows: Sparse) -> Sparse:
        return Sparse((rows.data, above[rows.indices], rows.indptr), shape=(rows.shape[0], size))

    def bound(values: Array) -> float | Array | None:
        if np.isinf(values).all():
            return None
        return float(values[0]) if (values == values[0]).all() else packed(values)

    Q: float | Array = 0.0
    scale = 1.0
    if problem.weights is not None:
        weights = problem.weights / copies
        scale = weights.max()
        Q = 1.0 if weights.min() >= (1 - CANCELLED) * scale else packed(weights / scale)
    # The cone implies that a diagonal entry is at least 0. Saying so or not may make the bound one number.
    is_implied = (above == below) & (problem.lower <= 0)
    others = problem.lower[above != below]
    lower = np.where(is_implied, 0.0 if len(others) and not others.any() else -np.inf, problem.lower)
    warm = options.warm_start
    if warm is not None and (len(warm.X), len(warm.y), len(warm.z)) != (size, len(problem.b), len(problem.d)):
        options = replace(options, warm_start=None)

    result, ray = solve_packed(
        orders, packed(-problem.cost / (scale * copies)), options, Q=Q,
        A=on_packed(problem.A), b=problem.b, B=on_packed(problem.B), d=problem.d,
        lower=bound(lower), upper=bound(problem.upper), budget=budget,
    )  # fmt: skip
    point = BlockPoint(result.X[above], scale * result.y, scale * result.z, scale * copies * result.Z[above])
    zeros = np.zeros(len(above))
    proof = BlockPoint(zeros, np.zeros(len(problem.b)), np.zeros(len(problem.d)), zeros, weight=0.0)
    if (found := result.certificate) is not None:
        return result, point, proof._replace(y=found.y, z=found.z, Z=copies * (found.L - found.U)[above])
    return result, point, None if ray is None else proof._replace(v=ray[above])
