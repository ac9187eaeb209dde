"""Small quadratic problems in binary variables or spins, and their optima by enumeration in integers."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from .trial import EPS, Outcome, Trial, fractions, require


@dataclass
class Energy:
    """constant + Σ Q[i, j] xᵢ xⱼ over binary x, in Fractions."""

    Q: np.ndarray
    constant: Fraction = Fraction()

    @staticmethod
    def of_cut(edges: np.ndarray) -> "Energy":
        """Minus the weight of a cut, for the edges above the diagonal."""
        W = np.triu(edges, 1) + np.triu(edges, 1).T
        return Energy(W - np.diag(W.sum(axis=1)))

    @staticmethod
    def of_spins(terms: np.ndarray, constant: Fraction) -> "Energy":
        """With fields on the diagonal and couplings off it, where a spin is 2x − 1."""
        h = np.diag(terms)
        J = terms - np.diag(h)
        return Energy(4 * J + 2 * np.diag(h - J.sum(axis=0) - J.sum(axis=1)), constant + J.sum() - h.sum())

    def at(self, x: np.ndarray) -> Fraction:
        ones = np.flatnonzero(x)
        return self.constant + self.Q[np.ix_(ones, ones)].sum()

    @property
    def step(self) -> Fraction:
        """Any two values differ by a multiple of this. It is 0 if all are the same."""
        terms = [Fraction(term) for term in (np.triu(self.Q) + np.tril(self.Q, -1).T).flat]
        denominator = math.lcm(*(term.denominator for term in terms))
        return Fraction(math.gcd(*(int(term * denominator) for term in terms)), denominator)

    @cached_property
    def minimum(self) -> Fraction:
        denominator = math.lcm(*(Fraction(entry).denominator for entry in self.Q.flat))
        Q = [[int(entry * denominator) for entry in row] for row in self.Q]
        values = np.zeros(1, object)
        for k in range(len(Q)):
            gains = np.array([Q[k][k]], object)  # of setting variable k, for each state of those before it
            for j in range(k):
                gains = np.r_[gains, gains + (Q[j][k] + Q[k][j])]
            values = np.r_[values, values + gains]
        return self.constant + Fraction(values.min(), denominator)


@dataclass
class Terms:
    """A square matrix as the user means it, in Fractions. 0.1 is meant as a tenth, and given as a float."""

    meant: np.ndarray
    given: np.ndarray
    is_on_grid: bool = True

    @property
    def readings(self) -> list[np.ndarray]:
        given = fractions(self.given)
        return [given] if np.array_equal(given, self.meant) else [given, self.meant]


def draw_terms(trial: Trial, is_triangular: bool = False, floats_only: bool = False) -> Terms:
    n = trial.integer(1, 12) + 4 * (trial.rng.random() < 0.2)
    trial.tags.append(f"n={n}")
    Q = fractions(trial.integers(-50, 50, n, n, density=trial.rng.choice([0.3, 1, 1])))
    kind = trial.pick("integers", "decimals", "reals", "knapsack", "one-hot", "huge", "cancelling", "units")
    if kind == "reals":
        Q = Q * fractions(trial.rng.random((n, n)))
    elif kind == "decimals" or (kind in ("knapsack", "one-hot") and trial.chance(0.5, "cents")):
        Q = (100 * Q + fractions(trial.integers(0, 99, n, n)) * (Q != 0)) / 100
    if kind in ("knapsack", "one-hot"):  # a penalty on (a·x − capacity)², without its constant
        a = fractions(trial.integers(1, 40 if kind == "knapsack" else 1, n))
        capacity = a[trial.rng.random(n) < 0.5].sum()
        Q = Q + 10 ** trial.integer(2, 8) * (np.outer(a, a) - 2 * capacity * np.diag(a))
    for _ in range(trial.integer(1, 3) * (kind in ("huge", "cancelling"))):
        i, j, k = trial.rng.integers(n, size=3)
        huge = int(trial.rng.choice([-1, 1])) * trial.pick(10**9, 10**13, 10**15, 2**53, 10**17, 10**18)
        Q[i, j] += huge
        Q[trial.rng.choice([i, j, k]), i] -= huge * (kind == "cancelling")
    if kind == "units":
        Q = Q * fractions(trial.units(n))
    if is_triangular:
        Q = np.triu(Q) + np.tril(Q, -1).T
    if kind in ("huge", "cancelling") and not floats_only and trial.chance(0.4, "int64"):
        return Terms(Q, Q.astype(np.int64))
    if kind in ("integers", "reals"):
        Q = Q * Fraction(trial.unit(0.4, "unit"))
    given = Q.astype(float)
    is_decimal = kind == "decimals" or "cents" in trial.tags
    return Terms(Q if is_decimal else fractions(given), given, kind not in ("reals", "units"))


@dataclass
class Answer:
    """The claims about a minimum. `tolerance` is the fraction of the value to which "optimal" holds."""

    x: np.ndarray
    value: float
    bound: float
    proved: bool
    status: str | None = None
    tolerance: float = 0.0


def judge_answer(trial: Trial, readings: list[Energy], answer: Answer, is_on_grid: bool) -> Outcome:
    """Each claim must hold for the floats that were given, or for the decimals that they stand for."""
    require(set(np.ravel(answer.x).tolist()) <= {0, 1}, f"x = {answer.x} is not binary")
    values = [energy.at(answer.x) for energy in readings]
    minima = [energy.minimum for energy in readings]
    least_term = min((abs(entry) for entry in readings[0].Q.flat if entry), default=0)
    require(
        any(abs(Fraction(answer.value) - value) <= 1e-9 * max(abs(value), least_term) for value in values),
        f"x has the value {float(values[0])}, and not {answer.value}",
    )
    highest = max([*minima, *map(float, minima[1:])])
    require(float(answer.bound) <= highest, f"the bound {answer.bound} is above the minimum {_text(highest)}")

    excess = min(value - minimum for value, minimum in zip(values, minima, strict=True))
    worse = f"at {_text(values[-1])}, but the minimum is {_text(minima[-1])}"
    if answer.proved:  # a constant must not widen the tolerance
        size = min(abs(values[0]), abs(values[0] - readings[0].constant))
        require(excess <= (0 if is_on_grid else min(answer.tolerance, 1e-6) * size), f"proved {worse}")
        gap = answer.value - answer.bound
        rounding = 4 * EPS * abs(answer.value) + EPS * float(abs(readings[0].Q).sum()) * (len(readings) > 1)
        require(
            not is_on_grid or gap <= (readings[-1].step or math.inf) + rounding,
            f"proved, but the gap is {gap}",
        )
        return Outcome.RIGHT
    if answer.status == "optimal":
        require(excess <= answer.tolerance * abs(values[0]), f"optimal to {answer.tolerance:g} {worse}")
        return Outcome.RIGHT if "gap" in trial.tags else Outcome.LOOSE
    return trial.without_verdict(answer.status or "not proved")


def _text(value: Fraction | float) -> str:
    return str(int(value)) if value == int(value) else f"{float(value)!r}"
