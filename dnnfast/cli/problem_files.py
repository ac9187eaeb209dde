"""Read the file of a problem in the format that it has, and say how it was understood."""

import warnings
from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import io
from ..errors import InputError
from ..io.edges import is_list
from ..io.market import read_sparse_market
from ..io.text import suffix_of
from .flags import TABLE_OPTIONS, given

QUBO_MODELS, GRAPH_MODELS = ("qubo", "biq"), ("maxcut", "stable-set", "clique")
MODELS = (*QUBO_MODELS, *GRAPH_MODELS)

# The models that the data of each format can stand for, the usual one first.
MODELS_OF: dict[str, tuple[str | None, ...]] = {
    **dict.fromkeys(("biqmac", "orlib", "qbsolv", "coo"), QUBO_MODELS),
    **dict.fromkeys(("rudy", "edges"), GRAPH_MODELS),
    "dimacs": ("stable-set", "clique", "maxcut"),
    "matrix": (None, *MODELS),
}


@dataclass(frozen=True)
class Content:
    """`data` is what a model takes. `table` is the matrix file that it came from, if any."""

    data: Any
    notes: tuple[str, ...] = ()
    table: io.Table | None = None


def read(arguments: Namespace, form: str, model: str | None) -> Content:
    """A QUBO, a graph or a matrix. A graph for max-cut is kept sparse wherever the file is."""
    path, sparse = arguments.file, model == "maxcut"
    if form == "matrix":
        if sparse and (W := read_sparse_market(path)) is not None:
            return Content(W)
        return _matrix(io.read_table(path, **given(arguments, *TABLE_OPTIONS)), path, model)
    if form == "orlib":
        return Content(io.read_orlib(path, arguments.problem))
    data = getattr(io, f"read_{form}")(path, sparse=sparse)
    if form == "coo":
        return Content(data, ("the variables are " + ("-1 or 1" if data.spin else "0 or 1"),))
    if suffix_of(path) == ".clq" and arguments.model is None:
        return Content(data, ("this is the stable set; for the clique of a .clq file give --model clique",))
    return Content(data)


def with_advice(error: InputError, arguments: Namespace) -> InputError:
    """The error of a file whose format was detected, and the other formats that its lines would fit."""
    if arguments.format or not is_list(arguments.file):
        return error
    advice = [
        f"--format {form} for {what}"
        for form, what in (("edges", "edges 'u v weight'"), ("coo", "the terms 'i j value' of a QUBO"))
        if arguments.model in (None, *MODELS_OF[form])
    ]
    return InputError(f"{error}. If it is a list with no line of sizes, give {' or '.join(advice)}")


def table_notes(table: io.Table) -> tuple[str, ...]:
    """How a matrix file was understood."""
    labels = "no labels" if table.labels is None else f"labels {table.labels[0]} to {table.labels[-1]}"
    return (labels, *(["one triangle was mirrored"] if table.mirrored else []), *table.notes)


def _matrix(table: io.Table, path: str, model: str | None) -> Content:
    if table.mirrored and model in QUBO_MODELS:
        raise InputError(
            f"{path}: one triangle is blank, which leaves open whether x'Qx counts each coupling once or "
            "twice; fill it with zeros for once, or with the mirror image for twice"
        )
    if model in GRAPH_MODELS:  # a loop counts in none of them, so the diagonal may be blank
        if np.nan_to_num(table.values.diagonal()).any() and is_list(path):
            doubt = "read as a matrix, without its diagonal; if the lines are edges, give --format edges"
            warnings.warn(f"{path}: {doubt}", stacklevel=1)
        np.fill_diagonal(table.values, 0.0)
    return Content(table.values, table_notes(table), table)
