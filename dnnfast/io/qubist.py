"""Ising models in the Qubist format, as bqpjson writes it."""

from dataclasses import replace

from ..support.files import PathLike
from .coo import listed_terms
from .declarations import Declarations, QuboFile
from .records import Records


def parse_qubist(path: PathLike) -> QuboFile:
    """Read `sites lines`, then `i j value` over spins. Sites count from 0, and may be unused."""
    records = Records.read(path)
    declared = Declarations.of(records.remarks)
    if "vartype" in declared.values and not declared.spin:
        declared.refuse("vartype", "does not fit a Qubist file, whose variables are spins")
    sites, count = records.counts(0, "sites lines")
    if not count:
        records.fail(0, "the model has no terms")
    matrix, labels = listed_terms(records.body(0, count), sparse=False, last=sites - 1)
    return QuboFile(matrix, replace(declared, values=declared.values | {"vartype": "spin"}), labels)
