"""The readers of benchmark problems, and the detection of their formats."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from problem_samples import EXPECTED, SAMPLES, read

from dnnfast import io
from dnnfast.errors import InputError
from dnnfast.io.detect import detect_format

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]
SPELLINGS = {
    **{name: lambda text, name=name: text.encode(name) for name in [*ENCODINGS, "cp1252"]},
    "gzip": lambda text: gzip.compress(text.encode()),
    "crlf": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "cr": lambda text: text.replace("\n", "\r").rstrip().encode(),
    "spacing": lambda text: ("\n# note\n" + text.replace(" ", " \t").replace("\n", " \n\n  ")).encode(),
    "typeset": lambda text: text.replace("-", "\u2212").replace(" ", "\xa0").replace("2", "\uff12").encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="problem"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("kind", SAMPLES)
def test_every_spelling_reads_alike(saved, kind, spelling):
    path = saved(SPELLINGS[spelling](SAMPLES[kind]))
    result = read(kind, path)
    assert_array_equal(result[0] if kind == "sdpa" else result, EXPECTED[kind])
    if kind not in ("rudy", "edges"):
        assert detect_format(path) == kind


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("biqmac", "2 2\n1 2 3\n2 1 3\n", [[0, 3], [3, 0]]),
        ("biqmac", "2\n1 2\n2 3\n", [[1, 2], [2, 3]]),
        ("biqmac", "1 0\n", [[0]]),
        ("rudy", "2 1\n1 2\n", [[0, 1], [1, 0]]),
        ("dimacs", "p col 2 2\ne 1 2\ne 2 1\n", [[0, 1], [1, 0]]),
        ("dimacs", "p edge 2 1\ne 1 2\ne 2 1\n", [[0, 1], [1, 0]]),
        ("dimacs", "p edge 1 0\n", [[0]]),
        ("qaplib", "2 11\n0 1 2\n0 0 -3 4\n0\n", EXPECTED["qaplib"]),
        ("qaplib", "2 0 1 2 0 0 -3 4 0", EXPECTED["qaplib"]),
    ],
)
def test_other_forms(saved, kind, text, expected):
    assert_array_equal(read(kind, saved(text)), expected)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("biqmac", "3 2\n1 1 1\n", "line 2: the file ends after 1 of the 2 entries"),
        ("biqmac", "3 1\n1 1 1\n\n2 2 1\n", "line 4: '2 2 1' comes after the 1 entries"),
        ("biqmac", "3 2\n1 1 1\n2 2", "line 3: expected 'i j value'"),
        ("biqmac", "3 1\n1 4 1\n", "line 2: index 4 is not a whole number from 1 to 3"),
        ("biqmac", "3 1\n0 1 1\n", "line 2: index 0"),
        ("biqmac", "3 1\n1.5 1 1\n", "line 2: index 1.5"),
        ("biqmac", "3 1\n1 1 nan\n", "line 2: 'nan' is not a finite number"),
        ("biqmac", "3 1\n1 1 1e999\n", "line 2: '1e999' is not a finite number"),
        ("biqmac", "3 1\n1 1 1_0\n", "line 2: '1_0' is not a number"),
        ("biqmac", "3 1\n1 1 10²\n", "line 2: '10²' is not a number"),
        ("biqmac", "3 2\n1 2 1\n2 1 5\n", "line 3: this entry is 5.0 here, but 1.0 on line 2"),
        ("biqmac", "0 0\n", "line 1: 'n' must be at least 1"),
        ("biqmac", "2\n1 2\n3 4\n", r"entry \(1, 2\) is 2.0"),
        ("biqmac", "1000000000 1\n1 1 1\n", "line 1: .* needs about 8.0 EB"),
        ("biqmac", "3 1000000000000\n1 1 1\n", "truncated"),
        ("biqmac", "1000000000\n1\n", "truncated"),
        ("orlib", "2\n1 1\n1 1 1\n", "line 3: the file ends here"),
        ("orlib", "1\n1000000000 0\n", "of memory"),
        ("rudy", "2 1\n1 1 3\n", "line 2: an edge joins a vertex to itself"),
        ("rudy", "3 2\n1 2 3\n2 3\n", "line 3: expected 'i j weight'"),
        ("rudy", "1000000000 0\n", "of memory"),
        ("dimacs", "e 1 2\n", "line 1: expected the problem line"),
        ("dimacs", "c\np edge 3 3\ne 1 2\n", "line 2: 3 edges are announced, but the file lists 1"),
        ("dimacs", "p edge 3 1\nc\ne 1 4\n", "line 3: index 4"),
        ("dimacs", "p edge 1000000000 0\n", "of memory"),
        ("qaplib", "2\n1 2 3 4\n1 2 3\n", "line 3: the file ends after 7 of the 8 numbers"),
        ("qaplib", "1\n1\n2\n3\n", "line 4: the file goes on"),
        ("qaplib", "1000000000\n1\n", "of memory"),
        ("sdpa", "1\n1\n2\n1\n1 1 1 3 1\n", "line 5: index 3 is not a whole number from 1 to 2"),
        ("sdpa", "1\n1\n2\n1\n2 1 1 1 1\n", "line 5: matrix 2"),
        ("sdpa", "1\n1\n2\n1\n1 2 1 1 1\n", "line 5: block 2"),
        ("sdpa", "1\n1\n-2\n1\n1 1 1 2 1\n", "line 5: this entry is off the diagonal"),
        ("sdpa", "1\n1\n2\n1\n1 1 1 2 1\n1 1 2 1 2\n", "line 6: this entry is 2.0 here"),
        ("sdpa", "2\n1\n2\n1 1\n1 1 1 2 1\n", "line 5: the file ends without an entry of matrix 2"),
        ("sdpa", "2\n1\n2\n1\n1 1 1 2 1\n", "line 5: expected the right-hand sides"),
        ("sdpa", "1\n1\n0\n1\n", "line 3: expected block sizes"),
        ("sdpa", "1\n1\n1000000000\n1\n", "of memory"),
    ],
)
def test_a_fault_is_named(saved, kind, text, message):
    with pytest.raises(InputError, match=f"problem: .*{message}"):
        read(kind, saved(text))


@pytest.mark.parametrize("reader", [*(getattr(io, f"read_{k}") for k in [*SAMPLES, "matrix"]), detect_format])
def test_what_is_no_text_file_is_named(saved, tmp_path, reader):
    for path, message in [
        (tmp_path / "absent", "absent: no such file"),
        (tmp_path, "this is a folder"),
        (saved("", "empty"), "empty: the file is empty"),
        (saved(" \n", "blank"), "blank: .* no (data|numbers)"),
        (saved(b"1 1\n\x01\x02\xfe", "junk"), "junk: line 2: expected text"),
        (saved(b"\x1f\x8b\x08\x00", "packed"), "packed: damaged, or not a gzip file"),
        (saved(b"\x28\xb5\x2f\xfd", "zstd"), "zstd: this is an archive, or packed"),
        (saved("1 1\n".encode("utf-16")[:-1], "cut"), "cut: truncated"),
    ]:
        with pytest.raises(InputError, match=message):
            reader(path)


def test_one_of_several_problems_is_chosen(saved):
    path = saved("2\n1 1\n1 1 7\n2 1\n1 2 -3\n")
    assert_array_equal(io.read_orlib(path, 1), [[-7]])
    assert_array_equal(io.read_orlib(path, problem=2), [[0, 3], [3, 0]])
    for problem in (None, 0, 3, 1.5):
        with pytest.raises(InputError, match="a problem from 1 to 2"):
            io.read_orlib(path, problem)


def test_vertex_weights_are_not_dropped_in_silence(saved):
    with pytest.warns(UserWarning, match="vertex weights"):
        io.read_dimacs(saved("p edge 2 1\nn 1 5\ne 1 2\n"))


def test_sdpa_blocks_lie_along_the_diagonal(saved):
    _, constraints = io.read_sdpa(saved(SAMPLES["sdpa"]))
    X = np.add.outer(np.arange(1.0, 5), np.arange(1.0, 5))
    assert np.allclose(constraints.A.apply(X), [X[0, 0] + 2 * X[2, 2], 10 * X[0, 1]])
    assert_array_equal(constraints.b, [1.5, -2])
    free = np.array([[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    assert_array_equal(constraints.upper, np.where(free, np.inf, 0))
    assert_array_equal(constraints.lower, np.where(free, -np.inf, 0))
    assert io.read_sdpa(saved(SAMPLES["sdpa"]), nonnegative=True)[1].lower == 0


def test_one_sdpa_block_has_no_bounds(saved):
    _, constraints = io.read_sdpa(saved("1\n1\n2\n1\n1 1 1 1 1\n"))
    assert constraints.lower is None and constraints.upper is None


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("a.mc", SAMPLES["rudy"], "rudy"),
        ("a", "4 2\n1 2\n2 3\n", "rudy"),
        ("a", "9 5\n1 1 2\n1 2", "biqmac"),
        ("a.mat", "2\n1 2\n2 3\n", "biqmac"),
        ("a.dat", SAMPLES["sdpa"], "sdpa"),
        ("a.dat", "4\n1 2 3 4\n", "qaplib"),
        ("a", "3 24\n" + "0 1 2\n" * 6, "qaplib"),
        ("a.txt", "1 0\n0 1\n", "matrix"),
        ("a.dat", "1 0 0\n0 1 0\n0 0 1\n", "matrix"),
        ("a.txt", "1\n0.5 1\n0.2 0.3 1\n", "matrix"),
        ("a.txt", "1\n1 1\n0 1 1\n0 0 1 1\n", "matrix"),
        ("a.txt", "1\n0,1\n0,0,1\n", "matrix"),
        ("a.txt", "c p\nc 1 0\np 0 1\n", "matrix"),
        ("a", "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 1\n", "matrix"),
    ],
)
def test_detection(saved, name, text, kind):
    assert detect_format(saved(text, name)) == kind


@pytest.mark.parametrize("name", ["a", "a.sparse", "a.txt"])
def test_qubo_and_max_cut_are_not_guessed(saved, name):
    with pytest.raises(InputError, match="--format rudy .* --format biqmac"):
        detect_format(saved("3 2\n1 1 0\n1 2 1\n", name))


@pytest.mark.parametrize(
    ("name", "kind", "order"),
    [
        ("biqmac/bqp1000-2.sparse", "biqmac", 1000),
        ("biqmac/gka1b.sparse", "biqmac", 20),
        ("maxcut/t2g10_5555", "rudy", 100),
        ("qaplib/nug12.dat", "qaplib", 12),
        ("sdpa/theta4.dat-s", "sdpa", 200),
        ("sdpa/2dc.128.dat-s", "sdpa", 130),
        ("correlation/usgs13.csv", "matrix", 94),
        ("correlation/bccd16.mat", "matrix", 3250),
    ],
)
def test_public_instances(data, name, kind, order):
    result = read(kind, data / name)
    matrix = result[0] if isinstance(result, tuple) else result
    assert matrix.shape == (order, order) and matrix.dtype == np.float64 and (matrix == matrix.T).all()
    assert kind == "rudy" or detect_format(data / name) == kind
