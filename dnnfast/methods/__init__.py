"""Outer loops, one a file. A method is a frozen bundle of options whose `steps` generates iterates."""

from typing import Any

from ..errors import InputError
from ..problem import Problem
from .auto import Auto
from .base import Method
from .baselines.abcgd import ABCGD
from .baselines.bcd import BCD
from .baselines.erabcd import ERABCD
from .imabcd import ImABCD
from .interior import Interior
from .paper import MABCD, PAPER
from .proximal import Proximal
from .row_generation import RowGeneration
from .unpacked import Unpacked

_BY_NAME: dict[str, Method] = {
    "auto": Auto(),
    "imabcd": ImABCD(),
    "abcgd": ABCGD(),
    "bcd": BCD(),
    "mbcd": BCD(newton=False),
    "erabcd": ERABCD(),
    "erabcd2": ERABCD(newton=False),
    "interior": Interior(),
}
NAMES = tuple(_BY_NAME)

__all__ = ["ABCGD", "BCD", "ERABCD", "MABCD", "PAPER", "ImABCD"]


def resolve(method: Any) -> Method:
    """The method that a name or a configured object stands for."""
    if isinstance(method, str) and method.lower() in _BY_NAME:
        return _BY_NAME[method.lower()]
    if hasattr(method, "steps") and not isinstance(method, type):
        return method
    raise InputError(f"method must be one of {', '.join(NAMES)} or a method object, but got {method!r}")


def is_general(method: Method) -> bool:
    """Whether it takes any objective and any blocks. The others project one dense matrix."""
    return isinstance(method, Auto | Interior)


def adapted(method: Method, problem: Problem) -> Method:
    """The method, inside the outer loops that it needs for this problem."""
    if not is_general(method):
        method = method if problem.is_projection else Proximal(method)
        method = method if problem.cone.is_single else Unpacked(method)
    return RowGeneration(method) if problem.separable else method
