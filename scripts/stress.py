"""Solve seeded problems with a known optimum, certificate or ray, and count the wrong and undecided.

Exits 0 if nothing is wrong, nothing crashes and at least 99% are decided.
"""

import argparse
import collections
import sys
import time

from stresstest.generate import generate
from stresstest.verdict import judge


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--method", default="auto")
    arguments = parser.parse_args()
    tally: collections.Counter[str] = collections.Counter()
    for seed in range(arguments.first, arguments.first + arguments.count):
        case, started = generate(seed, large=seed % 7 > 0, hard=seed % 2 > 0), time.perf_counter()
        try:
            outcome, reason = judge(case, arguments.method)
        except Exception as error:
            outcome, reason = "crashed", repr(error)
        tally.update([outcome, *case.tags])
        if outcome != "right":
            took = time.perf_counter() - started
            print(f"seed {seed} {outcome} after {took:.1f} s [{', '.join(case.tags)}]: {reason}", flush=True)
    print(", ".join(f"{tally[outcome]} {outcome}" for outcome in ("right", "undecided", "wrong", "crashed")))
    print(
        ", ".join(
            f"{tally[stage]} reached the stage {stage}" for stage in ("low-rank", "interior", "splitting")
        )
    )
    return int(tally["wrong"] + tally["crashed"] > 0 or tally["right"] < 0.99 * arguments.count)


if __name__ == "__main__":
    sys.exit(main())
