"""Graphs, in the forms that their users have."""

import sys
from typing import Any

import numpy as np
import scipy.sparse

from ..errors import InputError
from ..problem.combinatorial import Graph
from ..support.checks import LARGEST, as_symmetric

_ROUNDING = 1e-6  # asymmetry up to this share is averaged away, as that of data which passed through float32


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
    sparse = scipy.sparse.issparse(value)
    return Graph(_sparse_symmetric(value, name) if sparse else as_symmetric(value, name), labels)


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


def _sparse_symmetric(value: Any, name: str) -> Any:
    if value.ndim != 2 or value.shape[0] != value.shape[1] or not value.shape[0]:
        raise InputError(f"{name} must be a square matrix of order 1 or more, but has shape {value.shape}")
    if value.dtype.kind not in "biuf":
        raise InputError(f"{name} must be an array of real numbers, but got {value.dtype} entries")
    W = scipy.sparse.csr_array(value, dtype=np.float64, copy=True)
    W.sum_duplicates()
    entries = W.tocoo()
    for k in np.flatnonzero(~(np.abs(entries.data) <= LARGEST))[:1]:
        place = f"{name}[{entries.row[k]}, {entries.col[k]}]"
        raise InputError(f"{place} is {entries.data[k]}; expected a finite number up to {LARGEST:g}")
    excess = (abs(W - W.T) - _ROUNDING * abs(W + W.T)).tocoo()
    for k in np.flatnonzero(excess.data > 0)[:1]:
        i, j = excess.row[k], excess.col[k]
        raise InputError(
            f"{name} must be symmetric, but {name}[{i}, {j}] = {W[i, j]:.10g} and "
            f"{name}[{j}, {i}] = {W[j, i]:.10g}; list each edge in both directions"
        )
    return (W + W.T) / 2
