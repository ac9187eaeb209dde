import dataclasses
import datetime
import errno
import os
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from dnnfast import InputError, Result, Status
from dnnfast.changes import Change, Changes
from dnnfast.result import Certificate, Progress

LABELS = ["bonds", "=A1", "金"]


def plain():
    X = np.arange(9.0).reshape(3, 3) / 7
    return Result(X, np.ones(2), np.zeros(0), -X, 2 * X, Status.OPTIMAL, 0.5, 1e-7, 2e-7, 3e-7, 0, 0.25, ())


def full():
    """A result that uses every field. version-1.npz in tests/released holds it, so it must not change."""
    X = plain().X
    z = scipy.sparse.coo_array(([0.5, 2.0], ([3, 2**33],)), shape=(2**34,))
    return dataclasses.replace(
        plain(),
        X=pd.DataFrame(X, LABELS, LABELS),
        z=z,
        status=Status.INFEASIBLE,
        gap=np.inf,
        iterations=2,
        history=(Progress(1, 0.1, "low rank", 1.0, 2.0, np.nan, 4.0), Progress(2, 0.2, "imabcd", 5, 6, 7, 8)),
        bound=-np.inf,
        certificate=Certificate(np.array([1.0, -1.0]), 3 * z, X + 1, X + 2),
        message="“bonds” and 金 conflict",
        changes=Changes(1.5, -0.25, 0.0, (Change("bonds", "金", np.nan, 0.3), Change(0, (1, "b"), 0.9, 0.8))),
    )


def assert_same(found, expected):
    assert type(found) is type(expected) or isinstance(expected, int | float)
    if isinstance(expected, Result):
        for field in dataclasses.fields(Result):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected, check_exact=True, check_freq=False)
    elif scipy.sparse.issparse(expected):
        assert_same((found.shape, found.coords, found.data), (expected.shape, expected.coords, expected.data))
    else:
        np.testing.assert_array_equal(found, expected)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.npz"


def rewrite(path, **members):
    with np.load(path) as old:
        members = dict(old) | members
    np.savez(path, **members)


@pytest.mark.parametrize("make", [plain, full])
def test_every_field_comes_back(path, make):
    make().save(path)
    assert_same(Result.load(path), make())


def test_the_file_of_version_1_still_opens():
    assert_same(Result.load(Path(__file__).parents[1] / "released" / "5895ff1" / "version-1.npz"), full())


def test_numpy_alone_reads_it_under_the_very_name_given(tmp_path):
    full().save(tmp_path / "no-suffix")
    with np.load(tmp_path / "no-suffix", allow_pickle=False) as file:
        members = dict(file)
    assert members["version"] == 1 and members["status"] == "infeasible"
    np.testing.assert_array_equal(members["X"], plain().X)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([10, 30, 20], name="id"),
        pd.Index([0.5, np.nan, 2.0]),
        pd.Index([1, "1", ("a", 2)], tupleize_cols=False),
        pd.Index([datetime.date(2024, 1, day) for day in (1, 2, 3)]),
        pd.date_range("2024-03-30", periods=3),
        pd.date_range("2024-03-30", periods=3, tz="UTC"),
        pd.period_range("2024-01", periods=3, freq="M"),
        pd.CategoricalIndex(["a", "c", "b"]),
        pd.MultiIndex.from_tuples([("eu", 1), ("eu", 2), ("us", 1)], names=["region", None]),
    ],
    ids=lambda index: str(index.dtype),
)
def test_labels_keep_their_type(path, index):
    result = dataclasses.replace(plain(), X=pd.DataFrame(plain().X, index, index.copy()))
    result.save(path)
    assert_same(Result.load(path), result)


def test_a_labelled_result_opens_without_pandas(path, monkeypatch):
    full().save(path)
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert_same(Result.load(path).X, plain().X)


def test_a_cut_or_a_changed_byte_never_gives_another_result(path):
    full().save(path)
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for length in rng.integers(2, len(whole), 20):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="damaged"):
            Result.load(path)
    for at in rng.integers(len(whole), size=200):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << rng.integers(8)]) + whole[at + 1 :])
        try:
            assert_same(Result.load(path), full())
        except InputError:
            refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"version": 3}, "version 3.*upgrade"),
        ({"format": "another"}, "not a saved dnnfast result"),
        ({"S": np.zeros((2, 2))}, r"damaged.*S has shape \(2, 2\)"),
        ({"eta": "small"}, "damaged.*eta has type"),
        ({"status": "fine"}, "damaged.*fine"),
        ({"y": np.array([{}], object)}, "damaged.*pickle"),
    ],
)
def test_wrong_members_are_named(path, members, message):
    plain().save(path)
    rewrite(path, **members)
    with pytest.raises(InputError, match=message):
        Result.load(path)


def test_foreign_and_missing_files(path):
    with pytest.raises(InputError, match="expected the path"):
        Result.load(None)
    with pytest.raises(InputError, match="cannot read.*No such file"):
        Result.load(path)
    for make in (
        lambda: path.write_text("1,2\n2,1\n"),
        lambda: np.savez(path, X=np.eye(2)),
        lambda: zipfile.ZipFile(path, "w").close(),
    ):
        make()
        with pytest.raises(InputError, match="not a saved dnnfast result"):
            Result.load(path)


def test_a_full_disk_leaves_the_old_file(path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    plain().save(path)
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(InputError, match="No space left"):
        full().save(path)
    assert_same(Result.load(path), plain())
    assert os.listdir(path.parent) == [path.name]
