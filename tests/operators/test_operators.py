import itertools
import pickle

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from problems import symmetric
from stresstest.generate import DenseOperator

import dnnfast
from dnnfast.operators import AllTriangles, Diagonal, PairTriangles, as_operator

orders, seeds = st.integers(1, 9), st.integers(0, 10**6)


def rows_from(n, *rows):
    """Each row is a dict {(i, j): coefficient}."""
    twin = np.zeros((len(rows), n, n))
    for k, row in enumerate(rows):
        for (i, j), value in row.items():
            twin[k, i, j] += value / 2
            twin[k, j, i] += value / 2
    return twin


def pair_triangles(n, rng):
    h, pairs = n - 1, list(itertools.combinations(range(n - 1), 2))
    rows = [{(i, h): 1, (i, j): -1} for i, j in pairs] + [{(j, h): 1, (i, j): -1} for i, j in pairs]
    return PairTriangles(n), rows_from(n, *rows, *[{(i, j): 1, (i, h): -1, (j, h): -1} for i, j in pairs])


def triples(n):
    return sorted(itertools.combinations(range(n), 3), key=lambda triple: triple[::-1])


def cut_triangles(n, rng):
    signs = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
    rows = [{(i, j): a, (i, k): b, (j, k): c} for i, j, k in triples(n) for a, b, c in signs]
    return AllTriangles(n, binary=False), rows_from(n, *rows)


def binary_triangles(n, rng):
    h, rows = n - 1, []
    for i, j, k in triples(n):
        if k == h:
            rows += [
                {(i, j): 1, (i, h): -1, (j, h): -1},
                {(i, j): 1},
                {(j, h): 1, (i, j): -1},
                {(i, h): 1, (i, j): -1},
            ]
            continue
        rows.append({(i, j): 1, (i, k): 1, (j, k): 1, (i, h): -1, (j, h): -1, (k, h): -1})
        rows += [
            {(c, h): 1, (a, c): -1, (b, c): -1, (a, b): 1} for a, b, c in ((i, j, k), (i, k, j), (j, k, i))
        ]
    return AllTriangles(n, binary=True), rows_from(n, *rows)


def diagonal(n, rng):
    return Diagonal(n), rows_from(n, *[{(i, i): 1} for i in range(n)])


def given_as(form):
    def build(n, rng):
        rows = rng.standard_normal((4, n, n)) * (rng.random((4, n, n)) < 0.4)
        return as_operator(form(rows), 4, "A"), (rows + rows.transpose(0, 2, 1)) / 2

    return build


BUILDERS = {
    "pair triangles": pair_triangles,
    "cut triangles": cut_triangles,
    "binary triangles": binary_triangles,
    "diagonal": diagonal,
    "dense list": given_as(list),
    "nested lists": given_as(np.ndarray.tolist),
    "sparse list": given_as(lambda rows: [scipy.sparse.csc_matrix(row) for row in rows]),
    "flat": given_as(lambda rows: rows.reshape(4, -1)),
    "flat sparse": given_as(lambda rows: scipy.sparse.csr_array(rows.reshape(4, -1))),
    "user": given_as(DenseOperator),
}
every_operator = pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)


@every_operator
@given(orders, seeds)
def test_operator_equals_its_dense_twin_and_has_the_right_adjoint(build, n, seed):
    rng = np.random.default_rng(seed)
    operator, twin = build(n, rng)
    operator = pickle.loads(pickle.dumps(operator))
    X, v = symmetric(rng, n), rng.standard_normal(len(twin))
    np.testing.assert_allclose(operator.apply(X), np.tensordot(twin, X), atol=1e-12)
    np.testing.assert_allclose(operator.adjoint(v), np.tensordot(v, twin, 1), atol=1e-12)
    assert operator.apply(X) @ v == pytest.approx(np.vdot(X, operator.adjoint(v)), abs=1e-10)


@every_operator
@given(orders, seeds)
def test_the_structure_that_an_operator_exposes_matches_its_twin(build, n, seed):
    rng = np.random.default_rng(seed)
    operator, twin = build(n, rng)
    divided, scale = operator.normalised()
    twin = twin if scale is None else twin / scale[:, None, None]
    X, d, which = symmetric(rng, n), rng.standard_normal(len(twin)), rng.permutation(len(twin))[:7]
    rows = divided.rows(which)
    np.testing.assert_allclose(rows.apply(X), np.tensordot(twin[which], X), atol=1e-12)
    np.testing.assert_allclose(rows.squared_norms, (twin[which] ** 2).sum(axis=(1, 2)))
    expected = np.union1d(np.flatnonzero(np.tensordot(twin, X) - d < 0.1), which)
    np.testing.assert_array_equal(divided.tight(X, d, 0.1, which), expected)
    R, v = rng.standard_normal((len(X), 3)), d[which]
    np.testing.assert_allclose(divided.apply_factor(R), np.tensordot(twin, R @ R.T), atol=1e-12)
    np.testing.assert_allclose(rows.sparse_adjoint(v).toarray(), np.tensordot(v, twin[which], 1), atol=1e-12)
    i, j, entry = rows.pattern
    assert (
        np.array_equal((i[entry], j[entry]), (rows.i, rows.j)) and (np.diff(n * i.astype(int) + j) > 0).all()
    )


@given(st.integers(3, 9), seeds, st.booleans())
def test_the_scan_finds_the_worst_rows_and_all_the_violation(n, seed, binary):
    B, X = AllTriangles(n, binary=binary), symmetric(np.random.default_rng(seed), n)
    slack = B.apply(X) - B.right_side()
    found, violation = B.separate(X, 0.0, 5)
    assert violation == pytest.approx(np.linalg.norm(np.minimum(slack, 0)))
    assert len(found) <= 5 and (slack[found] < 0).all()
    assert slack.min() >= 0 or slack[found[0]] == pytest.approx(slack.min())


@pytest.mark.parametrize("triangles", [False, True])
def test_every_binary_point_meets_the_model(triangles):
    _, constraints = dnnfast.models.exbiq(np.eye(4), triangles=triangles)
    for x in itertools.product([0.0, 1.0], repeat=4):
        X = np.outer([*x, 1], [*x, 1])
        assert np.array_equal(constraints.A.apply(X), constraints.b)
        assert (constraints.B.apply(X) - constraints.d).min() == 0


def test_the_sizes_of_the_paper():
    _, constraints = dnnfast.models.exbiq(dnnfast.models.beasley(500))
    assert (len(constraints.b), len(constraints.d)) == (501, 374_250)
    assert len(dnnfast.models.maxcut(np.zeros((500, 500)), triangles=True)[1].d) == 82_834_000


def test_an_operator_refuses_the_wrong_shape():
    for operator in (PairTriangles(5), Diagonal(5)):
        with pytest.raises(ValueError, match="order 5"):
            operator.apply(np.eye(4))
        with pytest.raises(ValueError, match="rows"):
            operator.adjoint(np.ones(2))
