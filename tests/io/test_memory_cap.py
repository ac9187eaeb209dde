"""Under a cap on memory, a file is read, or refused before an allocation fails."""

import bz2
import gzip
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import scipy.io

import dnnfast
from dnnfast import io

CAPPED = """
import resource, sys
import openpyxl, scipy.io
from dnnfast import InputError, Result, io
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 10**8,) * 2)
for reader, name in (word.split(":") for word in sys.argv[1:]):
    try:
        (Result.load if reader == "result" else getattr(io, "read_" + reader))(name)
        print(name, "was read")
    except InputError as error:
        print(name, error)
"""


def with_member(path, member, edit):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, edit(content) if member in name else content)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_packed_file_is_refused_in_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    block = b"1 2 1\n" * 10**4
    files = {  # streams may follow one another, which makes these quick to write
        "biqmac:lines.gz": gzip.compress(b"2 1000000\n") + gzip.compress(block) * 100,
        "rudy:entries.xz": lzma.compress(b"2 400000\n") + lzma.compress(block, preset=0) * 40,
        "edges:edges.bz2": bz2.compress(block) * 30,
        "table:rows.gz": gzip.compress(b"1\n" * 10**6),
        "table:cells.gz": gzip.compress(b"11," * 10**6),
        "coo:endless.gz": gzip.compress(block) * 10**4,
        "biqmac:fits.gz": gzip.compress(b"2 1\n1 2 1\n" + b"\n" * 10**5),
        "table:fits.csv.gz": gzip.compress(b"0.1234567890123," * 599 + b"1\n") * 600,
    }
    for word, content in files.items():
        (tmp_path / word.partition(":")[2]).write_bytes(content)
    scipy.io.savemat("bytes.mat", {"A": np.zeros((4000, 4000), np.int8)}, do_compression=True)
    io.write_matrix("row.xlsx", np.eye(2))
    cells = b"<row>" + b"<c/>" * 10**6 + b"</row></sheetData>"
    with_member("row.xlsx", "sheet1", lambda xml: xml.replace(b"</sheetData>", cells))
    dnnfast.project(np.eye(2)).save("history.npz")
    with_member("history.npz", "history.eta", lambda array: array + bytes(10**7))
    words = [*files, "table:bytes.mat", "table:row.xlsx", "result:history.npz"]
    run = subprocess.run([sys.executable, "-c", CAPPED, *words], capture_output=True, text=True, check=True)
    for word, line in zip(words, run.stdout.splitlines(), strict=True):
        assert ("was read" if "fits" in word else "needs about") in line
