"""Pictures of a result. Each function returns a matplotlib Figure, and draws on `ax` if you pass it."""

from .panels import change, convergence, spectrum, summary

__all__ = ["change", "convergence", "spectrum", "summary"]
