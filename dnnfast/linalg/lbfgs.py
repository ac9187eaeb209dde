"""The memory of L-BFGS, for matrices, with a diagonal preconditioner D.

The two-loop recursion runs on a table of inner products. A step then reads the stored vectors only twice,
and threads can share both passes by bands of rows.
"""

import numpy as np

from .dense import Array
from .jit import kernel
from .workers import Workers

_CHUNK = 1024  # numbers of each vector that a pass holds in the first cache level


class Memory:
    """The last few steps s and gradient changes y, in single precision: they only shape a direction.

    They are stored in the given units, so that data of any size stays within that precision's range.
    """

    def __init__(self, shape: tuple[int, ...], pairs: int, x_unit: float, g_unit: float) -> None:
        self._vectors = np.zeros((2, pairs, *shape), np.float32)  # s and y
        self._x_unit, self._g_unit = x_unit, g_unit
        self._table = np.zeros((2, pairs, pairs))  # ⟨sᵢ, yⱼ⟩ for i no later than j, and ⟨yᵢ, D yⱼ⟩
        self._mix = np.zeros((2, pairs))
        self._count, self._gamma = 0, 1.0

    def forget(self) -> None:
        self._count, self._gamma = 0, 1.0

    def begin(self, gradient: Array, curvature: Array, workers: Workers) -> None:
        """Start on a new function. `curvature` is about the diagonal of its Hessian, and D is 1 over that."""
        self._scaling = np.empty(curvature.shape, np.float32)

        def products(rows: slice) -> Array:
            out = np.zeros((2 + self._mix.shape[1], self._mix.shape[1]))
            _begin(
                gradient, curvature, self._scaling, self._x_unit, self._g_unit, self._vectors,
                rows.start, rows.stop, out,
            )  # fmt: skip
            return out

        table = sum(workers.map(products, workers.bands), np.zeros(()))
        self._with_gradient = table[:2]
        self._table[1] = table[2:]

    def plan(self) -> None:
        _two_loops(self._table, self._with_gradient, self._count, self._gamma, self._mix)

    def direction(self, gradient: Array, out: Array, rows: slice) -> float:
        """Write these rows of the planned direction to `out`, and return their part of its slope."""
        return _combine(
            self._vectors, self._mix, self._gamma, self._scaling, self._x_unit, self._g_unit, gradient, out,
            rows.start, rows.stop,
        )  # fmt: skip

    def record(self, x: Array, x_new: Array, g: Array, g_new: Array, rows: slice) -> Array:
        """Store these rows of a step, and return their part of the products that `remember` needs."""
        products = np.zeros((2, 2, len(self._mix[0])))
        _record(
            x, x_new, g, g_new, self._scaling, self._x_unit, self._g_unit, self._vectors,
            self._count % len(self._mix[0]), rows.start, rows.stop, products,
        )  # fmt: skip
        return products

    def remember(self, products: Array) -> None:
        slot = self._count % len(self._mix[0])
        self._with_gradient, with_change = products
        self._table[:, :, slot] = with_change
        self._table[1, slot] = with_change[1]
        sy, yDy = with_change[:, slot].tolist()
        if sy > 0 and yDy > 0:
            self._count = self._count + 1
            self._gamma = sy / yDy
        else:
            self._count = 0
            self._gamma = 2 * self._gamma  # negative curvature: the steps may be longer


@kernel
def _begin(
    gradient: Array, curvature: Array, scaling: Array, x_unit: float, g_unit: float, vectors: Array,
    first: int, end: int, products: Array,
) -> None:  # fmt: skip
    """Write some rows of D. products gets those of every s and D y with the gradient, then ⟨yᵢ, D yⱼ⟩."""
    pairs, width = vectors.shape[1], gradient.shape[1]
    flat = vectors.reshape(2, pairs, gradient.size)
    work = np.empty(_CHUNK, np.float32)
    for begin in range(first * width, end * width, _CHUNK):
        stop = min(begin + _CHUNK, end * width)
        g, H, D = gradient.ravel()[begin:stop], curvature.ravel()[begin:stop], scaling.ravel()[begin:stop]
        for k in range(len(D)):
            D[k], work[k] = g_unit / x_unit / H[k], g[k] * (1 / g_unit)
        for slot in range(pairs):
            s, y = flat[0, slot, begin:stop], flat[1, slot, begin:stop]
            sg = yg = np.float32(0.0)
            for k in range(len(D)):
                sg, yg = sg + s[k] * work[k], yg + D[k] * y[k] * work[k]
            products[0, slot] += sg
            products[1, slot] += yg
            for other in range(slot + 1):
                change = flat[1, other, begin:stop]
                yy = np.float32(0.0)
                for k in range(len(D)):
                    yy += D[k] * y[k] * change[k]
                products[2 + slot, other] = products[2 + other, slot] = products[2 + slot, other] + yy


@kernel
def _two_loops(table: Array, with_gradient: Array, count: int, gamma: float, mix: Array) -> None:
    """The direction is −(γ D (g + Σ mix[1] y) + Σ mix[0] s)."""
    pairs = mix.shape[1]
    for i in range(pairs):
        mix[0, i] = mix[1, i] = 0.0
    for k in range(count - 1, max(count - pairs, 0) - 1, -1):
        i = k % pairs
        product = with_gradient[0, i]
        for j in range(pairs):
            product += mix[1, j] * table[0, i, j]
        mix[1, i] = -product / table[0, i, i]
    for k in range(max(count - pairs, 0), count):
        i = k % pairs
        product = gamma * with_gradient[1, i]
        for j in range(pairs):
            product += gamma * mix[1, j] * table[1, i, j] + mix[0, j] * table[0, j, i]
        mix[0, i] = -mix[1, i] - product / table[0, i, i]


@kernel
def _combine(
    vectors: Array, mix: Array, gamma: float, scaling: Array, x_unit: float, g_unit: float, gradient: Array,
    out: Array, first: int, end: int,
) -> float:  # fmt: skip
    pairs, width = mix.shape[1], out.shape[1]
    flat = vectors.reshape(2, pairs, out.size)
    work = np.empty((2, _CHUNK), np.float32)
    slope = 0.0
    per_g = 1 / g_unit
    for begin in range(first * width, end * width, _CHUNK):
        stop = min(begin + _CHUNK, end * width)
        for kind in range(2):
            total = work[kind]
            for k in range(_CHUNK):
                total[k] = 0.0
            for slot in range(pairs):
                vector = flat[kind, slot, begin:stop]
                weight = np.float32(mix[kind, slot])
                if weight != 0.0:
                    for k in range(len(vector)):
                        total[k] += weight * vector[k]
        g, D, d = gradient.ravel()[begin:stop], scaling.ravel()[begin:stop], out.ravel()[begin:stop]
        of_s, of_y = work[0], work[1]
        for k in range(len(d)):
            d[k] = -x_unit * (gamma * D[k] * (g[k] * per_g + of_y[k]) + of_s[k])
            slope += d[k] * g[k]
    return slope


@kernel
def _record(
    x: Array, x_new: Array, g: Array, g_new: Array, scaling: Array, x_unit: float, g_unit: float,
    vectors: Array, slot: int, first: int, end: int, products: Array,
) -> None:  # fmt: skip
    """products gets those of every s and D y with the new gradient, and with the new y."""
    pairs, width = vectors.shape[1], x.shape[1]
    flat = vectors.reshape(2, pairs, x.size)
    work = np.empty(_CHUNK, np.float32)
    per_x, per_g = 1 / x_unit, 1 / g_unit
    for begin in range(first * width, end * width, _CHUNK):
        stop = min(begin + _CHUNK, end * width)
        x0, x1 = x.ravel()[begin:stop], x_new.ravel()[begin:stop]
        g0, g1, D = g.ravel()[begin:stop], g_new.ravel()[begin:stop], scaling.ravel()[begin:stop]
        step, change = flat[0, slot, begin:stop], flat[1, slot, begin:stop]
        for k in range(len(D)):
            step[k], change[k], work[k] = (x1[k] - x0[k]) * per_x, (g1[k] - g0[k]) * per_g, g1[k] * per_g
        for other in range(pairs):
            s, y = flat[0, other, begin:stop], flat[1, other, begin:stop]
            sg = yg = sy = yy = np.float32(0.0)
            for k in range(len(D)):
                sg, sy = sg + s[k] * work[k], sy + s[k] * change[k]
                Dy = D[k] * y[k]
                yg, yy = yg + Dy * work[k], yy + Dy * change[k]
            products[0, 0, other] += sg
            products[0, 1, other] += yg
            products[1, 0, other] += sy
            products[1, 1, other] += yy
