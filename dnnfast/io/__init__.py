"""Read benchmark problems and matrices, and write matrices. Every fault in a file is an InputError."""

from .edges import read_edges
from .graph_files import read_dimacs, read_qaplib, read_rudy
from .matrix import read_matrix, read_table, write_matrix
from .qubo_files import read_biqmac, read_coo, read_orlib, read_qbsolv
from .sdpa import read_sdpa
from .table import Table

__all__ = [
    "Table",
    "read_biqmac",
    "read_coo",
    "read_dimacs",
    "read_edges",
    "read_matrix",
    "read_orlib",
    "read_qaplib",
    "read_qbsolv",
    "read_rudy",
    "read_sdpa",
    "read_table",
    "write_matrix",
]
