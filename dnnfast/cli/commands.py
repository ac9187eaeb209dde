"""`dnnfast demo`, `dnnfast project` and `dnnfast bound`."""

import math
from argparse import Namespace
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from .. import models, solve
from ..errors import InputError
from ..result import Result, Status
from . import instances, outputs
from .flags import given
from .instances import Relaxed
from .monitor import Monitor
from .summary import Summary

_NO_POINT = (Status.INFEASIBLE, Status.UNBOUNDED)


def project(arguments: Namespace) -> Summary:
    """Project the problem in a file, or for `demo` a generated one."""
    outputs.check(arguments)
    if arguments.command == "demo":
        instance = instances.build("qubo", models.beasley(arguments.size, seed=arguments.seed))
        instance = replace(instance, description=f"generated {instance.description}")
    else:
        instance = instances.load(arguments)
    with Monitor(arguments) as monitor:
        result = solve.project(-instance.cost, instance.constraints, **monitor.options())
    report = Summary(arguments, instance.description, result, instance.constraints)
    report.read_as(instance.format, instance.notes, instance.sense if instance.round else None)
    report.line("objective", f"{result.objective:.10g} (half the squared distance)")
    outputs.write(arguments.output, result, instance.labels, report, usable=result.status not in _NO_POINT)
    return report


def bound(arguments: Namespace) -> Summary:
    outputs.check(arguments)
    instance = instances.load(arguments)
    if arguments.solution and instance.round is None:
        raise InputError("--solution needs a combinatorial problem; --output writes X of an SDPA problem")
    with Monitor(arguments) as monitor:
        trace = given(arguments, "trace_bound")
        result = solve.minimize(instance.cost, instance.constraints, **trace, **monitor.options())
    report = Summary(arguments, instance.description, result, instance.constraints)
    report.read_as(instance.format, instance.notes, instance.sense)
    assert result.bound is not None
    sign = 1 if instance.sense == "min" else -1
    report.fields["duality_gap"] = report.fields.pop("gap")
    report.add(sense=instance.sense, objective=sign * result.objective, bound=sign * result.bound)
    report.add(value=None, gap=None, relative_gap=None, proved_optimal=False, solution=None)
    report.line("bound", bound_text(sign * result.bound, instance.sense))
    outputs.write(arguments.output, result, instance.labels, report, usable=result.status not in _NO_POINT)
    if instance.round is not None:
        _round(arguments, instance, result, report)
    elif result.status not in _NO_POINT:
        report.line("objective", f"{sign * result.objective:.10g}")
    return report


def _round(arguments: Namespace, instance: Relaxed, result: Result, report: Summary) -> None:
    assert instance.round is not None
    with Monitor(arguments, "looking for a good solution"):
        best = instance.round(result, seed=arguments.seed)
    value = (best.value if best.sense == instance.sense else -best.value) + 0.0
    origin = 1 if instance.format == "qaplib" else 0  # QAPLIB counts locations from 1
    x = best.x if isinstance(best.x, dict) else (best.x + origin).tolist()
    report.add(value=value, gap=best.gap, relative_gap=best.relative_gap)
    report.add(proved_optimal=best.proved_optimal, solution=x)
    report.line("best found", f"{value:.15g}" + (", proved optimal" if best.proved_optimal else ""))
    if best.proved_optimal:
        report.line("gap", f"{best.gap:.6g}, too small to hold a better value")
    elif math.isfinite(best.gap):
        report.line("gap", f"{best.gap:.6g}" + (f" ({100 * best.relative_gap:.3g}%)" if value else ""))
    outputs.write_solution(arguments.solution, x, report)


def bound_text(value: float, sense: str) -> str:
    if not math.isfinite(value):
        return "none"
    # Rounded away from the optimum, so that the printed number is a bound as well.
    rounded = Context(10, ROUND_FLOOR if sense == "min" else ROUND_CEILING).create_decimal(value + 0.0)
    return f"{'minimum >=' if sense == 'min' else 'maximum <='} {rounded:g} (certified)"
