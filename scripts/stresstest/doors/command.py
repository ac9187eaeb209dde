"""The command, called in this process on files that hold the problems of the other doors."""

import io
import json
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from fractions import Fraction
from pathlib import Path

import numpy as np

import dnnfast
from dnnfast.cli import main

from ..binary import Answer, Energy, draw_terms, judge_answer
from ..planted import combine_rows, plant, scale_rows, scale_solution
from ..semidefinite import check_bound
from ..trial import MAX_ITER, MAX_SECONDS, Outcome, Trial, exact_dot, require
from . import repair
from .minimize import judge_value


def run(trial: Trial) -> Outcome:
    job = {"binary": _binary, "sdpa": _sdpa, "repair": _repair}[
        trial.pick("binary", "binary", "sdpa", "repair")
    ]
    with tempfile.TemporaryDirectory() as folder:
        return job(trial, Path(folder))


def _call(trial: Trial, command: str, *words: object) -> dict:
    """The JSON summary. Bad input raises InputError."""
    limit = ["--max-iter", MAX_ITER] * (command != "solve") + ["--time-limit", MAX_SECONDS]
    if trial.chance(0.2, "early limit"):
        trial.is_limited = True
        limit[1] = 1e-9 if command == "solve" else trial.integer(1, 6)
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()):
        code = main([str(word) for word in (command, *words, *limit, "--json", "--quiet")])
    require(output.getvalue(), f"the exit code is {code}, without a summary")
    summary = json.loads(output.getvalue())
    expected = {"optimal": 0, "error": 2}.get(summary["status"], 1)
    require(code == expected, f"{summary['status']}, but the exit code is {code}")
    if code == 2:
        raise dnnfast.InputError(summary["message"])
    return summary


def _binary(trial: Trial, folder: Path) -> Outcome:
    terms = draw_terms(trial, is_triangular=True)
    form = trial.pick("biqmac", "qbsolv", "coo", "spins", "rudy", "edges", "matrix")
    n = len(terms.given)
    is_graph = form in ("rudy", "edges")
    pairs = [(i, j) for i in range(n) for j in range(i + is_graph, n) if terms.given[i, j] or j <= i + 1]
    origin = form in ("biqmac", "rudy")
    lines = [f"{i + origin} {j + origin} {_number(terms.given[i, j])}" for i, j in pairs]
    if form == "qbsolv":  # the nodes come first
        lines.sort(key=lambda line: line.split()[0] != line.split()[1])
    if form == "matrix":
        lines = [",".join(map(_number, row)) for row in terms.given]
    header = {
        "biqmac": f"{n} {len(lines)}",
        "rudy": f"{n} {len(lines)}",
        "qbsolv": f"p qubo 0 {n} {n} {len(lines) - n}",
        "coo": "# vartype=BINARY",
        "spins": "# vartype=SPIN",
    }
    path = folder / "problem.txt"
    path.write_text("\n".join([header[form], *lines] if form in header else lines) + "\n")

    is_maximum = not is_graph and trial.chance(0.25, "maximize")
    energy = {
        "biqmac": lambda Q: Energy(Q + np.triu(Q, 1).T),
        "spins": lambda Q: Energy.of_spins(Q, Fraction()),
    }.get(form, Energy.of_cut if is_graph else Energy)
    readings = [energy(-Q if is_maximum else Q) for Q in terms.readings]
    command = trial.pick("solve", "solve", "bound")
    options = ["--format", "coo" if form == "spins" else form, "--model", "maxcut" if is_graph else "qubo"]
    summary = _call(trial, command, path, *options, *["--maximize"] * is_maximum)

    sign = -1 if is_graph or is_maximum else 1
    require(summary["sense"] == ("min" if sign > 0 else "max"), f"the sense is {summary['sense']}")
    require(summary["status"] not in ("infeasible", "unbounded"), f"it is not {summary['status']}")
    solution = summary["solution"]
    x = np.array([solution[str(k) if isinstance(solution, dict) else k] for k in range(n)])
    bound = -np.inf if summary["bound"] is None else sign * summary["bound"]
    answer = Answer(1 * (x > 0), sign * summary["value"], bound, summary["proved_optimal"], summary["status"])
    if command == "bound" and answer.status == "optimal":  # that is the relaxation, which need not be tight
        answer.status = None
        judge_answer(trial, readings, answer, terms.is_on_grid)
        return Outcome.RIGHT
    answer.tolerance = summary.get("tolerance") or 0.0
    return judge_answer(trial, readings, answer, terms.is_on_grid)


def _number(value: np.number) -> str:
    """A whole number with all its digits, and any other as the shortest text that reads back as it."""
    return str(int(value)) if value == int(value) else repr(float(value))


def _sdpa(trial: Trial, folder: Path) -> Outcome:
    """Each inequality gets a slack variable, in a diagonal block."""
    expected = trial.pick("optimal", "optimal", "infeasible", "unbounded")
    case = plant(trial, expected, is_free=True)
    size = 1 + abs(np.vdot(case.matrix, case.X)) + 0.1 * np.linalg.norm(case.matrix) * (1 + case.X.max())
    case = combine_rows(trial, case)
    if trial.chance(0.3, "row units"):
        case = scale_rows(case, trial.units(len(case.b)), np.ones(len(case.d)))
    unit = trial.unit(0.3, "unit")
    case = scale_solution(case, unit)
    rhs = np.r_[case.b, case.d]
    lines = [len(rhs), 2, f"{len(case.X)} {-len(case.d)}", " ".join(map(_number, rhs))]
    for k, M in enumerate([-case.matrix, *case.A, *case.B]):
        lines += [f"{k} 1 {i + 1} {j + 1} {_number(M[i, j])}" for i, j in np.argwhere(np.triu(M))]
    lines += [f"{len(case.b) + k} 2 {k} {k} -1" for k in range(1, len(case.d) + 1)]
    path = folder / "problem.dat-s"
    path.write_text("".join(f"{line}\n" for line in lines))

    summary = _call(trial, "bound", path)
    status = summary["status"]
    minimum = {"infeasible": np.inf, "unbounded": -np.inf}.get(expected) or exact_dot(case.matrix, case.X)
    if summary["bound"] is not None:  # the file maximises minus the cost
        check_bound(trial, -summary["bound"], minimum, size * unit)
    if status not in ("optimal", "infeasible", "unbounded"):
        return trial.without_verdict(status)
    if "far limit" in trial.tags:  # its slack is a variable that dwarfs the others
        trial.tags.append("variable units")
        if status == "optimal" != expected:
            return Outcome.LOOSE
    require(status == expected, f"{status}, but it is {expected}")
    if status == "optimal":
        return judge_value(trial, -summary["objective"], float(minimum), size * unit)
    return Outcome.RIGHT


def _repair(trial: Trial, folder: Path) -> Outcome:
    task = repair.draw(trial, trial.pick(*repair.KINDS), has_rows=False)

    def written(name: str, M: np.ndarray) -> Path:
        np.savetxt(folder / name, M, delimiter=",", fmt="%.17g")
        return folder / name

    output = folder / "repaired.csv"
    words = [written("matrix.csv", task.G), "--kind", task.kind.replace("_", "-"), "-o", output]
    for name, value in task.arguments.items():
        words += ["--" + name.replace("_", "-"), written(f"{name}.csv", value) if np.ndim(value) else value]
    summary = _call(trial, "repair", *words)
    X = np.loadtxt(output, delimiter=",") if output.exists() else None
    require(X is not None or summary["status"] != "optimal", "optimal, but no matrix was written")
    if X is not None:
        repair.check_valid(task, X, keeps_entries=True)
    return repair.judge_repair(trial, task, summary["status"], X, summary.get("distance"))
