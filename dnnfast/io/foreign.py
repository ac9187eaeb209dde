"""Recognise formats that no reader here takes, so that the refusal can name them."""

import re
from typing import NoReturn

from ..errors import InputError

_SNIFFED = 2**16  # letters at the start of a file
_AS_QUBO = "dnnfast does not read; state the problem as a QUBO, with any constraints as penalties"
_AS_SDPA = "dnnfast does not read; export the problem in SDPA's sparse format (.dat-s)"
_ADVICE = {
    "lp": f"an LP file (CPLEX or lp_solve), which {_AS_QUBO}",
    "mps": f"an MPS file, which {_AS_QUBO}",
    "opb": f"an OPB (pseudo-Boolean) file, which {_AS_QUBO}",
    "qplib": f"a QPLIB file, which {_AS_QUBO}",
    "cbf": f"in the Conic Benchmark Format (CBF), which {_AS_SDPA}",
    "dense sdpa": f"in SDPA's dense format, which {_AS_SDPA}",
    "sedumi": f"a problem in SeDuMi's format (A, b, c and K), which {_AS_SDPA}",
    "sdpt3": f"a problem in SDPT3's format (blk, At, C and b), which {_AS_SDPA}",
    "bqpjson": "a bqpjson file, which dnnfast does not read; convert it with bqp2qubo or bqp2qh",
    "bqm": "a model in dimod's binary format; save json.dumps(model.to_serializable()) instead",
}
SUFFIXES = {".lp": "lp", ".mps": "mps", ".qps": "mps", ".opb": "opb", ".qplib": "qplib", ".cbf": "cbf"}
_SENSE = r"(?:min|max)(?:imi[sz]e|imum)?"
# Each is matched with the start of the file, without its blank lines, comments and indentation.
_BEGINNINGS = {
    "opb": r"(?:(?:min|max): *)?(?:[+-]?\d+(?: +~?x\d+)+\s*)+(?:;|[<>]?=|$)",
    "lp": rf"{_SENSE}(?::.*;|\s[\s\S]*?^(?:subject to|such that|s\.?t\.?|bounds|binar(?:y|ies)|end):?$)",
    "mps": r"(?:(?:NAME|OBJSENSE|MAX|MIN).*\n)*ROWS\n[NELG]\s",
    "qplib": rf".*\n[LDCQ][CBMIG][NBLDCQ]\b.*\n{_SENSE}\b",
    "cbf": r"VER\n\d+$",
    "bqpjson": r'\{[\s\S]*"(?:linear_terms|variable_domain|variable_ids)"',
}


def refuse(name: str) -> NoReturn:
    raise InputError(f"this is {_ADVICE[name]}")


def refuse_by_content(text: str) -> None:
    """Raise if the text begins like one of these formats."""
    if re.match(r"[\d \t]+\n", text):  # as most files of numbers do, and none of these
        return
    lines = map(str.strip, text[:_SNIFFED].split("\n"))
    head = "\n".join(line for line in lines if line and line[0] not in "\\*#!%/")
    for name, beginning in _BEGINNINGS.items():
        if re.match(beginning, head, re.I | re.M):
            refuse(name)
