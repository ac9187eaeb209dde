"""One run of one method on one instance, stopped on the paper's η alone, and the file that keeps it."""

import json
import math
import time
from pathlib import Path
from typing import NamedTuple

import dnnfast
from dnnfast.certify.optimality import measure
from dnnfast.linalg import threads
from dnnfast.linalg.dense import Array, inner, norm
from dnnfast.methods import PAPER, resolve
from dnnfast.methods.base import Method
from dnnfast.problem import Point, Problem
from dnnfast.support.files import atomic_write

METHODS = {
    "imABCD": PAPER,
    **{name: resolve(name) for name in ("ABCGD", "eRABCD", "BCD", "eRABCD2", "mBCD")},
    "restarted": resolve("imabcd"),
}

# The test is not timed, but for imABCD it costs an iteration, so it is made only this often.
TEST_EVERY = 10


class Mark(NamedTuple):
    """The paper's four columns at one iteration."""

    iterations: int
    eta: float
    gap: float
    seconds: float


class Run(NamedTuple):
    """`marks` has the first test at which η was below each power of ten, and the last test."""

    instance: str
    method: str
    scaling: str
    marks: list[Mark]

    def until(self, tol: float) -> Mark:
        """Where a run with this tolerance stops."""
        return next((mark for mark in self.marks if mark.eta < tol), self.marks[-1])

    def settles(self, tol: float, max_iter: int) -> bool:
        """Whether running it again with these limits would add nothing."""
        return self.until(tol).eta < tol or self.marks[-1].iterations >= max_iter

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        with atomic_write(folder / f"{self.instance}_{self.method}_{self.scaling}.json") as file:
            file.write(json.dumps(self._asdict()).encode())


Runs = dict[tuple[str, str, str], Run]


def load(folder: Path) -> Runs:
    """Every saved run, by instance, method and scaling."""
    runs = {}
    for path in sorted(folder.glob("*.json")):
        try:
            run = Run(**json.loads(path.read_text()))
            runs[run[:3]] = run._replace(marks=[Mark(*mark) for mark in run.marks])
        except (TypeError, ValueError) as error:
            raise dnnfast.InputError(f"{path} is not a saved run ({error}); delete or move it") from error
    return runs


def exbiq_problem(F: Array, scaling: str) -> Problem:
    """The paper's projection. With "scaled", G, b and d are divided by ‖G‖."""
    cost, rows = dnnfast.models.exbiq(F)
    size = (norm(cost) or 1.0) if scaling == "scaled" else 1.0
    return Problem.of(-cost / size, dnnfast.Constraints(rows.A, rows.b / size, rows.B, rows.d / size))


def signed_gap(problem: Problem, point: Point) -> float:
    """The paper's η_gap, whose objectives include the constant ½‖G‖²."""
    primal = norm(point.X - problem.G) ** 2 / 2
    dual = inner(problem.b, point.y) + inner(problem.d, point.z) - norm(point.X) ** 2 / 2 + problem.offset
    return (primal - dual) / (1 + abs(primal) + abs(dual))


def follow(method: Method, problem: Problem, tol: float, max_iter: int) -> list[Mark]:
    """Iterate until η < tol. The time is this process's CPU time inside the method."""
    marks, seconds, goal = [], 0.0, max(1e-3, tol)
    with threads.limited():
        steps = method.steps(problem, None, tol)
        for iteration in range(1, max_iter + 1):
            started = time.process_time()
            step = next(steps)
            seconds += time.process_time() - started
            if iteration % TEST_EVERY and iteration < max_iter:
                continue
            point = step.point()
            if iteration < max_iter and measure(problem, point, spectral=False, unit=1.0).eta >= goal:
                continue
            eta = measure(problem, point, unit=1.0).eta
            if eta < goal or iteration == max_iter:
                marks.append(Mark(iteration, eta, signed_gap(problem, point), seconds))
                if eta < tol:
                    break
                goal = max(10.0 ** math.floor(math.log10(eta)), tol)
    return marks


def load_kernels(method: Method) -> None:
    """Compile, or read from the cache, whatever the method needs, so that no run pays for it."""
    follow(method, exbiq_problem(dnnfast.models.beasley(12, density=0.5), "scaled"), 1e-6, 20)
