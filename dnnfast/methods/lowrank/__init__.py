"""The low-rank start: an augmented Lagrangian method on X = R Rᵀ."""

from .outer import lowrank_pays, lowrank_steps

__all__ = ["lowrank_pays", "lowrank_steps"]
