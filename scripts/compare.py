"""Time this checkout against an earlier commit, on a few quick cases from every family.

The two sides take turns, each in its own process on one thread, and the least processor time counts. A ratio
above 1 means that the checkout is slower. The exit code is 1 if a case is more than 10% slower, fails, or is
no longer optimal. Public instances are read from the folder that DNNFAST_DATA names, or else left out.
"""

import argparse
import fnmatch
import io
import json
import math
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from bench.formulations import AGREEMENT
from bench.quick import CASES, COLD_CASES
from bench.timing import thread_settings

ROOT = Path(__file__).resolve().parent.parent
ALLOWED_RATIO = 1.1
_EXTRA_ROUNDS = 2  # a case that seems slower is measured again up to this often
_ROUND_SECONDS = 15.0  # a round of repeats ends early once it has taken this long


class Sample(NamedTuple):
    """One timing. A case that did not run has no seconds, and a reason."""

    status: str
    seconds: float = math.inf
    value: float = math.nan
    iterations: int = 0
    reason: str = ""

    def __str__(self) -> str:
        if self.reason:
            return f"{self.status:>48}"
        return f"{self.seconds:9.4f} {self.status:>15} {self.value:15.8g} {self.iterations:6d}"


Side = Callable[[str], Sample]


class Row(NamedTuple):
    name: str
    old: Sample
    new: Sample

    @property
    def has_ratio(self) -> bool:
        return not (self.old.reason or self.new.reason)

    @property
    def ratio(self) -> float:
        return self.new.seconds / self.old.seconds if self.has_ratio else math.nan

    @property
    def is_slower(self) -> bool:
        return self.ratio > ALLOWED_RATIO

    @property
    def answers_agree(self) -> bool:
        old, new = self.old, self.new
        if not self.has_ratio or old.status != new.status:
            return False
        has_no_value = old.status in ("infeasible", "unbounded")
        return has_no_value or math.isclose(old.value, new.value, rel_tol=AGREEMENT, abs_tol=AGREEMENT)

    @property
    def fault(self) -> str:
        if self.new.status == "failed":
            return "FAILS"
        if self.old.status == "optimal" != self.new.status:
            return "NO LONGER OPTIMAL"
        return "SLOWER" if self.is_slower else ""

    def __str__(self) -> str:
        ratio = f"{self.ratio:.2f}" if self.has_ratio else "-"
        remark = "answers differ" if self.has_ratio and not self.answers_agree else ""
        notes = "; ".join(filter(None, [self.fault, remark, self.new.reason or self.old.reason]))
        return f"{self.name:32} {ratio:>6} |{self.old} |{self.new} | {notes:.200}".rstrip()


def measure(name: str, old: Side, new: Side, repeats: int) -> Row:
    """Warm both sides up, and keep each one's best sample."""
    first = Row(name, old(name), new(name))
    if first.old.status == "failed":
        return Row(name, first.old._replace(status="absent"), new(name))
    if not first.has_ratio:
        return first
    samples: dict[Side, list[Sample]] = {old: [], new: []}
    turns = [old, new]
    for _ in range(1 + _EXTRA_ROUNDS):
        spent = 0.0
        for _ in range(repeats):
            for side in turns:
                samples[side].append(side(name))
                spent += samples[side][-1].seconds
            turns.reverse()
            if spent > _ROUND_SECONDS:
                break
        row = Row(name, _best(samples[old]), _best(samples[new]))
        if not row.is_slower:
            break
    return row


def _best(samples: Sequence[Sample]) -> Sample:
    """The fastest, unless one failed."""
    return min(samples, key=lambda sample: (not sample.reason, sample.seconds))


def summary(rows: Sequence[Row]) -> str:
    ratios = [row.ratio for row in rows if row.answers_agree]
    lines = [f"{row.fault}: {row.name}" for row in rows if row.fault]
    if differing := [row.name for row in rows if row.has_ratio and not row.answers_agree]:
        lines.append(f"Not in the mean, since the answers differ: {', '.join(differing)}")
    if ratios:
        lines.append(f"Geometric mean of {len(ratios)} ratios: {statistics.geometric_mean(ratios):.3f}")
    return "\n".join(lines if ratios else [*lines, "No case could be compared."])


def selected(patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    """A pattern stands for a whole name, a family, or the part after the family."""

    def matches(name: str, pattern: str) -> bool:
        return any(fnmatch.fnmatchcase(part, pattern) for part in (name, *name.split("/")))

    for pattern in patterns:
        if not any(matches(name, pattern) for name in names):
            raise ValueError(f"no case is named {pattern}; see --list")
    return [name for name in names if any(matches(name, pattern) for pattern in patterns)]


def export(commit: str, repository: Path = ROOT) -> Path:
    """A folder with the commit's package. It is kept, since Numba's cache goes by a source file's path."""
    git = ["git", "-C", str(repository)]
    found = subprocess.run([*git, "rev-parse", "--verify", f"{commit}^{{commit}}"], capture_output=True)
    if found.returncode:
        raise ValueError(f"{commit} is not a commit of {repository}")
    digest = found.stdout.decode().strip()
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "dnnfast-compare", digest)
    if not (folder / "dnnfast").is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        archive = io.BytesIO(subprocess.check_output([*git, "archive", digest, "dnnfast"]))
        with tempfile.TemporaryDirectory(dir=folder) as unfinished, tarfile.open(fileobj=archive) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4 on
            files.extractall(unfinished)
            Path(unfinished, "dnnfast").rename(folder / "dnnfast")
    return folder


@contextmanager
def worker(root: Path) -> Iterator[Side]:
    """A process that runs this checkout's cases on the package in `root`."""
    environment = os.environ | thread_settings(1) | {"PYTHONPATH": str(root), "PYTHONHASHSEED": "0"}
    with subprocess.Popen(
        [sys.executable, "-m", "bench.worker", root],
        cwd=ROOT / "scripts", env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
    ) as process:  # fmt: skip

        def sample(name: str) -> Sample:
            print(name, file=process.stdin, flush=True)
            if not (reply := process.stdout.readline()):
                raise SystemExit(f"the worker for {root} ended during {name}")
            return Sample(**json.loads(reply))

        yield sample


def compare(names: Sequence[str], old: Side, new: Side, repeats: int) -> int:
    """Print a row for each case as it ends, and return the exit code."""
    rows = []
    for name in names:
        rows.append(measure(name, old, new, repeats))
        print(rows[-1], flush=True)
    print(f"\n{summary(rows)}")
    return int(any(row.fault for row in rows) or not any(row.has_ratio for row in rows))


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "commit",
        nargs="?",
        default="HEAD",
        metavar="COMMIT",
        help="by default HEAD, to time uncommitted work",
    )
    add("--only", nargs="+", metavar="NAME", help="cases, families or patterns, such as exact or 'gka*'")
    add("--repeats", type=int, default=3, metavar="N", help="timings of each side after its warm-up (3)")
    add("--cold", action="store_true", help="also time first runs, with an empty kernel cache")
    add("--list", action="store_true", help="name the cases and run nothing")
    arguments = parser.parse_args(argv)
    if arguments.repeats < 1:
        parser.error("--repeats must be 1 or more")
    try:
        names = selected(arguments.only, [*CASES, *COLD_CASES]) if arguments.only else list(CASES)
        names += [name for name in COLD_CASES if arguments.cold and name not in names]
        if arguments.list:
            print("\n".join(names))
            return 0
        earlier = export(arguments.commit)
    except ValueError as error:
        parser.error(str(error))
    columns = f"{'seconds':>9} {'status':>15} {'value':>15} {'iter.':>6}"
    print(f"{'':39} |{arguments.commit:^48} |{'this checkout':^48} |")
    print(f"{'case':32} {'ratio':>6} |{columns} |{columns} |")
    with worker(earlier) as old, worker(ROOT) as new:
        return compare(names, old, new, arguments.repeats)


if __name__ == "__main__":
    sys.exit(main())
