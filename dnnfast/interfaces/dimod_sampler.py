"""dimod's interface for a sampler, on the exact solver."""

from inspect import signature
from typing import Any

import dimod

from .. import exact
from ..result import Status
from . import DimodSampler

_PARAMETERS = tuple(signature(exact.qubo).parameters)[1:]
_INFO = "bound", "proved_optimal", "tolerance", "message", "nodes", "seconds"


class Sampler(DimodSampler, dimod.Sampler):
    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in _PARAMETERS}

    @property
    def properties(self) -> dict[str, object]:
        return {}

    def sample(self, bqm: dimod.BinaryQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        """One sample, the lowest found. The parameters are those of `dnnfast.exact.qubo`.

        `info` has `bound`, below which no energy lies, `proved_optimal`, `status`, `tolerance`, `message`,
        `nodes` and `seconds`.
        """
        parameters = self.remove_unknown_kwargs(**parameters)
        if not bqm.num_variables:
            offset = float(bqm.offset)
            solution = exact.ExactSolution(
                {}, offset, offset, "min", True, Status.OPTIMAL, 0, 0.0, 0.0, "", ()
            )
        else:
            solution = exact.qubo(bqm, **parameters)
        info = {name: getattr(solution, name) for name in _INFO}
        return dimod.SampleSet.from_samples_bqm(
            [solution.x], bqm, info=info | {"status": str(solution.status)}
        )
