"""A short part of scripts/stress.py, and proof that its judges notice a false claim."""

from collections import Counter
from dataclasses import replace

import pytest
import stress
from stresstest.doors import attempt
from stresstest.trial import Outcome

import dnnfast

COUNTS = {
    "project": 40,
    "minimize": 30,
    "sparse": 16,
    "repair": 40,
    "exact": 100,
    "rounding": 20,
    "cvxpy": 50,
    "dimod": 60,
    "command": 30,
}


@pytest.mark.parametrize(("door", "count"), COUNTS.items())
def test_no_claim_is_wrong_and_most_problems_are_decided(door, count, monkeypatch):
    for module in ("stresstest.doors.command", "stresstest.trial"):  # compiling must not count
        monkeypatch.setattr(f"{module}.MAX_SECONDS", 600)
    if door in ("cvxpy", "dimod"):
        pytest.importorskip(door)
    outcomes = {seed: attempt(door, seed) for seed in range(count)}
    assert not {seed: why for seed, (outcome, why) in outcomes.items() if outcome == Outcome.WRONG}
    tally = Counter(outcome for outcome, _ in outcomes.values())
    attempted = count - tally[Outcome.LIMIT] - tally[Outcome.REFUSED]
    assert tally[Outcome.RIGHT] >= max(0.7 * attempted, count / 4)


LIES = {
    "always optimal": ("project", dnnfast, "project", lambda r: replace(r, status="optimal")),
    "another X": ("project", dnnfast, "project", lambda r: replace(r, X=1.001 * r.X)),
    "a higher bound": (
        "minimize",
        dnnfast,
        "minimize",
        lambda r: replace(r, bound=r.bound + 1e-3 * abs(r.bound)),
    ),
    "a certificate without its equalities": (
        "project",
        dnnfast,
        "project",
        lambda r: replace(r, certificate=r.certificate and r.certificate._replace(y=0 * r.y)),
    ),
    "a valid matrix, but not the nearest": (
        "repair",
        dnnfast,
        "nearest_correlation",
        lambda r: replace(r, X=r.X * (abs(r.X) == 1)),
    ),
    "a bound at the value": ("exact", dnnfast.exact, "qubo", lambda s: replace(s, bound=s.value + 1)),
    "the opposite point": (
        "exact",
        dnnfast.exact,
        "qubo",
        lambda s: replace(s, x=[1 - s.x[k] for k in range(len(s.x))]),
    ),
}


@pytest.mark.parametrize("name", LIES)
def test_a_false_claim_is_noticed(monkeypatch, name):
    door, module, function, falsified = LIES[name]
    honest = getattr(module, function)
    for seed in range(COUNTS[door]):
        with monkeypatch.context() as patch:
            patch.setattr(module, function, lambda *data, **options: falsified(honest(*data, **options)))
            outcome, why = attempt(door, seed)
        if outcome == Outcome.WRONG and "crashed" not in why and attempt(door, seed)[0] != Outcome.WRONG:
            return
    pytest.fail("every false answer passed")


def test_the_script_prints_a_table_and_fails_on_a_crash(monkeypatch, capsys):
    arguments = ["--door", "project", "--first", "3", "--count", "2"]
    assert stress.main(arguments) == 0
    assert capsys.readouterr().out.splitlines()[1].split()[:2] == ["project", "2"]
    monkeypatch.setattr(dnnfast, "project", None)
    assert stress.main(arguments) == 1
    assert "project 4 WRONG: crashed with TypeError" in capsys.readouterr().out
