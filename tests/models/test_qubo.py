import itertools

import numpy as np
import pytest
import scipy.sparse

from dnnfast import InputError, models
from dnnfast.models import qubo

Q = np.array([[-1.0, 4.0, 0.0], [-1.0, 2.0, -5.0], [3.0, 0.0, 1.0]])


@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, scipy.sparse.csr_array, scipy.sparse.dok_array]
)
def test_the_cost_is_the_quadratic_form_at_every_binary_point(form):
    cost, constraints = qubo(form(Q))
    for x in map(np.array, itertools.product([0.0, 1.0], repeat=3)):
        X = np.outer(np.r_[x, 1], np.r_[x, 1])
        assert np.vdot(cost, X) == x @ Q @ x
        assert (constraints.A.apply(X) == constraints.b).all()
        assert (constraints.B.apply(X) >= constraints.d).all()


def test_a_dict_is_numbered_by_its_sorted_labels_and_both_orders_of_a_pair_add_up():
    terms = {("abc"[i], "abc"[j]): Q[i, j] for i in (2, 0, 1) for j in range(3) if Q[i, j]}
    np.testing.assert_array_equal(qubo(terms)[0], qubo(Q)[0])


def test_labels_that_do_not_compare_are_numbered_as_they_appear():
    cost, _ = qubo({("b", "b"): 1, ((0, 1), 7): np.float32(4), (7, 7): np.int8(3)})
    np.testing.assert_array_equal(cost[:3, :3], [[1, 0, 0], [0, 0, 2], [0, 2, 3]])


def test_triangles_reach_the_model():
    F = models.beasley(7, density=0.5)
    assert qubo(F, triangles=True)[1].B.size == 4 * 56
    assert qubo(F)[1].B.size == 3 * 21


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({}, "empty dict"),
        ({"ab": 1.0}, "key 'ab'"),
        ({(0, 1, 2): 1.0}, r"key \(0, 1, 2\)"),
        ({("a", "b"): np.nan}, r"Q\['a', 'b'\] is nan"),
        ({("a", "b"): "1"}, r"Q\['a', 'b'\] must be"),
        ({("a", "b"): [1, 2]}, r"Q\['a', 'b'\] is \[1, 2\]"),
        (({(0, 0): 1.0}, 2.5), "offset"),
        (np.ones((2, 3)), "square"),
        ([[0, np.inf], [0, 0]], r"Q\[0, 1\] is inf"),
    ],
)
def test_bad_input_is_named(bad, message):
    with pytest.raises(InputError, match=message):
        qubo(bad)
