"""Files that users have reported: each is read rightly, and where it has two readings the reader says so."""

import gzip
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from dnnfast import InputError, io
from dnnfast.cli import main
from dnnfast.support import memory

G = np.array([[1, 0.9, 0.7], [0.9, 1, -0.4], [0.7, -0.4, 1]])
DISTANCE = pytest.approx(0.438256, abs=1e-5)
MARKET = "%%MatrixMarket matrix "
EDGES = "1 2 3\n2 3 1\n1 3 2\n3 4 1\n"
TERMS = "0 0 -3\n0 1 4\n1 1 -2\n"
JOURNAL = (
    "Variable,M,SD,1,2,3\n1. Sleep,7.1,1.2,—,,\n2. Mood,3.4,0.8,.90**,—,\n3. Focus,5.0,1.1,.70*,−.40,—\n"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    """Saves a text under the second word of a command line, runs that, and gives the summary."""

    def run(line, text=None, code=0):
        if text is not None:
            path = Path(line.split()[1])
            path.write_bytes(gzip.compress(text.encode()) if path.suffix == ".gz" else text.encode())
        assert main([*line.split(), "--json"]) == code
        return json.loads(capsys.readouterr().out)

    return run


def read(path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return io.read_table(path), " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("line", "text", "value", "warning"),
    [
        ("a.coo", TERMS, -3, "no vartype"),
        ("a.coo.gz", TERMS, -3, "no vartype"),
        ("a.txt", "# vartype=SPIN\n" + TERMS, -5, None),
        ("a.txt --model qubo", TERMS, -4, "its format is coo"),
        ("a.mtx --model qubo", MARKET + "coordinate real general\n2 2 3\n1 1 -1\n1 1 -1\n2 2 3\n", -2, None),
        ("a.mtx --model maxcut", MARKET + "coordinate pattern symmetric\n2 2 2\n2 1\n2 1\n", 2, None),
        ("a.mtx --model maxcut", MARKET + "coordinate pattern symmetric\n2 2 2\n2 1\n1 2\n", 1, "both tri"),
        ("a.mtx --model maxcut", MARKET + "array unsigned-integer general\n2 2\n0\n1\n1\n0\n", 1, None),
        ("a.mc", "3 3\n1 2 1\n1 2 1\n2 3 1\n", 2, "line 3 repeats line 2"),
        ("a.mc.gz", "3 3\n1 2 1\n2 1 1\n2 3 1\n", 2, None),
        ("a.txt --maximize", "2 3\n1 1 2\n2 2 1\n1 2 -3\n", 2, None),
        ("a.coo --maximize", "# vartype=SPIN\n" + TERMS, 9, None),
        ("a.col", "p edge 3 4\ne 2 1\ne 3 2\n", 2, "each edge twice"),
        ("a.col", "p edge 2 2\ne 1 2\ne 2 2\n", 1, "line 3: an edge joins a vertex to itself"),
        ("a.qubo", "p qubo 0 2 2 1\n0 0 -3\n1 1 -2\n0 1 1\n", -4, None),
        ("a.txt --format edges", EDGES, 6, None),
        ("a.edges", "from;to;weight\nx;y;0,5\ny;x;0,5\ny;z;2\n", 2.5, None),
        ("a.edges", "x y {'weight': 3}\ny z {}\nx y {'weight': 1, 'a': 2}\n", 5, "line 3 repeats line 1"),
        ("a.edges", "source,target\na,b\nb,c\nc,c\n", 2, "loops are ignored"),
        ("a.edges", "Bern Chur\nbern Sion\n", 2, "'Bern' and 'bern' were read as two"),
        ("a.txt --model maxcut", "0 1\n1 2\n2 3\n", 2, "give --format edges"),
        ("a.csv --model maxcut", ",a,b\na,,3\nb,3,\n", 3, None),
    ],
)
def test_problems(run, line, text, value, warning):
    report = run("bound " + line, text)
    assert report["value"] == value and report["bound"] == pytest.approx(value, abs=0.3)
    assert [warning in each for each in report["warnings"]] == ([True] if warning else [])


def test_a_solution_has_the_labels_of_the_file(run):
    assert run("bound a.coo --solution x.txt", "# vartype=SPIN\n7 7 1\n3 7 2\n")["solution"] == {
        "3": 1,
        "7": -1,
    }
    assert Path("x.txt").read_text() == "3\t1\n7\t-1\n"


@pytest.mark.parametrize("text", [EDGES, "0 1\n0 2\n1 2\n2 3\n", "1 2\n2 3\n1 3\n3 4\n", "a,b,1\nb,c,2\n"])
@pytest.mark.parametrize("model", ["", "--model maxcut"])
def test_a_list_of_edges_is_told_how_to_be_read(run, text, model):
    assert "--format edges" in run(f"bound a.txt {model}", text, code=2)["message"]


def test_a_truncated_graph_gets_no_such_advice(run):
    assert "edges for" not in run("bound a.mc", "4 3\n1 2 1\n2 3 1\n", code=2)["message"]


def test_the_summary_says_how_the_file_was_understood(run, capsys):
    report = run("bound a.clq", "p edge 3 1\ne 1 2\n")
    assert (report["format"], report["value"]) == ("dimacs", 2) and "--model clique" in report["notes"][0]
    assert run("bound a.clq --model clique")["notes"] == []
    assert "--maximize is for" in run("bound a.clq --maximize", code=2)["message"]
    Path("a.csv").write_text("Table 1\n" + JOURNAL, encoding="utf-8")
    main(["repair", "a.csv"])
    out = capsys.readouterr().out
    assert all(
        part in out for part in ("format matrix", "1. Sleep to 3. Focus", "line 1 ('Table 1')", "'M', 'SD'")
    )


def test_an_empty_last_constraint(run):
    report = run("bound a.dat-s", "2\n1\n2\n1 0\n0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 1\n")
    assert report["bound"] == pytest.approx(1) and "0 = 0" in report["warnings"][0]


def test_qbsolv(run, data):
    assert run(f"bound {data}/qbsolv/bqp50_1.qubo")["value"] == -5176


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (io.read_qbsolv, "p qubo 0 2 0 2\n0 1 1\n", "truncated"),
        (io.read_qbsolv, "p qubo 0 2 0 2\n0 1 1\n1 0 1\n", "line 3: line 2 has this term too"),
        (io.read_qbsolv, "p qubo 0 2 1 0\n2 2 1\n", "index 2 is not a whole number from 0 to 1"),
        (io.read_qbsolv, "p qubo 0 2 1 0\n0 1 1\n", "1 nodes are announced"),
        (io.read_coo, "# vartype=INTEGER\n0 1 1\n", "SPIN or BINARY"),
        (io.read_edges, "1 2 1\n2 1 3\n", "line 2: this entry is 3.0 here, but 1.0 on line 1"),
        (io.read_edges, "3 2\n1 2 1\n2 3 1\n", "line 2: expected an edge"),
        (io.read_table, "a,b,0.5\na,c,0.1\na,b,0.6\n", "line 3: this pair is 0.6 here, but 0.5 in line 1"),
        (io.read_table, "a,b,0.5\na,c,0.1\nb,c,high\n", "line 3, column 3: 'high' is not a number"),
        (io.read_table, "V,M,1,2\n1. a,7\n,1\n2. b,3,.9,1\n", "a: (line|expected)"),
        (io.read_table, "x,y,z\n1,5,3\n4,5,6\n7,8,9\n2,3,4\n", "square"),
    ],
)
def test_a_fault_is_named(reader, text, message):
    Path("a").write_text(text)
    with pytest.raises(InputError, match=message):
        reader("a")


@pytest.mark.parametrize(
    "text",
    [
        *(pd.DataFrame(G, labels, labels).to_csv() for labels in ([0.25, 0.5, 0.75], ["1%", "5%", "10%"])),
        ",1,-1,0.5\n1.0,1,0.9,0.7\n-1.0,0.9,1,-0.4\n0.5,0.7,-0.4,1\n",
        ",a,b,c\na,,0.9,0.7\nb,0.9,,(0.4)\nc,0.7,(0.4),\n",
        "first,second,correlation\na,b,0.9\na,c,0.7\nb,c,-0.4\n",
        "first,second,correlation\n1,2,0.9\n1,3,0.7\n2,3,-0.4\n",
        "p1 p2 rg se\na b 0.9 0.1\na c 0.7 0.1\nb c -0.4 0.2\n",
        pd.DataFrame(G).stack().to_csv(),
        pd.DataFrame(G, list("abc"), list("abc")).stack().reset_index().to_csv(),
        JOURNAL,
        "Variable,M,SD,1,2\n1. a,7,1,,\n2. b,3,1,.90,\n3. c,5,1,.70,-.40\nNote. N = 80\n",
        ",1,2,3\n1. a,(.81),,\n2. b,.90†,(.75),\n3. c,.70,-.40,(.9)\nM,7,3,5\nSD,1,1,1\n",
    ],
)
def test_the_forms_of_one_matrix(run, text):
    assert run("repair a.csv", text)["distance"] == DISTANCE


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("constant", range(3))
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("labels", [None, list("abc")])
def test_a_constant_variable_never_vanishes_in_silence(suffix, constant, index, header, labels):
    values = G.copy()
    values[constant] = values[:, constant] = np.nan
    frame = pd.DataFrame(values, labels, labels)
    (frame.to_csv if suffix == ".csv" else frame.to_excel)("a" + suffix, index=index, header=header)
    table, warned = read("a" + suffix)
    if "dropped as a margin" not in warned:
        assert_array_equal(table.values, values)


@pytest.mark.parametrize(
    ("text", "order", "warning"),
    [
        (",0.2,0.3\n0.2,1,0\n0.3,0,1\n", 2, "were read as labels"),
        (",1,2\n1,,3\n2,3,\n", 3, "were read as values"),
        (",a,b,c\na,1,-,(.2)\nb,-,1,.1\nc,(.2),.1,1\n", 3, "accountant's zero"),
    ],
)
def test_two_readings(text, order, warning):
    Path("a.csv").write_text(text)
    table, warned = read("a.csv")
    assert len(table.values) == order and warning in warned


@pytest.mark.parametrize("diagonal", ["", "inf", "-1"])
def test_a_weight_that_cannot_matter_may_be_anything(run, diagonal):
    Path("w.csv").write_text(",a,b,c\na,_,,\nb,100,_,\nc,10,1,_\n".replace("_", diagonal))
    report = run("repair a.csv --weights w.csv", ",a,b,c\na,1,,\nb,0.9,1,\nc,0.7,-0.4,1\n")
    assert report["distance"] == pytest.approx(1.007413, abs=1e-5)


@pytest.mark.parametrize("compress", [False, True])
def test_matlab_labels_and_structs(compress):
    for name in "labels", "tickers":
        scipy.io.savemat("a.mat", {"X": G, name: ["EUR", "GOLD", "X"]}, do_compression=compress)
        assert io.read_table("a.mat").labels == ("EUR", "GOLD", "X")
    fields = {
        "notes": ["a", "b", "c"],
        "A": scipy.sparse.csc_array(G),
        "Zeros": np.eye(3),
        "aux": {"B": 2 * G},
    }
    scipy.io.savemat("a.mat", {"Problem": fields}, do_compression=compress)
    assert io.read_table("a.mat").labels is None
    assert_array_equal(io.read_matrix("a.mat"), G)
    assert_array_equal(io.read_matrix("a.mat", variable="Problem.aux.B"), 2 * G)


def test_the_limit_on_size_holds_once_unpacked(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: (10**8, "a test"))
    Path("a.gz").write_bytes(gzip.compress(b" " * 2 * 10**7, 1))
    with pytest.raises(InputError, match="unpacking this file needs"):
        io.read_rudy("a.gz")
