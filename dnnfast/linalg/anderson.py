"""Anderson acceleration of a fixed-point iteration on symmetric matrices, or on packed blocks of them.

Reading the past steps is most of the cost, so they are kept as upper triangles in single precision. They are
differences, of which that loses nothing that matters.
"""

import numpy as np
from scipy.linalg import lapack

from .dense import Array, Indices, mirror, norm
from .jit import kernel

_RIDGE = 1e-10  # past residuals become nearly dependent as the iteration converges
_CHUNK = 1024  # entries that stay in the first cache level while every past step is multiplied with them


class Anderson:
    """Type II: the next point mixes the last few images, with weights that make their residuals least."""

    def __init__(self, sizes: Indices, memory: int, relaxation: float) -> None:
        """`sizes` are the orders of the blocks. The image of T is T + relaxation F, for its residual F."""
        self.sizes = sizes
        self.relaxation = relaxation
        length = int(sizes @ (sizes + 1)) // 2
        self._images, self._residuals = np.zeros((2, memory, length), np.float32)
        self._last = np.zeros((2, length))
        self._products = np.zeros((memory, memory))
        self.reset()

    def reset(self) -> None:
        self._count = -1

    @property
    def has_mixed(self) -> bool:
        """Whether the last point was anything but the plain image."""
        return self._count > 0

    def next(self, T: Array, F: Array) -> Array:
        """The point to try after T. Only the upper triangles of T and F are read."""
        memory = len(self._images)
        self._count = self._count + 1
        slot = (self._count - 1) % memory
        used = min(self._count, memory)
        if used == 0:
            self._unit = norm(F) or 1.0  # keeps single precision in range
        changes = self._images[slot], self._residuals[slot]
        _store(self.sizes, T.ravel(), F.ravel(), self.relaxation, 1 / self._unit, self._last, *changes)
        self._shape = T.shape
        return self._mixed(self._weights(slot, used)) if used else self.image()

    def image(self) -> Array:
        """The plain image of the last T."""
        return self._mixed(np.zeros(0))

    def _mixed(self, weights: Array) -> Array:
        mixed = np.empty(self._shape)
        _mix(self.sizes, self._last[0], self._images, self._unit * weights, mixed.ravel())
        return mixed

    def _weights(self, slot: int, used: int) -> Array:
        residual = self._last[1]
        products = np.zeros((2, used))
        _multiply(self._residuals, slot, residual, products)
        self._products[slot, :used] = self._products[:used, slot] = products[0]
        system = self._products[:used, :used].copy()
        # The ridge follows the residual too, so that a drift at constant speed is not extrapolated for ever.
        system.ravel()[:: used + 1] += _RIDGE * (system.diagonal() + residual @ residual)
        _, weights, info = lapack.dposv(system, products[1])
        if info == 0 and np.isfinite(weights).all():
            return weights
        self.reset()
        return np.zeros(0)


@kernel
def _store(
    sizes: Indices, T: Array, F: Array, relaxation: float, scale: float,
    last: Array, image_change: Array, residual_change: Array,
) -> None:  # fmt: skip
    """Pack the image and the scaled residual into `last`, and their scaled changes into the other two."""
    corner, at = 0, 0
    for n in sizes:
        for i in range(n):
            first, end = corner + i * (n + 1), at + n - i
            t = T[first:]
            f = F[first:]
            old = last[0, at:end]
            change = image_change[at:end]
            for j in range(n - i):
                value = t[j] + relaxation * f[j]
                change[j] = scale * (value - old[j])
                old[j] = value
            old, change = last[1, at:end], residual_change[at:end]
            for j in range(n - i):
                value = scale * f[j] * (0.5**0.5 if j == 0 else 1.0)  # the diagonal counts once in a norm
                change[j] = value - old[j]
                old[j] = value
            at = end
        corner += n * n


@kernel
def _multiply(past: Array, slot: int, residual: Array, out: Array) -> None:
    """Add to the rows of `out` the products of the past changes with the newest, and with the residual."""
    for first in range(0, len(residual), _CHUNK):
        newest, part = past[slot, first : first + _CHUNK], residual[first : first + _CHUNK]
        for k in range(out.shape[1]):
            change = past[k, first : first + _CHUNK]
            with_newest = 0.0
            with_residual = 0.0
            for j in range(len(part)):
                with_newest += np.float64(change[j]) * newest[j]
                with_residual += change[j] * part[j]
            out[0, k] += with_newest
            out[1, k] += with_residual


@kernel
def _mix(sizes: Indices, image: Array, changes: Array, weights: Array, out: Array) -> None:
    """Unpack the image less the weighted changes."""
    corner, at = 0, 0
    for n in sizes:
        for i in range(n):
            row = out[corner + i * (n + 1) :]
            part = image[at:]
            for j in range(n - i):
                row[j] = part[j]
            for k in range(len(weights)):
                change = changes[k, at:]
                weight = weights[k]
                for j in range(n - i):
                    row[j] -= weight * change[j]
            at += n - i
        mirror(out[corner : corner + n * n].reshape(n, n))
        corner += n * n
