"""The `dnnfast` command. docs/cli.md is its manual."""

import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TextIO

from ..errors import ConvergenceWarning, InputError
from ..result import Status
from .parser import build_parser
from .summary import reworded, to_json

__all__ = ["main"]

OPTIMAL, NOT_OPTIMAL, BAD_INPUT = range(3)
ABANDONED = 130  # what a shell reports for Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, by default those of the process, and give its exit code."""
    parser = build_parser()
    if not (sys.argv[1:] if argv is None else argv):
        parser.print_help(sys.stderr)
        return BAD_INPUT
    try:
        arguments = parser.parse_args(argv)
    except SystemExit as stop:
        with suppress(OSError):
            _emit(sys.stdout, "")  # the help text is still in the buffer
        return int(stop.code or 0)
    doubts: list[str] = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the report says it in the command's terms
            warnings.showwarning = partial(_show_warning, doubts)
            report = arguments.run(arguments)
        report.add(warnings=doubts)
        _emit(sys.stdout, to_json(report.fields) if arguments.json else report.text())
    except (InputError, OSError) as error:
        return _fail(BAD_INPUT, "error", reworded(str(error)), arguments.json)
    except MemoryError:
        return _fail(BAD_INPUT, "error", "there is not enough free memory for this problem", arguments.json)
    except KeyboardInterrupt:
        return _fail(ABANDONED, "interrupted", "stopped before there was a result", arguments.json)
    return OPTIMAL if report.fields["status"] == Status.OPTIMAL else NOT_OPTIMAL


def _fail(code: int, status: str, message: str, as_json: bool) -> int:
    with suppress(OSError):
        _emit(sys.stderr, f"dnnfast: {status}: {message}\n")
        if as_json:
            _emit(sys.stdout, to_json({"status": status, "message": message}))
    return code


def _show_warning(shown: list[str], message: Warning | str, *_: object, **__: object) -> None:
    shown.append(reworded(str(message)))
    with suppress(OSError):
        _emit(sys.stderr, f"dnnfast: warning: {shown[-1]}\n")


def _emit(stream: TextIO | None, text: str) -> None:
    """Write now, in whatever encoding the stream has. A reader that has left is no error."""
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError as error:
        # Python would try the buffered text again on exit, and complain.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            raise
