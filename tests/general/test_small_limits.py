"""One huge entry of x does not hide the rows on the others."""

import numpy as np
import pytest

from dnnfast.general import solve_qcqp

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")


@pytest.mark.parametrize("huge", [1e9, 1e16])
def test_a_small_limit_is_met_and_a_small_contradiction_is_not_optimal(huge):
    result = solve_qcqp(np.eye(2), [-huge, -5], [(None, [0, 1], -1)])
    assert result.status == "optimal" and result.x[1] <= 1.003
    for rows in {"quadratics": [(None, [0, 1], 1), (None, [0, -1], 1)]}, {"A": [[0, 1], [0, 1]], "b": [1, 2]}:
        assert solve_qcqp(np.eye(2), [-huge, 0], **rows, max_iter=50).status == "max_iter"
