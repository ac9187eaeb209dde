"""Record what a release promises, in a new folder beside this file. tests/test_released.py holds it to that.

    PYTHONPATH=CHECKOUT:tests python -m released.record CHECKOUT COMMIT

Everything is written by the package in CHECKOUT, a checkout of the release.
"""

import ast
import dataclasses
import datetime
import enum
import inspect
import json
import pickle
import pkgutil
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import scipy.sparse
from released import runs
from released.runs import INVALID, LABELS, SPARSE, F, read
from test_docs import program

import dnnfast
from dnnfast import exact, general, io, models, rounding, subsolvers

RELEASED = Path(__file__).parent
PACKAGES = "cli exact general io many methods models operators plot repair rounding storage subsolvers"
OPTIONS = ["method", "tol", "max_iter", "time_limit", "warm_start", "callback", "verbose", "checkpoint"]
# Of these types the manual shows only some attributes. All those of the other recorded types are public.
SHOWN = {
    "Constraints": ["A", "b", "B", "d", "lower", "upper", "trace_bound"],
    "Qubo": ["F", "labels", "offset", "spin"],
    "Graph": ["W", "labels"],
    "SNCG": ["max_steps", "max_cg_steps"],
}
MODELS = {
    "model-exbiq": lambda: models.exbiq(F),
    "model-triangles": lambda: models.maxcut(runs.graph(8, 0.5, 0), True),
    "model-sparse": lambda: models.maxcut(SPARSE, sparse=True),
    "model-theta": lambda: models.theta_plus(runs.graph(6, 0.5, 0)),
    "model-qap": lambda: models.qap(np.abs(F[:3, :3]), np.abs(F[3:6, 3:6])),
    "model-sdpa": lambda: read(io.read_sdpa, runs.SDPA),
}


def attributes(value):
    """The public data of an object. Those of a named tuple are in their order."""
    if isinstance(value, enum.EnumType):
        return list(value.__members__)
    fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    found = dict.fromkeys([*getattr(value, "_fields", fields), *dir(value)])
    public = [name for name in SHOWN.get(type(value).__name__, found) if name[0] != "_"]
    return [name for name in public if not inspect.isroutine(getattr(value, name))]


def described(value, like=None):
    """A value as JSON, with sums in place of arrays. With `like`, only the attributes that it describes."""
    if hasattr(value, "adjoint"):
        indices = np.arange(value.order)
        return {"operator": described(value.apply(np.cos(indices[:, None] + indices)))}
    if hasattr(value, "columns"):
        return {"frame": described([value.to_numpy(), list(value.index), list(value.columns)])}
    if getattr(value, "ndim", 0):
        array = value.toarray() if scipy.sparse.issparse(value) else np.asarray(value, float)
        entries = np.nan_to_num(array.ravel(), nan=1e3, posinf=2e3, neginf=-3e3)
        return {"shape": list(array.shape), "sum": float(entries @ np.cos(np.arange(array.size)))}
    if value is None or isinstance(value, bool | np.bool_ | str | datetime.date):
        return str(value)
    if np.isscalar(value):
        return _number(value)
    if isinstance(value, dict):
        return {"items": described(list(value.items()))}
    if type(value) in (tuple, list):
        parts = [*value[:1], *value[-1:]] if value and hasattr(value[0], "seconds") else value  # a history
        return [described(part, like and like[k]) for k, part in enumerate(parts)]
    found = {name: getattr(value, name) for name in like or attributes(value)}
    if "R" in found:  # a factor is unique only up to a rotation
        found["R"] = found["R"] @ found["R"].T
    return {name: described(part, like and like[name]) for name, part in found.items()}


def _number(value):
    return float(value) if np.isfinite(value) else str(float(value))


def statements(text):
    """An example without its comments and its layout."""
    return [ast.dump(statement) for statement in ast.parse(text).body]


def signature_line(name, value):
    """The mark * is for a keyword-only argument, = for a default, and ** for what `**options` took."""
    is_protocol = getattr(value, "_is_protocol", False)
    if not callable(value) or is_protocol or (inspect.isclass(value) and issubclass(value, Exception | str)):
        return name
    words = [name]
    for argument in inspect.signature(value).parameters.values():
        if argument.kind == argument.VAR_KEYWORD:
            is_batch = name.endswith("nearest_correlation_many")
            of_repair = list(inspect.signature(dnnfast.nearest_correlation).parameters)[1:-1]
            words += [f"**{option}" for option in of_repair * is_batch + OPTIONS]
        else:
            is_keyword = argument.kind == argument.KEYWORD_ONLY
            has_default = argument.default is not argument.empty
            words.append("*" * is_keyword + argument.name + "=" * has_default)
    return " ".join(words)


def names():
    for package in ["dnnfast", *(f"dnnfast.{name}" for name in PACKAGES.split())]:
        module = pkgutil.resolve_name(package)
        for name in module.__all__:
            yield signature_line(f"{package}.{name}", getattr(module, name))


def flags():
    """A line for each command. `--flag=choice` records a value that the flag takes."""
    from dnnfast.cli.parser import build_parser

    for command, parser in build_parser()._subparsers._group_actions[0].choices.items():
        words = [flag for action in parser._actions for flag in action.option_strings]
        for action in parser._actions:
            words += [f"{action.option_strings[-1]}={choice}" for choice in action.choices or ()]
        yield " ".join([command, *words])


def examples(checkout):
    """The manual's programs that no earlier record holds."""
    known = [statements(path.read_text(encoding="utf-8")) for path in RELEASED.glob("*/examples/*")]
    for page in [checkout / "README.md", *sorted((checkout / "docs").glob("*.md"))]:
        text = re.sub(r"\n{3,}", "\n\n", program(page)).lstrip()
        if text and statements(text) not in known:
            yield page.stem.lower(), text


def results():
    import pandas as pd

    gap = np.where(np.eye(8, k=3) + np.eye(8, k=-3), np.nan, np.eye(8) + INVALID / 8)
    days = pd.date_range("2020-01-01", periods=8)
    low_rank = (models.maxcut(SPARSE, sparse=True)[0], np.ones((SPARSE.shape[0], 1)), [0.125])
    return {
        "projection": runs.SOLVES["projection"](),
        "triangles": dnnfast.minimize(*models.exbiq(F, True)),
        "factored": runs.SOLVES["sparse"](),
        "factored-low-rank": dnnfast.minimize(low_rank, models.maxcut(SPARSE, sparse=True)[1]),
        "blocks": runs.SOLVES["blocks"](),
        "repair-labels": runs.SOLVES["correlation"](),
        "repair-frame": dnnfast.nearest_correlation(pd.DataFrame(INVALID, LABELS, LABELS), decimals=2),
        "repair-dates": dnnfast.nearest_covariance(pd.DataFrame(gap, days, days), fill_missing="max_det"),
        "infeasible": dnnfast.project(np.eye(3), dnnfast.Constraints(A=[np.eye(3)], b=[-1.0], upper=2.0)),
        "infeasible-repair": dnnfast.nearest_correlation(INVALID, fixed=np.ones((8, 8)), labels=LABELS),
    }


def objects(saved):
    """Without DataFrames, whose pickles depend on the version of pandas."""
    edges = read(io.read_edges, "Bern Basel 3\nBasel Chur 1\nBern Chur 2\n")
    unit_ball = np.eye(2), np.zeros(2), -0.5
    return {
        f"result-{name}": saved[name] for name in ("triangles", "factored", "repair-labels", "infeasible")
    } | {
        "solution": rounding.qubo(F, saved["triangles"]),
        "exact-qubo": exact.qubo(F),
        "exact-labelled": exact.maxcut(edges),
        "exact-stopped": runs.search("maxcut-real", callback=lambda now: now.nodes > 0),
        "constraints": dnnfast.Constraints([np.eye(3)], [3.0], [1 - np.eye(3)], [1.0], -1, 2, trace_bound=3),
        **{name: model() for name, model in MODELS.items()},
        "table": read(io.read_table, "Rates\n,a,b\na,1,\nb,0.5,1\n"),
        "edges": edges,
        "coo": read(io.read_coo, "# vartype=SPIN\n0 0 1.5\n0 2 -1\n2 5 2\n"),
        "convex": general.solve_qcqp(np.eye(2), [-4.0, 5.0], [unit_ball]),
        "two-block": general.solve_two_block(
            lambda u, v: (u + v - 1, u + v - 1), general.L1(0.1), general.L1(0.2), np.zeros(2), np.zeros(2)
        ),
        "method": dnnfast.ImABCD(subsolvers.SNCG(), subsolvers.APGSNCG(), restart=True),
    }


def returned(made):
    """One object of each type that a call returns, among those of `objects`."""
    repair = made["result-repair-labels"]
    return {
        name: made[name]
        for name in ("solution", "constraints", "table", "edges", "coo", "convex", "two-block")
    } | {
        "result": repair,
        "factored": made["result-factored"],
        "progress": repair.history[0],
        "changes": repair.changes,
        "change": repair.changes.largest[0],
        "certificate": made["result-infeasible"].certificate,
        "exact-solution": made["exact-qubo"],
        "search-progress": made["exact-qubo"].history[0],
        "status": dnnfast.Status,
    }


def save_checkpoints(folder):
    """Stop each run midway, and return the optima."""
    optima = {}
    for name, solve in runs.SOLVES.items():
        whole = solve()
        stopped = solve(checkpoint=folder / f"{name}.npz", max_iter=2 * whole.iterations // 3)
        assert whole.status == "optimal" and stopped.status == "max_iter" and stopped.iterations, name
        optima[name] = whole.objective
    for name in runs.SEARCHES:
        whole = runs.search(name)
        stopped = runs.search(name, checkpoint=folder / f"{name}.npz", callback=lambda now: now.nodes >= 2)
        assert whole.status == "optimal" and stopped.status == "interrupted", name
        optima[name] = whole.value
    return optima


def record(checkout, folder):
    assert Path(dnnfast.__file__).resolve().is_relative_to(checkout.resolve()), dnnfast.__file__
    for part in "examples", "results", "pickles", "checkpoints":
        (folder / part).mkdir(parents=True)
    (folder / "names.txt").write_text("\n".join(names()) + "\n")
    (folder / "flags.txt").write_text("\n".join(flags()) + "\n")
    for name, text in list(examples(checkout)):
        (folder / "examples" / f"{name}.txt").write_text(text, encoding="utf-8")
    contents, saved = {}, results()
    for name, result in saved.items():
        result.save(path := folder / "results" / f"{name}.npz")
        contents[f"results/{path.name}"] = described(dnnfast.Result.load(path))
    made = objects(saved)
    pickles = {name: pickle.dumps(value) for name, value in made.items()}
    lines = [" ".join([name, *attributes(value)]) for name, value in returned(made).items()]
    (folder / "attributes.txt").write_text("\n".join(lines) + "\n")
    for name, data in pickles.items():
        (folder / "pickles" / f"{name}.pickle").write_bytes(data)
        contents[f"pickles/{name}.pickle"] = described(pickle.loads(data))
    contents |= {
        f"checkpoints/{name}.npz": best for name, best in save_checkpoints(folder / "checkpoints").items()
    }
    lines = [f"{json.dumps(name)}: {json.dumps(content)}" for name, content in contents.items()]
    (folder / "contents.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]), RELEASED / sys.argv[2])
