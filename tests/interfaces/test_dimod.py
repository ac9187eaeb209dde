"""The sampler, against dimod's own checks and its solver that tries every state."""

import unittest

import pytest

import dnnfast

dimod = pytest.importorskip("dimod")
checks = pytest.importorskip("dimod.testing")

SAMPLER = dnnfast.DimodSampler()


@checks.load_sampler_bqm_tests(dnnfast.DimodSampler)
class TestTheChecksOfDimod(unittest.TestCase):
    def test_the_interface(self):
        checks.assert_sampler_api(SAMPLER)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_the_sample_is_a_lowest_state(vartype):
    bqm = dimod.generators.randint(12, vartype, low=-9, high=9, seed=1)
    bqm.relabel_variables({0: "a", 1: ("b", 2), 2: frozenset({3})})
    bqm.offset = 2.5
    lowest = dimod.ExactSolver().sample(bqm).first.energy
    samples = SAMPLER.sample(bqm)
    assert samples.first.energy == lowest == bqm.energy(samples.first.sample)
    assert samples.info["proved_optimal"] is True and samples.info["status"] == "optimal"
    assert lowest - 1 < samples.info["bound"] <= lowest

    h, J, offset = bqm.to_ising()
    assert SAMPLER.sample_ising(h, J, time_limit=60).first.energy + offset == lowest
    Q, offset = bqm.to_qubo()
    assert SAMPLER.sample_qubo(Q, time_limit=60).first.energy + offset == lowest


def test_a_time_limit_leaves_a_sample_and_a_bound():
    bqm = dimod.generators.ran_r(1, 80, seed=0)
    with pytest.warns(dnnfast.ConvergenceWarning):
        samples = SAMPLER.sample(bqm, time_limit=0)
    assert not samples.info["proved_optimal"] and samples.info["status"] == "time_limit"
    assert samples.info["bound"] < samples.first.energy == bqm.energy(samples.first.sample)


def test_another_samplers_parameter_is_ignored_with_a_warning():
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="num_reads"):
        assert SAMPLER.sample_qubo({(0, 0): -1}, num_reads=100).first.energy == -1


def test_small_fields_count_beside_a_huge_coupling():
    samples = SAMPLER.sample(dimod.BQM({0: -0.0003, 1: -0.0004}, {(0, 1): -1e13}, 1e13, "SPIN"))
    assert samples.first.sample == {0: 1, 1: 1} and samples.info["proved_optimal"]
    assert samples.info["bound"] == pytest.approx(-0.0007, rel=1e-15) and samples.info["tolerance"] == 0
