"""The files that a command writes."""

import os
from argparse import Namespace
from collections.abc import Hashable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..io.delimited import write_vector
from ..io.matrix import check_output, write_matrix
from ..result import Result
from ..support.files import atomic_write, check_writable
from .flags import flag, given
from .summary import Report, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_READ = ("file", "fixed", "weights", "lower", "upper")
_PICTURES = (".png", ".pdf", ".svg")
_WRITTEN = ("output", "plot", "solution", "checkpoint")


def check(arguments: Namespace) -> None:
    """Refuse now what could not be written after the solve, or would destroy another file of this run."""
    taken = {os.path.realpath(path): "an input file" for path in given(arguments, *_READ).values()}
    for name, path in given(arguments, *_WRITTEN).items():
        check_writable(path)
        if name == "output" and not _is_archive(path):
            check_output(path, "; a name in .npz gets the whole result")
        place = os.path.realpath(path)
        if place in taken:
            raise InputError(f"{flag(name)} {path} would overwrite {taken[place]}; choose another name")
        taken[place] = f"the file of {flag(name)}"


def check_plot(path: str | None) -> None:
    if path and Path(path).suffix.lower() not in _PICTURES:
        raise InputError(f"cannot write {path}: the name must end in one of {', '.join(_PICTURES)}")
    if path and find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib; install it with pip install 'dnnfast[plot]'")


def write(
    path: str | None, result: Result, labels: tuple[str, ...] | None, report: Summary, *, usable: bool
) -> None:
    """A saved result carries its status. A bare matrix does not, so it is written only if `usable`."""
    if path is None:
        return
    if _is_archive(path):
        result.save(path)
    elif usable:
        write_matrix(path, result.X, labels)
    else:
        old = "; the file of that name is an older one" if os.path.exists(path) else ""
        report.line("not written", f"{path}, because there is no valid matrix{old}")
        return
    report.wrote(path)


def write_solution(path: str | None, x: list[int] | dict[Hashable, int], report: Report) -> None:
    if path:
        with atomic_write(path) as file:
            write_vector(file, x)
        report.wrote(path)


def write_plot(path: str, figure: "Figure", report: Report) -> None:
    with atomic_write(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=120)
    report.wrote(path)


def _is_archive(path: str) -> bool:
    return Path(path).suffix.lower() == ".npz"
