"""Graphs, in the forms that their users have."""

import sys
from typing import Any, cast

import numpy as np
import scipy.sparse

from ..combinatorial import Graph, Matrix, Terms
from ..errors import InputError
from ..linalg.dense import Array
from ..linalg.structured import Structured
from ..support.checks import LARGEST, as_sparse, as_vector
from ..support.memory import require_memory
from ..support.sparse_input import as_structured
from ..support.symmetry import symmetrised
from .matrices import as_finite_square, may_repeat


def as_graph(value: object, name: str, *, weighted: bool = True) -> Graph:
    """A checked copy of a matrix, a networkx graph or the result of `io.read_edges`. Sparse stays sparse.

    The vertices of a networkx graph keep their order, and parallel edges add up. Unless `weighted`, each of
    its edges weighs 1, and its vertices have their attribute "weight" instead.
    """
    networkx = sys.modules.get("networkx")  # a caller who holds such a graph has imported it
    if networkx is not None and isinstance(value, networkx.Graph):
        value = _from_networkx(value, name, weighted)
    graph = value if isinstance(value, Graph) else Graph(value)
    W, entries = _without_loops(graph.W, name)
    weights = None if graph.vertex_weights is None else as_vector(graph.vertex_weights, "vertex_weights")
    if weights is not None and len(weights) != W.shape[0]:
        raise InputError(f"{name} has {W.shape[0]} vertices, but {len(weights)} vertex weights")
    given = graph._given
    if given is None and may_repeat(graph.W):
        given = Terms.of(graph.W, "cut", scale=0.5)
    elif given is None and (entries != entries.T).sum():  # an edge weighs the exact mean of its two entries
        given = Terms.of(entries, "cut", scale=0.5)
    return Graph(W, graph.labels, weights).standing_for(given)


def _without_loops(value: Matrix, name: str) -> tuple[Matrix, Matrix]:
    """The symmetric weights, and the entries that they are the means of.

    A loop is never cut, and a heavy one would hide asymmetry and round sums.
    """
    if not scipy.sparse.issparse(value) or value.ndim != 2 or not 0 < value.shape[0] == value.shape[1]:
        W = as_finite_square(value, name)
        np.fill_diagonal(W, 0.0)
        return symmetrised(W, name), W
    require_memory(0, value.shape[0], what=f"{name}, of order {value.shape[0]:,},")
    W = as_sparse(value, name)
    loops = W.diagonal()
    if loops.any() and np.abs(loops).max() <= LARGEST:
        W = W - scipy.sparse.diags_array(loops)
    return cast(Structured, as_structured(W, name)).sparse, W


def _from_networkx(graph: Any, name: str, weighted: bool) -> Graph:
    if not len(graph):
        raise InputError(f"{name} is a graph without vertices")
    if graph.is_directed():
        raise InputError(f"{name} is a directed graph; decide what opposite arcs weigh, and pass a Graph")
    number = {vertex: k for k, vertex in enumerate(graph)}
    edges = list(graph.edges(data="weight", default=1))
    i, j = (np.array([number[edge[end]] for edge in edges], int) for end in (0, 1))
    weights = _weights("edge", [((u, v), weight if weighted else 1) for u, v, weight in edges])
    W = scipy.sparse.coo_array((np.r_[weights, weights], (np.r_[i, j], np.r_[j, i])), (len(graph),) * 2)
    if weighted or not any("weight" in attributes for attributes in graph.nodes.values()):
        return Graph(W, list(graph))
    return Graph(W, list(graph), _weights("vertex", list(graph.nodes(data="weight", default=1))))


def _weights(what: str, pairs: list[tuple[object, Any]]) -> Array:
    for owner, weight in pairs:
        if isinstance(weight, str) or not hasattr(weight, "__float__") or not abs(weight) <= LARGEST:
            raise InputError(f"the {what} {owner!r} weighs {weight!r:.80}; expected a finite number")
    return as_vector([weight for _, weight in pairs], f"the {what} weights")
