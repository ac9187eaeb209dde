"""Input reaches the solver with the caller's numbers, or is refused."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

from dnnfast import Constraints, InputError, minimize
from dnnfast.support.checks import as_array, as_symmetric
from dnnfast.support.sparse_input import as_structured

ODD = 2**53 + 1


def repeated(values, dtype, columns=None):
    """A matrix of order 2 with all these terms at (0, 0), or in the given columns and the other rows."""
    j = np.zeros(len(values), int) if columns is None else np.array(columns)
    return scipy.sparse.coo_array((np.array(values, dtype), (j if columns is None else 1 - j, j)), (2, 2))


@pytest.mark.parametrize(
    "value",
    [
        ODD,
        [0.5, -ODD],
        [0.5, np.int64(ODD)],
        [np.array([0.5]), np.array([ODD])],
        [10**30],
        np.array([ODD]),
        np.array([2**64 - 1], np.uint64),
        np.array([1.5, ODD], object),
        np.ma.masked_array([ODD, 1], [False, True]),
        [Fraction(1, 3)],
        [Decimal(ODD)],
        [Decimal("1e-400")],
        [Decimal("1e400")],
        repeated([ODD], np.int64),
        repeated([2**53, 1], np.int64),
        repeated([1e17, -3], float),
    ],
)
def test_a_number_that_float64_would_change_is_refused(value):
    with pytest.raises(InputError, match="cannot hold exactly"):
        as_array(value, "M")


def test_wider_floats_and_frames_of_mixed_types_are_checked_too():
    frames = [pytest.importorskip(name).DataFrame({"a": [0.5], "b": [ODD]}) for name in ("pandas", "polars")]
    wide = [np.ones(1, np.longdouble) / 3] if np.finfo(np.longdouble).eps < 1e-16 else []
    for value in (*frames, *wide, [10**400]):
        with pytest.raises(InputError, match=r"cannot hold exactly|too large"):
            as_array(value, "M")


def test_numbers_that_float64_holds_are_taken():
    given = [2**80, -(2**53), Fraction(1, 4), Decimal("0.1"), np.longdouble(0.3), Decimal("-inf"), True]
    assert as_array(given, "v").tolist() == [2.0**80, -(2.0**53), 0.25, 0.1, 0.3, -np.inf, 1.0]
    assert as_array(np.ma.masked_array([ODD, 1], [True, False]), "v")[1] == 1


@pytest.mark.parametrize(
    ("values", "dtype", "total"),
    [
        ([100, 100], np.int8, 200),
        ([200, 200], np.uint8, 400),
        ([True, True], bool, 2),
        ([2**62, 2**62], np.int64, 2.0**63),
        ([2**24, 1], np.float32, 2**24 + 1),
        ([1e17, 1, -1e17], float, 1),
        ([0.25, 1e16, 0.5, -1e16], float, 0.75),
    ],
)
def test_repeated_entries_add_up_as_numbers(values, dtype, total):
    M = repeated(values, dtype)
    assert as_array(M, "M")[0, 0] == as_structured(M, "M").dense()[0, 0] == total
    for rows in ([M], M.reshape((1, 4)), [repeated(values, dtype, np.arange(len(values)) // 2 % 2)]):
        assert Constraints(rows, [0]).A.apply(np.ones((2, 2))) == [total]


def test_a_row_of_integers_is_checked_beside_a_row_of_floats():
    with pytest.raises(InputError, match="cannot hold exactly"):
        Constraints([repeated([0.5], float), repeated([ODD, -(2**53)], np.int64, [0, 1])], [0, 0])


def both_forms(M):
    return [lambda: as_symmetric(M, "M"), lambda: as_structured(scipy.sparse.csr_array(M), "M").dense()]


def product(rng, n, dtype=float, least=0.0):
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0].astype(dtype)
    return (Q * rng.uniform(least, 1, n).astype(dtype)) @ Q.T


@pytest.mark.parametrize("huge", [1e7, 1e9, 1e18])
def test_large_entries_do_not_hide_an_asymmetry(huge):
    rng = np.random.default_rng(0)
    slip = np.zeros((5, 5))
    slip[1, 2] = 0.7
    star = np.zeros((5, 5))
    star[0, 1:] = star[1:, 0] = huge
    for large in (star, huge * np.eye(5), np.diag([1, huge, 1, 1, 1]), star + huge * np.eye(5)):
        for rest in (slip, slip + product(rng, 5), rng.random((5, 5)), rng.integers(0, 9, (5, 5))):
            for convert in both_forms(np.where(large == huge, huge, large + rest)):
                with pytest.raises(InputError, match="must be symmetric"):
                    convert()


def test_integers_that_differ_are_not_averaged():
    for convert in both_forms(np.array([[0, 10**9], [10**9 + 50, 0]])):
        with pytest.raises(InputError, match="1000000050"):
            convert()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_asymmetry_from_rounding_is_averaged(dtype):
    rng = np.random.default_rng(1)
    for n in (3, 8, 60):
        for unit in (1e-9, 1.0, 1e4, 1e9, 1e18):
            M = product(rng, n, dtype, rng.choice([-1, 0, 0.9])) * dtype(unit)
            hollow = product(rng, 5 * n, dtype, -1) * dtype(unit)
            np.fill_diagonal(hollow, 0)
            grades = 10 ** rng.uniform(-4, 4, n)
            for given in (M, hollow, M * np.outer(grades, grades)):
                for convert in both_forms(given):
                    assert np.array_equal(convert(), (given.astype(float) + given.T) / 2)


def test_computed_zeros_are_averaged():
    rng = np.random.default_rng(2)
    band = 2 * np.eye(30) - np.eye(30, k=1) - np.eye(30, k=-1)
    Q = np.linalg.qr(rng.standard_normal((30, 30)))[0]
    for M in (1e12 * np.linalg.inv(np.linalg.inv(band)), (Q * 3) @ Q.T, Q @ (Q.T @ band @ Q) @ Q.T):
        assert not np.array_equal(M, M.T)
        assert np.array_equal(as_symmetric(M, "M"), (M + M.T) / 2)


def labelled(library, M, rows, columns):
    module = pytest.importorskip(library)
    if library == "pandas":
        return module.DataFrame(M, list(rows), list(columns))
    if library == "xarray":
        return module.DataArray(M, {"row": list(rows), "column": list(columns)})
    return module.DataFrame({"name": list(rows)} | dict(zip(columns, M.T, strict=True)))


@pytest.mark.parametrize("library", ["pandas", "xarray", "polars"])
def test_labelled_columns_follow_the_rows_and_labelled_constraints_are_refused(library):
    M = np.array([[1.0, 2.0], [2.0, 1.0]])  # which is symmetric in either order of its columns
    frame = labelled(library, M[:, ::-1], "ab", "ba")
    assert np.array_equal(as_structured(frame, "G"), M)
    for arguments in ({"lower": frame}, {"upper": frame}, {"A": [M, frame], "b": [1, 1]}):
        with pytest.raises(InputError, match="by position"):
            Constraints(**arguments)


def test_only_default_numbers_are_no_labels():
    frame = pytest.importorskip("pandas").DataFrame(np.eye(2))
    assert np.array_equal(Constraints(upper=frame).upper, np.eye(2))
    with pytest.raises(InputError, match="by position"):
        Constraints(upper=frame.iloc[::-1])


@pytest.mark.parametrize(
    ("dtype", "unit"), [(np.float32, 1e4), (np.float32, 1e9), (float, 1e12), (float, 1e18)]
)
def test_computed_zeros_are_averaged_in_any_units(dtype, unit):
    for n in (4, 30):
        Q = np.linalg.qr(np.random.default_rng(n).standard_normal((n, n)))[0].astype(dtype)
        M = (Q * dtype(unit)) @ Q.T
        assert not np.array_equal(M, M.T)
        for convert in both_forms(M):
            assert np.array_equal(convert(), (M.astype(float) + M.T) / 2)


@pytest.mark.parametrize("third", [Fraction(1, 3), Decimal(1) / 3, np.longdouble(1) / 3])
def test_fractions_may_round_where_the_answer_is_to_a_tolerance(third):
    M = [[third, 0], [0, third]]
    result = minimize(M, Constraints([M], [third], upper=2 * third, trace_bound=4 * third))
    assert result.status == "optimal" and 1 / 3 - 1e-5 < result.bound <= Fraction(1, 3)
    with pytest.raises(InputError, match="cannot hold exactly"):
        minimize([[ODD]])
