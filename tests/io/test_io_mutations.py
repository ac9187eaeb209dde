"""Whatever happens to a file, a reader parses it or raises InputError."""

import gzip
import zipfile
from io import BytesIO

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from problem_samples import SAMPLES, unlabelled
from test_io_tables import FORMS, G

from dnnfast import io
from dnnfast.errors import InputError
from dnnfast.io.detect import FORMATS, detect_format
from dnnfast.support import memory

pytestmark = pytest.mark.filterwarnings("error", "ignore::UnicodeWarning", "ignore::UserWarning")

PIECES = [
    b"",
    b"\n",
    b" ",
    b",",
    b";",
    b'"',
    b"-",
    b"0",
    b"7",
    b".",
    b"nan",
    b"1e308",
    b"9" * 12,
    b"\0",
    b"\xff",
]
EDITS = st.lists(
    st.tuples(st.integers(0, 10**4), st.integers(0, 3), st.sampled_from(PIECES) | st.binary(max_size=3)),
    min_size=1,
    max_size=3,
)


def mutate(content, edits, keep_length=False):
    for at, length, new in edits:
        at %= len(content) + 1
        content = content[:at] + new + content[at + (len(new) if keep_length else length) :]
    return content


def check(reader, path, content):
    path.write_bytes(content)
    try:
        result = reader(path)
    except InputError as error:
        assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
        return
    if isinstance(result, str):
        assert result in FORMATS
        return
    matrix = result.values if isinstance(result, io.Table) else unlabelled(result)
    matrix = matrix[0] if isinstance(matrix, tuple) else matrix
    assert matrix.dtype == np.float64 and matrix.shape == (len(matrix),) * 2
    if isinstance(result, io.Table):
        assert result.labels is None or len(result.labels) == len(matrix)
    else:
        assert np.isfinite(matrix).all()


@pytest.fixture(autouse=True)
def little_memory(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: (10**8, "a test"))


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    for suffix in "npy", "mat", "mtx", "xlsx":
        io.write_matrix(folder / f"dense.{suffix}", G, "abc")
    scipy.io.savemat(folder / "packed.mat", {"A": G}, do_compression=True)
    scipy.io.savemat(folder / "sparse.mat", {"A": scipy.sparse.csc_array(G)})
    scipy.io.savemat(folder / "struct.mat", {"P": {"name": "p", "A": G, "labels": ["a", "bb", "c"]}})
    (folder / "packed.gz").write_bytes(gzip.compress(FORMS["full"][0].encode(), mtime=0))
    scipy.io.mmwrite(folder / "sparse.mtx", scipy.sparse.coo_array(G))
    # These formats record the time of writing, which must not steer a seeded test.
    return {
        path.name: b"MATLAB".ljust(116) + path.read_bytes()[116:]
        if path.suffix == ".mat"
        else path.read_bytes()
        for path in folder.iterdir()
    }


@pytest.mark.parametrize("kind", SAMPLES)
@settings(max_examples=80)
@given(edits=EDITS)
def test_problems(tmp_path, kind, edits):
    for reader in getattr(io, f"read_{kind}"), detect_format:
        check(reader, tmp_path / "mutant", mutate(SAMPLES[kind].encode(), edits))


@settings(max_examples=300)
@given(form=st.sampled_from(sorted(FORMS)), separator=st.sampled_from(",; \t"), edits=EDITS)
def test_tables(tmp_path, form, separator, edits):
    for reader in io.read_table, detect_format:
        check(reader, tmp_path / "mutant", mutate(FORMS[form][0].replace(",", separator).encode(), edits))


@pytest.mark.parametrize(
    "name",
    [
        "dense.npy",
        "dense.mat",
        "packed.mat",
        "sparse.mat",
        "struct.mat",
        "packed.gz",
        "dense.mtx",
        "sparse.mtx",
        "dense.xlsx",
    ],
)
@settings(max_examples=60)
@given(edits=EDITS, keep_length=st.booleans())
def test_matrices(tmp_path, originals, name, edits, keep_length):
    check(io.read_table, tmp_path / name, mutate(originals[name], edits, keep_length))


@settings(max_examples=40)
@given(edits=EDITS)
def test_the_sheet_inside_a_workbook(tmp_path, originals, edits):
    mutant = BytesIO()
    with zipfile.ZipFile(BytesIO(originals["dense.xlsx"])) as source, zipfile.ZipFile(mutant, "w") as target:
        for name in source.namelist():
            target.writestr(name, mutate(source.read(name), edits if "sheet1" in name else []))
    check(io.read_table, tmp_path / "mutant.xlsx", mutant.getvalue())


@pytest.mark.parametrize("name", ["dense.npy", "packed.mat", "sparse.mat"])
def test_a_binary_file_cut_anywhere_is_refused(tmp_path, originals, name):
    for end in range(len(originals[name])):
        (tmp_path / name).write_bytes(originals[name][:end])
        with pytest.raises(InputError):
            io.read_matrix(tmp_path / name)
