"""The cases, in named suites. A peer's time limit leaves a margin above the ratio that the suite aims at."""

import importlib
import pkgutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from reproduce_paper import INSTANCES

from . import studies, tasks
from .comparison import TO_THE_END, Case, Comparison, Limit, Record, Suite
from .tasks import Task
from .timing import in_child

BQP500 = [name for name in INSTANCES if name.startswith("bqp500-")]
_FAMILIES = [name for name in INSTANCES if name.endswith((".1", "-1")) and name != "bqp50-1"]
_FAMILIES += ["gka1d", "gka1e", "gka1f"]


def _solve(task: Callable[..., Task], *arguments: Any, scs: Limit | None = None, **keywords: Any) -> Case:
    return Comparison(partial(task, *arguments, **keywords), {} if scs is None else {"SCS": scs})


def _study(rows: Callable[..., list[Record]], *arguments: Any, child: bool = True, threads: int = 1) -> Case:
    """`child` is false for a study that starts its own processes."""
    call = partial(rows, *arguments)
    return lambda _: {"rows": in_child(call, threads) if child else call()}


def _other_families(scs: Limit) -> dict[str, Case]:
    kinds = tasks.cone, tasks.bounded_correlation, tasks.doubly_stochastic
    sized = [(kind.__name__.replace("_", "-"), kind, n) for kind in kinds for n in (300, 1000)]
    named = [(tasks.theta, "theta4"), (tasks.theta, "1dc.128"), (tasks.biqmac, "gka7b")]
    named += [(tasks.biqmac, "gka9b"), (tasks.qap, "nug12")]
    cases = {f"{label}-{n}": _solve(kind, n, scs=scs) for label, kind, n in sized}
    return cases | {name: _solve(kind, name, scs=scs) for kind, name in named}


def _threads(task: Callable[..., Task], argument: Any, rounds: int = 15) -> Case:
    return _study(studies.two_threads, partial(task, argument), rounds, threads=2)


def _warm(task: Callable[..., Task], argument: Any, **keywords: Any) -> Case:
    return _study(studies.warm_start, partial(task, argument, **keywords))


def _against_clarabel(task: Callable[..., Task], argument: Any) -> Case:
    return Comparison(partial(task, argument), {"Clarabel": Limit(0, floor=15)})


SUITES = {
    "bqp500": Suite(
        "The ex-BIQ projection",
        {
            name: _solve(tasks.biqmac, name, scs=TO_THE_END if name.endswith("1") else None)
            for name in ["be100.1", *BQP500]
        },
    ),
    "paper": Suite("The paper's 119 instances", {"all": _study(studies.collection, INSTANCES, 501)}),
    "families": Suite(
        "One instance of each Biq Mac family with n ≥ 100",
        {name: _solve(tasks.biqmac, name, scs=Limit(60, ceiling=90)) for name in _FAMILIES},
    ),
    "others": Suite("Other projections", _other_families(Limit(100, ceiling=150))),
    "bounds": Suite(
        "Certified bounds from `minimize`",
        {
            **{name: _solve(tasks.biqmac, name, linear=True) for name in BQP500},
            **{name: _solve(tasks.theta, name, linear=True, scs=TO_THE_END) for name in ("theta4", "theta6")},
            "nug12": _solve(tasks.qap, "nug12", linear=True, scs=Limit(2, ceiling=45)),
            "bqp250-1-triangles": _solve(tasks.biqmac, "bqp250-1", linear=True, triangles=True),
        },
    ),
    "correlation": Suite(
        "The nearest correlation matrix",
        {
            "usgs13": Comparison(partial(tasks.correlation_file, "usgs13.csv"), {"statsmodels": TO_THE_END}),
            "bounded-300": _solve(tasks.bounded_correlation, 300, scs=Limit(20, ceiling=30)),
            "fixed-300": _solve(tasks.fixed_correlation, 300, scs=Limit(20, ceiling=30)),
            "weighted-300": _solve(tasks.weighted_correlation, 300, scs=Limit(20, ceiling=30)),
            "bccd16": _solve(tasks.correlation_file, "bccd16.mat"),
        },
    ),
    "many": Suite(
        "Many small correlation matrices", {"order-20": _study(studies.many_correlations, 1000, 20)}
    ),
    "scaling": Suite(
        "The ex-BIQ projection as n grows",
        {
            "bqp1000-2": _solve(tasks.biqmac, "bqp1000-2"),
            **{f"generated-{n}": _solve(tasks.generated, n) for n in (100, 250, 500, 1000, 2500)},
        },
    ),
    "fresh": Suite(
        "Generated ex-BIQ instances with other seeds and densities",
        {
            f"n{n}-density{density}-seed{seed}": _solve(tasks.generated, n, density, seed)
            for seed, (n, density) in enumerate(
                [(250, 0.03), (250, 0.5), (500, 0.02), (500, 0.1), (500, 0.1), (500, 0.3), (500, 1.0)], 7001
            )
        },
    ),
    "threads": Suite(
        "Two threads against one",
        {
            **{f"generated-{n}": _threads(tasks.generated, n) for n in (500, 750, 1000, 1500)},
            "generated-2500": _threads(tasks.generated, 2500, rounds=5),
            "bqp1000-2": _threads(tasks.biqmac, "bqp1000-2"),
            "cone-1000": _threads(tasks.cone, 1000),
            "bounded-correlation-1000": _threads(tasks.bounded_correlation, 1000),
        },
    ),
    "clarabel": Suite(
        "Clarabel through CVXPY",
        {
            "bqp50-1": _against_clarabel(tasks.biqmac, "bqp50-1"),
            "be100.1": _against_clarabel(tasks.biqmac, "be100.1"),
            "cone-10": _against_clarabel(tasks.cone, 10),
            "cone-50": _against_clarabel(tasks.cone, 50),
            "bounded-correlation-50": _against_clarabel(tasks.bounded_correlation, 50),
        },
    ),
    "startup": Suite(
        "A new process that imports and solves",
        {
            "10x10": _study(studies.start_up, studies.SMALL_JOB, 5, child=False),
            "exbiq-500": _study(studies.start_up, studies.MAIN_JOB, 1, child=False),
        },
    ),
    "warm": Suite(
        "A warm start after a 1% change of G",
        {
            **{name: _warm(tasks.biqmac, name) for name in ("be100.1", "bqp250-1", *BQP500, "bqp1000-2")},
            "bqp500-1-bound": _warm(tasks.biqmac, "bqp500-1", linear=True),
            "theta4": _warm(tasks.theta, "theta4"),
            "nug12": _warm(tasks.qap, "nug12"),
            "cone-300": _warm(tasks.cone, 300),
            "bounded-correlation-300": _warm(tasks.bounded_correlation, 300),
            "weighted-correlation-300": _warm(tasks.weighted_correlation, 300),
            "doubly-stochastic-300": _warm(tasks.doubly_stochastic, 300),
        },
    ),
    "phases": Suite(
        "Where the time goes", {"bqp500-1": _study(studies.phases, partial(tasks.biqmac, "bqp500-1"))}
    ),
    "imabcd": Suite(
        '`method="imabcd"` alone, for at most 450 s',
        {
            "bqp500-1": Comparison(
                partial(tasks.biqmac, "bqp500-1"),
                {"SCS": Limit(1.5)},
                {"method": "imabcd", "time_limit": 450},
            )
        },
    ),
}

# A topic with its own peers has a module of its own, with its own SUITES.
for _module in pkgutil.iter_modules([str(Path(__file__).parent)]):
    if _module.name not in ("report", "suites"):
        SUITES |= getattr(importlib.import_module(f".{_module.name}", __package__), "SUITES", {})
