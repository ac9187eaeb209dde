"""From a file and the options to a model, and the way back to the problem's own terms."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.sparse

from .. import io, models, rounding
from ..combinatorial import Graph, Matrix, Qubo
from ..constraints import Constraints
from ..errors import InputError
from ..io import qubo_files
from ..io.declarations import Declarations
from ..io.detect import QUBO_FORMATS, detect_format
from ..io.edges import is_list
from ..io.faults import ProblemChanged, reading, warn
from ..io.graph_files import parse_dimacs
from ..io.market import read_sparse_market
from ..io.matrix import parse_table
from ..io.text import suffix_of
from ..linalg.structured import Structured
from ..models.graph import as_graph
from ..models.qubo import as_qubo, relaxed
from ..repair.names import Names
from ..support.checks import as_array, as_symmetric
from .flags import TABLE_OPTIONS, flag, given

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
_FORMAT_OF = {"nonnegative": "sdpa", "trace_bound": "sdpa", "problem": "orlib"}
_FORMAT_OF |= dict.fromkeys(TABLE_OPTIONS, "matrix")


@dataclass(frozen=True)
class Relaxed:
    """The relaxation of a problem. `cost` is always minimised; `sense` is that of the problem in the file."""

    description: str
    cost: Matrix | Structured
    constraints: Constraints
    sense: str = "min"
    round: Callable[..., rounding.Solution] | None = None
    labels: tuple[str, ...] | None = None  # of the rows of X
    format: str | None = None
    notes: tuple[str, ...] = ()  # on how the file was understood


@dataclass(frozen=True)
class Content:
    """`data` is what a model takes. `table` is the matrix file that it came from, if any."""

    data: Qubo | Graph | Matrix
    notes: tuple[str, ...] = ()
    table: io.Table | None = None


def names_of(table: io.Table) -> list[str | int]:
    """The labels, or else numbers from 1, as a spreadsheet counts."""
    return list(table.labels or range(1, len(table.values) + 1))


@contextmanager
def understood(arguments: Namespace) -> Iterator[tuple[str, str | None]]:
    """The file's format and the model to build. An error says which other formats the file would fit."""
    in_doubt = next((form for form in ("biqmac", "rudy") if arguments.model in MODELS_OF[form]), None)
    try:
        form = arguments.format or detect_format(arguments.file, in_doubt)
        model = _model(arguments, form)
        with warnings.catch_warnings():
            if model is not None or form != "matrix":
                warnings.simplefilter("error", ProblemChanged)
            yield form, model
    except ProblemChanged as change:
        raise InputError(str(change)) from None
    except InputError as error:
        raise _with_advice(error, arguments) from None


@contextmanager
def checking(path: str, content: Content) -> Iterator[None]:
    """An error in the data names the file, and the variables as the file does."""
    with reading(path):
        try:
            yield
        except InputError as error:
            data = content.data
            matrix = data.F if isinstance(data, Qubo) else data.W if isinstance(data, Graph) else data
            labels = getattr(content.table or data, "labels", None)
            raise Names(labels or range(1, matrix.shape[0] + 1)).translated(error) from None


def load(arguments: Namespace) -> Relaxed:
    path = arguments.file
    with understood(arguments) as (form, model):
        if form == "sdpa":
            description = "semidefinite program" + (" with X >= 0" if arguments.nonnegative else "")
            return Relaxed(description, *io.read_sdpa(path, arguments.nonnegative), "max", format=form)
        if form == "qaplib":
            F, D = io.read_qaplib(path)
            description = f"quadratic assignment of {len(F)} facilities"
            return Relaxed(description, *models.qap(F, D), round=partial(rounding.qap, F, D), format=form)
        content = read(arguments, form, model)
        with checking(path, content):
            if model is None:
                cost = -as_symmetric(content.data, "G")
                labels = content.table.labels if content.table else None
                instance = Relaxed("nearest doubly nonnegative matrix", cost, Constraints(), labels=labels)
            elif form == "orlib":  # its reader has changed the sign already
                instance = replace(build(model, content.data, arguments.triangles), sense="max")
            else:
                instance = build(model, content.data, arguments.triangles, arguments.maximize)
        return replace(instance, format=form, notes=content.notes)


def build(
    model: str, data: Qubo | Graph | Matrix, triangles: bool = False, maximize: bool = False
) -> Relaxed:
    """One of MODELS for a QUBO or a graph."""
    extra = " with all triangles" if triangles else ""
    if model in QUBO_MODELS:
        name, relax = ("ex-BIQ", models.exbiq) if model == "qubo" else ("BIQ", models.biq)
        energy, sense = (-as_qubo(data), "max") if maximize else (as_qubo(data), "min")
        description = f"QUBO in {len(energy.F):,} variables, {name}{extra}"
        cost, constraints = relaxed(energy, relax, triangles)
        return Relaxed(description, cost, constraints, sense, partial(rounding.qubo, energy))
    graph = as_graph(data, "W" if model == "maxcut" else "adjacency")
    n = graph.W.shape[0]
    if model == "maxcut":
        relaxation = models.maxcut(graph, triangles, sparse=scipy.sparse.issparse(graph.W) and not triangles)
        description = f"max-cut on {n:,} vertices{extra}"
        return Relaxed(description, *relaxation, "max", partial(rounding.maxcut, graph))
    edges = as_array(graph.W, "adjacency") != 0
    graph = replace(graph, W=~edges & ~np.eye(n, dtype=bool) if model == "clique" else edges)
    size = "largest" if graph.vertex_weights is None else "heaviest"
    description = f"{size} {model.replace('-', ' ')} among {n:,} vertices, theta+"
    return Relaxed(description, *models.theta_plus(graph), "max", partial(rounding.stable_set, graph))


def _model(arguments: Namespace, form: str) -> str | None:
    """The model to build, once it is clear that no option would be ignored."""
    found = f"{arguments.file} has the format {form}"
    for name in given(arguments, *_FORMAT_OF):
        if _FORMAT_OF[name] != form:
            raise InputError(f"{flag(name)} is for the format {_FORMAT_OF[name]}, but {found}")
    allowed = MODELS_OF.get(form, (None,))
    model = arguments.model or allowed[0]
    if model not in allowed:
        choice = f"whose models are {', '.join(map(str, allowed))}" if allowed[0] else "which has one model"
        raise InputError(f"--model {model} does not apply: {found}, {choice}")
    if form == "dimacs" and arguments.command == "solve" and arguments.model is None:
        raise InputError(
            f"solve takes a QUBO or max-cut, but {found}; 'dnnfast bound' finds its largest or heaviest "
            "stable set or clique. Only if its maximum cut is meant, give --model maxcut"
        )
    if form == "matrix" and model is None and arguments.command in ("bound", "solve"):
        with reading(arguments.file, quiet=True):  # it may be no matrix at all
            parse_table(arguments.file, **given(arguments, *TABLE_OPTIONS))
        if arguments.command == "bound":
            raise InputError(
                f"{arguments.file} holds a matrix, which could be a QUBO or a graph; "
                "give --model qubo to minimise x'Qx, or --model maxcut, stable-set or clique"
            )
    taken_as = f"{arguments.file} is read as {model or form}"
    if arguments.triangles and model not in (*QUBO_MODELS, "maxcut"):
        raise InputError(f"--triangles is for QUBO and max-cut, but {taken_as}")
    if arguments.maximize and model not in QUBO_MODELS:
        raise InputError(f"--maximize is for a QUBO, but {taken_as}")
    return model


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


def _qubo(arguments: Namespace, terms: qubo_files.QuboFile) -> Content:
    energy = terms.energy()
    declared = terms.declared.values
    arguments.maximize |= declared.get("sense") == "max"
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


def _with_advice(error: InputError, arguments: Namespace) -> InputError:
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
        declared = Declarations(table._remarks)
        declared.require_binary()
        content = _qubo(arguments, qubo_files.QuboFile(table.values, declared))
        return Content(content.data, (*table_notes(table), *content.notes), table)
    if model in GRAPH_MODELS:  # a loop counts in none of them, so the diagonal may be blank
        Declarations(table._remarks).report("max")
        if np.nan_to_num(table.values.diagonal()).any() and is_list(arguments.file):
            warn("read as a matrix, without its diagonal; if the lines are edges, give --format edges")
        np.fill_diagonal(table.values, 0.0)
    return Content(table.values, table_notes(table), table)
