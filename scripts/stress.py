"""Send seeded problems with a known answer through every door of dnnfast, and judge each claim.

right      every claim is true, and the problem is decided
loose      "optimal" to a tolerance that misses part of the problem, or a certificate only in balanced units
limit      stopped by an early limit that was set on purpose; its bound and point are still checked
undecided  no verdict, although no early limit stopped it
refused    an InputError
WRONG      a false status, value, bound, certificate or proof, or a crash

Exits 1 if any is wrong. `--door NAME --first SEED --count 1` repeats one problem.
"""

import argparse
import sys
import time
from collections import Counter, defaultdict

from stresstest.doors import DOORS, ROTA, attempt
from stresstest.trial import Outcome


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=10_000, help="the number of problems")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--door", choices=DOORS, help="by default, all but the last in turn")
    parser.add_argument(
        "--show", nargs="+", default=[], choices=list(map(str, Outcome)), help="list these too"
    )
    arguments = parser.parse_args(argv)
    tallies: dict[str, Counter] = defaultdict(Counter)
    for seed in range(arguments.first, arguments.first + arguments.count):
        door = arguments.door or ROTA[seed % len(ROTA)]
        started = time.process_time()
        outcome, description = attempt(door, seed)
        for name in door, "all":
            tallies[name].update({"problems": 1, outcome: 1, "seconds": time.process_time() - started})
        if outcome == Outcome.WRONG or outcome in arguments.show:
            print(f"{door} {seed} {outcome}: {description}", flush=True)
    columns = "problems", *Outcome, "seconds"
    print(f"{'door':12}" + "".join(f"{column:>10}" for column in columns))
    for name in (*DOORS, "all"):
        if name in tallies:
            print(f"{name:12}" + "".join(f"{tallies[name][column]:10.0f}" for column in columns))
    return int(tallies["all"][Outcome.WRONG] > 0)


if __name__ == "__main__":
    sys.exit(main())
