"""Theorems 2 and 3: θ(w̃ᵏ) − θ(w*) <= (2‖w̃⁰ − w*‖²_H + c₀) / (k + 1)² at every iterate."""

import itertools
from functools import partial

import numpy as np
import pytest
import scipy.linalg
from numpy.linalg import norm
from scipy.special import zeta

import dnnfast
from dnnfast import general
from dnnfast.methods.imabcd_loop import imabcd_iterates, summable

ITERATIONS = 600
N = 20
U, V = slice(N), slice(N, None)

pytestmark = pytest.mark.parametrize("seed, bend", [(0, 0.0), (1, 0.0), (2, 1e-3)])


class Planted:
    """θ = h + 0.1 ‖u‖₁ + δ(v >= 0), with h = ½⟨e, Qe⟩ + bend Σ log cosh e − ⟨g, e⟩ for e = w − w*.

    g is a subgradient of the nonsmooth terms at w*, negated, so w* is optimal. The Hessian of h lies between
    Q and Q + bend I, so Assumption 1 holds with Q̂ᵢᵢ = Lᵢ I.
    """

    p, q = general.L1(0.1), general.Bounds(lower=0.0)

    def __init__(self, seed, bend):
        rng = np.random.default_rng(seed)
        basis = np.linalg.qr(rng.standard_normal((2 * N, 2 * N)))[0]
        self.Q, self.bend = (basis * np.logspace(-4, 0, 2 * N)) @ basis.T, bend
        zero = rng.random(2 * N) < 0.15
        self.optimum = ~zero * rng.uniform(2, 3, 2 * N) * np.r_[rng.choice([-1, 1], N), np.ones(N)]
        self.g = np.r_[0.1 * np.sign(self.optimum[U]), -0.05 * zero[V]]
        # The start is off along slow directions, where momentum matters.
        self.start = self.optimum + ~zero * (basis[:, 8:18] @ rng.standard_normal(10)) / 2
        self.L = [norm(self.Q[part, part], 2) + bend for part in (U, V)]
        H = scipy.linalg.block_diag(self.L[0] * np.eye(N) - self.Q[U, U], self.L[1] * np.eye(N))
        self.distance = (self.start - self.optimum) @ H @ (self.start - self.optimum)

    def gradient(self, u, v):
        e = np.r_[u, v] - self.optimum
        return np.split(self.Q @ e + self.bend * np.tanh(e) - self.g, 2)

    def coupling(self, du):
        return self.Q[V, U] @ du

    def excess(self, u, v):
        e = np.r_[u, v] - self.optimum
        h = e @ self.Q @ e / 2 + self.bend * np.log(np.cosh(e)).sum() - self.g @ e
        return h + self.p.value(u) + self.q.value(v) - self.p.value(self.optimum[U])

    def bound_holds(self, excesses, c0=0.0):
        assert len(excesses) == ITERATIONS and min(excesses) >= -1e-12
        return (excesses <= (2 * self.distance + c0) / np.arange(2, ITERATIONS + 2) ** 2).all()


@pytest.mark.parametrize("momentum", [True, False])
def test_theorem_2_holds_with_momentum_and_fails_without(seed, bend, momentum, monkeypatch):
    monkeypatch.setattr(general.majorant, "imabcd_iterates", partial(imabcd_iterates, momentum=momentum))
    at, excesses = Planted(seed, bend), []
    with pytest.warns(dnnfast.ConvergenceWarning, match="max_iter"):
        general.solve_two_block(
            at.gradient, at.p, at.q, at.start[U], at.start[V], lipschitz=at.L, coupling=at.coupling,
            restart=False, tol=1e-15, max_iter=ITERATIONS,
            callback=lambda u, v: excesses.append(at.excess(u, v)),
        )  # fmt: skip
    assert at.bound_holds(excesses) == momentum


def theorem_3_constant(distance, scale):
    """An upper bound on the proof's c₀ for εᵢ = scale / i^2.1, from tᵢ <= i and εᵢ₋₁ <= 2^2.1 εᵢ."""
    growth = 2**2.1
    c2 = max(1, distance + 10 * growth * scale * zeta(1.1) + 25 * (growth * scale) ** 2 * zeta(2.2))
    c3 = 4 / 9 * np.sqrt(distance) + 2 * c2 + 5 * growth * scale * zeta(2.1)
    return 8 * scale * zeta(1.1) * (11 * scale + 2 * c2 + c3)


@pytest.mark.parametrize("momentum", [True, False])
def test_theorem_3_holds_with_momentum_and_fails_without(seed, bend, momentum):
    at, scale = Planted(seed, bend), 1e-3
    assert summable(scale, 7) == pytest.approx(scale / 7**2.1)

    def inexact(function, x, slope, part, L, epsilon):
        """The subproblem (7), with the largest error allowed, aimed away from the optimum."""
        away = x - at.optimum[part]
        delta = -epsilon * np.sqrt(L) * away / norm(away)
        return (function.prox(x - (slope + delta) / L, 1 / L),)

    def first(u, v, epsilon):
        return inexact(at.p, u[0], at.gradient(*u, *v)[0], U, at.L[0], epsilon)

    def second(u_new, u, v, epsilon):
        return inexact(at.q, v[0], at.gradient(*u, *v)[1] + at.coupling(u_new[0] - u[0]), V, at.L[1], epsilon)

    iterates = imabcd_iterates(
        first, second, (at.start[U],), (at.start[V],), partial(summable, scale), momentum=momentum
    )
    excesses = [at.excess(*w.u, *w.v) for w in itertools.islice(iterates, ITERATIONS)]
    assert at.bound_holds(excesses, theorem_3_constant(at.distance, scale)) == momentum
