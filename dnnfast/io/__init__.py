"""Read benchmark problems and matrices, and write matrices. Every fault in a file is an InputError."""

from .biqmac import read_biqmac
from .coo import read_coo
from .dimacs import read_dimacs
from .edges import read_edges
from .matrix import read_matrix, read_table, write_matrix
from .orlib import read_orlib
from .qaplib import read_qaplib
from .qbsolv import read_qbsolv
from .rudy import read_rudy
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
