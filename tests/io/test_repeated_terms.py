"""Terms of a file that stand for the same entry add up without a silent loss."""

import pytest

from dnnfast import exact, io
from dnnfast.cli import main


def test_terms_that_cancel_keep_the_small_one(tmp_path):
    (path := tmp_path / "q.coo").write_text("# vartype=BINARY\n0 1 1e15\n0 1 -0.01\n1 0 -1e15\n")
    assert exact.qubo(io.read_coo(path)).value == -0.01


def test_a_term_that_a_sum_cannot_hold_is_reported(tmp_path, capsys):
    (path := tmp_path / "q.coo").write_text("# vartype=BINARY\n0 0 1e15\n0 0 -0.01\n0 1 -1e15\n")
    with pytest.warns(UserWarning, match="loses its term 0.01"):
        io.read_coo(path)
    assert main(["solve", str(path)]) != 0
    assert "loses its term" in capsys.readouterr().err
