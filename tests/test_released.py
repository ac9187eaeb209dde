"""Programs keep working and saved files keep opening. released/ has a folder that each release made."""

import inspect
import json
import pickle
import pkgutil
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from released import record, runs
from released.runs import F
from test_docs import PAGES, program

import dnnfast
from dnnfast import Result, exact, models
from dnnfast.cli import main

RELEASED = Path(__file__).parent / "released"
FIRST = RELEASED / "5895ff1"
CONTENTS = {
    listing.parent / name: content
    for listing in sorted(RELEASED.glob("*/contents.json"))
    for name, content in json.loads(listing.read_text()).items()
}

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning", "ignore:Solution may be inacc")


def each(paths):
    paths = sorted(RELEASED.glob(paths) if isinstance(paths, str) else paths)
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.relative_to(RELEASED).as_posix())


def lines_of(path):
    return [line.split() for line in path.read_text().splitlines()]


def examples_to_run():
    """Those that do not begin a program of today's manual, which test_docs.py runs, or a longer example."""
    examples = {path: record.statements(path.read_text("utf-8")) for path in RELEASED.glob("*/examples/*")}
    covered = [record.statements(program(page)) for page in PAGES]
    for path, own in sorted(examples.items(), key=lambda item: (-len(item[1]), item[0])):
        if not any(other[: len(own)] == own for other in covered):
            covered.append(own)
            yield path


@each(examples_to_run())
def test_the_examples_of_the_manual_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    try:
        exec(compile(path.read_text(encoding="utf-8"), path.name, "exec"), {"__name__": "example"})
    finally:
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")


def broken_arguments(function, arguments):
    """Those of a line of names.txt that a call can no longer give, or must now give.

    The mark * is for a keyword-only argument, = for a default, and ** for what `**options` took. A
    `**unknown` takes nothing, since it is there to refuse.
    """
    parameters = inspect.signature(function).parameters
    named = {name: p for name, p in parameters.items() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    positional = [name for name, p in named.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
    takes_options = any(p.kind == p.VAR_KEYWORD and p.name != "unknown" for p in parameters.values())
    broken = []
    for place, argument in enumerate(arguments):
        name = argument.strip("*=")
        if argument[0] != "*":
            is_taken = positional[place : place + 1] == [name]
        else:
            is_taken = name in named or (argument.startswith("**") and takes_options)
        if not is_taken:
            broken.append(name)
    required = {argument.strip("*") for argument in arguments if argument[-1] != "=" and argument[:2] != "**"}
    return broken + [name for name, p in named.items() if p.default is p.empty and name not in required]


@pytest.mark.parametrize(
    ("function", "broken"),
    [
        (lambda G, rows=None, *, seed=0, **options: None, []),
        (lambda G, rows=None, new=1, *, seed=0, tol=0, newer=2, **unknown: None, []),
        (lambda G, rows=None, *, seed=0, **unknown: None, ["tol"]),
        (lambda G, rows=None, **options: None, ["seed"]),
        (lambda G, *, rows=None, seed=0, tol=0: None, ["rows"]),
        (lambda G, new=1, rows=None, *, seed=0, tol=0: None, ["rows"]),
        (lambda G, rows, *, new, seed=0, tol=0: None, ["rows", "new"]),
    ],
)
def test_a_signature_may_only_grow(function, broken):
    assert broken_arguments(function, ["G", "rows=", "*seed=", "**tol"]) == broken


@each("*/names.txt")
def test_every_exported_name_takes_the_arguments_that_it_took(path):
    for name, *arguments in lines_of(path):
        package, _, last = name.rpartition(".")
        assert last in pkgutil.resolve_name(package).__all__
        value = getattr(pkgutil.resolve_name(package), last)
        assert not (arguments and broken_arguments(value, arguments)), name


@each("*/attributes.txt")
def test_what_is_returned_has_the_attributes_that_it_had(path):
    returned = record.returned(record.objects(record.results()))
    for name, *attributes in lines_of(path):
        assert [own for own in attributes if not hasattr(returned[name], own)] == [], name
        if isinstance(returned[name], tuple):  # which programs unpack
            assert list(returned[name]._fields) == attributes


@each("*/flags.txt")
def test_every_command_has_the_flags_that_it_had(path, capsys):
    for command, *words in lines_of(path):
        choices = {word for word in words if "=" in word}
        assert main([command, "--help"]) == 0
        assert set(words) - choices <= set(capsys.readouterr().out.replace(",", " ").split()), command
        for choice in choices:
            assert main([command, choice, "--help"]) == 0, (command, choice)


def assert_alike(found, recorded, where=""):
    if isinstance(recorded, dict):
        assert found.keys() == recorded.keys(), where
        for name, part in recorded.items():
            assert_alike(found[name], part, f"{where}.{name}")
    elif isinstance(recorded, list):
        for k, pair in enumerate(zip(found, recorded, strict=True)):
            assert_alike(*pair, f"{where}[{k}]")
    elif isinstance(recorded, str):
        assert found == recorded, where
    else:
        assert found == pytest.approx(recorded, rel=1e-9, abs=1e-9), where


@each("*/results/*")
def test_a_saved_result_holds_what_it_held(path, tmp_path):
    with np.load(path) as file:
        assert file["version"] == (2 if path.stem.startswith("factored") else 1)
    result = Result.load(path)
    result.save(tmp_path / "again.npz")
    for loaded in result, Result.load(tmp_path / "again.npz"):
        assert_alike(record.described(loaded, CONTENTS[path]), CONTENTS[path])


@each("*/pickles/*")
def test_a_pickle_holds_what_it_held_and_lacks_no_newer_attribute(path):
    value = pickle.loads(path.read_bytes())
    assert_alike(record.described(value, CONTENTS[path]), CONTENTS[path])
    for part in value if type(value) is tuple else [value]:
        properties = [
            name for name, _ in inspect.getmembers(type(part), lambda own: isinstance(own, property))
        ]
        fields = getattr(part, "__dataclass_fields__", ())
        assert repr(part) and [name for name in (*fields, *properties) if not hasattr(part, name)] == []
    assert_alike(record.described(pickle.loads(pickle.dumps(value)), CONTENTS[path]), CONTENTS[path])


@each("*/pickles/model-*")
def test_a_pickled_model_is_solved_as_a_new_one_is(path):
    old = dnnfast.minimize(*pickle.loads(path.read_bytes()))
    new = dnnfast.minimize(*record.MODELS[path.stem]())
    assert old.status == new.status == "optimal"
    assert old.bound == pytest.approx(new.bound, rel=1e-4)


@each("*/pickles")
def test_pickled_inputs_are_still_taken(path, tmp_path):
    names = "edges", "coo", "table", "method", "constraints", "result-factored"
    edges, coo, table, method, constraints, factored = (
        pickle.loads((path / f"{name}.pickle").read_bytes()) for name in names
    )
    assert exact.maxcut(edges).value == 5
    assert (exact.qubo(coo).value, exact.qubo(coo).x) == (-4.5, {0: -1, 2: -1, 5: 1})
    dnnfast.io.write_matrix(tmp_path / "table.csv", table)
    assert dnnfast.io.read_table(tmp_path / "table.csv").labels == ("a", "b")
    nearest = dnnfast.project(np.eye(3), constraints, method=method)
    assert nearest.status == "optimal" and np.allclose(nearest.X, (5 * np.eye(3) + 1) / 6, atol=1e-4)
    assert runs.SOLVES["sparse"](warm_start=factored).iterations < factored.iterations


@each(path for path in RELEASED.glob("*/checkpoints/*") if path.stem in runs.SOLVES)
def test_a_solve_resumes(path, tmp_path):
    solve = runs.SOLVES[path.stem]
    copy = shutil.copy(path, tmp_path)
    assert solve(checkpoint=copy, max_iter=0).eta < solve(max_iter=0).eta / 2
    result = solve(checkpoint=shutil.copy(path, tmp_path))
    assert result.status == "optimal" and result.objective == pytest.approx(CONTENTS[path], rel=1e-4)


@each(path for path in RELEASED.glob("*/checkpoints/*") if path.stem in runs.SEARCHES)
def test_a_search_resumes_to_the_optimum(path, tmp_path):
    with np.load(path) as file:
        assert file["search.open"].sum() > 0
        nodes = file["search.nodes"].sum()
    records = []
    solution = runs.search(path.stem, checkpoint=shutil.copy(path, tmp_path), callback=records.append)
    kind, M = runs.SEARCHES[path.stem]
    x = np.asarray(solution.x, float)
    assert solution.status == "optimal" and solution.value == pytest.approx(CONTENTS[path], rel=1e-12)
    assert solution.value == pytest.approx(x @ M @ (x if kind == "qubo" else 1 - x), rel=1e-12)
    sign = 1 if kind == "maxcut" else -1
    assert records[0].open_nodes > 0 and all(sign * (now.bound - CONTENTS[path]) > -1e-9 for now in records)
    if np.array_equal(M, M.round()):  # with other data, the saved tree may rest on too wide a tolerance
        assert solution.proved_optimal and records[0].nodes == nodes


def test_the_first_saved_result_opens_whole_and_is_still_optimal():
    result = Result.load(FIRST / "result.npz")
    with np.load(FIRST / "result.npz") as file:
        for name in ("X", "y", "z", "S", "Z", "bound", "objective", "eta", "status"):
            assert np.array_equal(getattr(result, name), file[name])
    again = dnnfast.minimize(*models.exbiq(F), warm_start=result)
    assert (again.status, again.iterations) == ("optimal", 1)


@pytest.mark.parametrize("triangles", [False, True])
def test_the_first_checkpoints_resume(triangles, tmp_path):
    path = shutil.copy(FIRST / f"checkpoint{'-triangles' * triangles}.npz", tmp_path)
    saved, (cost, constraints) = Result.load(path), models.exbiq(F, triangles)
    solve, matrix = (dnnfast.minimize, cost) if triangles else (dnnfast.project, -cost)
    assert np.allclose(solve(matrix, constraints, checkpoint=path, max_iter=0).X, saved.X)
    assert solve(matrix, constraints, checkpoint=path).status == "optimal"


def test_the_first_pickled_results_and_models_open():
    objects = pickle.loads((FIRST / "objects.pickle").read_bytes())
    bound, repair, infeasible = (objects[name] for name in ("bound", "repair", "infeasible"))
    assert bound.status == "optimal" and np.array_equal(bound.X, Result.load(FIRST / "result.npz").X)
    assert repair.changes.distance == pytest.approx(0.438256, abs=1e-6)
    assert {repair.changes.largest[0].row, repair.changes.largest[0].column} <= set("abc")
    assert infeasible.certificate.y[0] < 0 and "infeasible" in repr(infeasible)
    assert objects["solution"].value == dnnfast.rounding.qubo(F, bound).value
    assert dnnfast.minimize(*objects["model"]).bound == pytest.approx(bound.bound, rel=1e-5)
    assert dnnfast.minimize(*objects["triangles"]).status == "optimal"
