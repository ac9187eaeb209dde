"""The commands and their options."""

import argparse
import math
import re
from collections.abc import Callable
from contextlib import suppress

from ..io.detect import FORMATS
from ..methods import NAMES
from ..support.version import __version__
from . import commands
from .instances import MODELS
from .repair_command import KINDS, repair
from .solve_command import solve

_EXAMPLES = """\
examples:
  dnnfast demo
  dnnfast project bqp500-1.sparse -o result.npz
  dnnfast bound graph.txt --format rudy --triangles
  dnnfast solve graph.txt --model maxcut --workers 4
  dnnfast repair broken.csv -o valid.csv --min-eigenvalue 1e-8

exit codes: 0 optimal, 1 not optimal, 2 bad input. "dnnfast COMMAND --help" lists the options.
"""


def _number(kind: type, expected: str, holds: Callable[[float], bool]) -> Callable[[str], float]:
    def parse(text: str) -> float:
        with suppress(ValueError):
            if holds(value := kind(text)):
                return value
        raise argparse.ArgumentTypeError(f"expected {expected}, but got {text!r}")

    return parse


_FRACTION = _number(float, "a number between 0 and 1", lambda value: 0 < value < 1)
_AMOUNT = _number(float, "a number, 0 or more", lambda value: 0 <= value < math.inf)
_COUNT = _number(int, "an integer, 0 or more", lambda value: value >= 0)
_POSITIVE = _number(int, "an integer, 1 or more", lambda value: value >= 1)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "dnnfast",
        description="Nearest positive semidefinite matrices, certified bounds, and proved optima of QUBOs.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"dnnfast {__version__}")
    choices = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)
    for name, run, groups, summary in (
        ("demo", commands.project, [_demo], "solve a generated problem; needs no file"),
        ("project", commands.project, [_problem, _table], "project a matrix, or minus the cost of a problem"),
        ("bound", commands.bound, [_problem, _bound, _table], "find a certified bound and a good solution"),
        ("solve", solve, [_problem, _search, _table], "prove the optimum of a QUBO or max-cut"),
        ("repair", repair, [_repair, _table], "find the nearest valid correlation or covariance"),
    ):
        command = choices.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        command.set_defaults(run=run)
        command._negative_number_matcher = re.compile(r"-\.?\d")  # or -1e-3 is taken for an option
        add = command.add_argument
        if run is not solve:
            add("-o", "--output", metavar="OUT", help="X as .csv .tsv .xlsx .npy .mat .mtx, or all as .npz")
        add("--json", action="store_true", help="print the summary as one JSON object")
        add("-q", "--quiet", action="store_true", help="show no progress")
        for add_group in groups if run is solve else (*groups, _solver):
            add_group(command)
    return parser


def _solver(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("solver").add_argument
    add("--tol", type=_FRACTION, help="relative accuracy (default: 1e-6)")
    add("--method", type=str.lower, choices=NAMES, metavar="NAME", help=f"one of {', '.join(NAMES)}")
    add("--time-limit", type=_AMOUNT, metavar="SECONDS", help="stop then, with the best point so far")
    add("--max-iter", type=_COUNT, metavar="N", help="stop after this many iterations")
    add("--checkpoint", metavar="FILE", help="save here as the run goes, and resume from here")


def _demo(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("problem").add_argument
    add("--size", type=_POSITIVE, default=200, metavar="N", help="binary variables (default: 200)")
    add("--seed", type=_COUNT, default=0, help="of the generator (default: 0)")


def _problem(parser: argparse.ArgumentParser) -> None:
    is_search = parser.get_default("run") is solve
    models = ("qubo", "maxcut") if is_search else MODELS
    parser.add_argument("file", metavar="FILE", help="a problem, as a list or a square matrix")
    parser.set_defaults(triangles=False)
    add = parser.add_argument_group("problem").add_argument
    add("--format", choices=FORMATS, metavar="NAME", help=f"one of {', '.join(FORMATS)} (default: detected)")
    add("--model", choices=models, metavar="NAME", help=f"for a matrix or a graph: {', '.join(models)}")
    add("--maximize", action="store_true", help="maximise a QUBO, as MQLib's files ask")
    add("--problem", type=_POSITIVE, metavar="K", help="which problem of an OR-Library file, from 1")
    if not is_search:
        add("--triangles", action="store_true", help="add all triangle inequalities (QUBO, max-cut)")
        add("--nonnegative", action="store_true", help="add X >= 0 (SDPA)")


def _bound(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("bound and solution").add_argument
    add("--trace-bound", type=_AMOUNT, metavar="T", help="promise that trace(X) <= T if X is feasible (SDPA)")
    add("--solution", metavar="TXT", help="write the best solution found, one number a line")
    add("--seed", type=_COUNT, default=0, help="of the rounding (default: 0)")


def _search(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("search")
    add = group.add_argument
    add("-o", "--solution", metavar="TXT", help="write the best solution found, one number a line")
    add("--plot", metavar="PNG", help="draw the value and the bound against time, as .png, .pdf or .svg")
    add("--gap", type=_AMOUNT, help="stop at this relative gap (default: 0)")
    add("--time-limit", type=_AMOUNT, metavar="SECONDS", help="stop then, with the best solution and bound")
    add("--checkpoint", metavar="FILE", help="save here as the search goes, and resume from here")
    add("--seed", type=_COUNT, help="of the search (default: 0)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--workers", type=_POSITIVE, metavar="N", help="search in N processes (default: in this one)")
    add("--scheduler", metavar="ADDRESS", help="search on the Dask cluster with this scheduler")


def _repair(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a square matrix: CSV, TSV, xlsx, .npy, .mat or .mtx")
    add = parser.add_argument_group("repair").add_argument
    add("--kind", choices=KINDS, default="correlation", help="what to make (default: correlation)")
    add(
        "--min-eigenvalue",
        type=_AMOUNT,
        metavar="E",
        help="a floor: 0 to 1, or for psd in the matrix's units",
    )
    add("--lower", metavar="L", help="a number or a matrix file: bounds the off-diagonal entries")
    add("--upper", metavar="U", help="the same from above")
    add("--fixed", metavar="MASK", help="a matrix file with 1 at the entries that must stay")
    add("--weights", metavar="FILE", help="a matrix file; entries of larger weight move less")
    add("--fill-missing", action="store_true", help="choose any values for empty entries that fit")
    add("--max-det", action="store_true", help="fill empty entries so that the determinant is largest")
    add("--decimals", type=_COUNT, metavar="K", help="round to K decimals, and keep the matrix valid")
    add("--symmetrize", action="store_true", help="average the two triangles")
    add("--plot", metavar="PNG", help="draw what changed, as .png, .pdf or .svg")


def _table(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading a matrix file (needed only where an error asks)").add_argument
    add("--encoding", metavar="NAME", help="of a text file that is not Unicode, such as cp1251")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--variable", metavar="NAME", help="of a .mat file")
