"""One side of compare.py. It reads the name of a case from each line, and replies with a line of JSON."""

import gc
import json
import math
import os
import sys
import time
import warnings
from functools import lru_cache
from pathlib import Path

import dnnfast

from .quick import CASES, COLD_CASES, Call
from .tasks import MissingData

_LEAST_SECONDS = 0.1  # a shorter call is repeated for this long, and its best time counts


def _processor_seconds() -> float:
    """Of this process and its finished children. Other work on the machine disturbs it less than a clock."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


@lru_cache(1)
def _prepared(name: str) -> Call:
    return (CASES | COLD_CASES)[name]()


def sample(name: str) -> dict[str, object]:
    """The fields of compare.py's `Sample`."""
    try:
        call = _prepared(name)
        gc.collect()
        times: list[float] = []
        while math.fsum(times) < _LEAST_SECONDS:
            started = _processor_seconds()
            status, value, iterations = call()
            times.append(_processor_seconds() - started)
        return {"status": status, "seconds": min(times), "value": float(value), "iterations": int(iterations)}
    except Exception as error:
        is_optional = isinstance(error, ModuleNotFoundError) and error.name in ("cvxpy", "dimod")
        status = "left out" if is_optional or isinstance(error, MissingData) else "failed"
        return {"status": status, "reason": f"{type(error).__name__}: {error}"}


def serve(root: Path) -> None:
    if Path(dnnfast.__file__).resolve().parent.parent != root.resolve():
        sys.exit(f"dnnfast was imported from {dnnfast.__file__}, and not from {root}")
    warnings.simplefilter("ignore")  # the reply has the status
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what a case prints must not pass for a reply
    for line in sys.stdin:
        print(json.dumps(sample(line.strip())), file=replies, flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
