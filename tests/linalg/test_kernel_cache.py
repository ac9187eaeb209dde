"""Compiled code is reused while its sources stay the same, and only then."""

import os
import subprocess
import sys

HEAD = "from dnnfast.linalg.jit import kernel\n"
CALLER = (
    HEAD
    + "from callee import twice\nfrom shift import SHIFT\n@kernel\ndef f(x):\n    return twice(x) + SHIFT\n"
)


def test_a_change_in_another_file_is_compiled_and_nothing_is_left_in_the_package(tmp_path):
    (source := tmp_path / "source").mkdir()
    (source / "caller.py").write_text(CALLER)

    def run(factor, shift):
        (source / "callee.py").write_text(f"{HEAD}@kernel\ndef twice(x):\n    return {factor} * x\n")
        (source / "shift.py").write_text(f"SHIFT = {shift}\n")
        command = [sys.executable, "-Bc", "from caller import f; print(f(1), len(f.stats.cache_hits))"]
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, cwd=source, env=settings, text=True).split()

    assert [run(2, 0), run(2, 0), run(3, 0), run(3, 1)] == [["2", "0"], ["2", "1"], ["3", "0"], ["4", "0"]]
    assert len(list(source.iterdir())) == 3
