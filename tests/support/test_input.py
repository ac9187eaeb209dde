import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from problems import planted
from stresstest.generate import DenseOperator

import dnnfast
from dnnfast import Constraints, minimize, project
from dnnfast.operators import Diagonal
from dnnfast.subsolvers import SNCG

EYE = np.eye(3)
HOLED = np.array([[1, 0, 0], [0, 1, np.nan], [0, np.nan, 1]])


class WrongAdjoint(DenseOperator):
    def adjoint(self, v):
        return 2 * super().adjoint(v)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: project(np.ones((2, 3))), r"square.*\(2, 3\)"),
        (lambda: project([]), "square"),
        (lambda: project([[1, 2], [3]]), "array of real numbers"),
        (lambda: project("G"), "array of real numbers"),
        (lambda: project(EYE * 1j), "complex"),
        (lambda: project(HOLED), r"G\[1, 2\] is NaN"),
        (lambda: minimize(EYE * np.array([1, 1, 1e200])), r"C\[2, 2\] is 1e\+200"),
        (lambda: project([[1, 0.5], [0.4, 1]]), r"G\[0, 1\] = 0.5 and G\[1, 0\] = 0.4"),
        (lambda: project(EYE, Constraints([np.eye(2)], [1])), "order 3.*order 2"),
        (lambda: project(EYE, {"A": EYE}), "Constraints object"),
        (lambda: Constraints(A=[EYE]), "A was given without b"),
        (lambda: Constraints([EYE], [1, 2]), "1 rows, but b has 2"),
        (lambda: Constraints([EYE, np.eye(2)], [1, 2]), r"A\[1\] has shape \(2, 2\)"),
        (lambda: Constraints(B=[EYE, HOLED], d=[1, 2]), r"B\[1\]\[1, 2\] is NaN"),
        (lambda: Constraints([EYE], [np.inf]), r"b\[0\] is inf"),
        (lambda: Constraints(np.ones((2, 8)), [1, 2]), r"\(m, n²\)"),
        (lambda: Constraints([EYE], [1], lower=np.zeros((2, 2))), "A has order 3, lower has order 2"),
        (lambda: Constraints(upper=HOLED), r"upper\[1, 2\] is NaN"),
        (lambda: Constraints(lower=np.inf), "lower is inf"),
        (lambda: Constraints(lower=np.triu(EYE + 1)), "lower must be symmetric"),
        (lambda: Constraints(WrongAdjoint(EYE[None]), [1]), "not the adjoint"),
        (lambda: Constraints(DenseOperator(EYE[None]), [1, 2]), "right side"),
        (lambda: Constraints(lower=pd.DataFrame(EYE, columns=list("abc"))), "by position"),
        (lambda: project(np.triu(EYE + 1)), "other triangle"),
        (lambda: minimize(dnnfast.models.biq(EYE)), "unpack"),
        (lambda: project(EYE - 2, method=dnnfast.ImABCD(polyhedral_block=SNCG())), "other block"),
        (lambda: minimize(EYE, trace_bound=-1), "trace_bound"),
        (lambda: project(EYE, method="newton"), "one of auto, imabcd"),
        (lambda: project(EYE, tol=0), "tol must be"),
        (lambda: project(EYE, max_iter=1.5), "max_iter must be"),
        (lambda: project(EYE, time_limit=np.nan), "time_limit must be"),
        (lambda: project(EYE, tolerance=1e-3), "no option 'tolerance'"),
        (lambda: project(EYE, warm_start=project(np.eye(2))), r"warm_start.X has shape \(2, 2\)"),
        (lambda: project(scipy.sparse.coo_array((10**9, 10**9))), "memory|GB|TB"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(dnnfast.InputError, match=message):
        call()


def test_asymmetry_from_rounding_is_averaged_away():
    G = np.array([[1.0, 0.3], [0.3 + 1e-13, 1.0]])
    X = project(G).X
    assert np.array_equal(X, X.T) and X[0, 1] == pytest.approx(0.3)


@pytest.mark.parametrize(
    "form", [np.float32, np.int64, np.ndarray.tolist, scipy.sparse.csr_array, np.asfortranarray]
)
def test_every_form_of_a_matrix_gives_the_same_answer(form):
    G = np.array([[1.0, -2, 0], [-2, 1, 3], [0, 3, 1]])
    assert np.array_equal(project(form(G)).X, project(G).X)


@pytest.mark.parametrize("solve", [project, minimize])
def test_the_callers_arrays_are_never_changed_or_kept(solve):
    p, upper = planted(), np.full((8, 8), 9.0)
    for array in (p.G, p.A, p.b, p.B, p.d, upper):
        array.flags.writeable = False
    constraints = Constraints(p.A, p.b, p.B, p.d, upper=upper)
    first = solve(p.G, constraints)
    before = [part.copy() for part in (first.X, first.y, first.z, first.S, first.Z)]
    second = solve(1.1 * p.G, constraints, warm_start=first)
    assert all(map(np.array_equal, before, (first.X, first.y, first.z, first.S, first.Z)))
    assert second.status == "optimal" and not np.shares_memory(second.X, p.G)


def test_absent_rows_are_operators_too():
    for constraints in (Constraints(), Constraints(Diagonal(3), np.ones(3))):
        assert constraints.B.apply(EYE).shape == (0,)
        assert np.array_equal(EYE + constraints.B.adjoint(np.zeros(0)), EYE)
