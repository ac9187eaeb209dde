"""The dual (4) of problem (1), as a problem of the form (5) in u = (y, s) and v = (λ, z).

All four multipliers belong to a term χ(c(x)) of the primal, where χ is convex and has a prox: c is A, the
identity, g and the identity, and χ is the indicator of {b}, of K and of C, and φ. The dual's gradient is
c(x) at the Lagrangian's minimiser x, and Moreau's identity turns the prox of χ into the multiplier's step.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..certify.first_order import kkt_error, prox_residual, small_limit_error
from ..linalg.dense import Array, norm
from ..methods.imabcd_loop import Block
from .majorant import Prox, ProximalBlocks

_TINY = 1e-150
_ZERO_SOLUTION = 1e-6  # where the solution is 0, this fraction of the minimiser of f stands in for it
_PROBE_LENGTH = 1e-3  # of ‖x‖: how far a probe of the curvature is meant to move x
_MOST_PROBES = 30
_LONG = 1e3  # a longer x could hide a miss of more than √tol in its length


class Primal(NamedTuple):
    """Problem (1) on flat vectors. An absent A or g has no rows."""

    gradient: Callable[[Array], Array]  # of f
    curvature: float  # a typical eigenvalue of the Hessian of f, which gives multipliers the units of x
    A: Array | scipy.sparse.csr_array
    b: Array
    g: Callable[[Array], Array]
    jacobian: Callable[[Array], Array]
    onto_C: Callable[[Array], Array]
    C_is_separable: bool
    onto_K: Callable[[Array], Array] | None
    prox_phi: Callable[[Array, float], Array] | None
    #: `minimiser(w, λ, x)` attains ψ(w, λ), and may start from x.
    minimiser: Callable[[Array, Array, Array], Array]


class Candidate(NamedTuple):
    x: Array
    y: Array
    s: Array
    lam: Array
    z: Array


class Dual:
    def __init__(self, primal: Primal, x: Array) -> None:
        self.primal = primal
        self.A_transposed = primal.A.T
        self.A_squares = np.asarray((primal.A * primal.A).sum(axis=1))
        # An absent K or φ has an empty multiplier.
        self.s_part, self.z_part = (slice(len(x) if term else 0) for term in (primal.onto_K, primal.prox_phi))
        self.chi_proxes: list[Prox] = [
            lambda value, step: primal.b,
            lambda value, step: primal.onto_K(value) if primal.onto_K else value,
            lambda value, step: primal.onto_C(value),
            lambda value, step: primal.prox_phi(value, step) if primal.prox_phi else value,
        ]
        self.x = primal.minimiser(np.zeros(len(x)), np.zeros(len(primal.g(x))), x)
        self.origin = Candidate(self.x, *map(np.zeros_like, self._values(self.x)))
        self.least_curvature = self._least_curvature()

    def candidates(self) -> Iterator[tuple[Candidate, float]]:
        """The iterates of imABCD, each with its primal point and η."""
        proxes = [_conjugate(prox) for prox in self.chi_proxes]
        metric = self._metric(self.primal.jacobian(self.x))
        blocks = ProximalBlocks(self._gradient, proxes, metric, split=2, search=True, centre=self._centre)
        for k, reached in enumerate(blocks.iterates(self.origin[1:], restart=True), 1):
            x = self.x
            z = reached.w[3]
            if self.primal.prox_phi:
                # This lies in the domain of φ, and has the zeros that a regulariser is meant to give.
                x = self.primal.prox_phi(x - z / self.primal.curvature, 1 / self.primal.curvature)
            candidate = Candidate(x, *reached.w)
            J = self.primal.jacobian(x)
            if k & (k - 1) == 0:  # at powers of two, the metric follows the slopes of g as x settles
                blocks.metric = self._metric(J)
            yield candidate, self._eta(candidate, J)

    def _values(self, x: Array) -> Block:
        return self.primal.A @ x, x[self.s_part], self.primal.g(x), x[self.z_part]

    def _pull(self, y: Array, s: Array, z: Array) -> Array:
        """A*y + s + z."""
        w = self.A_transposed @ y
        w[self.s_part] += s
        w[self.z_part] += z
        return w

    def _gradient(self, w: Block) -> Block:
        y, s, lam, z = w
        self.x = self.primal.minimiser(self._pull(y, s, z), lam, self.x)
        return self._values(self.x)

    def _centre(self, w: Block) -> Block:
        """ψ exists only for λ in C*, which extrapolation can leave."""
        y, s, lam, z = w
        return y, s, lam + self.primal.onto_C(-lam), z

    def _metric(self, J: Array) -> list[float | Array]:
        """About the diagonal of the dual's Hessian. A cone that mixes its rows gets one number."""
        g_weights = _weights((J * J).sum(axis=1))
        if not self.primal.C_is_separable:
            g_weights = g_weights.max(initial=_TINY)
        return [
            weights / self.primal.curvature for weights in (_weights(self.A_squares), 1.0, g_weights, 1.0)
        ]

    def _least_curvature(self) -> float:
        """About the smallest eigenvalue of the Hessian of f at its minimiser, by inverse iteration."""
        x = self.origin.x
        curvature = self.primal.curvature
        move = np.random.default_rng(0).standard_normal(len(x))
        for k in range(_MOST_PROBES):
            force = curvature * _PROBE_LENGTH * (norm(x) or 1.0)
            move = self.primal.minimiser(force * move / norm(move), self.origin.lam, x) - x
            previous = curvature
            if not 0 < norm(move) < np.inf:
                break
            curvature = min(curvature, force / norm(move))
            if k and curvature > previous / 2:
                break
        return curvature

    def _eta(self, at: Candidate, J: Array) -> float:
        """A row's residual becomes a distance in x by its slope, and a multiplier by the least curvature."""
        stationarity = self.primal.gradient(at.x) - self._pull(at.y, at.s, at.z) - J.T @ at.lam
        distances = [stationarity / self.primal.curvature, at.x - self.x]
        of_rows = np.maximum((J * J).sum(axis=1), _TINY)
        of_g = of_rows if self.primal.C_is_separable else of_rows.max(initial=_TINY)
        values = self._values(at.x)
        squared_slopes = np.maximum(self.A_squares, _TINY), 1.0, of_g, 1.0
        for prox, value, multiplier, squares in zip(
            self.chi_proxes, values, at[1:], squared_slopes, strict=True
        ):
            if value.size:
                residual = prox_residual(prox, value, multiplier, squares / self.least_curvature)
                distances.append(residual / np.sqrt(squares))
        length = self._length(at)
        if not self.primal.C_is_separable:  # a steep row must not excuse the violation of the others
            g = values[2]
            violation = (g - self.primal.onto_C(g)) * (of_rows > _TINY)
            distances.append(violation / (np.sqrt(of_rows) + np.abs(g) / max(length, _TINY)))
        eta = kkt_error(distances, length)
        if length > _LONG:
            Ax, _, g, _ = values
            for rows, misses, constants, squares in (
                (self.primal.A, Ax - self.primal.b, self.primal.b, squared_slopes[0]),
                (J, (g - self.primal.onto_C(g)) * self.primal.C_is_separable, g - J @ at.x, of_rows),
            ):
                terms = abs(rows) @ np.abs(at.x)
                eta = max(eta, small_limit_error(np.abs(misses), constants, terms, np.sqrt(squares)))
        return eta

    def _length(self, at: Candidate) -> float:
        """‖x‖; or, if the multipliers are complementary to x = 0, at least a fraction of f's minimiser."""
        primal = self.primal
        stand_in = _ZERO_SOLUTION * norm(self.origin.x)
        if norm(at.x) >= stand_in or primal.b.any():
            return norm(at.x)
        if primal.prox_phi and primal.prox_phi(-at.z / primal.curvature, 1 / primal.curvature).any():
            return norm(at.x)
        with np.errstate(all="ignore"), suppress(ValueError, ArithmeticError):  # g may not exist at 0
            g = primal.g(np.zeros(len(at.x)))
            if g @ at.lam == 0 and np.array_equal(primal.onto_C(g), g):
                return stand_in
        return norm(at.x)


def _weights(squared_norms: Array) -> Array:
    """A row without a slope, whose weight would be 0, takes the largest."""
    return np.where(squared_norms > _TINY, squared_norms, squared_norms.max(initial=0.0) or 1.0)


def _conjugate(prox: Prox) -> Prox:
    """The prox of w -> χ*(−w) from that of χ."""
    return lambda w, metric: (prox(-metric * w, metric) + metric * w) / metric
