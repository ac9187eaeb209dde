"""Outer loops, one a file. A method is a frozen bundle of options whose `steps` generates iterates."""

from typing import cast

from ..errors import InputError
from .base import Method
from .baselines.abcgd import ABCGD
from .baselines.bcd import BCD
from .baselines.erabcd import ERABCD
from .imabcd import ImABCD
from .interior.stage import Interior
from .paper import MABCD, PAPER
from .plan import Auto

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


def resolve(method: object) -> Method:
    """The method that a name or a configured object stands for."""
    if isinstance(method, str) and method.lower() in _BY_NAME:
        return _BY_NAME[method.lower()]
    if hasattr(method, "steps") and not isinstance(method, type):
        return cast(Method, method)
    raise InputError(f"method must be one of {', '.join(NAMES)} or a method object, but got {method!r}")
