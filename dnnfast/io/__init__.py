"""Read benchmark problems and matrices, and write matrices. Every fault in a file is an InputError."""

from .biqmac import read_biqmac
from .dimacs import read_dimacs
from .matrix import read_matrix, read_table, write_matrix
from .orlib import read_orlib
from .qaplib import read_qaplib
from .rudy import read_rudy
from .sdpa import read_sdpa
from .table import Table

__all__ = [
    "Table",
    "read_biqmac",
    "read_dimacs",
    "read_matrix",
    "read_orlib",
    "read_qaplib",
    "read_rudy",
    "read_sdpa",
    "read_table",
    "write_matrix",
]
