"""Time dnnfast beside other solvers, and check every answer alike. Run it with nothing else running.

Each case runs in a fresh process and is appended to the records as it ends. Public instances are read from
the folder that DNNFAST_DATA names.
"""

import argparse
import fnmatch
import sys
import time
from pathlib import Path

from bench import records, report
from bench.comparison import Batch, Case
from bench.suites import SUITES
from bench.tasks import MissingData, warm_up
from bench.timing import in_child

import dnnfast


def parser() -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=__doc__)
    add = arguments.add_argument
    add("suites", nargs="*", metavar="SUITE", help=f"all, or some of {', '.join(SUITES)}")
    add("--list", action="store_true", help="name the cases and run nothing")
    add("--only", nargs="+", default=["*"], metavar="CASE", help="names or patterns such as 'bqp500-*'")
    add("--no-peers", action="store_true", help="time dnnfast alone")
    add("--peer-time-limit", type=float, metavar="SECONDS",
        help="for SCS and Clarabel, in place of each case's own limit; inf for none")  # fmt: skip
    add("--time-limit", type=float, default=Batch.time_limit, metavar="SECONDS",
        help="for dnnfast, in the cases that are one solve (default: %(default)s)")  # fmt: skip
    add("--records", type=Path, default=Path("runs/benchmark.jsonl"), help="(default: %(default)s)")
    add("--report", nargs="?", const="", metavar="PLOT",
        help="run nothing; print the latest records, and draw the scaling plot to PLOT")  # fmt: skip
    return arguments


def chosen(suites: list[str], patterns: list[str]) -> dict[tuple[str, str], Case]:
    cases = {}
    for pattern in patterns:
        if not any(fnmatch.filter(SUITES[suite].cases, pattern) for suite in suites):
            raise dnnfast.InputError(f"no case of these suites matches {pattern!r}; --list names them")
    for suite in suites:
        for name, case in SUITES[suite].cases.items():
            if any(fnmatch.fnmatch(name, pattern) for pattern in patterns):
                cases[suite, name] = case
    return cases


def run(cases: dict[tuple[str, str], Case], batch: Batch, path: Path) -> int:
    """A case that raises is recorded as such, and the rest still run. Returns how many raised."""
    stamp = {
        "run": time.strftime("%Y-%m-%d %H:%M:%S"),
        "commit": records.commit(),
        "machine": records.machine(),
    }
    errors = 0
    in_child(warm_up)
    for (suite, name), case in cases.items():
        started = time.perf_counter()
        try:
            measured = case(batch)
        except MissingData as error:
            print(f"{suite} {name}: skipped: {error}", flush=True)
            continue
        except Exception as error:
            errors += 1
            measured = {"error": " ".join(f"{type(error).__name__}: {error}".split())}
        record = {"suite": suite, "case": name} | stamp | measured
        records.append(path, record)
        print(f"{suite} {name} ({time.perf_counter() - started:.0f} s in all)")
        for row in report.rows_of(record):
            cells = (f"{column}: {report.cell(value)}" for column, value in row.items() if column != "Case")
            print("   ", " | ".join(cells), flush=True)
    return errors


def write_report(suites: list[str], path: Path, plot: str) -> None:
    saved = records.load(path)
    if not any(report.latest(saved, suite) for suite in suites):
        raise dnnfast.InputError(f"{path} has no records of these suites")
    print(report.markdown(saved, suites), end="")
    if plot and not report.draw_scaling(saved, Path(plot)):
        raise dnnfast.InputError(f"{path} has nothing to plot; run the suite 'scaling'")


def main(arguments: list[str] | None = None) -> int:
    command = parser()
    options = command.parse_args(arguments)
    if unknown := set(options.suites) - {"all", *SUITES}:
        command.error(f"there is no suite {unknown.pop()!r}; the suites are all, {', '.join(SUITES)}")
    if not (options.suites or options.list or options.report is not None):
        command.error("name a suite, or give --list or --report")
    if options.peer_time_limit is not None and not options.peer_time_limit > 0:
        command.error("--peer-time-limit must be positive")
    suites = list(SUITES) if "all" in options.suites else options.suites or list(SUITES)
    batch = Batch(not options.no_peers, options.peer_time_limit, options.time_limit)
    try:
        cases = chosen(suites, options.only)
        if options.list:
            for suite in dict.fromkeys(suite for suite, _ in cases):
                print(f"{suite}: {SUITES[suite].title}\n   ", *(name for key, name in cases if key == suite))
        elif options.report is not None:
            write_report(suites, options.records, options.report)
        elif run(cases, batch, options.records):
            return 1
    except KeyboardInterrupt:
        print(f"interrupted; {options.records} has the cases that ended", file=sys.stderr)
        return 130
    except (dnnfast.InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
