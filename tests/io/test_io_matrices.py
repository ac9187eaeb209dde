"""Workbooks, .npy, .mat and Matrix Market files, and the round trip through every format."""

import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from dnnfast import io
from dnnfast.errors import InputError
from dnnfast.io.cells import tidy
from dnnfast.io.matrix import check_output

SUFFIXES = [".csv", ".tsv", ".xlsx", ".npy", ".mat", ".mtx"]
G = np.array([[1, 0.5, -0.25], [0.5, 1, 0.125], [-0.25, 0.125, 1]])
HARD = np.array([[0.1 + 0.2, 5e-324, -0.0], [1.234, 1.7976931348623157e308, 1e22], [-np.inf, 1 / 3, 2.0**53]])
LABEL = st.one_of(
    st.sampled_from(
        ["=A1", "'=A1", "+1", "-x", "@a", "NA", "0", "1", "0.5", "a,b", 'a"b', "a;b\tc", "a\nb", "-"]
    ),
    st.text(st.characters(categories=["L", "N", "P", "S", "Zs"]), max_size=5).map(tidy).filter(bool),
)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", SUFFIXES)
@given(
    values=st.integers(1, 3).flatmap(lambda n: arrays(float, (n, n), elements=st.floats(allow_nan=False))),
    labels=st.none() | st.lists(LABEL, min_size=3, max_size=3),
)
@example(values=HARD, labels=None)
@example(values=G, labels=["=A1", "'=A1", "#N/A"])
@example(values=G, labels=["0.5", "NA", "0.5"])
@example(values=np.where(np.eye(3), 1, np.nan), labels=None)
def test_round_trip(tmp_path, suffix, values, labels):
    labels = labels and tuple(labels[: len(values)])
    io.write_matrix(tmp_path / f"out{suffix}", values, labels)
    table = io.read_table(tmp_path / f"out{suffix}")
    assert table.values.tobytes() == values.tobytes() and table.values.flags.writeable
    assert table.labels == (None if suffix == ".npy" else labels)


def test_other_programs_read_what_is_written(tmp_path):
    values, labels = np.arange(9).reshape(3, 3) / 8, ["a", "b c", "é"]
    for suffix in SUFFIXES:
        io.write_matrix(tmp_path / f"out{suffix}", values, labels)
    for frame in (
        pd.read_csv(tmp_path / "out.csv", index_col=0),
        pd.read_excel(tmp_path / "out.xlsx", index_col=0),
    ):
        assert_array_equal(frame, values)
        assert list(frame.index) == list(frame.columns) == labels
    assert_array_equal(scipy.io.mmread(tmp_path / "out.mtx"), values)
    assert_array_equal(scipy.io.loadmat(tmp_path / "out.mat")["X"], values)


def test_a_label_is_never_a_formula(tmp_path):
    for name in "out.csv", "out.xlsx":
        io.write_matrix(tmp_path / name, np.eye(2), ["=A1", "@b"])
    assert (tmp_path / "out.csv").read_text().startswith(",'=A1,'@b\n'=A1,")
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["B1"]
    assert (cell.value, cell.data_type) == ("=A1", "s")


@pytest.mark.parametrize(
    ("values", "labels", "message"),
    [
        (np.ones((2, 3)), None, "square"),
        (1j * G, None, "real numbers"),
        ([[1, 2], [3]], None, "cannot write"),
        (G, "ab", "expected 3 labels, got 2"),
        (G, ["a", "", "c"], "label 2 is empty"),
    ],
)
def test_a_bad_matrix_leaves_the_file_alone(tmp_path, values, labels, message):
    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(InputError, match=message):
        io.write_matrix(tmp_path / "out.csv", values, labels)
    assert (tmp_path / "out.csv").read_text() == "old"


def test_the_output_is_checked_beforehand(tmp_path, monkeypatch):
    check_output(tmp_path / "OUT.XLSX")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    for name, message in [
        ("a.xls", "must end in"),
        ("no/a.csv", "not exist"),
        ("a.xlsx", r"dnnfast\[excel\]"),
    ]:
        with pytest.raises(InputError, match=message):
            check_output(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_optional_libraries_are_not_imported():
    code = "import sys, dnnfast.io; assert not {'openpyxl', 'pandas', 'scipy.io'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_workbook_as_people_keep_it(tmp_path):
    rows = [["Correlations"], [], [None, None, "A", "B", "C"], [None, "A", 1]]
    rows += [[None, "B", "0,5", 1], [], [None, "C", "\u221225 %", 0.125, 1], ["Source: survey"]]
    table = io.read_table(workbook(tmp_path / "a.xlsx", notes=[["Read me"]], data=rows))
    assert_array_equal(table.values, G)
    assert table.labels == ("A", "B", "C")


def test_a_sheet_is_chosen(tmp_path):
    path = workbook(tmp_path / "a.xlsx", one=[[1]], two=[[2]])
    assert io.read_matrix(path, sheet="two") == 2
    for sheet in None, "three":
        with pytest.raises(InputError, match="'one', 'two'"):
            io.read_matrix(path, sheet=sheet)


def test_a_formula_without_a_result_is_not_a_missing_entry(tmp_path):
    with pytest.raises(InputError, match="formula in B1 has no stored result"):
        io.read_matrix(workbook(tmp_path / "a.xlsx", data=[[1, "=A2"], [0.5, 1]]))


def test_the_size_that_a_sheet_claims_is_not_trusted(tmp_path):
    def edited(old, new):
        with zipfile.ZipFile(workbook(tmp_path / "a.xlsx", data=G.tolist())) as source:
            members = {name: source.read(name) for name in source.namelist()}
        assert any(old in content for content in members.values())
        with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as target:
            for name, content in members.items():
                target.writestr(name, content.replace(old, new))
        return tmp_path / "a.xlsx"

    assert_array_equal(io.read_matrix(edited(b"A1:C3", b"A1:XFD1048576")), G)
    assert_array_equal(io.read_matrix(edited(b"A1:C3", b"A1:A1")), G)
    with pytest.raises(InputError, match="far outside"):
        io.read_matrix(edited(b'<row r="3"', b'<row r="1000000000"'))


@pytest.mark.parametrize("dtype", [">f8", "f4", "i2", "?"])
def test_npy_types(tmp_path, dtype):
    values = np.asfortranarray(np.tri(3), dtype)
    np.save(tmp_path / "a.npy", values)
    assert_array_equal(io.read_matrix(tmp_path / "a.npy"), np.tri(3), strict=True)


@pytest.mark.parametrize(
    ("dtype", "shape", "message"),
    [
        ("<f8", (10**9, 10**9), "of memory"),
        ("<f8", (3, 3), "truncated"),
        ("<f8", (4,), "square"),
        ("|O", (2, 2), "real numbers"),
        ("<c8", (2, 2), "real numbers"),
    ],
)
def test_npy_faults(tmp_path, dtype, shape, message):
    with open(tmp_path / "a.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": dtype, "fortran_order": False, "shape": shape})
        file.write(bytes(32))
    with pytest.raises(InputError, match=message):
        io.read_matrix(tmp_path / "a.npy")


@pytest.mark.parametrize("compress", [False, True])
def test_a_mat_variable_is_chosen(tmp_path, compress):
    path, others = tmp_path / "a.mat", {"n": 3, "note": "text", "options": {"a": 1}, "w": np.ones(3)}
    scipy.io.savemat(path, {**others, "A": scipy.sparse.csc_array(G)}, do_compression=compress)
    assert_array_equal(io.read_matrix(path), G)
    scipy.io.savemat(path, {"A": G, "B": 2 * G, "C": 1j * G}, do_compression=compress)
    assert_array_equal(io.read_matrix(path, variable="B"), 2 * G)
    for variable, message in [
        (None, "choose a variable"),
        ("C", "real numbers"),
        ("D", "no numeric variable"),
    ]:
        with pytest.raises(InputError, match=message):
            io.read_matrix(path, variable=variable)


@pytest.mark.parametrize(
    ("at", "new", "message"),
    [
        (124, b"\0\2", "7.3"),
        (160, np.int32([10**9, 10**9]).tobytes(), "of memory"),
        (145, b"\x08", "does not match its header"),  # complex, without an imaginary part
        (176, b"\x63", "does not match its header"),  # an unknown type of number
    ],
)
def test_mat_faults(tmp_path, at, new, message):
    io.write_matrix(tmp_path / "a.mat", G, "abc")
    content = (tmp_path / "a.mat").read_bytes()
    (tmp_path / "a.mat").write_bytes(content[:at] + new + content[at + len(new) :])
    with pytest.raises(InputError, match=message):
        io.read_matrix(tmp_path / "a.mat")


@pytest.mark.parametrize("storage", [np.array, scipy.sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_matrix_market_from_scipy(tmp_path, storage, symmetry):
    A = np.random.default_rng(0).integers(-3, 4, (4, 4)) / 4
    A = {"general": A, "symmetric": A + A.T, "skew-symmetric": A - A.T}[symmetry]
    scipy.io.mmwrite(tmp_path / "a.mtx", storage(A), symmetry=symmetry)
    assert_array_equal(io.read_matrix(tmp_path / "a.mtx"), A)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("coordinate complex general\n1 1 1\n1 1 1 0", "line 1: expected the banner"),
        ("coordinate real general\n1000000000 1000000000 0", "line 2: .* of memory"),
        ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 3", "line 4: this entry is 3.0 here"),
        ("coordinate pattern symmetric\n2 2 1\n3 1", "line 3: row 3"),
        ("array real symmetric\n2 2\n1\n2", "line 4: the file ends after 2 of the 3"),
        ("array real general\n1 2\n1\n2", "line 2: expected a square"),
    ],
)
def test_matrix_market_faults(tmp_path, text, message):
    (tmp_path / "a.mtx").write_text("%%MatrixMarket matrix " + text)
    with pytest.raises(InputError, match=message):
        io.read_matrix(tmp_path / "a.mtx")
