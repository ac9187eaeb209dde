"""The nearest matrix that is positive semidefinite, within bounds, and meets linear constraints."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .constraints import Constraints
from .errors import ConvergenceWarning, InputError
from .interfaces import CvxpySolver, DimodSampler
from .methods import ImABCD
from .result import Result, Status
from .solve import minimize, project
from .support.version import __version__ as __version__

if TYPE_CHECKING:
    from . import exact, general, io, models, plot, rounding
    from .many import nearest_correlation_many, project_many
    from .repair import nearest_correlation, nearest_covariance, nearest_doubly_stochastic, nearest_psd

__all__ = [
    "Constraints",
    "ConvergenceWarning",
    "CvxpySolver",
    "DimodSampler",
    "ImABCD",
    "InputError",
    "Result",
    "Status",
    "exact",
    "general",
    "io",
    "minimize",
    "models",
    "nearest_correlation",
    "nearest_correlation_many",
    "nearest_covariance",
    "nearest_doubly_stochastic",
    "nearest_psd",
    "plot",
    "project",
    "project_many",
    "rounding",
]


def __getattr__(name: str) -> Any:
    """Load the rest on first use, so that a plain projection starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'dnnfast' has no attribute {name!r}")
    if name.endswith("_many") or name.startswith("nearest_"):
        return getattr(import_module(".many" if name.endswith("_many") else ".repair", __name__), name)
    return import_module(f".{name}", __name__)


def __dir__() -> list[str]:
    return __all__
