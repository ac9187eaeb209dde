"""Graphs, in the forms that their users have."""

import sys
from typing import Any

import scipy.sparse

from ..errors import InputError
from ..linalg.structured import Structured
from ..problem.combinatorial import Graph
from ..support.checks import LARGEST, as_symmetric
from ..support.sparse_input import as_structured


def as_graph(value: Any, name: str, *, weighted: bool = True) -> Graph:
    """A checked copy of a matrix, a networkx graph or the result of `io.read_edges`. Sparse stays sparse.

    The vertices of a networkx graph keep their order, and parallel edges add up. Unless `weighted`, each of
    its edges weighs 1, whatever its attributes.
    """
    networkx, labels = sys.modules.get("networkx"), None  # a caller who holds such a graph has imported it
    if isinstance(value, Graph):
        value, labels = value.W, value.labels
    elif networkx is not None and isinstance(value, networkx.Graph):
        value, labels = _from_networkx(value, name, weighted), list(value)
    W = as_structured(value, name) if scipy.sparse.issparse(value) else as_symmetric(value, name)
    return Graph(W.sparse if isinstance(W, Structured) else W, labels)


def _from_networkx(graph: Any, name: str, weighted: bool) -> Any:
    if not len(graph):
        raise InputError(f"{name} is a graph without vertices")
    if graph.is_directed():
        raise InputError(f"{name} is a directed graph; decide what opposite arcs weigh, and pass a Graph")
    if weighted:
        for u, v, weight in graph.edges(data="weight", default=1):
            if isinstance(weight, str) or not hasattr(weight, "__float__") or not abs(weight) <= LARGEST:
                raise InputError(f"the edge ({u!r}, {v!r}) weighs {weight!r:.80}; expected a finite number")
    weight = "weight" if weighted else None
    return sys.modules["networkx"].to_scipy_sparse_array(graph, weight=weight, dtype=float)
