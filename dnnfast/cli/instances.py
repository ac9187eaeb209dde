"""From a file and the options to a model, and the way back to the problem's own terms."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.sparse

from .. import io, models, rounding
from ..combinatorial import Graph, Matrix, Qubo
from ..constraints import Constraints
from ..errors import InputError
from ..io.detect import detect_format
from ..io.faults import ProblemChanged, reading
from ..io.matrix import parse_table
from ..linalg.structured import Structured
from ..models.graph import as_graph
from ..models.qubo import as_qubo, relaxed
from ..repair.names import Names
from ..support.checks import as_array, as_symmetric
from . import problem_files
from .flags import TABLE_OPTIONS, flag, given
from .problem_files import MODELS_OF, QUBO_MODELS

_FORMAT_OF = {"nonnegative": "sdpa", "trace_bound": "sdpa", "problem": "orlib"}
_FORMAT_OF |= dict.fromkeys(TABLE_OPTIONS, "matrix")


@dataclass(frozen=True)
class Instance:
    """`cost` is always minimised; `sense` is that of the problem in the file."""

    description: str
    cost: Matrix | Structured
    constraints: Constraints
    sense: str = "min"
    round: Callable[..., rounding.Solution] | None = None
    labels: tuple[str, ...] | None = None  # of the rows of X
    origin: int = 0  # added to a solution: QAPLIB counts locations from 1
    format: str | None = None
    notes: tuple[str, ...] = ()  # on how the file was understood


def names_of(table: io.Table) -> list[str | int]:
    """The labels, or else numbers from 1, as a spreadsheet counts."""
    return list(table.labels or range(1, len(table.values) + 1))


def load(arguments: Namespace) -> Instance:
    with understood(arguments) as (form, model):
        return replace(_load(arguments, form, model), format=form)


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
        raise problem_files.with_advice(error, arguments) from None


@contextmanager
def checking(path: str, content: problem_files.Content) -> Iterator[None]:
    """An error in the data names the file, and the variables as the file does."""
    with reading(path):
        try:
            yield
        except InputError as error:
            raise Names(_variables(content)).translated(error) from None


def _variables(content: problem_files.Content) -> Sequence[Hashable]:
    """The labels of a table, a QUBO or a graph, or else numbers from 1."""
    data = content.data
    matrix = data.F if isinstance(data, Qubo) else data.W if isinstance(data, Graph) else data
    return getattr(content.table or data, "labels", None) or range(1, matrix.shape[0] + 1)


def _load(arguments: Namespace, form: str, model: str | None) -> Instance:
    path = arguments.file
    if form == "sdpa":
        description = "semidefinite program" + (" with X >= 0" if arguments.nonnegative else "")
        return Instance(description, *io.read_sdpa(path, arguments.nonnegative), "max")
    if form == "qaplib":
        F, D = io.read_qaplib(path)
        description = f"quadratic assignment of {len(F)} facilities"
        return Instance(description, *models.qap(F, D), round=partial(rounding.qap, F, D), origin=1)
    content = problem_files.read(arguments, form, model)
    table = content.table
    with checking(path, content):
        if model is None:
            cost = -as_symmetric(content.data, "G")
            labels = table.labels if table else None
            instance = Instance("nearest doubly nonnegative matrix", cost, Constraints(), labels=labels)
        elif form == "orlib":  # its reader has changed the sign already
            instance = replace(build(model, content.data, arguments.triangles), sense="max")
        else:
            instance = build(model, content.data, arguments.triangles, arguments.maximize)
    return replace(instance, notes=content.notes)


def build(
    model: str, data: Qubo | Graph | Matrix, triangles: bool = False, maximize: bool = False
) -> Instance:
    """One of MODELS for a QUBO or a graph."""
    extra = " with all triangles" if triangles else ""
    if model in QUBO_MODELS:
        name, relax = ("ex-BIQ", models.exbiq) if model == "qubo" else ("BIQ", models.biq)
        energy, sense = (-as_qubo(data), "max") if maximize else (as_qubo(data), "min")
        description = f"QUBO in {len(energy.F):,} variables, {name}{extra}"
        return Instance(
            description, *relaxed(energy, relax, triangles), sense, partial(rounding.qubo, energy)
        )
    graph = as_graph(data, "W" if model == "maxcut" else "adjacency")
    n = graph.W.shape[0]
    if model == "maxcut":
        relaxation = models.maxcut(graph, triangles, sparse=scipy.sparse.issparse(graph.W) and not triangles)
        description = f"max-cut on {n:,} vertices{extra}"
        return Instance(description, *relaxation, "max", partial(rounding.maxcut, graph))
    edges = as_array(graph.W, "adjacency") != 0
    graph = replace(graph, W=~edges & ~np.eye(n, dtype=bool) if model == "clique" else edges)
    size = "largest" if graph.vertex_weights is None else "heaviest"
    description = f"{size} {model.replace('-', ' ')} among {n:,} vertices, theta+"
    return Instance(description, *models.theta_plus(graph), "max", partial(rounding.stable_set, graph))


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
