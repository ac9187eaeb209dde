"""What the comments of a file say about its objective: a constant, a scale, a sense or a type of variable.

Most formats have no place for these, so people write `# offset=2.5`. A reader applies such a declaration,
or reports that it has left it out.
"""

import math
import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from ..combinatorial import Matrix, Qubo
from ..errors import InputError
from .faults import ProblemChanged, quote, warn
from .numerals import is_rounded, to_number
from .table import Remark
from .text import plain

_OF = r"(?:(?:objective|obj|energy|constant|qubo|ising|bqm|global)[ _.-]?){0,2}"
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?"
_SIGNS = r"\{ ?[+-]?1, ?[+-]?1 ?\}"
_SPINS = rf"spins?|ising|{_SIGNS}"
_NAMES = {
    "offset": _OF + r"(?:offset|constant|const)(?:[ _-]?(?:term|value))?|energy[ _-]?shift",
    "scale": _OF + r"(?:scale|scaling|multiplier)(?:[ _-]?factor)?",
    "sense": _OF + r"(?:sense|direction|goal)|objective|problem",
    "vartype": r"var(?:iable)?[ _-]?(?:type|domain)|variables|domain",
}
_VALUES = {
    "offset": _NUMBER,
    "scale": _NUMBER,
    "sense": r"(?:max|min)(?:imum|imi[sz]e|imi[sz]ation)?",
    "vartype": rf"(?:vartype\.)?(?:{_SPINS}|binary|boolean|\{{ ?0, ?1 ?\}})",
}
# A value ends its clause, or another `name=value` follows. So "scale 1 to 5" declares nothing.
_END = r"(?: ?(?:$|\.$|[;}(#]|,(?!\d))[ ,;]*| (?=[a-z]\w* ?[:=]| ?(?:offset|scale|vartype|sense) ))"
_CLAUSES = {
    name: re.compile(rf"(?:the )?(?:{_NAMES[name]})(?: ?:?[:=] ?| is | )({_VALUES[name]}){_END}")
    for name in _NAMES
}
_OTHER_CLAUSE = re.compile(
    rf"(?!(?:{_NAMES['offset']}|{_NAMES['scale']}|sense|vartype)\b)\w+ ?[:=] ?[\w.+-]+{_END}"
    r"|[a-z][\w -]*[,;] "
)
_PHRASES = {  # that are a whole comment
    "sense": re.compile(
        r"(?:this is a |to be |(?:objective|problem|goal): )?(max|min)(?:imi[sz](?:ed?|ation))?:?"
        r"(?: problem| (?:the )?(?:objective|energy)| x\S{0,3} ?[qf] ?x| ?[:=]? ?(?:true|yes))?\.?"
    ),
    "vartype": re.compile(r"(?:the variables are )?(spins?|binary)(?: variables)?\.?"),
}
_FOLLOWS = r"(?: ?:?[:=] ?| (?:of |is |by )?)[+-]? ?\.?\d[\d.]*(?![\d.]*-[a-z])"
_UNRELATED = "".join(f"(?<!{word}.)" for word in ("seed", "time", "utc", "byte", "file"))
_MENTIONS = {  # in words that cannot be applied
    "offset": re.compile(
        rf"(?:^|\b(?:a|the|plus|add|with|additive|objective|energy)[ _])const(?:ant)?(?:{_FOLLOWS}| ?[:=])"
        rf"|{_UNRELATED}(?:(?:offset|constant term)[^\d,;]{{0,24}}\d|offset ?[:=] ?(?!no)\w)"
    ),
    "scale": re.compile(rf"(?:scaled|scaling|scale[ _]factor){_FOLLOWS}|^scale ?[:=](?!.* to )"),
    "sense": re.compile(r"\b(?:obj)?sense ?[:=]"),
}
_HINTS = {  # that may as well tell where a problem came from
    "offset": (
        rf"(\b(shift|bias|c0)|constant)\W+\d|{_UNRELATED}offset(?!\W+no)|\+= ?\d|\badd -?\d",
        "NUMBER",
    ),
    "scale": (
        r"(normali[sz]\w+|multipl\w+|divided?|factor|(?<!large.)(?<!small.)scale)\W+(by )?\d",
        "NUMBER",
    ),
    "sense": (r"\bmaximi[sz]|[:=] ?max\b(?!.cut)", "max"),
    "vartype": (rf"\b(spins?|ising)\b|{_SIGNS}", "SPIN"),
}
# Beside these, a scale is that of a distribution, or the size of a Kronecker graph.
_GENERATOR = re.compile(r"\b(?:loc|mean|seed|edge.?factor)\b")
_VARTYPE = re.compile(r"vartype ?[:=] ?([a-z.]*[a-z]|\S*)")
_LONGEST = 1000  # letters of a comment that are looked at
_USUAL = {"offset": 0.0, "scale": 1.0, "vartype": "binary"}


@dataclass(frozen=True)
class Declarations:
    """The objective of a file is `scale` × (its terms + `offset`), as bqpjson defines it."""

    values: dict[str, float | str] = field(default_factory=dict)
    remarks: dict[str, Remark] = field(default_factory=dict)  # where each value stands
    prose: list[tuple[Remark, str]] = field(default_factory=list)  # the rest of the comments

    @classmethod
    def of(cls, remarks: Iterable[Remark]) -> Self:
        """Collect the declarations in these comments. Two that differ are an error."""
        found = cls()
        for remark in remarks:
            text = " ".join(re.sub("[\"'`]", "", plain(remark.text[:_LONGEST])).lower().split())
            text = re.sub(r"^(?:c\b)?[ #%*/!{]*", "", text)
            for name, value in _clauses(text):
                if name == "scale" and _GENERATOR.search(text) and "offset" not in text:
                    found.prose.append((remark, f"a scale {value}"))
                elif name is None:
                    found.prose.append((remark, value))
                else:
                    found._add(name, value, remark)
        for remark, text in found.prose:
            if vartype := _VARTYPE.search(text):  # dimod looks for it anywhere in a comment
                if not re.fullmatch(_VALUES["vartype"], vartype[1]):
                    word = quote(vartype[1].upper())
                    raise InputError(f"{remark.place}: expected the vartype SPIN or BINARY, found {word}")
                found._add("vartype", vartype[1], remark)
        if any("objectiveoffset" in remark.text.lower() for remark in found.remarks.values()):
            found.prose.clear()  # Zimpl has applied the model that it quotes in its comments
        return found

    @property
    def sense(self) -> str | None:
        return str(self.values["sense"]) if "sense" in self.values else None

    @property
    def spin(self) -> bool:
        return self.values.get("vartype") == "spin"

    def refuse(self, name: str, reason: str) -> None:
        remark = self.remarks[name]
        raise InputError(f"{remark.place}: {quote(remark.text)} {reason}")

    def require_binary(self) -> None:
        """Raise if spins are declared in a layout that does not say what its entries mean for spins."""
        if self.spin:
            self.refuse("vartype", "declares spins, which this format lacks; use the format coo or qubist")

    def report(self, sense: str | None, applied: Collection[str] = (), is_qubo: bool = False) -> None:
        """Warn of what changes a problem with this `sense` but is not `applied`, or was not understood."""
        usual = _USUAL | {"sense": sense or self.sense}
        for name, (place, text) in self.remarks.items():
            if name not in applied and self.values[name] != usual[name]:
                reason = f"the {name} is not applied to such data; apply it yourself, and remove the comment"
                warn(f"{place}: {quote(text)} changes the problem, but {reason}", ProblemChanged)
        for name, (hint, value) in _HINTS.items():
            prose = [] if name in self.values else self.prose
            mentions = [
                remark for remark, rest in prose if name in _MENTIONS and _MENTIONS[name].search(rest)
            ]
            hints = [remark.place for remark, rest in prose if re.search(hint, rest)]
            if mentions:
                place, text = mentions[0]
                advice = f"write '{name}={value}', or remove it"
                warn(f"{place}: {quote(text)} may change the problem; {advice}", ProblemChanged)
            elif hints and (is_qubo or value == "NUMBER"):
                warn(f"{hints[0]} was read as a mere remark; if it is meant so, add '# {name}={value}'")

    def _add(self, name: str, word: str, remark: Remark) -> None:
        value: float | str
        if name == "sense":
            value = word[:3]
        elif name == "vartype":
            value = "spin" if re.search(_SPINS, word) else "binary"
        else:
            value = to_number(word) or 0.0
            if not math.isfinite(value) or is_rounded(word):
                raise InputError(f"{remark.place}: the {name} {quote(word)} does not fit in a float64")
        self.remarks.setdefault(name, remark)
        if self.values.setdefault(name, value) != value:
            self.refuse(name, f"and {quote(remark.text)} in {remark.place} give the {name} differently")


class QuboFile(NamedTuple):
    """The content of a QUBO file: linear terms on the diagonal, and half of each coupling on each side."""

    matrix: Matrix
    declared: Declarations
    labels: Sequence[Hashable] | None = None

    def energy(self, applied: Collection[str] = _NAMES) -> Qubo:
        """The QUBO with the declared offset, scale and type of variable. The caller applies the sense."""
        self.declared.report("min", applied, is_qubo=True)
        offset = float(self.declared.values.get("offset", 0.0))
        scale = float(self.declared.values.get("scale", 1.0))
        if scale <= 0:
            self.declared.refuse("scale", "gives a scale that is not positive")
        return Qubo.from_terms(self.matrix, self.labels, offset, self.declared.spin, scale)

    def bare(self) -> Matrix:
        """The matrix alone, with a warning of each declaration that it lacks."""
        self.declared.require_binary()
        self.declared.report("min", is_qubo=True)
        return self.matrix


def _clauses(text: str) -> Iterator[tuple[str | None, str]]:
    """The name and value of each declaration with which a comment begins, then None and the rest."""
    for name, phrase in _PHRASES.items():
        if whole := phrase.fullmatch(text):
            yield name, whole[1]
            return
    while text:
        matches = ((name, clause.match(text)) for name, clause in _CLAUSES.items())
        kind, found = next((each for each in matches if each[1]), (None, _OTHER_CLAUSE.match(text)))
        if found is None:
            yield None, text
            return
        yield kind, found[1 if kind else 0]
        text = text[found.end() :]


def report_all(remarks: Iterable[Remark], sense: str | None) -> None:
    """Warn of whatever the comments declare, for a problem with this `sense` that can apply none of it."""
    Declarations.of(remarks).report(sense)
