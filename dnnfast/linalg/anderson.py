"""Anderson acceleration of a fixed-point iteration on symmetric matrices."""

import numpy as np
from scipy.linalg import blas, lapack

from .dense import Array, mirror
from .jit import kernel

_RIDGE = 1e-10  # past residuals become nearly dependent as the iteration converges


class Anderson:
    """Type II: the next point mixes the last few images, with weights that make their residuals least."""

    def __init__(self, order: int, memory: int) -> None:
        length = order * (order + 1) // 2
        self._images, self._residuals = np.zeros((2, memory, length))
        self._last, self._products = np.zeros((2, length)), np.zeros((memory, memory))
        self._count = -1

    def reset(self) -> None:
        self._count = -1

    def next(self, image: Array, residual: Array) -> Array:
        """The point to try after one that the map moved by `residual` to `image`."""
        memory = len(self._images)
        self._count += 1
        slot, used = (self._count - 1) % memory, min(self._count, memory)
        _store(image, residual, self._last, self._images[slot], self._residuals[slot])
        if used == 0:
            return image
        past = self._residuals[:used].T
        self._products[slot, :used] = self._products[:used, slot] = blas.dgemv(
            1.0, past, past[:, slot], trans=1
        )
        system = self._products[:used, :used].copy()
        # The ridge follows the residual too, so that a drift at constant speed is not extrapolated for ever.
        system.ravel()[:: used + 1] += _RIDGE * (system.diagonal() + self._last[1] @ self._last[1])
        _, weights, info = lapack.dposv(system, blas.dgemv(1.0, past, self._last[1], trans=1))
        if info != 0:
            self.reset()
            return image
        mixed = np.empty(image.shape)
        _unpack(blas.dgemv(-1.0, self._images[:used].T, weights, 1.0, self._last[0]), mixed)
        mirror(mixed)
        return mixed


@kernel
def _store(image: Array, residual: Array, last: Array, image_change: Array, residual_change: Array) -> None:
    """Pack the upper triangles into `last`, and their differences from what it held into the other two."""
    n, at = len(image), 0
    for i in range(n):
        end = at + n - i
        new, old, change = image[i, i:], last[0, at:end], image_change[at:end]
        for j in range(n - i):
            change[j], old[j] = new[j] - old[j], new[j]
        new, old, change = residual[i, i:], last[1, at:end], residual_change[at:end]
        for j in range(n - i):
            value = new[j] * (0.5**0.5 if j == 0 else 1.0)  # the diagonal counts once in a norm, not twice
            change[j], old[j] = value - old[j], value
        at = end


@kernel
def _unpack(packed: Array, out: Array) -> None:
    n, at = len(out), 0
    for i in range(n):
        row, part = out[i, i:], packed[at : at + n - i]
        for j in range(n - i):
            row[j] = part[j]
        at += n - i
