"""Read the file of a problem in the format that it has, and say how it was understood."""

from argparse import Namespace
from dataclasses import dataclass

import numpy as np

from .. import io
from ..combinatorial import Graph, Matrix, Qubo
from ..errors import InputError
from ..io import qubo_files
from ..io.declarations import Declarations, QuboFile, report_all
from ..io.detect import QUBO_FORMATS
from ..io.edges import is_list
from ..io.faults import reading, warn
from ..io.graph_files import parse_dimacs
from ..io.market import read_sparse_market
from ..io.matrix import parse_table
from ..io.text import suffix_of
from .flags import TABLE_OPTIONS, given

QUBO_MODELS = ("qubo", "biq")
GRAPH_MODELS = ("maxcut", "stable-set", "clique")
MODELS = (*QUBO_MODELS, *GRAPH_MODELS)

# The models that the data of each format can stand for, the usual one first.
MODELS_OF: dict[str, tuple[str | None, ...]] = {
    **dict.fromkeys(QUBO_FORMATS, QUBO_MODELS),
    **dict.fromkeys(("rudy", "edges"), GRAPH_MODELS),
    "dimacs": ("stable-set", "clique", "maxcut"),
    "matrix": (None, *MODELS),
}


@dataclass(frozen=True)
class Content:
    """`data` is what a model takes. `table` is the matrix file that it came from, if any."""

    data: Qubo | Graph | Matrix
    notes: tuple[str, ...] = ()
    table: io.Table | None = None


def read(arguments: Namespace, form: str, model: str | None) -> Content:
    """A QUBO, a graph or a matrix. A graph for max-cut is kept sparse wherever the file is.

    A file that declares a maximisation sets `arguments.maximize`.
    """
    path = arguments.file
    sparse = model == "maxcut"
    if form == "orlib":
        return Content(io.read_orlib(path, arguments.problem))
    if form in ("rudy", "edges"):
        return Content(getattr(io, f"read_{form}")(path, sparse=sparse))
    if form == "matrix" and sparse and (W := read_sparse_market(path)) is not None:
        return Content(W)
    with reading(path):
        if form == "matrix":
            return _matrix(arguments, model)
        if form == "dimacs":
            return _dimacs(arguments, model)
        return _qubo(arguments, getattr(qubo_files, f"parse_{form}")(path))


def _qubo(arguments: Namespace, terms: QuboFile) -> Content:
    arguments.maximize |= terms.declared.sense == "max"
    energy = terms.energy()
    declared = terms.declared.values
    notes = [f"the {name} is {declared[name]:.15g}" for name in ("offset", "scale") if name in declared]
    if energy.labels is not None or energy.spin:
        notes.insert(0, "the variables are " + ("-1 or 1" if energy.spin else "0 or 1"))
    return Content(energy, tuple(notes))


def _dimacs(arguments: Namespace, model: str | None) -> Content:
    adjacency, weights = parse_dimacs(arguments.file, sparse=model == "maxcut")
    notes: tuple[str, ...] = ()
    if suffix_of(arguments.file) == ".clq" and arguments.model is None:
        notes = ("this is the stable set; for the clique of a .clq file give --model clique",)
    if weights is not None and model == "maxcut":
        warn("the vertex weights play no part in a cut; 'dnnfast bound' finds the heaviest stable set")
    elif weights is not None:
        return Content(Graph(adjacency, vertex_weights=weights), (*notes, "the vertices have weights"))
    return Content(adjacency, notes)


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


def _matrix(arguments: Namespace, model: str | None) -> Content:
    table = parse_table(arguments.file, **given(arguments, *TABLE_OPTIONS))
    if model in QUBO_MODELS:
        if table.mirrored:
            raise InputError(
                "one triangle is blank, which leaves open whether x'Qx counts each coupling once or "
                "twice; fill it with zeros for once, or with the mirror image for twice"
            )
        declared = Declarations.of(table._remarks)
        declared.require_binary()
        content = _qubo(arguments, QuboFile(table.values, declared))
        return Content(content.data, (*table_notes(table), *content.notes), table)
    if model in GRAPH_MODELS:  # a loop counts in none of them, so the diagonal may be blank
        report_all(table._remarks, "max")
        if np.nan_to_num(table.values.diagonal()).any() and is_list(arguments.file):
            warn("read as a matrix, without its diagonal; if the lines are edges, give --format edges")
        np.fill_diagonal(table.values, 0.0)
    return Content(table.values, table_notes(table), table)
