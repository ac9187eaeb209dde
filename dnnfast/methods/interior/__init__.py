"""A primal-dual interior-point method, for problems with few enough rows."""

from .stage import Interior

__all__ = ["Interior"]
