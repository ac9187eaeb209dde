"""The rounding of max-cut beside a plain annealer."""

import importlib.util
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

import dnnfast

from .comparison import Batch, Record, Suite
from .tasks import data_file
from .timing import in_child, timed

BEST_KNOWN = {
    "G11": 564, "G14": 3064, "G22": 13359, "G32": 1410, "G55": 10299, "G60": 14188, "G70": 9591, "G81": 14060,
}  # fmt: skip
_SWEEPS = 5000
_SEEDS = 3


def cuts(name: str, peers: bool) -> list[Record]:
    """The median cut and time over a few seeds. Our time includes proving the bound again."""
    W = dnnfast.io.read_rudy(data_file(f"gset/{name}.txt"), sparse=True)
    result = dnnfast.minimize(*dnnfast.models.maxcut(W, sparse=True))

    def medians(find: Callable[[int], Any]) -> tuple[float, float]:
        runs = [timed(partial(find, seed), repeats=1) for seed in range(_SEEDS)]
        values = [run.value @ W @ (1 - run.value) for run in runs]
        return float(np.median(values)), float(np.median([run.seconds for run in runs]))

    cut, seconds = medians(lambda seed: dnnfast.rounding.maxcut(W, result, seed=seed).x)
    row: Record = {"Best known": BEST_KNOWN[name], "Cut": int(cut), "Seconds": seconds}
    if peers and importlib.util.find_spec("dwave"):
        cut, theirs = medians(_annealer(W))
        row |= {"Annealer's cut": int(cut), "Its seconds": theirs, "Ratio of times": seconds / theirs}
    return [row]


def _annealer(W: Any) -> Callable[[int], Any]:
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    edges, n = scipy.sparse.triu(W, format="coo"), W.shape[0]
    model = dimod.BQM.from_numpy_vectors(np.zeros(n), (*edges.coords, edges.data), 0.0, "SPIN")

    def find(seed: int) -> Any:
        spins = SimulatedAnnealingSampler().sample(model, num_sweeps=_SWEEPS, seed=seed).first.sample
        return np.array([spins[k] > 0 for k in range(n)], float)

    return find


def _cuts(name: str, batch: Batch) -> Record:
    return {"rows": in_child(partial(cuts, name, batch.peers))}


SUITES = {
    "cuts": Suite(
        "Cuts of Gset, beside 5,000 sweeps of annealing", {name: partial(_cuts, name) for name in BEST_KNOWN}
    ),
}
