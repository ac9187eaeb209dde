from types import SimpleNamespace

import numpy as np
import pytest

from dnnfast.engine import budget as module
from dnnfast.engine.budget import Budget


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(module, "time", clock)
    return clock


def test_a_part_is_charged_to_the_whole_but_its_own_limit_stops_it_alone():
    whole = Budget(max_iter=5)
    for expected, stopped in (3, None), (2, "max_iter"):
        part = whole.part(max_iter=3)
        while part.allows_iteration():
            part.count()
        whole.allows_iteration()
        assert (part.iterations, part.stopped, whole.stopped) == (expected, "max_iter", stopped)


def test_a_part_ends_with_the_time_of_the_whole(clock):
    whole = Budget(10)
    clock.now = 8
    part = whole.part(5)
    clock.now = 10
    assert not part.in_time() and part.stopped == "time_limit"


def test_an_interruption_reaches_the_whole_and_every_later_part():
    whole = Budget()
    with whole.part().catching_ctrl_c():
        raise KeyboardInterrupt
    assert whole.stopped == "interrupted" and not whole.in_time() and not whole.part().allows_iteration()


@pytest.mark.parametrize("cost", [0.001, 3.0])
def test_saving_takes_a_small_fraction_of_the_run(clock, cost):
    budget, saves = Budget(), []

    def save():
        saves.append(clock.now)
        clock.now += cost

    budget.checkpoint_with(save)
    while len(saves) < 4:
        clock.now += 0.125
        budget.count()
    assert saves[0] == 0.5
    assert all(20 * cost <= pause <= 21 * cost + 1.2 for pause in np.diff(saves))
