"""The checked problem, its cone and its points."""

from .factored import AnyPoint
from .point import Point
from .standard_form import Problem

__all__ = ["AnyPoint", "Point", "Problem"]
