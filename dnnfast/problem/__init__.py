"""The checked problem, its cone and its points."""

from .standard_form import Point, Problem

__all__ = ["Point", "Problem"]
