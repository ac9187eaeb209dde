"""Newton's method on the dual of a small projection, with the interior-point method's Schur complement.

    minimise ½‖Π(G + E*y)‖² − ⟨b, y⟩   over y, which is nonnegative on the inequalities

Its gradient is E X − b for X = Π(G + E*y), and its Hessian is E Π′ E*, where Π′ damps each entry in the basis
of the eigenvectors. A step sets the multipliers of slack rows to 0, solves for the others, and backtracks.
It takes about half the steps of the interior-point method, each at a third of the cost, but only if the
solution is not degenerate.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...certify.optimality import GAP_FACTOR, Figures, unit_of
from ...linalg.blockwise import Eigensolver, congruence
from ...linalg.dense import Array, norm
from ...problem import Point, Problem
from ..base import Step
from .equality_form import EqualityForm
from .schur import Schur

_SHIFT = 0.3  # times the relative residual is added to the Hessian, which is singular far from the solution
_BACKTRACKS, _SHORTER = 6, 1 / 3
_ROUNDING = 1e-14  # of the objective
_TINY = 1e-300


class _Iterate(NamedTuple):
    y: Array
    M: Array
    values: Array
    vectors: Array
    X: Array
    squares: float
    objective: float


def semismooth_steps(problem: Problem, start: Point | None) -> Iterator[Step]:
    """Ends where no step lowers the objective."""
    form = EqualityForm(problem)
    E, cone, (i, j), G = form.E, form.cone, form.cone.entries, -form.C
    schur, eigensolver = Schur(E, form.q), Eigensolver(cone.sizes)
    transposed, lowest = cone.place(j, i), np.full(E.size, -np.inf)
    lowest[form.inequalities] = 0.0
    squared_norms = np.maximum(E.squared_norms - (lowest == 0), _TINY)  # without the slack, which stays 0
    size, b_norm = problem.G_norm + problem.forced_size, norm(form.b)

    def at(y: Array) -> _Iterate:
        M = G + E.adjoint(y)
        values, vectors = eigensolver.pairs(M)
        X = congruence(cone.sizes, vectors, cone.from_diagonal(np.maximum(values, 0.0)).ravel(), True)
        squares = float(X @ X)
        return _Iterate(y, M, values, vectors, X, squares, squares / 2 - float(form.b @ y))

    now = at(np.zeros(E.size) if start is None else form.multipliers(start))
    while True:
        y, X = now.y, now.X
        gradient = E.apply(X) - form.b
        residual, unit = norm(np.minimum(y - lowest, gradient)), unit_of(problem, X.max())
        eta = residual / (unit + min(b_norm, math.sqrt(now.squares)))
        primal = now.squares / 2 - float(G @ X)
        gap = abs(primal + now.objective) / (unit * unit + abs(primal) + abs(now.objective))
        figures = Figures(eta, eta, gap, primal + problem.offset, max(eta, gap / GAP_FACTOR))
        yield Step("newton", figures, partial(form.point, X, y, X - now.M), diverges=False)

        positive, absolute = np.maximum(now.values, 0.0), np.abs(now.values) + _TINY
        damping = np.sqrt((positive[i] + positive[j]) / (absolute[i] + absolute[j]))
        H = schur.matrix(now.vectors[transposed], damping)
        H += H.T
        H.ravel()[:: E.size + 1] = H.diagonal() / 2 + _SHIFT * residual / size * squared_norms
        free = (y - gradient / squared_norms > lowest).nonzero()[0]
        step = -y
        step[free] = 0.0
        if len(free):
            rows = H[free]
            _, step[free], failed = lapack.dposv(rows[:, free].T, -gradient[free] - rows @ step)
            if failed:
                return
        for _ in range(_BACKTRACKS):
            trial = at(np.maximum(y + step, lowest))
            if trial.objective <= now.objective + _ROUNDING * abs(now.objective):
                break
            step *= _SHORTER
        else:
            return
        now = trial
