"""Matrices in text tables, as people and their programs write them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dnnfast import io
from dnnfast.errors import InputError

G = np.array([[1, 0.5, -0.25], [0.5, 1, 0.07], [-0.25, 0.07, 1]])
ABC = ("A", "B", "C")
BARE = "1,0.5,-0.25\n0.5,1,0.07\n-0.25,0.07,1\n"
NAMED = "A,1,0.5,-0.25\nB,0.5,1,0.07\nC,-0.25,0.07,1\n"
FULL = ",A,B,C\n" + NAMED
nan = np.nan


def relabelled(text, labels):
    return text.translate(dict(zip(map(ord, ABC), labels, strict=True)))


FORMS = {
    "bare": (BARE, None),
    "full": (FULL, ABC),
    "header": ("A,B,C\n" + BARE, ABC),
    "names": (NAMED, ABC),
    "corner": ("asset" + FULL, ABC),
    "no corner": ('"A","B","C"\n' + NAMED, ABC),
    "title": ("Correlations 2020\n\n" + BARE, None),
    "title and header": ("Daily returns of the last year\nA,B,C\n" + BARE, ABC),
    "details": ("Observations,250\n\n" + BARE, None),
    "details and notes": ("Table 1\nRows,3\n\n" + FULL + "\nSource: survey\n", ABC),
    "empty rows": (FULL.replace("\n", "\n,,,\n\n"), ABC),
    "margins": ("Title\n" + "".join(f",,{line},\n" for line in FULL.split()), ABC),
    "lower": ("1\n0.5,1\n-0.25,0.07,1\n", None),
    "lower padded": ("1,,\n0.5,1,\n-0.25,0.07,1\n", None),
    "lower NA": ("1,NA,NA\n0.5,1,NA\n-0.25,0.07,1\n", None),
    "lower labelled": (",A,B,C\nA,1\nB,0.5,1\nC,-0.25,0.07,1\n", ABC),
    "lower named": ("A,1\nB,0.5,1\nC,-0.25,0.07,1\n", ABC),
    "upper": ("1,0.5,-0.25\n,1,0.07\n,,1\n", None),
    "upper labelled": (",A,B,C\nA,1,0.5,-0.25\nB,,1,0.07\nC,,,1\n", ABC),
    "upper pushed": ("1,0.5,-0.25\n1,0.07\n1\n", None),
    "reordered": (",c,A,B\nA,-0.25,1,0.5\nB,0.07,0.5,1\nC,1,-0.25,0.07\n", ABC),
    "reordered triangle": (",C,B,A\nA,,,1\nB,,1,0.5\nC,1,0.07,-0.25\n", ABC),
    "labels last": ("C,B,A,\n-0.25,0.5,1,A\n0.07,1,0.5,B\n1,0.07,-0.25,C\n", ABC),
    "remarks": (",A,B,C,Remarks\n" + NAMED.replace("0.07\n", "0.07,checked\n"), ABC),
    "numbered columns": (",(1),(2),(3)\n" + NAMED, ABC),
    "numbered rows": (",A,B,C\n" + relabelled(NAMED, "012"), ABC),
    "numbered both": (relabelled(FULL, "012"), ("0", "1", "2")),
    "numbered header": ("0,1,2\n" + BARE, ("0", "1", "2")),
    "maturities": (relabelled(FULL, ["0.5", "2", "10"]), ("0.5", "2", "10")),
    "identifiers": (relabelled(FULL, ["907", "12", "455"]), ("907", "12", "455")),
    "one NA label": (relabelled(FULL, ["EU", "NA", "AS"]), ("EU", "NA", "AS")),
    "repeated label": (relabelled(FULL, "AAB"), ("A", "A", "B")),
    "names from R": (",X1y,S.P,C\n" + relabelled(NAMED, ["1y", "S&P", "C"]), ("1y", "S&P", "C")),
    "percent": ("100%,50%,-25%\n50%,100%,7%\n-25%,7%,100%\n", None),
    "small maturities": ("tenor" + relabelled(FULL, ["0.25", "0.5", "0.75"]), ("0.25", "0.5", "0.75")),
    "accounting": (BARE.replace("-0.25", "(0.25)"), None),
    "pairs": ("x,y,r\nA,A,1\nA,B,0.5\nB,B,1\nC,A,-0.25\nB,C,0.07\nC,B,0.07\nC,C,1\n", ABC),
    "statistics": (",M,SD,A,B,C\nA,7,2,1,,\nB,3,1,0.5,1,\nC,5,2,-0.25,0.07,1\nN,,,90,90,80\n", ABC),
    "typeset": (FULL.replace("-", "\u2212").replace("0.5", ".5**"), ABC),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return io.read_table(tmp_path / "table.csv", **options)

    return read


@pytest.mark.parametrize(("separator", "mark"), [",.", ";.", ";,", "\t.", "\t,", (", ", ".")])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(read, form, separator, mark):
    text, labels = FORMS[form]
    table = read(text.translate({ord(","): separator, ord("."): mark}))
    assert_array_equal(table.values, G)
    assert table.labels == (labels and tuple(label.replace(".", mark) for label in labels))


@pytest.mark.parametrize(
    "form", ["bare", "full", "no corner", "title", "title and header", "lower", "upper", "numbered both"]
)
def test_columns_between_spaces(read, form):
    text, labels = FORMS[form]
    table = read(text.replace(",", "   "))
    assert_array_equal(table.values, G)
    assert table.labels == labels


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5", [[5]]),
        (",A\nA,5", [[5]]),
        ("1,1,0\n1,1,1\n0,1,1\n", [[1, 1, 0], [1, 1, 1], [0, 1, 1]]),
        ("0,1,2\n1,0,1\n2,1,0\n", [[0, 1, 2], [1, 0, 1], [2, 1, 0]]),
        (",2,1\n2,,3\n1,3,\n", [[nan, 2, 1], [2, nan, 3], [1, 3, nan]]),
        ("NA,0.2,0.3\n0.2,1,0\n0.3,0,1\n", [[nan, 0.2, 0.3], [0.2, 1, 0], [0.3, 0, 1]]),
        ("1,0,\n0,1,n/a\n#N/A,0,1\n", [[1, 0, nan], [0, 1, nan], [nan, 0, 1]]),
        ("1,NA,0\nNA,1,0\n0,0,1\n", [[1, nan, 0], [nan, 1, 0], [0, 0, 1]]),
        ("1,#DIV/0!,0\n#VALUE!,1,0\n0,0,1\n", [[1, nan, 0], [nan, 1, 0], [0, 0, 1]]),
        (",A,B\nA,False,True\nB,TRUE,\n", [[0, 1], [1, nan]]),
        (",,1\n,1,\n1,,\n", [[nan, nan, 1], [nan, 1, nan], [1, nan, nan]]),
        ("1,2\n3,\n", [[1, 2], [3, nan]]),
        (",A,B,C\nA,1,2,\nB,2,1,\nC,,,\n", [[1, 2, nan], [2, 1, nan], [nan, nan, nan]]),
        (",A,B,C\nA\nB,1\nC,2,3\n", [[nan, 1, 2], [1, nan, 3], [2, 3, nan]]),
        ('1,"0,5"\n"0,5",1\n', [[1, 0.5], [0.5, 1]]),
        ("1.234,5;1.000\n1.000;2 000,25\n", [[1234.5, 1000], [1000, 2000.25]]),
        ('"1,234.5","1,000"\n"1,000",2\n', [[1234.5, 1000], [1000, 2]]),
        ("1,000;0,125\n0,125;1,000\n", [[1, 0.125], [0.125, 1]]),
        ("sep=|\n1|2\n2|1\n", [[1, 2], [2, 1]]),
    ],
)
def test_values(read, text, expected):
    assert_array_equal(read(text).values, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BARE[:-3], "line 3: expected 3 values, found 2"),
        (BARE + "1,2,3\n", "square matrix, found 4 rows"),
        (BARE.replace("1,0.07", "1,0.07,9"), "4 values in line 2"),
        (BARE.replace("1,0.07", "1,about 0.07"), "line 2, column 3: 'about 0.07' is not a number"),
        ("x" + BARE, "line 1, column 1: 'x1' is not a number"),
        (BARE.replace("-0.25", "(-0.25)"), r"line 1, column 3: '\(-0.25\)' is not a number"),
        (FULL.replace("0.07", "1_0"), "'1_0' is not a number"),
        (",A,B,D\n" + NAMED, "line 1: the column 'D' has no row"),
        (",X,Y,Z\n" + NAMED, "line 1: the column 'X' has no row"),
        (FULL + "Total,1,2,3\n", "line 5: the row 'Total' has no column"),
        (",A,B,C\nA,1\nB,0.5,1\n", "the column 'C' has no row"),
        ("A,B,C\n1\n0.5,1\n", "line 1: the header has 3 cells, but 2 rows"),
        ("1\n0.5,1\n0.2,0.3\n", "square"),
        (",A,B,A\n" + relabelled(NAMED, "AAB"), "repeated"),
        (",A,B,C\n", "no numbers"),
        ("0,1\n" + BARE, "square matrix, found 4 rows"),
        (",,,note\nA,1,2,x\n", "line 2, column 4: 'x'"),
        (",,,,note\n1,2,x\n", "header has 5 cells"),
        (",1,2,3\nA,1,,\nB,0.5,1,\n", "line 1: this row has no label"),
    ],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize(("mark", "other"), [",.", ".,"])
def test_an_ambiguous_mark_is_asked_for(read, mark, other):
    text = f"1{mark}234;0\n0;2\n"
    with pytest.raises(InputError, match="line 1, column 1: .*give the decimal mark"):
        read(text)
    assert read(text, decimal=mark).values[0, 0] == 1.234
    assert read(text, decimal=other).values[0, 0] == 1234


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32-le"])
def test_unicode_labels(read, encoding):
    assert read(relabelled(FULL, ["Zürich", "東京", "C"]).encode(encoding)).labels == ("Zürich", "東京", "C")


def test_a_code_page_is_not_assumed_in_silence(read, tmp_path):
    with pytest.warns(UnicodeWarning, match="cp1252"):
        assert read(FULL.replace("A", "Ação").encode("cp1252")).labels[0] == "Ação"
    for label, encoding in [("Москва", "cp1251"), ("北京", "gbk")]:
        content = FULL.replace("A", label).encode(encoding)
        with pytest.raises(InputError, match="give its encoding"):
            read(content)
        assert read(content, encoding=encoding).labels[0] == label
        assert_array_equal(io.read_matrix(tmp_path / "table.csv"), G)
    with pytest.raises(InputError, match="unknown encoding"):
        read(FULL, encoding="latin-99")


def test_a_table_tells_whether_it_was_mirrored(read):
    assert read("1,2\n,3\n").mirrored and read(",A,B\nA,1\nB,2,3\n").mirrored
    assert not read(FULL).mirrored and not read("1,0\n,3\n").mirrored


def test_a_frame_or_a_table_is_written_with_its_labels(tmp_path):
    pd, path = pytest.importorskip("pandas"), tmp_path / "out.csv"
    for value, labels in (
        (pd.DataFrame(G, ABC, ABC).iloc[:, ::-1], ABC),
        (pd.DataFrame(G, columns=ABC), ABC),
        (pd.DataFrame(G), None),
        (io.Table(G, ABC), ABC),
    ):
        io.write_matrix(path, value)
        assert io.read_table(path).labels == labels
        assert_array_equal(io.read_matrix(path), G)
    with pytest.raises(InputError, match="different labels"):
        io.write_matrix(path, pd.DataFrame(G, ABC, list("xyz")))
    with pytest.raises(InputError, match="path of a file first"):
        io.write_matrix(G, path)
