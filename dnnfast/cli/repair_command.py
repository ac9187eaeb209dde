"""`dnnfast repair`."""

from argparse import Namespace

from .. import io
from ..changes import Changes
from ..repair import nearest_correlation, nearest_covariance, nearest_doubly_stochastic, nearest_psd
from ..result import Status
from . import outputs
from .companion_files import keywords_beside
from .flags import TABLE_OPTIONS, given
from .instances import names_of, table_notes
from .monitor import Monitor
from .summary import Summary

KINDS = {
    "correlation": nearest_correlation,
    "covariance": nearest_covariance,
    "psd": nearest_psd,
    "doubly-stochastic": nearest_doubly_stochastic,
}
_CHANGES_SHOWN = 5
_HARMLESS = 1e-12  # a larger violation means that fixed entries or bounds were given up


def repair(arguments: Namespace) -> Summary:
    outputs.check(arguments)
    outputs.check_plot(arguments.plot)
    table = io.read_table(arguments.file, **given(arguments, *TABLE_OPTIONS))
    keywords = keywords_beside(table, arguments)
    keywords |= given(arguments, "min_eigenvalue", "fill_missing", "decimals", "symmetrize")
    if arguments.max_det:
        keywords["fill_missing"] = "max_det"
    labels = names_of(table)
    with Monitor(arguments) as monitor:
        result = KINDS[arguments.kind](table.values, labels=labels, **keywords, **monitor.options())
    kind = "PSD" if arguments.kind == "psd" else arguments.kind.replace("-", " ")
    report = Summary(arguments, f"nearest {kind} matrix", result)
    report.read_as("matrix", table_notes(table))
    # A run that was cut short may have a valid matrix, though not the nearest.
    valid = result.status == Status.OPTIMAL or (
        result.status != Status.INFEASIBLE and result.violation <= _HARMLESS
    )
    report.add(valid=valid)
    assert result.changes is not None
    _describe(result.changes, report, valid, arguments.kind == "covariance")
    outputs.write(arguments.output, result, table.labels, report, usable=valid)
    if arguments.output is None and valid:
        report.line("not written", "give -o OUT to keep the matrix")
    if arguments.plot and valid:
        from .. import plot

        outputs.write_plot(arguments.plot, plot.summary(table.values, result, labels=labels), report)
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
