"""imABCD on the dual (19) of the projection, with the blocks (y, S) and (z, Z)."""

import inspect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..certify.optimality import measure, unit_of
from ..errors import InputError
from ..linalg.dense import Array, distance, norm
from ..linalg.spectral import is_definite, project_psd
from ..problem import Point, Problem
from ..subsolvers import SNCG, CoordinateDescent, PolyhedralSubsolver, PsdSubsolver
from ..subsolvers.base import PsdSolve
from .base import Step
from .imabcd_loop import Block, imabcd_iterates, summable

_FRACTION = 0.15  # a subproblem is solved to this fraction of the distance that the last iteration moved X
_TOL_FRACTION = 0.1  # of the tolerance, left to AX = b so that the other terms decide the test
_MOST_INEXACT = 0.1  # of X: a subsolver that is further off is wrong, and the test is left to show that
_EXACT = 1e-14  # a residual or an eigenvalue below this fraction of the norm is as good as none
_TIGHTENING = 0.9  # lowers the least accuracy once X moves by less, since the test has not passed yet


@dataclass(frozen=True)
class ImABCD:
    """The paper's method, with a subsolver for each block.

    Parameters
    ----------
    psd_block, polyhedral_block : subsolver
        For the multipliers (y, S) and (z, Z). `dnnfast.subsolvers` has several of each.
    restart : bool
        Drop the momentum when it points the wrong way.
    exact : bool
        Solve every subproblem to rounding, which makes this the paper's mABCD.

    Examples
    --------
    >>> import dnnfast
    >>> print(dnnfast.project([[1, -2], [-2, 1]], method=ImABCD(restart=False)).status)
    optimal
    """

    psd_block: PsdSubsolver = SNCG()
    polyhedral_block: PolyhedralSubsolver = CoordinateDescent()
    restart: bool = True
    exact: bool = False

    def __post_init__(self) -> None:
        for name in ("psd_block", "polyhedral_block"):
            block = getattr(self, name)
            if isinstance(block, type) or not hasattr(block, "setup"):
                raise InputError(f"{name} must be a subsolver object with a setup method, but got {block!r}")

    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        blocks = _Blocks(self, problem, tol, warm=start is not None)
        start = start or Point.origin(problem)
        iterates = imabcd_iterates(
            blocks.psd,
            blocks.polyhedral,
            (start.y,),
            (start.z, start.Z),
            blocks.schedule,
            restart=self.restart,
        )
        for _ in iterates:
            # The test follows the first block, where X is PSD and meets AX = b.
            point = blocks.point
            estimate = measure(problem, point, spectral=False)
            yield Step("imabcd", estimate, partial(_for_test, problem, blocks.solve_psd, point, tol))


class _Blocks:
    """The two subproblems of one run. S follows from y, so the first block carries y alone."""

    point: Point

    def __init__(self, method: ImABCD, problem: Problem, tol: float, warm: bool) -> None:
        self.problem = problem
        self.exact = method.exact
        self.tol = tol
        self.solve_psd = method.psd_block.setup(problem.constraints)
        self.solve_polyhedral = method.polyhedral_block.setup(problem.constraints)
        if not isinstance(method.psd_block, SNCG):
            _require_arguments("psd_block", self.solve_psd, "G1, y0, tol")
        if not isinstance(method.polyhedral_block, CoordinateDescent):
            _require_arguments("polyhedral_block", self.solve_polyhedral, "G2, z0, Z0, tol")
        self.one_block = problem.B.size == 0 and problem.box.is_free
        self.scale = problem.G_norm + problem.b_norm + problem.order * problem.forced_size
        self.moved = 0.0 if self.one_block or warm else self.scale / math.sqrt(problem.order)
        self.least_tol = equality_target(problem, problem.forced_size, tol)

    def schedule(self, k: int) -> float:
        if self.exact:
            return _EXACT * self.scale
        # Below `least_tol`, more accuracy would not show in the test.
        return max(min(summable(self.scale, k), _FRACTION * self.moved), self.least_tol)

    def psd(self, u: Block, v: Block, epsilon: float) -> Block:
        self.point = first_block(self.problem, self.solve_psd, u[0], v[0], v[1], epsilon)
        return (self.point.y,)

    def polyhedral(self, u_new: Block, u: Block, v: Block, epsilon: float) -> Block:
        z, Z = v
        X = self.point.X
        B = self.problem.B
        if self.one_block:
            self.least_tol /= 2  # the next iteration happens only if the test has failed
            return v
        G2 = X - Z
        B.add_adjoint(-z, G2)
        z_new, Z_new = self.solve_polyhedral(G2, z, Z, epsilon)
        moved_to = G2 + Z_new
        B.add_adjoint(z_new, moved_to)
        self.moved = distance(moved_to, X)
        if _FRACTION * self.moved < self.least_tol:
            self.least_tol *= _TIGHTENING
        return z_new, Z_new


def _require_arguments(name: str, solve: Callable[..., object], expected: str) -> None:
    try:
        inspect.signature(solve).bind(*expected.split())
    except TypeError:
        raise InputError(f"{name}.setup must return solve({expected}); is it for the other block?") from None


def equality_target(problem: Problem, largest: float, tol: float) -> float:
    """A residual of AX = b that passes the test with room to spare, given the largest entry of X."""
    unit = unit_of(problem, largest)
    size = unit + problem.b_norm
    if (scale := problem.A_scale) is not None:  # the rows must also pass as the user scaled them
        size = min(size, (unit + norm(problem.b * scale)) / scale.max())
    return _TOL_FRACTION * tol * size


def first_block(problem: Problem, solve: PsdSolve, y: Array, z: Array, Z: Array, epsilon: float) -> Point:
    """The point that the (y, S) block makes of (z, Z)."""
    G1 = problem.shifted(z=z, Z=Z)
    y, X = solve(G1, y, epsilon)
    S = X - G1
    problem.A.add_adjoint(-y, S)
    return Point(X, y, z, S, Z)


def _for_test(problem: Problem, solve: PsdSolve, point: Point, tol: float) -> Point:
    """The point with every multiplier in its cone."""
    # Extrapolation can give a multiplier the wrong sign. Drop those, and take the first block again.
    z = np.maximum(point.z, 0.0)
    Z = point.Z if problem.box.is_free else problem.box.admissible(point.Z)
    if point.z.min(initial=0.0) < 0 or not (Z is point.Z or np.array_equal(Z, point.Z)):
        point = first_block(problem, solve, point.y, z, Z, equality_target(problem, point.X.max(), tol))
    # A subsolver's projection may be inexact.
    if all(is_definite(M, _EXACT * norm(M)) or not M.any() for M in (point.S, point.X)):
        return point
    X = project_psd(M := point.X - point.S)
    is_near = distance(X, point.X) <= _MOST_INEXACT * norm(X)
    return point._replace(X=X, S=X - M) if is_near else point
