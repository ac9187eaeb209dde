"""dnnfast inside other libraries: a solver for CVXPY and a sampler for dimod.

The real classes inherit from those libraries, which are optional and slow to import. So the public names are
their bases, and calling one imports the library, much as calling `pathlib.Path` makes a `PosixPath`.
"""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from os import PathLike
from typing import Any

from ..result import Progress


def _implementation(base: type, extra: str, module: str, name: str) -> type:
    if find_spec(extra) is None:
        advice = f'{base.__name__} needs {extra}: pip install "dnnfast[{extra}]"'
        raise ModuleNotFoundError(advice, name=extra)
    return getattr(import_module(f".{module}", __name__), name)


class CvxpySolver:
    """The solver in `problem.solve(solver=dnnfast.CvxpySolver())`, for LPs, QPs, SOCPs and SDPs.

    Parameters
    ----------
    method, tol, max_iter, time_limit, callback, verbose, checkpoint
        As for `project`. Keywords of `problem.solve` override them.
    warm_start
        Whether to start from the problem's last solution. By default CVXPY decides.

    Examples
    --------
    >>> import cvxpy as cp
    >>> X = cp.Variable((2, 2), PSD=True)
    >>> problem = cp.Problem(cp.Minimize(X[0, 1]), [cp.diag(X) == 1])
    >>> print(round(problem.solve(solver=CvxpySolver(tol=1e-8)), 5))
    -1.0
    """

    def __init__(
        self, *, method: object = None, tol: float | None = None, max_iter: int | None = None,
        time_limit: float | None = None, warm_start: bool | None = None, verbose: bool | None = None,
        callback: Callable[[Progress], object] | None = None, checkpoint: str | PathLike[str] | None = None,
        **unknown: object,
    ) -> None:  # fmt: skip
        given = {"method": method, "tol": tol, "max_iter": max_iter, "time_limit": time_limit}
        given |= {
            "warm_start": warm_start,
            "verbose": verbose,
            "callback": callback,
            "checkpoint": checkpoint,
        }
        self.options = {name: value for name, value in given.items() if value is not None} | unknown

    def __new__(cls, **options: object) -> Any:
        is_base = cls is CvxpySolver
        return object.__new__(_implementation(cls, "cvxpy", "cvxpy_solver", "Solver") if is_base else cls)


class DimodSampler:
    """A dimod sampler that finds a lowest state and proves it.

    `sample`, `sample_qubo` and `sample_ising` take the options of `exact.qubo`, and return one sample. Its
    `info` has `bound`, below which no energy lies, `proved_optimal`, `status`, `nodes` and `seconds`.

    Examples
    --------
    >>> samples = DimodSampler().sample_ising({"a": 1}, {("a", "b"): -2})
    >>> print(samples.first.energy, samples.info["proved_optimal"])
    -3.0 True
    """

    def __new__(cls) -> Any:
        is_base = cls is DimodSampler
        return object.__new__(_implementation(cls, "dimod", "dimod_sampler", "Sampler") if is_base else cls)
