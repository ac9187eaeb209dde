"""Files that other programs export: the problem in the file is solved, or the file is refused by name."""

import bz2
import csv
import gzip
import itertools
import json
import lzma
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from dnnfast import InputError, io
from dnnfast.cli import main

INPUTS = Path(__file__).parent / "inputs"
G = np.array([[1, 0.9, 0.7], [0.9, 1, -0.4], [0.7, -0.4, 1]])
BIQMAC = "2 3\n1 1 2\n2 2 -1\n1 2 -3\n"  # takes the values 0, 2, -1 and -5
EDGES = pd.DataFrame(
    {"source": [10, 10, 20, 30, 20], "target": [20, 30, 30, 40, 40], "weight": [4, 7, 5, 6, 9]}
)
W = np.array([[0, 4, 7, 0], [4, 0, 5, 9], [7, 5, 0, 6], [0, 9, 6, 0]])
BIG = 2**53 + 1

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(INPUTS, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def saved(text, name="a.txt"):
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.fixture
def run(capsys):
    def run(line, code=0):
        assert main([*line.split(), "--json"]) == code
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("offset.qs", 5),
        ("offset.coo", -5.5),
        ("scale-offset.qubo", -4),
        ("spins.qh", -10),
        ("model.json", -7),
        ("packed.sparse.xz", -7),
        ("packed.sparse.bz2", -7),
        ("edges-weight-first.csv --format edges", 26),
        ("edges-with-index.csv --format edges", 26),
        ("edges-with-index-unweighted.csv --format edges", 4),
    ],
)
def test_the_problem_in_the_file_is_solved(run, line, value):
    for command in "solve", "bound":
        report = run(f"{command} {line}")
        assert report["value"] == value and not report["warnings"]
        assert report["bound"] == pytest.approx(value, abs=0.6)


@pytest.mark.parametrize(
    ("comment", "value"),
    [
        ("# ObjectiveOffset -1.5e1", -20),
        ("% constant: 3", -2),
        ("# The offset is 3.", -2),
        ("# Energy_Offset\t=\t+3 (from the penalties)", -2),
        ('# {"n": 2, "offset": 3, "scale": 2}', -4),
        ("# vartype=BINARY offset=3", -2),
        ("# offset=3; sense=max", 5),
        ("# scale factor 0.5", -2.5),
        ("# a small instance, offset 3", -2),
        ("# maximize", 2),
        ("# Maximise x'Qx", 2),
        ("# OBJSENSE MAX", 2),
        ("# objective: maximize x'Qx", 2),
        ("# seed offset 100\n# UTC offset +01:00\n# problem: max-cut\n# scale-free, m=2", -5),
        ("# minimize\n# offset = 0\n# offset: 0.0", -5),
        ("# a large-scale 2-variable instance\n# objective: -5\n# max degree 1\n# offset: none", -5),
        ("# param scale := 10;\n# maximize cost: sum x;\n# ObjectiveOffset 1", -4),
    ],
)
def test_a_declaration_is_applied(run, comment, value):
    for text in f"{comment}\n{BIQMAC}", f"{BIQMAC}{comment}\n":
        report = run(f"solve {saved(text)}")
        assert report["value"] == value and not report["warnings"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        *(
            (f"# {comment}\n{BIQMAC}", "")
            for comment in (
                "offset=2,5",
                "offset = 1/2",
                "offset=abc",
                "offset=nan",
                f"offset={BIG}",
                "add a constant of 12 to get the cost",
                "index offset: 1",
                "offset=1\n# offset=2",
                "the offset of this instance is 4",
                "scale=0",
                "scale=abc",
                "constant = -(3)",
                "const: 3 more",
                "all entries were scaled by 100",
                "sense=-1",
                "vartype=SPIN",
            )
        ),
        ("# offset=3\n3 1\n1 2 1\n", "--format rudy"),
        ("# sense=min\n1 2 1\n", "--format edges"),
        ("c scale 2\np edge 2 1\ne 1 2\n", ""),
        ("# offset=3\n1\n" + BIQMAC, ""),
        ("# offset=3\n2\n0 1\n2 0\n0 3\n4 0\n", ""),
        ("* offset=3\n1\n1\n2\n1\n1 1 1 1 1\n1 1 2 2 1\n", ""),
        ("offset,3\n0,1\n1,0\n", "--model maxcut"),
    ],
)
def test_a_declaration_that_cannot_be_applied_is_refused(run, text, options):
    assert "line " in run(f"bound {saved(text)} {options}", code=2)["message"]


def test_a_matrix_file_may_declare_an_offset(run):
    Q = np.array([[2.0, -3], [-3, -1]])
    np.savetxt("a.txt", Q, header="offset = 3")
    scipy.io.mmwrite("a.mtx", Q, comment="offset: 3")
    scipy.io.savemat("a.mat", {"Q": Q, "offset": 3})
    pd.DataFrame([["Constant = 3", None], *Q]).to_excel("a.xlsx", header=False, index=False)
    for name in "a.txt", "a.mtx", "a.mat", "a.xlsx", saved("2,-3\n-3,-1\n# offset=3", "b.txt"):
        assert run(f"solve {name} --model qubo")["value"] == -2
        with pytest.warns(UserWarning, match="offset is not applied"):
            assert_array_equal(io.read_matrix(name), Q)


@pytest.mark.parametrize(
    "remark",
    [
        *("from an Ising model", "x in {-1,+1}", "the aim was to maximise the profit"),
        *("shift: 4", "12 is the offset", "add 12 to the objective", "penalty constant 10"),
        *("prefactor: 2", "scale 1 to 5", "weights ~ normal(loc=0, scale=10)", "n=1, scale=10, seed=3"),
    ],
)
def test_a_mere_hint_is_a_warning(remark):
    with pytest.warns(UserWarning, match="line 1 was read as a mere remark"):
        assert io.read_qbsolv(saved(f"c {remark}\np qubo 0 1 1 0\n0 0 1\n")) == 1


def test_the_scale_of_a_generator_does_not_stop_a_graph(run):
    warnings.simplefilter("always")
    report = run("solve " + saved("# SCALE=20 edgefactor=16\n2 1\n1 2 3\n", "a.mc"))
    assert report["value"] == 3 and "mere remark" in report["warnings"][0]


@pytest.mark.parametrize(
    ("text", "warning", "total"),
    [
        ("from,to,index\n1,2,0.5\n2,3,4\n", "'index' was read as the weights", 9),
        ("u,v,num\n1,2,1\n2,3,2\n", "'num' was read as the weights", 6),
        ("from,to,id\n1,2,7\n2,3,4\n", "left out the column 'id'", 4),
        ("from,to,weight,design\n1,2,3,x\n2,3,4,y\n", "left out the column 'design'", 14),
        ("# weight node neighbour\n3 1 2\n4 2 3\n", "line 1 was read as a comment", 10),
    ],
)
def test_a_column_of_edges_is_never_dropped_or_mistaken_in_silence(text, warning, total):
    with pytest.warns(UserWarning, match=warning):
        assert io.read_edges(saved(text)).W.sum() == total


def test_the_matrix_data_set_of_sas():
    text = Path("spss-matrix.csv").read_text().replace("ROWTYPE_", "_TYPE_").replace("VARNAME_", "_NAME_")
    assert_array_equal(io.read_matrix(saved(text)), G)


def test_the_table_of_an_spss_regression_is_refused_by_name():
    with pytest.raises(InputError, match="SPSS regression"):
        io.read_table(saved(",,a,b\nPearson Correlation,a,1,.5\n,b,.5,1\nSig. (1-tailed),a,.,.1\n,b,.1,.\n"))


def test_a_variable_may_be_called_constant():
    assert io.read_table(saved(",constant,scale\nconstant,2,\nscale,0.5,3\n")).labels == ("constant", "scale")


def test_a_reader_of_a_bare_matrix_says_what_it_leaves_out():
    with pytest.warns(UserWarning, match="line 1: .* offset is not applied"):
        assert io.read_biqmac("offset.qs")[0, 0] == -5
    with pytest.warns(UserWarning, match="(scale|offset) is not applied") as caught:
        assert io.read_qbsolv("scale-offset.qubo")[0, 0] == -3
    assert len(caught) == 2
    with pytest.warns(UserWarning, match="sense is not applied"):
        io.read_coo(saved("# vartype=BINARY\n# sense: maximize\n0 0 1\n"))
    with pytest.raises(InputError, match="spins"):
        io.read_qbsolv(saved("c vartype=SPIN\np qubo 0 1 1 0\n0 0 1\n"))
    with pytest.warns(UserWarning, match="Qubist"):
        io.read_biqmac("spins.qh")


def test_coo_carries_its_offset_and_scale():
    energy = io.read_coo(saved("# vartype=SPIN, offset=2.5, scale=2\n0 0 1\n0 1 -2\n"))
    for x in map(np.array, itertools.product((0, 1), repeat=2)):
        s = 2 * x - 1
        assert x @ energy.F @ x + energy.offset == 2 * (s[0] - 2 * s[0] * s[1] + 2.5)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_the_json_of_dimod(run, vartype):
    dimod = pytest.importorskip("dimod")
    model = dimod.generators.gnp_random_bqm([0, "a", (1, 2), 7, "b"], 0.8, vartype, random_state=1)
    model.offset = 0.25
    report = run("solve " + saved(json.dumps(model.to_serializable(), indent=1)))
    assert report["value"] == pytest.approx(dimod.ExactSolver().sample(model).first.energy)


@pytest.mark.parametrize("kind", ["n", "v"])
def test_vertex_weights(run, kind):
    saved(Path("vertex-weights.col").read_text().replace("\nn ", f"\n{kind} "))
    report = run("bound a.txt")
    assert (report["value"], report["solution"]) == (10, [0, 1, 0, 0, 1])
    assert run("bound a.txt --model clique")["value"] == 9
    assert "dnnfast bound" in run("solve a.txt", code=2)["message"]


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize(
    "names",
    ["source target weight", "From To Cost", "u v w", "i j v", "city1 city2 km", "p q weight", "v w weight"],
)
def test_the_columns_of_edges_in_any_order(order, names):
    frame = EDGES.set_axis(names.split(), axis=1).iloc[:, list(order)]
    texts = [
        frame.to_csv(index=False),
        frame.to_csv(),
        frame[::-1].to_csv(sep=";"),
        frame.reset_index().to_csv(),
    ]
    texts += [frame.to_string(), frame.to_csv(index_label=False)]
    if "p q" not in names:
        texts += ["# " + frame.to_csv(index=False, sep=" ")]
    for text in texts:
        if "km" in names:
            with pytest.warns(UserWarning, match="'km' was read as the weights"):
                graph = io.read_edges(saved(text))
        else:
            graph = io.read_edges(saved(text))
        assert graph.labels == [10, 20, 30, 40]
        assert_array_equal(graph.W, W)


def test_other_columns_of_edges():
    with pytest.warns(UserWarning, match="left out the columns 'year', 'Type'"):
        assert_array_equal(io.read_edges(saved(EDGES.assign(year=1999, Type="Undirected").to_csv())).W, W)
    with pytest.warns(UserWarning, match="left out the column 'colour'"):
        assert_array_equal(
            io.read_edges(saved(EDGES.assign(colour="red").drop(columns="weight").to_csv())).W, W > 0
        )
    assert_array_equal(io.read_edges(saved(EDGES.assign(key=0).drop(columns="weight").to_csv())).W, W > 0)
    assert_array_equal(io.read_edges(saved(pd.DataFrame(EDGES.values[:, :2]).to_csv())).W, W > 0)
    assert_array_equal(io.read_edges(saved(EDGES.iloc[:, :2].assign(**{"": range(5)}).to_csv())).W, W > 0)
    stacked = EDGES.set_index(["source", "target"])["weight"].rename_axis([None, None]).rename(None)
    assert_array_equal(io.read_edges(saved(stacked.reset_index().to_csv(index=False))).W, W)
    with pytest.warns(UserWarning, match="were read as the vertices"):
        assert_array_equal(io.read_edges(saved(stacked.to_csv())).W, W)
    with pytest.warns(UserWarning, match="left out the columns 'n', 'year'"):
        frame = EDGES.drop(columns="weight").assign(year=1999)
        assert_array_equal(io.read_edges(saved(frame.to_csv(index_label="n"))).W, W > 0)
    for frame in (
        EDGES.assign(sign=-1),
        EDGES.assign(source_weight=2),
        EDGES.rename(columns={"weight": "cost"}).assign(capacity=1),
        EDGES.rename(columns={"weight": "node_weight"}),
    ):
        with pytest.raises(InputError, match="line 1: "):
            io.read_edges(saved(frame.to_csv()))
    with pytest.warns(UserWarning, match="first column counts the lines"):
        io.read_edges(saved(EDGES[["source", "target"]].to_csv(header=False)))
    with pytest.warns(UserWarning, match="'capacity', but no 'weight'"):
        io.read_edges(saved("a b {'capacity': 3}\n"))


@pytest.mark.parametrize(
    "rows", ["weight,u,v\n#N/A,1,2\n3,2,4\n", "u,v,weight\n1,2,\n2,3,\n", "source,target\n1,NA\n2,3\n"]
)
def test_an_edge_with_a_missing_cell_is_refused(rows):
    with pytest.raises(InputError, match="line 2: "):
        io.read_edges(saved(rows))


@pytest.mark.parametrize("text", ["a b 0\nc d 1\n", "u v\nv w\nu x\n", f"{10**38} {10**38 + 1}\n1 2\n"])
def test_an_edge_is_not_taken_for_a_header(text):
    assert len(io.read_edges(saved(text)).labels) == 4


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("name", ["spss-matrix.csv", "spss-correlations.csv", "plink.ld"])
def test_the_tables_of_statistics_programs(name, suffix):
    if suffix == ".xlsx":
        lines = Path(name).read_text().splitlines()
        rows = csv.reader(lines) if "spss" in name else map(str.split, lines)
        pd.DataFrame(rows).to_excel(name := "a.xlsx", header=False, index=False)
    table = io.read_table(name)
    assert table.labels in (("sleep", "mood", "focus"), ("snp1", "snp2", "snp3"))
    assert_array_equal(np.where(np.eye(3), 1, table.values), G)


def test_the_column_of_correlations_is_found_by_its_name():
    table = io.read_table(saved("n,r,var1,var2\n40,0.9,a,b\n35,0.7,a,c\n31,-0.4,b,c\n"))
    assert_array_equal(np.where(np.eye(3), 1, table.values), G)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("plink.ld", " R \n", " R2\n", "--r, not --r2"),
        ("plink.ld", " R \n", " Rsq\n", "--r, not --r2"),
        ("plink.ld", "snp3", ".", "no name"),
        ("spss-matrix.csv", "\nN,", "\nCORR,", "several matrices"),
        ("spss-matrix.csv", "CORR,", "PROX,", "no row has the type CORR"),
        ("spss-matrix.csv", "CORR,focus", "CORR\nN,focus", "names no variable"),
        ("spss-matrix.csv", "CORR,focus", "N,focus", "2 rows of coefficients for 3"),
    ],
)
def test_an_export_without_one_matrix_is_refused(name, old, new, message):
    with pytest.raises(InputError, match=message):
        io.read_table(saved(Path(name).read_text().replace(old, new)))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("choose-two.lp", None, "an LP file"),
        ("choose-two.qplib", None, "a QPLIB file"),
        ("cone.cbf", None, "Conic Benchmark Format"),
        ("dense-sdpa.dat", None, "SDPA's dense format"),
        ("sedumi.mat", None, "SeDuMi"),
        ("a.dat-s", "1\n2\n2 -1\n1\n2 1\n1 2\n3\n1 0\n0 1\n1\n", "SDPA's dense format"),
        ("a.mps", "NAME a\nROWS\n N obj\nCOLUMNS\n x obj 1\n y obj 2\nENDATA\n", "an MPS file"),
        ("a.opb", "* #variable= 2\nmin: -1 x1 +2 x1 x2;\n+1 x1 +1 x2 >= 1;\n", "an OPB"),
        ("a.json", '{"linear_terms": [], "scale": 1}', "bqpjson"),
    ],
)
def test_another_format_is_refused_by_name(run, name, text, words):
    shutil.copy(saved(text, name) if text else name, "renamed")
    for path, command in itertools.product((name, "renamed"), ("solve", "bound", "bound --model qubo")):
        if not (path.endswith("-s") and command != "bound"):
            message = run(f"{command} {path}", code=2)["message"]
            assert words in message and "--" not in message


@pytest.mark.parametrize("pack", [gzip, lzma, bz2])
def test_a_packed_file(run, pack):
    packed = pack.compress(Path("offset.qs").read_bytes())
    Path("a.qs.xz").write_bytes(packed)
    assert run("solve a.qs.xz")["value"] == 5
    for damaged, message in (packed[:-9], "damaged"), (pack.compress(packed), "unpack it first"):
        Path("a.qs.xz").write_bytes(damaged)
        assert message in run("solve a.qs.xz", code=2)["message"]


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (io.read_biqmac, "2 1\n1 2 -_\n"),
        (io.read_biqmac, "2\n1 _\n_ 1\n"),
        (io.read_coo, "# vartype=SPIN\n1 2 _.0\n"),
        (io.read_rudy, "2 1\n1 2 _\n"),
        (io.read_edges, "a b _\n"),
        (io.read_qaplib, "1\n_\n2\n"),
    ],
)
def test_a_whole_number_is_not_rounded(reader, text):
    reader(saved(text.replace("_", str(BIG + 1))))
    with pytest.raises(InputError, match="line .* more digits than float64"):
        reader(saved(text.replace("_", str(BIG))))


@pytest.mark.parametrize("name", ["a.npy", "a.mat", "a.mtx", "a.csv"])
def test_a_matrix_with_a_rounded_entry_is_no_qubo(run, name):
    Q = np.array([[BIG, 0], [0, -BIG]])
    np.save("a.npy", Q)
    scipy.io.savemat("a.mat", {"Q": Q})
    scipy.io.mmwrite("a.mtx", Q)
    np.savetxt("a.csv", Q, "%d", ",")
    with pytest.warns(UserWarning, match="more digits than float64"):
        io.read_matrix(name)
    assert "more digits" in run(f"solve {name} --model qubo", code=2)["message"]


def test_small_integers_do_not_wrap(run):
    Q = np.array([[-1, 100], [100, -128]], np.int8)
    np.save("a.npy", Q)
    scipy.io.savemat("a.mat", {"Q": Q})
    assert [run(f"solve a.{suffix} --model qubo")["value"] for suffix in ("npy", "mat")] == [-128, -128]


def test_repeated_terms_add_up_exactly():
    terms = "# vartype=BINARY\n0 1 1e17\n1 0 2\n"
    assert io.read_coo(saved(terms + "0 1 -1e17\n")).F[0, 1] == 1
    with pytest.raises(InputError, match="sum of a repeated entry"):
        io.read_coo(saved(terms))


LABELS = ["=1+1", "+1", "-2", "@a", "'=b", "c,=d", "e;=f", "g =h", "New York"]


def is_formula(cell):
    return cell.strip().startswith(("=", "+", "-", "@"))


def test_a_label_stays_text_in_a_solution(run):
    pd.DataFrame({"source": LABELS[:-1], "target": LABELS[1:]}).to_csv("a.csv", index=False)
    run("solve a.csv --format edges -o x.csv")
    lines = Path("x.csv").read_text().splitlines()
    for separator in "\t,; ":
        assert not any(is_formula(cell) for row in csv.reader(lines, delimiter=separator) for cell in row)
    assert [row[0].removeprefix("'") for row in csv.reader(lines, delimiter="\t")] == LABELS
    assert lines[-1].startswith("New York\t")


def test_an_xarray_is_written_by_its_labels():
    array = pytest.importorskip("xarray").DataArray(G, {"row": list("abc"), "column": list("abc")})
    io.write_matrix("a.csv", array.sel(column=list("bac")))
    assert io.read_table("a.csv").labels == ("a", "b", "c")
    assert_array_equal(io.read_matrix("a.csv"), G)


@pytest.mark.parametrize(("name", "separator"), [("a.csv", ","), ("a.tsv", "\t")])
def test_a_label_stays_text_in_a_matrix(name, separator):
    io.write_matrix(name, np.eye(len(LABELS)), [f"\t {label}" for label in LABELS])
    rows = csv.reader(Path(name).read_text().splitlines(), delimiter=separator)
    assert not any(is_formula(cell) for row in rows for cell in row)
    assert io.read_table(name).labels == tuple(LABELS)
