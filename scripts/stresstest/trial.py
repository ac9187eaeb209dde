"""What all doors share: the outcomes, the random draws and exact arithmetic."""

from enum import StrEnum
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

EPS = float(np.finfo(float).eps)
TOL = 1e-6  # the default tolerance of dnnfast
MAX_ITER = 300  # a small problem that needs more iterations, or more seconds, counts as undecided
MAX_SECONDS = 3


class Outcome(StrEnum):
    RIGHT = "right"
    LOOSE = "loose"  # true as far as a tolerance goes that does not resolve all of the problem
    LIMIT = "limit"  # stopped by an early limit that the trial set
    UNDECIDED = "undecided"
    REFUSED = "refused"
    WRONG = "WRONG"


class FalseClaim(Exception):
    """A status, value, bound, certificate or proof is not true of the data."""


def require(is_true: object, otherwise: str) -> None:
    if not is_true:
        raise FalseClaim(otherwise)


class Trial:
    """The random draws for one problem. `tags` records them, for the report."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.rng = np.random.default_rng(seed)
        self.tags: list[str] = []
        self.is_limited = False
        self.factors: np.ndarray | None = None  # of a matrix X that became D X D

    def chance(self, probability: float, tag: str) -> bool:
        happens = self.rng.random() < probability
        if happens:
            self.tags.append(tag)
        return happens

    def pick(self, *choices):
        choice = choices[self.rng.integers(len(choices))]
        self.tags.append(str(choice))
        return choice

    def integer(self, least: int, most: int) -> int:
        return int(self.rng.integers(least, most + 1))

    def integers(self, least: int, most: int, *shape: int, density: float = 1.0) -> np.ndarray:
        """Whole numbers as floats, so that sums and products of a few of them are exact."""
        return 1.0 * self.rng.integers(least, most + 1, shape) * (self.rng.random(shape) < density)

    def symmetric(self, least: int, most: int, *shape: int, density: float = 1.0) -> np.ndarray:
        M = self.integers(least, most, *shape, density=density)
        return np.triu(M) + np.swapaxes(np.triu(M, 1), -1, -2)

    def unit(self, probability: float, name: str, least: int = -30, most: int = 60) -> float:
        """With this probability a power of two, by default from 1e-9 to 1e18, and otherwise 1."""
        power = self.integer(least, most)
        return 2.0**power if self.chance(probability, f"{name}=2^{power}") else 1.0

    def units(self, count: int, least: int = -30, most: int = 60) -> np.ndarray:
        """Powers of two, for one of the items or for each."""
        powers = self.rng.integers(least, most + 1, count)
        if self.rng.random() < 0.5:
            powers *= self.rng.permutation(count) == 0
        return 2.0**powers

    def complementary_pair(self, n: int, rank: int) -> tuple[np.ndarray, np.ndarray]:
        """Integer PSD matrices X ≥ 0 and S with XS = 0. Now and then their ranks sum to less than n."""
        K = self.integers(0, 2, n - rank, rank, density=0.7)
        order = self.rng.permutation(n)
        R = np.r_[np.eye(rank), K][order]
        N = np.r_[-K.T, np.eye(n - rank)][order] * self.integers(1, 2, n - rank, density=0.9)
        return R @ R.T, N @ N.T

    def limits(self, max_iter: int | None = MAX_ITER) -> dict:
        """The options of a solve, in one trial of four with an early limit."""
        options = {"max_iter": max_iter} if max_iter else {}
        if self.rng.random() < 0.25:
            self.is_limited = True
            steps = int(self.rng.choice([0, 1, 2, 3, 5, 10, 20]))
            kind = self.pick(*options, *options, "time_limit", "callback")
            self.tags[-1] += f" after {steps}"
            calls = iter(range(steps))
            early = {
                "max_iter": steps,
                "time_limit": steps * 1e-3,
                "callback": lambda _: next(calls, None) is None,
            }
            options[kind] = early[kind]
        return {"time_limit": MAX_SECONDS} | options

    def without_verdict(self, status: str) -> Outcome:
        self.tags.append(str(status))
        is_stopped = status in ("max_iter", "time_limit", "interrupted", "user_limit")
        return Outcome.LIMIT if self.is_limited and is_stopped else Outcome.UNDECIDED


def fractions(values: ArrayLike) -> np.ndarray:
    """The same numbers as an array of Fractions."""
    values = np.asarray(values)
    return np.array([Fraction(value) for value in values.ravel().tolist()], object).reshape(values.shape)


def exact_dot(left: ArrayLike, right: ArrayLike) -> Fraction:
    """The inner product, without rounding. An infinity beside a zero counts for nothing."""
    left, right = np.ravel(left), np.ravel(right)
    both = (left != 0) & (right != 0)
    return Fraction(fractions(left[both]) @ fractions(right[both]))
