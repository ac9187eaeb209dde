"""`dnnfast repair`."""

from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from ..changes import Changes
from ..errors import InputError
from ..repair import nearest_correlation, nearest_covariance, nearest_doubly_stochastic
from ..result import Result, Status
from ..support.files import atomic_write
from . import outputs
from .companion_files import keywords_beside
from .instances import names_of
from .monitor import Monitor
from .options import TABLE_OPTIONS, given
from .problem_files import table_notes
from .summary import Summary

KINDS = {
    "correlation": nearest_correlation,
    "covariance": nearest_covariance,
    "doubly-stochastic": nearest_doubly_stochastic,
}
_PICTURES = (".png", ".pdf", ".svg")
_CHANGES_SHOWN = 5
_ROUNDING = 1e-12  # a larger violation means that fixed entries or bounds were given up


def repair(arguments: Namespace) -> Summary:
    outputs.check(arguments)
    _check_plot(arguments.plot)
    table = io.read_table(arguments.file, **given(arguments, *TABLE_OPTIONS))
    keywords = keywords_beside(table, arguments)
    keywords |= given(arguments, "min_eigenvalue", "fill_missing", "decimals", "symmetrize")
    if arguments.max_det:
        keywords["fill_missing"] = "max_det"
    labels = names_of(table)
    with Monitor(arguments) as monitor:
        result = KINDS[arguments.kind](table.values, labels=labels, **keywords, **monitor.options())
    report = Summary(arguments, f"nearest {arguments.kind.replace('-', ' ')} matrix", result)
    report.read_as("matrix", table_notes(table))
    # A run that was cut short may have a valid matrix, though not the nearest.
    valid = result.status == Status.OPTIMAL or (
        result.status != Status.INFEASIBLE and result.violation <= _ROUNDING
    )
    report.add(valid=valid)
    assert result.changes is not None
    _describe(result.changes, report, valid, arguments.kind == "covariance")
    outputs.write(arguments.output, result, table.labels, report, usable=valid)
    if arguments.output is None and valid:
        report.line("not written", "give -o OUT to keep the matrix")
    if arguments.plot and valid:
        _draw(arguments.plot, table.values, result, labels)
        report.wrote(arguments.plot)
    return report


def _describe(changes: Changes, report: Summary, valid: bool, covariance: bool) -> None:
    """An invalid result has a matrix as well, but what changed in it would only mislead."""
    before, after = changes.min_eigenvalue_before, changes.min_eigenvalue_after
    report.add(distance=None, min_eigenvalue_before=before, min_eigenvalue_after=None, largest_changes=[])
    if not valid:
        return
    largest = [change._asdict() for change in changes.largest]
    report.add(distance=changes.distance, min_eigenvalue_after=after, largest_changes=largest)
    between, of = (" between the correlations", " of the covariances") if covariance else ("", "")
    report.line("distance", f"{changes.distance:.8g}{between}")
    report.line("eigenvalues", f"the smallest{of} went from {before:.4g} to {after:.4g}")
    for k, change in enumerate(changes.largest[:_CHANGES_SHOWN] or ["nothing: the matrix was valid"]):
        report.line("" if k else "changed most" if largest else "changed", str(change))


def _check_plot(path: str | None) -> None:
    if path and Path(path).suffix.lower() not in _PICTURES:
        raise InputError(f"cannot write {path}: the name must end in one of {', '.join(_PICTURES)}")
    if path and find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib; install it with pip install 'dnnfast[plot]'")


def _draw(path: str, G: np.ndarray, result: Result, labels: Any) -> None:
    from .. import plot

    figure = plot.summary(G, result, labels=labels)
    with atomic_write(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=120)
