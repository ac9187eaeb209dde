"""Demands that no matrix can meet are reported with their variables and a proof."""

import numpy as np
import pytest
from repair_cases import assert_valid, broken, tie

from dnnfast import Constraints, ConvergenceWarning
from dnnfast.repair import nearest_correlation, nearest_covariance, nearest_doubly_stochastic

N, LABELS = 9, list("abcdefghi")
TRIANGLE = {(1, 4): 0.9, (1, 6): 0.9, (4, 6): -0.9}


def placed(entries, base):
    M = np.full((N, N), base, float)
    for (i, j), value in entries.items():
        M[i, j] = M[j, i] = value
    return M


def with_fixed(entries):
    return placed(entries, broken(N)), placed(dict.fromkeys(entries, 1), 0) == 1


def refuted(function, G, names, fixed=None, lower=-np.inf, upper=np.inf, **keywords):
    """Run the repair, and check the certificate as the manual does."""
    with pytest.warns(ConvergenceWarning, match="infeasible"):
        result = function(G, fixed=fixed, lower=lower, upper=upper, labels=LABELS, **keywords)
    assert result.status == "infeasible" and f"variables {names}" in result.message
    assert result.message.partition(f"variables {names}")[2][0] != ","
    if fixed is not None:
        lower, upper = (
            np.where(fixed, np.maximum(G, lower), lower),
            np.where(fixed, np.minimum(G, upper), upper),
        )
    y, z, L, U = result.certificate
    is_kernel, extra = function is nearest_doubly_stochastic, keywords.get("constraints")
    lower = np.maximum(lower, 0) if is_kernel else lower
    S = U - L - ((y[:N, None] + y[:N]) / 2 if is_kernel else np.diag(y[:N]))
    value = y[:N] @ (G.diagonal() if function is nearest_covariance else np.ones(N))
    value += np.sum(L * np.where(L > 0, lower, 0) - U * np.where(U > 0, upper, 0))
    if extra is not None:
        S, value = S - extra.A.adjoint(y[N:]), value + extra.b @ y[N:]
    value += keywords.get("min_eigenvalue", 0) * S.trace()
    assert min(L.min(), U.min()) >= 0 and value > 0
    assert np.linalg.eigvalsh(S)[0] >= -1e-6 * value - 1e-15 * np.abs(S).max()
    return result


@pytest.mark.parametrize("weights", [None, np.arange(1, N + 1), np.abs(broken(N, 1))])
def test_three_fixed_entries_or_bounds(weights):
    G, fixed = with_fixed(TRIANGLE | {(0, 1): 0.1, (2, 3): 0.5})
    result = refuted(nearest_correlation, G, "b, e, g", fixed, weights=weights)
    assert_valid(result.X, G)
    lower, upper = placed({(1, 4): 0.9, (1, 6): 0.9, (0, 2): 0.3}, -np.inf), placed({(4, 6): -0.9}, np.inf)
    refuted(nearest_correlation, broken(N), "b, e, g", lower=lower, upper=upper, weights=weights)


@pytest.mark.parametrize("size", [0.9, 1.0])
def test_a_cycle_of_fixed_entries(size):
    G, fixed = with_fixed({(0, 2): size, (2, 5): size, (5, 7): size, (0, 7): -size})
    refuted(nearest_correlation, G, "a, c, f, h", fixed, weights=np.arange(1, N + 1))


@pytest.mark.parametrize(
    ("value", "keywords"),
    [
        (1 + 1e-10, {}),
        (-0.2, {"lower": 0.0}),
        (0.95, {"min_eigenvalue": 0.1}),
        (1, {"min_eigenvalue": 1e-20}),
    ],
)
def test_one_fixed_entry(value, keywords):
    G, fixed = with_fixed({(2, 3): value})
    if keywords.get("min_eigenvalue") == 1e-20:  # raised to what a Cholesky factorisation needs
        with pytest.warns(ConvergenceWarning, match="variables 2, 3 and min_eigenvalue"):
            assert nearest_correlation(G, fixed=fixed, **keywords).status == "infeasible"
    else:
        refuted(nearest_correlation, G, "c, d", fixed, **keywords)


def test_bounds_that_cross():
    result = refuted(nearest_correlation, broken(N), "a, b", lower=0.5, upper=0.2)
    assert "bounds cross at (a, b), which must be at least 0.5 and at most 0.2" in result.message


def test_an_extra_constraint():
    G, fixed = with_fixed({(0, 1): 0.5, (2, 3): 0.1})
    tied = Constraints([tie(N, (0, 1), (2, 3))], [0], lower=None)
    refuted(nearest_correlation, G, "a, b, c, d", fixed, constraints=tied)


def test_covariances():
    G, fixed = with_fixed(TRIANGLE)
    deviations = np.linspace(0.1, 5, N)
    C = G * np.outer(deviations, deviations)
    assert np.array_equal(refuted(nearest_covariance, C, "b, e, g", fixed).X.diagonal(), C.diagonal())
    C, fixed = with_fixed({(2, 3): 0.01})
    C[2, 2] = 0
    refuted(nearest_covariance, C, "c, d", fixed)


def test_a_kernel():
    G, fixed = with_fixed({(2, 3): -0.1})
    assert_valid(refuted(nearest_doubly_stochastic, G, "c, d", fixed).X, G, stochastic=True)
    refuted(nearest_doubly_stochastic, G, ", ".join(LABELS), lower=0.2)
