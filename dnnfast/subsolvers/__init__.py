"""Solvers for the two blocks of imABCD. docs/subsolvers.md shows how to write one."""

from ..linalg.subspace import WarmProjection
from .apg_sncg import APGSNCG
from .base import PolyhedralSubsolver, PsdSubsolver
from .composite import Composite, minimize_composite
from .coordinate import CoordinateDescent
from .decomposed import Decomposed
from .sncg import SNCG

__all__ = [
    "APGSNCG",
    "SNCG",
    "Composite",
    "CoordinateDescent",
    "Decomposed",
    "PolyhedralSubsolver",
    "PsdSubsolver",
    "WarmProjection",
    "minimize_composite",
]
