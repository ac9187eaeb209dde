"""Public instances against values that other solvers obtained."""

import numpy as np
import pytest
from problems import assert_optimal

from dnnfast import io, minimize, models, project


def instance(data, name):
    if name.endswith(".dat-s"):
        return io.read_sdpa(data / "sdpa" / name, nonnegative=True)
    if name.endswith(".dat"):
        return models.qap(*io.read_qaplib(data / "qaplib" / name))
    return models.exbiq(io.read_biqmac(data / "biqmac" / f"{name}.sparse"))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("bqp50-1", -1841.239543),
        ("be100.1", -18281.867510),
        ("gka9b", -131.859857),
        ("bqp500-1", -104645.096428),
        ("theta4.dat-s", -49.813552),
        ("1dc.128.dat-s", -16.627360),
    ],
)
def test_projections_agree_with_scs(data, name, value):
    cost, constraints = instance(data, name)
    result = project(-cost, constraints)
    assert_optimal(-cost, constraints, result)
    assert np.vdot(result.X, result.X / 2 + cost) == pytest.approx(value, rel=3e-5)


@pytest.mark.parametrize(
    ("name", "value", "within"),
    [
        ("bqp100-1", -8036.6642, 3e-5),
        ("bqp500-1", -122595.078, 3e-5),
        ("gka9b", -137.000007, 2e-4),
        ("theta4.dat-s", -49.869056, 3e-5),
        ("nug12.dat", 567.888015, 5e-4),
    ],
)
def test_bounds_agree_with_the_published_tables(data, name, value, within):
    result = minimize(*instance(data, name))
    assert result.status == "optimal" and result.bound == pytest.approx(value, rel=within)
