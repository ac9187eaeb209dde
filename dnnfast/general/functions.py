"""Convex functions given by their proximal maps, and cones given by their projections."""

from typing import Protocol

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..errors import InputError
from ..linalg.dense import Array, norm, symmetric_part
from ..linalg.spectral import project_psd
from ..support.checks import as_array, finite_array


class Function(Protocol):
    """A closed convex function. A method `value(x)` is optional, and serves only to report an objective."""

    def prox(self, x: Array, step: float) -> Array:
        """The minimiser of step φ + ½‖· − x‖²."""


class ConvexCone(Protocol):
    def project(self, x: Array) -> Array:
        """The nearest point of a closed convex cone."""


class L1:
    """Σ weight |x|, for one weight or an array of them.

    Examples
    --------
    >>> L1(2.0).prox(np.array([3.0, -1.0]), step=1.0).tolist()
    [1.0, 0.0]
    """

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = _weight(weight)

    def value(self, x: Array) -> float:
        return float(np.sum(self.weight * np.abs(x)))

    def prox(self, x: Array, step: float) -> Array:
        _require_fit(self.weight, x, "the weight of L1")
        return x - np.clip(x, -step * self.weight, step * self.weight)


class NuclearNorm:
    """The weight times the sum of a matrix's singular values.

    Examples
    --------
    >>> NuclearNorm(2.0).value(np.diag([3.0, -1.0]))
    8.0
    """

    def __init__(self, weight: float = 1.0) -> None:
        if (checked := _weight(weight)).ndim:
            raise InputError(f"the weight of NuclearNorm must be one number, but has shape {checked.shape}")
        self.weight = float(checked)

    def value(self, x: Array) -> float:
        return self.weight * float(scipy.linalg.svdvals(x).sum())

    def prox(self, x: Array, step: float) -> Array:
        if x.ndim != 2:
            raise InputError(f"NuclearNorm needs a matrix, but got shape {x.shape}")
        left, values, right = scipy.linalg.svd(x, full_matrices=False)
        return (left * np.maximum(values - step * self.weight, 0.0)) @ right


class Bounds:
    """0 where lower <= x <= upper, and infinite elsewhere. With neither bound it is the zero function.

    Examples
    --------
    >>> Bounds(0, 1).prox(np.array([-1.0, 0.5, 2.0]), step=1.0).tolist()
    [0.0, 0.5, 1.0]
    """

    def __init__(self, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        self.lower = as_array(lower, "lower", rounds=True)
        self.upper = as_array(upper, "upper", rounds=True)
        if self.lower.ndim and self.upper.ndim and self.lower.shape != self.upper.shape:
            raise InputError(f"lower has shape {self.lower.shape}, but upper has shape {self.upper.shape}")
        if not np.all((self.lower <= self.upper) & (self.lower < np.inf) & (self.upper > -np.inf)):
            raise InputError("Bounds needs a finite number between each lower and upper bound, and no NaN")

    def value(self, x: Array) -> float:
        return 0.0 if np.array_equal(self.prox(x, 1.0), x) else np.inf

    def prox(self, x: Array, step: float) -> Array:
        _require_fit(self.lower, x, "lower")
        _require_fit(self.upper, x, "upper")
        return np.clip(x, self.lower, self.upper)


class Nonnegative:
    """The cone x >= 0.

    Examples
    --------
    >>> Nonnegative().project(np.array([-1.0, 2.0])).tolist()
    [0.0, 2.0]
    """

    def project(self, x: Array) -> Array:
        return np.maximum(x, 0.0)


class SecondOrder:
    """The cone of vectors with ‖x[1:]‖ <= x[0].

    Examples
    --------
    >>> SecondOrder().project(np.array([0.0, 2.0])).tolist()
    [1.0, 1.0]
    """

    def project(self, x: Array) -> Array:
        if x.ndim != 1:
            raise InputError(f"SecondOrder needs a vector, but got shape {x.shape}")
        height = x[0]
        radius = norm(x[1:])
        if radius <= abs(height):
            return x * (height > 0)
        return (height + radius) / 2 * np.concatenate(([1.0], x[1:] / radius))


class PositiveSemidefinite:
    """The cone of symmetric matrices without a negative eigenvalue.

    Examples
    --------
    >>> PositiveSemidefinite().project(np.array([[0.0, 2.0], [2.0, 0.0]])).round(9).tolist()
    [[1.0, 1.0], [1.0, 1.0]]
    """

    def project(self, x: Array) -> Array:
        if x.ndim != 2 or x.shape[0] != x.shape[1]:
            raise InputError(f"PositiveSemidefinite needs a square matrix, but got shape {x.shape}")
        return project_psd(symmetric_part(x))


def require_method(value: object, name: str, method: str) -> None:
    if isinstance(value, type) or not callable(getattr(value, method, None)):
        raise InputError(f"{name} must be an object with a {method} method, but got {value!r:.80}")


def _weight(value: object) -> Array:
    weight = finite_array(value, "weight")
    if (weight < 0).any():
        raise InputError(f"a weight must be 0 or more, but got {weight.min()}")
    return weight


def _require_fit(parameter: Array, x: Array, name: str) -> None:
    if parameter.ndim and parameter.shape != x.shape:
        raise InputError(f"{name} has shape {parameter.shape}, but x has shape {x.shape}")
