"""The interior-point stage, and how "auto" comes to it."""

import numpy as np
import pytest
from numpy.linalg import norm
from problems import assert_optimal, planted, symmetric
from stresstest.generate import generate
from stresstest.verdict import judge

import dnnfast
from dnnfast import Constraints, minimize, models, project
from dnnfast.methods.interior.schur import Schur
from dnnfast.operators import SparseRows
from dnnfast.problem.cone import Cone
from dnnfast.problem.packed_rows import PackedRows
from dnnfast.support import memory

pytestmark = pytest.mark.filterwarnings("ignore::dnnfast.ConvergenceWarning")


def stages(result):
    return list(dict.fromkeys(record.stage for record in result.history))


@pytest.mark.parametrize("damped", [False, True])
@pytest.mark.parametrize("terms", [1, 4, 40, 1500])
def test_every_formula_gives_the_schur_complement(terms, damped):
    rng, cone, m = np.random.default_rng(terms), Cone([2, 1, 30, 1, 4]), 12
    i, j = (index[rng.integers(cone.size, size=(m, terms))] for index in cone.entries)
    rows = SparseRows.from_terms(cone.order, m, np.arange(m)[:, None], i, j, rng.standard_normal(i.shape))
    E, P, damping = PackedRows.within(cone, rows), rng.standard_normal(cone.size), rng.random(cone.size)
    damping = damping + cone.transpose(damping) if damped else np.ones(cone.size)
    whole = cone.unpack(P)
    F = np.array([cone.pack(whole.T @ cone.unpack(E.adjoint(e)) @ whole) * damping for e in np.eye(m)])
    schur = Schur(E, np.full(cone.size, float(damped)))
    root = schur.root(P, damping, 0)
    assert np.allclose(schur.matrix(P, damping), np.triu(F @ F.T)) and np.allclose(root @ root.T, F @ F.T)


@pytest.mark.parametrize("seed", range(4))
def test_a_tolerance_of_1e_9_takes_a_few_dozen_iterations(seed):
    p = planted(seed)
    for method in ("auto", "interior"):
        nearest = project(p.G, p.constraints, method=method, tol=1e-9)
        assert_optimal(p.G, p.constraints, nearest, 1e-9)
        least = minimize(p.C, p.constraints, method=method, tol=1e-9)
        assert least.status == "optimal" and least.objective == pytest.approx(np.vdot(p.C, p.X), abs=1e-7)
        assert max(nearest.iterations, least.iterations) <= 48 and norm(nearest.X - p.X) < 1e-6


def test_a_weighted_repair_agrees_with_the_papers_method():
    rng = np.random.default_rng(0)
    G, weights = symmetric(rng, 7).clip(-1, 1), np.abs(symmetric(rng, 7)) + 0.5
    np.fill_diagonal(G, 1)
    ours, theirs = (
        dnnfast.nearest_correlation(G, weights=weights, lower=-0.4, upper=0.6, method=method)
        for method in ("interior", "imabcd")
    )
    assert ours.status == "optimal" and stages(ours) == ["interior"] and norm(ours.X - theirs.X) < 1e-4


@pytest.mark.parametrize("triangles", [False, True])
def test_rows_that_are_not_written_out(triangles):
    cost, constraints = models.exbiq(models.beasley(6, density=0.8), triangles=triangles)
    result = minimize(cost, constraints, method="interior")
    x = (np.arange(64)[:, None] >> np.arange(6)) & 1
    least = ((x @ cost[:6, :6]) * x).sum(axis=1).min()
    assert result.status == "optimal" and least - 1e-2 < result.bound <= least


# Of the seeds left out, the first needs no iteration, and the others have too many rows to be quick.
@pytest.mark.parametrize("seed", sorted(set(range(2000, 2034)) - {2010, 2016, 2017, 2025}))
def test_the_stage_alone_decides_stress_problems(seed):
    case = generate(seed, hard=True)
    known = len(case.tags)
    outcome, reason = judge(case, "interior")
    assert outcome == "right", reason
    assert case.tags[known:] == ["interior"]


def test_a_problem_without_any_scale():
    result = project(np.zeros((3, 3)), method="interior")
    assert result.status == "optimal" and not result.X.any()


def test_small_projections_take_a_few_newton_steps():
    for seed in range(5):
        G = symmetric(np.random.default_rng(seed), 10)
        result = project(G)
        assert_optimal(G, Constraints(), result)
        assert stages(result) == ["semismooth"] and result.iterations <= 15


def test_auto_changes_over_and_repeats_itself_exactly():
    p, scale = planted(0, 50, 20, 40, 0), np.logspace(0, 3, 50)
    scale = np.outer(scale, scale)
    constraints = Constraints(p.A * scale, p.b, lower=None)
    first, second = (minimize((p.C + np.eye(50)) * scale, constraints) for _ in range(2))
    assert first.status == "optimal" and stages(first)[0] != "interior" == stages(first)[-1]
    assert first.iterations < 300 and (first.X == second.X).all()


def test_too_many_rows_are_refused_by_name_and_avoided_by_auto(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: (10**8, "a test"))
    G = symmetric(np.random.default_rng(0), 100)
    with pytest.raises(dnnfast.InputError, match="interior-point method, with 5,000 rows and bounds"):
        project(G, method="interior")
    assert project(G).status == "optimal"


SDPLIB = {"control2": 8.3, "gpp100": -44.943551, "hinf1": 2.03263, "hinf9": 236.2486, "qap5": -436}
SDPLIB |= {
    "theta1": 23,
    "truss2": -123.38036,
    "truss7": -900.0014,
    "infd1": "infeasible",
    "infp1": "unbounded",
}


@pytest.mark.parametrize(("name", "known"), SDPLIB.items())
def test_sdplib(data, name, known):
    result = minimize(*dnnfast.io.read_sdpa(data / f"sdplib/{name}.dat-s"))
    if isinstance(known, str):
        assert result.status == known
    else:
        assert result.status == "optimal" and -result.objective == pytest.approx(known, rel=2e-5)
