"""dnnfast inside other libraries: a solver for CVXPY and a sampler for dimod.

The real classes inherit from those libraries, which are optional and slow to import. So the public names are
their bases, and calling one imports the library, much as calling `pathlib.Path` makes a `PosixPath`.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import Any


def _implementation(base: type, extra: str, module: str, name: str) -> type:
    if find_spec(extra) is None:
        advice = f'{base.__name__} needs {extra}: pip install "dnnfast[{extra}]"'
        raise ModuleNotFoundError(advice, name=extra)
    return getattr(import_module(f".{module}", __name__), name)


class CvxpySolver:
    """The solver in `problem.solve(solver=dnnfast.CvxpySolver())`. docs/cvxpy.md describes it.

    The options are those of `project`. Keywords of `problem.solve` override them.
    """

    def __init__(self, **options: Any) -> None:
        self.options = options

    def __new__(cls, **options: Any) -> Any:
        is_base = cls is CvxpySolver
        return object.__new__(_implementation(cls, "cvxpy", "cvxpy_solver", "Solver") if is_base else cls)


class DimodSampler:
    """A dimod sampler that finds a lowest state and proves it. docs/cvxpy.md describes it."""

    def __new__(cls) -> Any:
        is_base = cls is DimodSampler
        return object.__new__(_implementation(cls, "dimod", "dimod_sampler", "Sampler") if is_base else cls)
