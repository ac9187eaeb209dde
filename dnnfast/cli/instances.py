"""From a file and the options to a model, and the way back to the problem's own terms."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import io, models, rounding
from ..constraints import Constraints
from ..errors import InputError
from ..io.detect import detect_format
from ..io.text import reading
from ..linalg.dense import Array
from ..models.qubo import qubo, symmetric_form
from ..repair.names import Names
from ..support.checks import as_symmetric

MODELS = ("qubo", "biq", "maxcut", "stable-set", "clique")
TABLE_OPTIONS = ("encoding", "decimal", "sheet", "variable")

# The models that the data of each format can stand for, the usual one first.
_MODELS_OF: dict[str, tuple[str | None, ...]] = {
    "biqmac": ("qubo", "biq"),
    "orlib": ("qubo", "biq"),
    "rudy": ("maxcut", "stable-set", "clique"),
    "dimacs": ("stable-set", "clique", "maxcut"),
    "matrix": (None, *MODELS),
}
_FORMAT_OF = {"nonnegative": "sdpa", "trace_bound": "sdpa", "problem": "orlib"}
_FORMAT_OF |= dict.fromkeys(TABLE_OPTIONS, "matrix")


@dataclass(frozen=True)
class Instance:
    """`cost` is always minimised; `sense` is that of the problem in the file."""

    description: str
    cost: Array
    constraints: Constraints
    sense: str = "min"
    round: Callable[..., rounding.Solution] | None = None
    labels: tuple[str, ...] | None = None
    origin: int = 0  # added to a solution: QAPLIB counts locations from 1


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of the named options that the user gave."""
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def names_of(table: io.Table) -> list[Any]:
    """The labels, or else numbers from 1, as a spreadsheet counts."""
    return list(table.labels or range(1, len(table.values) + 1))


def load(arguments: Namespace) -> Instance:
    path = arguments.file
    in_doubt = next((form for form in ("biqmac", "rudy") if arguments.model in _MODELS_OF[form]), None)
    form = arguments.format or detect_format(path, in_doubt)
    model = _model(arguments, form)
    if form == "sdpa":
        description = "semidefinite program" + (" with X >= 0" if arguments.nonnegative else "")
        return Instance(description, *io.read_sdpa(path, arguments.nonnegative), "max")
    if form == "qaplib":
        F, D = io.read_qaplib(path)
        description = f"quadratic assignment of {len(F)} facilities"
        return Instance(description, *models.qap(F, D), round=partial(rounding.qap, F, D), origin=1)
    if form == "matrix":
        table = io.read_table(path, **given(arguments, *TABLE_OPTIONS))
        with reading(path):
            if table.mirrored and model in ("qubo", "biq"):
                raise InputError(
                    "one triangle is blank, which leaves open whether x'Qx counts each coupling once or "
                    "twice; fill it with zeros for once, or with the mirror image for twice"
                )
            try:
                if model is not None:
                    return build(model, table.values, arguments.triangles)
                G = as_symmetric(table.values, "G")
            except InputError as error:
                raise Names(names_of(table)).translated(error) from None
        return Instance("nearest doubly nonnegative matrix", -G, Constraints(), labels=table.labels)
    assert model is not None
    if form == "orlib":
        return replace(build(model, io.read_orlib(path, arguments.problem), arguments.triangles), sense="max")
    read = {"biqmac": io.read_biqmac, "rudy": io.read_rudy, "dimacs": io.read_dimacs}[form]
    return build(model, read(path), arguments.triangles)


def build(model: str, data: Array, triangles: bool = False) -> Instance:
    """One of MODELS for a matrix."""
    n, extra = len(data), " with all triangles" if triangles else ""
    if model in ("qubo", "biq"):
        name, relax = ("ex-BIQ", qubo) if model == "qubo" else ("BIQ", models.biq)
        F = symmetric_form(data)[0]
        description = f"QUBO in {n:,} variables, {name}{extra}"
        return Instance(description, *relax(F, triangles), round=partial(rounding.qubo, F))
    if model == "maxcut":
        description = f"max-cut on {n:,} vertices{extra}"
        return Instance(description, *models.maxcut(data, triangles), "max", partial(rounding.maxcut, data))
    edges = as_symmetric(data, "adjacency") != 0
    if model == "clique":
        edges = ~edges & ~np.eye(n, dtype=bool)
    description = f"largest {model.replace('-', ' ')} among {n:,} vertices, theta+"
    return Instance(description, *models.theta_plus(edges), "max", partial(rounding.stable_set, edges))


def _model(arguments: Namespace, form: str) -> str | None:
    """The model to build, once it is clear that no option would be ignored."""
    found = f"{arguments.file} has the format {form}"
    for name in given(arguments, *_FORMAT_OF):
        if _FORMAT_OF[name] != form:
            raise InputError(f"{flag(name)} is for the format {_FORMAT_OF[name]}, but {found}")
    allowed = _MODELS_OF.get(form, (None,))
    model = arguments.model or allowed[0]
    if model not in allowed:
        choice = f"whose models are {', '.join(map(str, allowed))}" if allowed[0] else "which has one model"
        raise InputError(f"--model {model} does not apply: {found}, {choice}")
    if form == "matrix" and model is None and arguments.command == "bound":
        io.read_table(arguments.file, **given(arguments, *TABLE_OPTIONS))  # it may be no matrix at all
        raise InputError(
            f"{arguments.file} holds a matrix, which could be a QUBO or a graph; "
            "give --model qubo to minimise x'Qx, or --model maxcut, stable-set or clique"
        )
    if arguments.triangles and model not in ("qubo", "biq", "maxcut"):
        raise InputError(
            f"--triangles is for QUBO and max-cut, but {arguments.file} is read as {model or form}"
        )
    return model
