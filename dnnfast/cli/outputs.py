"""The files that a command writes."""

import os
from argparse import Namespace
from pathlib import Path

from ..errors import InputError
from ..io.matrix import SUFFIXES, check_output, write_matrix
from ..result import Result
from ..support.files import check_writable
from .options import flag, given
from .summary import Summary

_READ = ("file", "fixed", "weights", "lower", "upper")
_WRITTEN = ("output", "plot", "solution", "checkpoint")


def check(arguments: Namespace) -> None:
    """Refuse now what could not be written after the solve, or would destroy another file of this run."""
    taken = {os.path.realpath(path): "an input file" for path in given(arguments, *_READ).values()}
    for name, path in given(arguments, *_WRITTEN).items():
        check_writable(path)
        if name == "output" and not _is_archive(path):
            if Path(path).suffix.lower() not in SUFFIXES:
                raise InputError(
                    f"cannot write {path}: the name must end in one of {', '.join(SUFFIXES)}; "
                    "a name in .npz gets the whole result"
                )
            check_output(path)
        place = os.path.realpath(path)
        if place in taken:
            raise InputError(f"{flag(name)} {path} would overwrite {taken[place]}; choose another name")
        taken[place] = f"the file of {flag(name)}"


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


def _is_archive(path: str) -> bool:
    return Path(path).suffix.lower() == ".npz"
