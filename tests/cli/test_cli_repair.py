import io as streams
import json
import sys
from pathlib import Path

import numpy as np
import pytest

from dnnfast import Result, io
from dnnfast.cli import main
from dnnfast.repair import nearest_correlation, nearest_covariance, nearest_doubly_stochastic

LABELS = ("oil", "gold", "yen", "tin")
G = np.array([[1, 0.9, 0.9, 0.1], [0.9, 1, -0.9, 0.2], [0.9, -0.9, 1, 0.3], [0.1, 0.2, 0.3, 1]])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    io.write_matrix("G.csv", G, LABELS)


def repaired(options, file="G.csv"):
    assert main(["repair", file, "-o", "out.csv", *options.split()]) == 0
    return io.read_matrix("out.csv")


@pytest.mark.parametrize("out", ["out.csv", "out.xlsx", "out.mat"])
def test_the_output_is_valid_when_read_back_and_keeps_the_labels(capsys, out):
    assert main(["repair", "G.csv", "-o", out, "--min-eigenvalue", "1e-10", "--json"]) == 0
    table, expected = io.read_table(out), nearest_correlation(G, min_eigenvalue=1e-10, labels=LABELS)
    assert table.labels == LABELS and np.linalg.cholesky(table.values).diagonal().min() > 0
    np.testing.assert_array_equal(table.values, expected.X)
    report = json.loads(capsys.readouterr().out)
    assert report["distance"] == expected.changes.distance
    assert report["largest_changes"][0] == expected.changes.largest[0]._asdict()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--lower -3e-1 --upper .4", lambda M: nearest_correlation(M, lower=-0.3, upper=0.4)),
        ("--lower -30% --upper 0,4", lambda M: nearest_correlation(M, lower=-0.3, upper=0.4)),
        ("--kind covariance", nearest_covariance),
        ("--kind doubly-stochastic", nearest_doubly_stochastic),
    ],
)
def test_options_reach_the_library(options, expected):
    M = G + np.diag([0, 0.1, 0.2, 0.3])
    np.save("M.npy", M)
    np.testing.assert_array_equal(repaired(options, "M.npy"), expected(M).X)


def test_other_files_are_aligned_by_label_and_a_mask_or_bound_may_leave_variables_out():
    H, shuffle = np.add.outer(np.arange(4.0), np.arange(4.0)) + 1, [2, 0, 3, 1]
    io.write_matrix("H.csv", H[np.ix_(shuffle, shuffle)], [LABELS[k] for k in shuffle])
    Path("mask.csv").write_text(",Yen,Oil\nYen,0,1\nOil,1,0\n")
    Path("upper.csv").write_text(",tin,yen\ntin,1,-0.1\nyen,-0.1,1\n")
    fixed, upper = np.zeros((4, 4)), np.full((4, 4), np.inf)
    fixed[0, 2], upper[2, 3] = 1, -0.1
    X = repaired("--weights H.csv --fixed mask.csv --upper upper.csv")
    assert X[0, 2] == 0.9 and X[2, 3] <= -0.1
    np.testing.assert_array_equal(X, nearest_correlation(G, H, fixed, upper=upper).X)


@pytest.mark.parametrize(
    "text",
    [
        ",1,,\n,,,\n,,,\n,,,\n",
        "\t1\t\t\n1\t\t\t\n\t\t\t\n\t\t\t\n",
        ",oil,gold\noil,False,True\ngold,False,False\n",
        ",oil,gold,yen\noil,,True,\ngold,,,\nyen,,,\n",
        ",0,1,2,3\n0,False,True,False,False\n" + "".join(f"{k},False,False,False,False\n" for k in (1, 2, 3)),
    ],
)
def test_the_forms_of_a_mask(text):
    Path("mask.csv").write_text(text)
    fixed = np.zeros((4, 4))
    fixed[0, 1] = 1
    np.testing.assert_array_equal(repaired("--fixed mask.csv"), nearest_correlation(G, fixed=fixed).X)


def test_the_sheet_reaches_the_other_files(capsys):
    book = pytest.importorskip("openpyxl").Workbook()
    for page, value in ((book.active, 0), (book.create_sheet("mask"), 1)):
        for row in np.eye(4, k=1):
            page.append((value * row).tolist())
    book.save("book.xlsx")
    assert repaired("--fixed book.xlsx --sheet mask")[0, 1] == 0.9
    assert main(["repair", "G.csv", "--fixed", "book.xlsx"]) == 2
    assert "give --sheet" in capsys.readouterr().err
    assert main(["repair", "book.xlsx", "--weights", "book.xlsx", "--sheet", "mask"]) == 2
    assert "a file of its own" in capsys.readouterr().err


def test_the_summary_speaks_of_units(capsys):
    io.write_matrix("percent.csv", 100 * G)
    repaired("", "percent.csv")
    out = capsys.readouterr().out
    assert "percentages" in out and "--kind covariance" in out
    repaired("--kind covariance", "percent.csv")
    out = capsys.readouterr().out
    assert "between the correlations" in out and "of the covariances" in out and "percentages" not in out


def test_missing_entries_are_named_or_filled(capsys):
    Path("gaps.csv").write_text(",a,b,c\na,1,0.9,\nb,0.9,1,0.9\nc,,0.9,1\n")
    assert main(["repair", "gaps.csv"]) == 2
    err = capsys.readouterr().err
    assert "[a, c]" in err and "--fill-missing" in err
    X = repaired("--fill-missing --json", "gaps.csv")
    assert X[0, 1] == pytest.approx(0.9, abs=1e-5) and X[0, 2] > 0.619
    assert json.loads(capsys.readouterr().out)["largest_changes"][0]["before"] is None


@pytest.mark.parametrize("limit", [[], ["--max-iter", "0"]])
def test_an_impossible_repair_writes_nothing_that_looks_valid(capsys, limit):
    np.save("mask.npy", np.abs(G) == 0.9)
    Path("out.csv").write_text("older")
    line = ["repair", "G.csv", "--fixed", "mask.npy", *limit]
    assert main([*line, "-o", "out.csv", "--plot", "out.png"]) == 1
    out = capsys.readouterr().out
    assert "not written" in out and "older one" in out and "distance" not in out
    assert limit or "oil, gold, yen" in out
    assert Path("out.csv").read_text() == "older" and not Path("out.png").exists()
    assert main([*line, "-o", "out.npz"]) == 1
    assert Result.load("out.npz").status != "optimal"


def test_a_run_cut_short_writes_its_matrix_if_that_is_valid():
    assert main(["repair", "G.csv", "-o", "out.csv", "--max-iter", "0"]) == 1
    X = io.read_matrix("out.csv")
    assert (X.diagonal() == 1).all() and np.linalg.eigvalsh(X)[0] > -1e-12


def test_plot():
    assert main(["repair", "G.csv", "--plot", "out.png"]) == 0
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_a_legacy_file_and_a_terminal_that_cannot_show_its_labels(monkeypatch):
    Path("old.csv").write_bytes(";нефть;газ\nнефть;1;1,5\nгаз;1,5;1\n".encode("cp1251"))
    monkeypatch.setattr(sys, "stdout", streams.TextIOWrapper(streams.BytesIO(), "ascii"))
    np.testing.assert_allclose(repaired("--encoding cp1251", "old.csv"), 1, atol=1e-5)
    assert io.read_table("out.csv").labels == ("нефть", "газ")
    assert rb"\u0433" in sys.stdout.buffer.getvalue()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--fixed other.csv", "has labels that G.csv lacks: zinc"),
        ("--weights part.csv", "lacks labels that G.csv has: yen, tin"),
        ("--fixed small.csv", "has order 2, but G.csv has order 4"),
        ("--lower half", "--lower half is neither a number nor"),
        ("--lower 1,000", "--decimal"),
        ("--fixed G.csv", "[oil, gold] is neither"),
        ("--min-eigenvalue 2", "--min-eigenvalue must"),
        ("--plot out.doc", "must end in"),
        ("--plot absent/out.png", "does not exist"),
        ("--fixed small.csv -o small.csv", "would overwrite"),
    ],
)
def test_bad_input_is_named(capsys, options, message):
    io.write_matrix("other.csv", np.eye(2), ["oil", "zinc"])
    io.write_matrix("part.csv", np.eye(2), ["oil", "gold"])
    io.write_matrix("small.csv", np.eye(2))
    assert main(["repair", "G.csv", *options.split()]) == 2
    assert message in capsys.readouterr().err
