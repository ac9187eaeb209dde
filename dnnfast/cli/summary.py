"""The summary of a command, for people and as JSON."""

import json
import re
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from ..constraints import Constraints
from ..result import Result, Status

_NUMBERS = ("objective", "eta", "violation", "gap", "iterations", "seconds")
_GOING_ON = re.compile("go on with warm_start=result|pass a checkpoint to go on later")
# The library's messages name its keywords. The command has options for them.
_OPTIONS = {
    "fill_missing=True": "--fill-missing",
    'fill_missing="max_det"': "--max-det",
    "symmetrize=True": "--symmetrize",
    "decimals=": "--decimals ",
    "decimals must": "--decimals must",
    "min_eigenvalue=": "--min-eigenvalue ",
    "min_eigenvalue must": "--min-eigenvalue must",
    "pass trace_bound": "pass --trace-bound",
    "the trace_bound": "the --trace-bound",
    "raise max_iter": "raise --max-iter",
    "raise time_limit": "raise --time-limit",
    "raise tol": "raise --tol",
    "with nearest_covariance": "with --kind covariance",
    "choose a sheet from": "give --sheet, one of",
    "choose a variable from": "give --variable, one of",
    "give the decimal mark": "give the decimal mark with --decimal",
    "give its encoding": "give its --encoding",
    "the bound is -inf": "there is no bound",
    "result.certificate": "the certificate that -o NAME.npz saves",
    "start from it with warm_start=Result.load(path), and ": "",
}


class Report:
    """`fields` is what --json prints. It starts with what every command has to tell."""

    def __init__(self, arguments: Namespace, description: str, status: Status, message: str) -> None:
        path = getattr(arguments, "file", None)
        resume = "repeat the command to" if arguments.checkpoint else "use --checkpoint to be able to"
        message = _GOING_ON.sub(f"{resume} resume", reworded(message))
        self.fields: dict[str, Any] = {"status": str(status), "message": message}
        self._lines = [("problem", f"{path}: {description}" if path else description)]
        self.add(file=path, problem=description, written=[])

    def add(self, **fields: object) -> None:
        self.fields |= fields

    def line(self, name: str, text: str) -> None:
        self._lines.append((name, text))

    def read_as(self, form: str | None, notes: Sequence[str], sense: str | None = None) -> None:
        """How the file was understood. It stands below the name of the file."""
        self.add(format=form, notes=list(notes))
        if form is not None:
            goal = {"min": ", to be minimised", "max": ", to be maximised", None: ""}[sense]
            self._lines[1:1] = [("read as", f"format {form}{goal}"), *(("", note) for note in notes)]

    def wrote(self, path: str) -> None:
        self.fields["written"].append(path)

    def text(self) -> str:
        lines = self._lines + [("wrote", path) for path in self.fields["written"]]
        return "".join(f"{name:<13}{text}\n" for name, text in lines)


class Summary(Report):
    """The report of a `Result`."""

    def __init__(
        self, arguments: Namespace, description: str, result: Result, constraints: Constraints | None = None
    ) -> None:
        super().__init__(arguments, description, result.status, result.message)
        size = f"order {result.order:,}"
        self.add(order=result.order)
        if constraints is not None:
            counts = {"equalities": constraints.A.size, "inequalities": constraints.B.size}
            size += "".join(f", {count:,} {name}" for name, count in counts.items() if count)
            self.add(**counts)
        self.add(**{name: getattr(result, name) for name in _NUMBERS})
        self.line("size", size)
        iterations = f"{result.iterations:,} iteration{'s' * (result.iterations != 1)}"
        self.line("status", f"{result.status} after {iterations}, {result.seconds:.2f} s")
        if result.message:
            self.line("", self.fields["message"])
        if result.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
            residuals = f"eta {result.eta:.1e}, violation {result.violation:.1e}"
            self.line("accuracy", f"{residuals}, duality gap {result.gap:.1e}")


def to_json(fields: object) -> str:
    """One line of strict JSON, where a number that is not finite is null."""
    text = json.dumps(fields, default=lambda number: number.item())
    return json.dumps(json.loads(text, parse_constant=lambda _: None)) + "\n"


def reworded(message: str) -> str:
    """A message of the library, in the command's terms."""
    for keyword, option in _OPTIONS.items():
        message = message.replace(keyword, option)
    return message
