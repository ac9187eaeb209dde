"""Programs keep working and saved files keep opening. Release 0.1.0 made everything in released/."""

import inspect
import pickle
import pkgutil
import shutil
from pathlib import Path

import numpy as np
import pytest

import dnnfast
from dnnfast import Result, models
from dnnfast.cli import main

RELEASED = Path(__file__).parent / "released"
F = models.beasley(8, density=0.8)


def lines_of(name):
    return [line.split() for line in (RELEASED / name).read_text().splitlines()]


@pytest.mark.parametrize("page", sorted((RELEASED / "examples").iterdir()), ids=lambda page: page.stem)
def test_the_examples_of_the_manual_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(page.read_text(encoding="utf-8"), page.name, "exec"), {"__name__": "example"})


def test_every_exported_name_takes_the_arguments_that_it_took():
    """In names.txt, "*" marks a keyword-only argument and "=" one with a default."""
    for name, *arguments in lines_of("names.txt"):
        package, _, last = name.rpartition(".")
        assert last in pkgutil.resolve_name(package).__all__
        value = getattr(pkgutil.resolve_name(package), last)
        if arguments:
            signature = inspect.signature(value)
            positional = [argument.strip("=") for argument in arguments if argument[0] != "*"]
            assert list(signature.parameters)[: len(positional)] == positional, name
            signature.bind(**{argument.strip("*="): None for argument in arguments})
            signature.bind(**{argument.strip("*"): None for argument in arguments if argument[-1] != "="})


def test_every_command_has_the_flags_that_it_had(capsys):
    for command, *flags in lines_of("flags.txt"):
        assert main([command, "--help"]) == 0
        assert set(flags) <= set(capsys.readouterr().out.replace(",", " ").split()), command


def test_a_saved_result_opens_whole_and_is_still_optimal():
    result = Result.load(RELEASED / "result.npz")
    with np.load(RELEASED / "result.npz") as file:
        for name in ("X", "y", "z", "S", "Z", "bound", "objective", "eta", "status"):
            assert np.array_equal(getattr(result, name), file[name])
    again = dnnfast.minimize(*models.exbiq(F), warm_start=result)
    assert (again.status, again.iterations) == ("optimal", 1)


@pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")
@pytest.mark.parametrize("triangles", [False, True])
def test_a_checkpoint_resumes(triangles, tmp_path):
    path = shutil.copy(RELEASED / f"checkpoint{'-triangles' * triangles}.npz", tmp_path)
    saved, (cost, constraints) = Result.load(path), models.exbiq(F, triangles)
    solve, matrix = (dnnfast.minimize, cost) if triangles else (dnnfast.project, -cost)
    assert np.allclose(solve(matrix, constraints, checkpoint=path, max_iter=0).X, saved.X)
    assert solve(matrix, constraints, checkpoint=path).status == "optimal"


def test_pickled_results_and_models_open():
    objects = pickle.loads((RELEASED / "objects.pickle").read_bytes())
    bound, repair, infeasible = (objects[name] for name in ("bound", "repair", "infeasible"))
    assert bound.status == "optimal" and np.array_equal(bound.X, Result.load(RELEASED / "result.npz").X)
    assert repair.changes.distance == pytest.approx(0.438256, abs=1e-6)
    assert {repair.changes.largest[0].row, repair.changes.largest[0].column} <= set("abc")
    assert infeasible.certificate.y[0] < 0 and "infeasible" in repr(infeasible)
    assert objects["solution"].value == dnnfast.rounding.qubo(F, bound).value
    assert dnnfast.minimize(*objects["model"]).bound == pytest.approx(bound.bound, rel=1e-5)
    assert dnnfast.minimize(*objects["triangles"]).status == "optimal"
