"""The largest determinant, and the time and memory of a large correlation matrix."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import dnnfast

from .comparison import Case, Record, Suite
from .tasks import noisy_correlation
from .timing import eigh_seconds, in_child, peak_megabytes, timed


def large_correlation(n: int) -> list[Record]:
    """Memory counts G and the result, over what the process held before."""
    dnnfast.nearest_correlation(noisy_correlation(400, 0))
    before, rng = peak_megabytes(), np.random.default_rng(n)
    # The model of `noisy_correlation`, row by row, since that takes more memory than the repair.
    loadings = rng.standard_normal((n, 5))
    loadings /= np.sqrt((loadings**2).sum(axis=1) + 2)[:, None]
    G = np.eye(n)
    for i in range(n):
        G[i, :i] = G[:i, i] = 0.7 * loadings[:i] @ loadings[i] + 0.3 * rng.uniform(-1, 1, i)
    result, seconds, _, megabytes = timed(partial(dnnfast.nearest_correlation, G), repeats=1)
    row = {"Status": str(result.status), "Seconds": seconds, "eigh": seconds / eigh_seconds(n, 1)}
    return [row | {"Matrices": (megabytes - before) * 1e6 / G.nbytes}]


def completion(n: int, share: float) -> list[Record]:
    """The largest determinant, with this share of a sample's correlations missing at random."""
    rng = np.random.default_rng(n)
    C = np.corrcoef(
        rng.standard_normal((n, 5)) @ rng.standard_normal((5, 2 * n)) + rng.normal(0, 2, (n, 2 * n))
    )
    gaps = np.triu(rng.random((n, n)) < share, 1)
    gaps |= gaps.T
    result, seconds, *_ = timed(
        partial(dnnfast.nearest_correlation, np.where(gaps, np.nan, C), fill_missing="max_det")
    )
    largest = float(np.abs(np.linalg.inv(result.X)[gaps]).max())
    return [{"Status": str(result.status), "Seconds": seconds, "Inverse at the gaps": largest}]


def _study(rows: Callable[..., list[Record]], *arguments: Any) -> Case:
    return lambda _: {"rows": in_child(partial(rows, *arguments))}


SUITES = {
    "max-det": Suite(
        "The largest determinant at order 300",
        {f"missing-{percent}": _study(completion, 300, percent / 100) for percent in (5, 50, 90)},
    ),
    "large-correlation": Suite(
        "A large correlation matrix", {f"order-{n}": _study(large_correlation, n) for n in (3000, 8000)}
    ),
}
