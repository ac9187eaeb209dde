"""The module that pickles of a `Graph` or a `Qubo` from earlier releases name."""

from ..combinatorial import Graph, Qubo

__all__ = ["Graph", "Qubo"]
