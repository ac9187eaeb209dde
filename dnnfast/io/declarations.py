"""What the comments of a file say about its objective: a constant, a scale, a sense or a type of variable.

Most formats have no place for these, so people write `# offset=2.5`. A reader applies such a declaration,
or reports that it has left it out.
"""

import math
import re
from collections.abc import Collection, Iterable

from ..errors import InputError
from .cells import is_rounded, to_number
from .faults import ProblemChanged, quote, warn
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
_DECLARATION = "|".join(
    rf"(?:{_NAMES[name]})(?: ?:?[:=] ?| is | )(?P<{name}>{_VALUES[name]})" for name in _NAMES
)
_CLAUSE = re.compile(  # a declaration, another `name=value`, or words up to a comma
    rf"(?:the )?(?:{_DECLARATION}){_END}"
    rf"|(?!(?:{_NAMES['offset']}|{_NAMES['scale']}|sense|vartype)\b)\w+ ?[:=] ?[\w.+-]+{_END}"
    r"|[a-z][\w -]*[,;] "
)
_PHRASE = re.compile(  # that is a whole comment
    r"(?:this is a |to be |(?:objective|problem|goal): )?(?P<sense>max|min)(?:imi[sz](?:ed?|ation))?:?"
    r"(?: problem| (?:the )?(?:objective|energy)| x\S{0,3} ?[qf] ?x| ?[:=]? ?(?:true|yes))?\.?"
    r"|(?:the variables are )?(?P<vartype>spins?|binary)(?: variables)?\.?"
)
_FOLLOWS = r"(?: ?:?[:=] ?| (?:of |is |by )?)[+-]? ?\.?\d[\d.]*(?![\d.]*-[a-z])"
_UNRELATED = "".join(f"(?<!{word}.)" for word in ("seed", "time", "utc", "byte", "file"))
_MENTIONS = {  # in words that cannot be applied
    "offset": rf"(^|\b(a|the|plus|add|with|additive|objective|energy)[ _])const(ant)?({_FOLLOWS}| ?[:=])"
    rf"|{_UNRELATED}((offset|constant term)[^\d,;]{{0,24}}\d|offset ?[:=] ?(?!no)\w)",
    "scale": rf"(scaled|scaling|scale[ _]factor){_FOLLOWS}|^scale ?[:=](?!.* to )",
    "sense": r"\b(obj)?sense ?[:=]",
}
_HINTS = {  # that may as well tell where a problem came from
    "offset": rf"(\b(shift|bias|c0)|constant)\W+\d|{_UNRELATED}offset(?!\W+no)|\+= ?\d|\badd -?\d",
    "scale": r"(normali[sz]\w+|multipl\w+|divided?|factor|(?<!large.)(?<!small.)scale)\W+(by )?\d",
    "sense": r"\bmaximi[sz]|[:=] ?max\b(?!.cut)",
    "vartype": rf"\b(spins?|ising)\b|{_SIGNS}",
}
# Beside these, a scale is that of a distribution, or the size of a Kronecker graph.
_GENERATOR = re.compile(r"\b(?:loc|mean|seed|edge.?factor)\b")
_VARTYPE = re.compile(r"vartype ?[:=] ?([a-z.]*[a-z]|\S*)")
_LONGEST = 1000  # letters of a comment that are looked at
_EXAMPLES = {"sense": "sense=max", "vartype": "vartype=SPIN"}
_USUAL = {"offset": 0.0, "scale": 1.0, "vartype": "binary"}


class Declarations:
    """What these comments declare. Two values that differ are an error.

    The objective of a file is `scale` × (its terms + `offset`), as bqpjson defines it.
    """

    def __init__(self, remarks: Iterable[Remark] = ()) -> None:
        self.values: dict[str, float | str] = {}
        self.remarks: dict[str, Remark] = {}  # where each value stands
        self.prose: list[tuple[Remark, str]] = []  # the rest of the comments
        for remark in remarks:
            self._read(remark)
        if any("objectiveoffset" in remark.text.lower() for remark in self.remarks.values()):
            self.prose.clear()  # Zimpl has applied the model that it quotes in its comments

    def refuse(self, name: str, reason: str) -> None:
        remark = self.remarks[name]
        raise InputError(f"{remark.place}: {quote(remark.text)} {reason}")

    def require_binary(self) -> None:
        """Raise if spins are declared in a layout that does not say what its entries mean for spins."""
        if self.values.get("vartype") == "spin":
            self.refuse("vartype", "declares spins, which this format lacks; use the format coo or qubist")

    def report(self, sense: str | None, applied: Collection[str] = (), is_qubo: bool = False) -> None:
        """Warn of what changes a problem with this `sense` but is not `applied`, or was not understood."""
        usual = _USUAL | {"sense": sense or self.values.get("sense")}
        for name, (place, text) in self.remarks.items():
            if name not in applied and self.values[name] != usual[name]:
                reason = f"the {name} is not applied to such data; apply it yourself, and remove the comment"
                warn(f"{place}: {quote(text)} changes the problem, but {reason}", ProblemChanged)
        for name in (name for name in _NAMES if name not in self.values):
            advice = _EXAMPLES.get(name, f"{name}=NUMBER")
            if name in _MENTIONS and (remark := self._find(_MENTIONS[name])):
                doubt = f"{remark.place}: {quote(remark.text)} may change the problem"
                warn(f"{doubt}; write '{advice}', or remove it", ProblemChanged)
            elif (is_qubo or name in ("offset", "scale")) and (remark := self._find(_HINTS[name])):
                warn(f"{remark.place} was read as a mere remark; if it is meant so, add '# {advice}'")

    def _find(self, pattern: str) -> Remark | None:
        return next((remark for remark, text in self.prose if re.search(pattern, text)), None)

    def _read(self, remark: Remark) -> None:
        """Take the declarations with which a comment begins, and keep the rest as prose."""
        text = " ".join(re.sub("[\"'`]", "", plain(remark.text[:_LONGEST])).lower().split())
        text = re.sub(r"^(?:c\b)?[ #%*/!{]*", "", text)
        is_generator = _GENERATOR.search(text) and "offset" not in text
        clause = _PHRASE.fullmatch(text) or _CLAUSE.match(text)
        while text:
            piece = clause[0] if clause else text
            if clause and clause.lastgroup == "scale" and is_generator:
                self.prose.append((remark, f"a generator's {piece}"))
            elif clause and clause.lastgroup:
                self._add(clause.lastgroup, clause[clause.lastgroup], remark)
            else:
                self.prose.append((remark, piece))
                for word in _VARTYPE.findall(piece):  # dimod looks for it anywhere in a comment
                    self._add("vartype", word, remark)
            text = text[len(piece) :]
            clause = _CLAUSE.match(text)

    def _add(self, name: str, word: str, remark: Remark) -> None:
        value: float | str
        if name == "sense":
            value = word[:3]
        elif name == "vartype":
            if not re.fullmatch(_VALUES[name], word):
                raise InputError(f"{remark.place}: expected the vartype SPIN or BINARY, found {quote(word)}")
            value = "spin" if re.search(_SPINS, word) else "binary"
        else:
            value = to_number(word) or 0.0
            if not math.isfinite(value) or is_rounded(word):
                raise InputError(f"{remark.place}: the {name} {quote(word)} does not fit in a float64")
        self.remarks.setdefault(name, remark)
        if self.values.setdefault(name, value) != value:
            self.refuse(name, f"and {quote(remark.text)} in {remark.place} give the {name} differently")
